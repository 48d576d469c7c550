/* The JSON of the retained topics. The caller owns each result. Loop thread. */
#ifndef PANELD_AGENT_PUBLISH_PAYLOADS_H
#define PANELD_AGENT_PUBLISH_PAYLOADS_H

#include "agent/publish/mqtt_settings.h"
#include "agent/site/site.h"
#include "mqtt/api/describe.h"

/* Without `updated`, so that two states can be compared. */
cJSON *payload_state(const struct site_display *display);

cJSON *payload_site_info(const struct site *site, const struct mqtt_settings *settings);

/* What a display's `info` and its discovery are made from. It points into its arguments. */
struct display_description payload_description(const struct site_display *display,
                                               const struct mqtt_settings *settings);

/* Takes `problems`. `started` is the agent's start, on the monotonic clock. */
cJSON *payload_health(const struct site *site, const struct instant *now, cJSON *problems,
                      int64_t started);

#endif
