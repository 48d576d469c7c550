/* What a group command would reach, and the controls that its displays offer. No I/O. */
#ifndef PANELD_CONSOLE_GROUPS_H
#define PANELD_CONSOLE_GROUPS_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/fleet_command.h"

/* An object with `displays`, `sites`, `unreachable` and `properties`, which the caller owns. */
cJSON *group_json(const struct fleet *fleet, const struct target *target);

#endif
