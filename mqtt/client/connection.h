/*
 * One attempt to connect, and the connection that comes of it. Each has its own Paho handle, so
 * that Paho never resends anything from an earlier connection, and the version of MQTT can change.
 * The client's thread.
 */
#ifndef PANELD_MQTT_CLIENT_CONNECTION_H
#define PANELD_MQTT_CLIENT_CONNECTION_H

#include "mqtt/client/connection_state.h"

/*
 * Connects, and serves the mailbox's requests until the connection ends or the client stops. It
 * blocks the client's thread for all that time. Afterwards `connection` says how it ended.
 */
void connection_run(struct connection *connection);

#endif
