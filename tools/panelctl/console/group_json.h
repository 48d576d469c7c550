/*
 * Describes a group for the console's group page: what a command would reach, and the controls that
 * its displays offer between them. No I/O. On the loop's thread.
 */
#ifndef PANELCTL_CONSOLE_GROUP_JSON_H
#define PANELCTL_CONSOLE_GROUP_JSON_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/target.h"

/* The result has `displays`, `sites`, `unreachable` and `properties`. The caller owns it. */
cJSON *group_json(const struct fleet *fleet, const struct target *target);

#endif
