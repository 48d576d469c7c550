/*
 * The status of a site or a display as JSON, which `panelctl status` and the console each add to.
 * Every member has its documented type, whatever the site published. The caller owns each result.
 * No I/O. One thread.
 */
#ifndef PANELCTL_FLEET_STATUS_JSON_H
#define PANELCTL_FLEET_STATUS_JSON_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/fleet_status.h"

/* `site`, `online`, `status`, `problem`, `problems`, `note` and `lacks`. */
cJSON *site_status_json(const struct fleet_site *site);

/* `site`, `display`, `status`, `live`, `problem`, `note` and `alert_details`. */
cJSON *display_status_json(const struct fleet_display *display);

#endif
