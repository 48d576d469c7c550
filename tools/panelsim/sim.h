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
    int json, delay, drift, seed;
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

/* Each sets one option, or one of the display's values, from the words that a user typed. */
enum set_result {
    SET_DONE,
    SET_FAILED,
    SET_NO_SUCH_KEY
};
enum set_result sim_set_link(struct sim *sim, struct link *link, const char *key, const char *word,
                             char *error);
bool sim_set_display(struct link *link, struct display *display, const char *key, const char *word,
                     char *error);

/* Returns the property, or NULL with a suggested spelling in `error`. */
struct property *sim_find_property(const struct display *display, const char *key, char *error);

/* Every model in models/, in a fixed order, and NULL after the last. */
const struct model *sim_model_at(size_t index);

/* Appends the models' dialects to a message of MESSAGE_SIZE bytes, as in "a, b or c". */
void sim_append_dialects(char *message, bool only_with_alerts, const char *conjunction);

/* The caller deletes the result. */
cJSON *sim_describe_links(const struct sim *sim);

#endif
