/*
 * The whole simulator: its links, which it builds from the words of the command line, and its
 * Wake-on-LAN port. Everything in panelsim runs on this one libuv loop, in one thread.
 */
#ifndef PANELSIM_SIM_H
#define PANELSIM_SIM_H

#include "tools/panelsim/link.h"

struct sim {
    uv_loop_t loop;
    struct endpoint_set endpoints;
    struct event_log log;
    struct link *links;
    struct fd_poll *wol;

    /* Options: see docs/panelsim.md. */
    bool json, delay, drift;
    int seed;
    int wol_port; /* or UNSET */

    /* The next word of the command line applies to these. */
    struct link *last_link;
    struct display *last_display; /* NULL until the last link has a display */
    unsigned link_count, display_count;
};

/* Takes the next word that describes the links, and may modify the word. */
bool sim_add_word(struct sim *sim, char *word, char *error);
bool sim_add_file(struct sim *sim, const char *path, char *error);

/* Opens every link, and the Wake-on-LAN port. */
bool sim_open(struct sim *sim, char *error);

/*
 * Looks up the name of a link or a display, and returns the link, or NULL. `display` is set to
 * the display of that name, or to NULL.
 */
struct link *sim_find(const struct sim *sim, const char *name, struct display **display);

bool sim_set_link_option(struct sim *sim, struct link *link, const char *key, const char *word,
                         char *error);

/* The caller deletes the result. */
cJSON *sim_describe_links(const struct sim *sim);

#endif
