/* Sites and displays as the console's JSON. The caller owns each result. No I/O. */
#ifndef PANELD_CONSOLE_VIEW_H
#define PANELD_CONSOLE_VIEW_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/fleet_status.h"

/* display_status_json, and what the pages' tables show beside it. */
cJSON *display_row_json(const struct fleet_display *display);

/* A summary, and the documents that the site published. */
cJSON *site_detail_json(const struct fleet_site *site);
cJSON *display_detail_json(const struct fleet_display *display);

/* An array of those values in a summary or a metric that the display hasn't confirmed. */
cJSON *view_assumed(const struct fleet_display *display);

/* Whether `array`, which may be anything, holds an equal of `wanted`. */
bool view_contains(const cJSON *array, const cJSON *wanted);

#endif
