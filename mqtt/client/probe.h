/*
 * Finds out why a connection failed. Paho reports a refused port, an unknown CA and a wrong host
 * name alike, so this walks the same path with plain sockets and OpenSSL. It sends no password and
 * touches no session. It blocks for seconds: not for the loop's thread.
 */
#ifndef PANELD_MQTT_CLIENT_PROBE_H
#define PANELD_MQTT_CLIENT_PROBE_H

#include <stdatomic.h>
#include <stdbool.h>

#include "mqtt/client/broker.h"
#include "mqtt/client/client.h"

/* True if an MQTT broker answers; if not, `reason` gives the cause and a remedy. */
bool probe_broker(const struct mqtt_url *url, const struct mqtt_broker *broker,
                  const atomic_bool *cancelled, char reason[MESSAGE_SIZE]);

#endif
