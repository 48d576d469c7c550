/*
 * The JSON of the retained topics, and pieces that the records and the cache share. The caller
 * owns each result. Loop thread.
 */
#ifndef PANELD_AGENT_PAYLOADS_H
#define PANELD_AGENT_PAYLOADS_H

#include "agent/site/panel.h"
#include "drivers/base/json.h"
#include "mqtt/api/describe.h"

void payload_add_values(cJSON *object, const struct display *display, uint64_t rows);
void payload_add_row_names(cJSON *object, const char *key, const struct display *display,
                           uint64_t rows);
void payload_add_alerts(cJSON *object, const char *key, unsigned alerts);
void payload_add_alert_times(cJSON *object, const struct panel *panel);

/* Every setting and reading of the dialect. */
uint64_t payload_state_rows(const struct dialect *dialect);

/* Without `updated`, so that two can be compared. */
cJSON *payload_state(const struct panel *panel);

cJSON *payload_site_info(const struct agent *agent);

/* It points into the panel. */
struct display_description payload_description(const struct panel *panel);

#endif
