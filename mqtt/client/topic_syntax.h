/*
 * MQTT's rules for topic names and filters, with which the client checks what it is asked to
 * publish. Nothing is allocated. Any thread.
 */
#ifndef PANELD_MQTT_CLIENT_TOPIC_SYNTAX_H
#define PANELD_MQTT_CLIENT_TOPIC_SYNTAX_H

#include <stdbool.h>
#include <stddef.h>

/* Whether a client can publish to `topic` without a broker closing the connection. */
bool topic_is_publishable(const char *topic, size_t length);

/* Whether a subscription to `filter` would receive a message on `topic`. */
bool topic_matches(const char *filter, const char *topic);

#endif
