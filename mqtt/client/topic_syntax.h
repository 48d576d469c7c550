/* Topic names. Nothing is allocated. Any thread. */
#ifndef PANELD_MQTT_CLIENT_TOPIC_SYNTAX_H
#define PANELD_MQTT_CLIENT_TOPIC_SYNTAX_H

#include <stdbool.h>
#include <stddef.h>

/* Whether a client can publish to it without a broker closing the connection. */
bool topic_is_publishable(const char *topic, size_t length);

/* Whether a subscription to `filter` would receive it. */
bool topic_matches(const char *filter, const char *topic);

#endif
