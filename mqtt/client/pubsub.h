/*
 * What an accepted connection carries: subscriptions, the messages that they bring, and
 * publications. Answers and messages go to the mailbox as events. Unless a function says otherwise,
 * call it on the client's thread, without the lock.
 */
#ifndef PANELD_MQTT_CLIENT_PUBSUB_H
#define PANELD_MQTT_CLIENT_PUBSUB_H

#include "mqtt/client/connection_state.h"

/* Requests the subscriptions in the options: all of them at first, and later the refused ones. */
void pubsub_subscribe(struct connection *connection);
void pubsub_change_filters(struct connection *connection, const struct filter_change *change);

/* Paho's callback for a message, on its receiver. `context` is the connection. */
int pubsub_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *arrived);

/* The window must have room. */
void pubsub_publish(struct connection *connection, const struct mqtt_publication *publication);

/*
 * The oldest inflight publication of more than `size` bytes, or NULL. Hold the lock, unless
 * connection_run has returned.
 */
const struct inflight *pubsub_oldest_inflight(const struct connection *connection, size_t size);

#endif
