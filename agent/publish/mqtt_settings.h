/* The part of the configuration that publishing needs. It points into the configuration. */
#ifndef PANELD_AGENT_PUBLISH_MQTT_SETTINGS_H
#define PANELD_AGENT_PUBLISH_MQTT_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "mqtt/client/broker.h"

struct mqtt_settings {
    const struct mqtt_broker *broker;
    const char *prefix;
    const char *site;
    int64_t session_expiry;
    int64_t telemetry_interval;
    bool home_assistant;
};

#endif
