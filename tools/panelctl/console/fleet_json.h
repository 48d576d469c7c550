/*
 * Sites, displays and groups as the JSON that the console's pages read. The caller owns each
 * result. No I/O. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_FLEET_JSON_H
#define PANELCTL_CONSOLE_FLEET_JSON_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/target.h"

#define CHANGES_PAGE_BYTES ((size_t)192 * 1024)

/*
 * Returns a page of what has changed since `cursor`: an object with `cursor`, `reset`, `more`,
 * `sites` and `displays`. The cursor holds all that is known of a client, so a client that is slow
 * or gone costs nothing. `run_id` tells this process from others. A cursor that is NULL, from
 * another run, or older than the last removal starts again from the beginning.
 */
cJSON *fleet_changes_json(const struct fleet *fleet, uint64_t run_id, const char *cursor);

/* These return the status, and also the payloads that the site published. */
cJSON *site_detail_json(const struct fleet_site *site);
cJSON *display_detail_json(const struct fleet_display *display);

/* Returns what a command to the group would reach, and the controls that its displays offer. */
cJSON *group_json(const struct fleet *fleet, const struct target *target);

#endif
