/*
 * A configuration's displays, sorted by their own names or by those of their groups. It points into
 * the configuration.
 */
#ifndef PANELD_AGENT_ROSTER_H
#define PANELD_AGENT_ROSTER_H

#include "agent/model/site_config.h"

struct roster_entry {
    const char *name;
    const struct display_config *display;
    size_t order;
};

struct roster {
    struct roster_entry *entries;
    size_t count;
};

/* The caller frees `entries`. Displays with no name, in a faulty configuration, are left out. */
struct roster roster_of_displays(const struct site_config *site);
struct roster roster_of_groups(const struct site_config *site);

/* The part of `roster` that has this name, in any letter case. It may be empty. */
struct roster roster_find(const struct roster *roster, const char *name);

/* The name that `name` is most likely a misspelling of, or NULL. */
const char *roster_nearest(const struct roster *roster, const char *name);

#endif
