/* Matches the names that a person typed with those in the fleet. One thread. */
#ifndef PANELCTL_FLEET_TARGET_H
#define PANELCTL_FLEET_TARGET_H

#include "tools/panelctl/fleet/fleet_command.h"

/* In any letter case, as an agent reads it; or NULL. It lasts until the fleet changes. */
const struct fleet_display *target_find_display(const struct fleet *fleet, const char *site,
                                                const char *display);

/* Adds "; did you mean SITE?" to `problem`, if the fleet has a site with a name near `site`. */
void target_suggest_site(const struct fleet *fleet, const char *site, char problem[MESSAGE_SIZE]);

/* For a target that addresses no display: says which name is unknown, and what may be meant. */
void target_explain_unknown(const struct fleet *fleet, const struct target *target,
                            char problem[MESSAGE_SIZE]);

#endif
