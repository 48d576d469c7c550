/*
 * A connection's subscriptions, and the messages that they bring. Answers and messages go to the
 * mailbox as events. Call these without the lock.
 */
#ifndef PANELD_MQTT_CLIENT_INBOUND_H
#define PANELD_MQTT_CLIENT_INBOUND_H

#include "mqtt/client/connection_state.h"

/*
 * Requests the subscriptions in the options, on the client's thread. The first call requests all of
 * them, and later calls the refused ones.
 */
void inbound_subscribe(struct connection *connection);

/* Carries out mqtt_client_subscribe or mqtt_client_unsubscribe, on the client's thread. */
void inbound_change_filters(struct connection *connection, const struct filter_change *change);

/* Paho's callback for a message, on its receiver. `context` is the connection. */
int inbound_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *message);

#endif
