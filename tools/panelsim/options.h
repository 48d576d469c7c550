/*
 * Sets the options of links and displays, and sets and reads the displays' values, in the words
 * that users type. The command line and the `set` and `get` commands both come here.
 */
#ifndef PANELSIM_OPTIONS_H
#define PANELSIM_OPTIONS_H

#include "tools/panelsim/link.h"

bool options_is_link_key(const char *key);

/* Takes any link key but `name`, which sim_set_link_option handles because it must be unique. */
bool options_set_link(struct link *link, const char *key, const char *word, char *error);

/* Sets an option or a value of one of the link's displays. */
bool options_set_display(struct link *link, struct display *display, const char *key,
                         const char *word, char *error);

/* Returns the property, or NULL with a suggested spelling in `error`. */
struct property *options_find_property(const struct display *display, const char *key, char *error);

/* The property's value as JSON, which the caller deletes. */
cJSON *options_property_json(const struct display *display, const struct property *property);

#endif
