/* Topic names. Nothing is allocated. Any thread. */
#ifndef PANELD_MQTT_TOPIC_H
#define PANELD_MQTT_TOPIC_H

#include <stdbool.h>
#include <stddef.h>

/* Whether a client can publish to it without a broker closing the connection. */
bool topic_is_publishable(const char *topic, size_t length);

/* Whether a subscription to `filter` would receive it. */
bool topic_matches(const char *filter, const char *topic);

/*
 * What follows the prefix and its slash, or NULL. A dot in the prefix also matches a slash, since
 * RabbitMQ delivers it as one.
 */
const char *topic_after_prefix(const char *topic, const char *prefix);

#endif
