/*
 * The target of a command: the names that a person typed for a display, a group or the fleet. This
 * finds the displays that they stand for, or explains why there are none. No I/O. One thread.
 */
#ifndef PANELCTL_FLEET_TARGET_H
#define PANELCTL_FLEET_TARGET_H

#include "tools/panelctl/fleet/fleet.h"

/* A site and a display, a site and a group, or a group alone for the whole fleet. */
struct target {
    const char *site;
    const char *display;
    const char *group; /* in any letter case; "all" is every display */
};

/* Whether the names are valid, and are one of those three combinations. */
bool target_check(const struct target *target, char problem[MESSAGE_SIZE]);

/*
 * Returns the target's displays, including those of offline sites, sorted by site and name. The
 * caller frees the array.
 */
const struct fleet_display **target_displays(const struct fleet *fleet, const struct target *target,
                                             size_t *count);

/* Finds a listed display by its name in any letter case, as an agent does; or returns NULL. */
const struct fleet_display *target_find_display(const struct fleet *fleet, const char *site,
                                                const char *display);

/* Appends "; did you mean SITE?" to `problem`, if the fleet has a site with a similar name. */
void target_suggest_site(const struct fleet *fleet, const char *site, char problem[MESSAGE_SIZE]);

/* For a target with no displays, writes which name is unknown and what may have been meant. */
void target_explain_unknown(const struct fleet *fleet, const struct target *target,
                            char problem[MESSAGE_SIZE]);

#endif
