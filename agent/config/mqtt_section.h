/*
 * Reads the `mqtt` section, for the agent and for its clients. No message repeats a value from it,
 * since any of them might be a misplaced password. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_MQTT_SECTION_H
#define PANELD_AGENT_CONFIG_MQTT_SECTION_H

#include "agent/config/yaml_tree.h"
#include "mqtt/client/broker.h"

/* `node` may be NULL, and `broker` starts as all zeros. Release the results even after a fault. */
void mqtt_section_read(struct config_file *file, const struct node *node,
                       struct mqtt_broker *broker, char **prefix, int64_t *session_expiry);
void mqtt_section_release(struct mqtt_broker *broker, char *prefix);

#endif
