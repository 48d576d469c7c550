/* KEY=VALUE as people type it: the options of links and displays, and the displays' values. */
#ifndef PANELSIM_KEYS_H
#define PANELSIM_KEYS_H

#include "tools/panelsim/sim.h"

bool keys_is_link_option(const char *key);
bool keys_set_link(struct link *link, const char *key, const char *word, char *error);
bool keys_set_display(struct display *display, const char *key, const char *word, char *error);

/* Whether a new link or display may have this name. */
bool keys_check_name(const struct sim *sim, const char *name, char *error);

/* The cell, or NULL with a suggestion in `error`. */
struct cell *keys_find(const struct display *display, const char *key, char *error);

/* The caller deletes it. */
cJSON *keys_value(const struct display *display, const struct cell *cell);

#endif
