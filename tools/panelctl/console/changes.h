/*
 * What has changed in the fleet since a cursor, a page at a time. The cursor holds all that is
 * known of a client, so one that is slow or gone costs nothing. No I/O.
 */
#ifndef PANELD_CONSOLE_CHANGES_H
#define PANELD_CONSOLE_CHANGES_H

#include <cjson/cJSON.h>
#include <stdint.h>

#include "tools/panelctl/fleet/fleet.h"

#define CHANGES_PAGE_BYTES ((size_t)192 * 1024)

/*
 * An object with `cursor`, `reset`, `more`, `sites` and `displays`, which the caller owns. `run`
 * tells this process from others. A cursor that is NULL, another run's or older than a removal
 * starts again from nothing.
 */
cJSON *changes_since(const struct fleet *fleet, uint64_t run, const char *cursor);

#endif
