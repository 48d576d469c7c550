/*
 * The JSON of the retained topics, and pieces that the records and the cache share. The caller
 * owns each result. Loop thread.
 */
#ifndef PANELD_AGENT_PAYLOADS_H
#define PANELD_AGENT_PAYLOADS_H

#include "agent/model/display_json.h"
#include "agent/site/panel.h"
#include "drivers/base/json.h"
#include "mqtt/api/describe.h"

void payload_add_alert_times(cJSON *object, const struct panel *panel);

/* Without `updated`, so that two can be compared. */
cJSON *payload_state(const struct panel *panel);

cJSON *payload_site_info(const struct agent *agent);

/* It points into the panel. */
struct display_description payload_description(const struct panel *panel);

#endif
