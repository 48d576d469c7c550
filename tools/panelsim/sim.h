/* The whole simulator, which runs on one libuv loop and owns its links and their displays. */
#ifndef PANELSIM_SIM_H
#define PANELSIM_SIM_H

#include <cjson/cJSON.h>
#include <stdio.h>

#include "tools/panelsim/link.h"

struct sim {
    uv_loop_t loop;
    struct arrival_clock clock;
    struct link *links, *last_link;
    struct display *last_display; /* of the last link, or NULL */
    unsigned link_count, display_count;
    bool json, delay, drift;
    int seed;
    FILE *log; /* or NULL */
    cJSON *violations;
    struct watch *openings;
    struct watch *wol;
    int wol_port; /* or UNSET */
};

/* Takes the next word that describes the links, and may change it. */
bool sim_add_word(struct sim *sim, char *word, char *error);
bool sim_add_file(struct sim *sim, const char *path, char *error);

bool sim_open(struct sim *sim, char *error);

/* NULL if there is none of that name. */
struct link *sim_link(const struct sim *sim, const char *name);
struct display *sim_display(const struct sim *sim, const char *name);

/* The caller deletes it. */
cJSON *sim_describe_links(const struct sim *sim);

#endif
