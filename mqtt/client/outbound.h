/*
 * Sends a connection's publications through Paho, and posts the broker's answer to each. Call these
 * on the client's thread.
 */
#ifndef PANELD_MQTT_CLIENT_OUTBOUND_H
#define PANELD_MQTT_CLIENT_OUTBOUND_H

#include "mqtt/client/connection_state.h"

/* Call it without the lock, and only when the window has room. */
void outbound_publish(struct connection *connection, const struct mqtt_publication *publication);

/*
 * The oldest inflight publication of more than `size` bytes, or NULL. Hold the lock, unless
 * connection_run has returned.
 */
const struct inflight *outbound_oldest(const struct connection *connection, size_t size);

#endif
