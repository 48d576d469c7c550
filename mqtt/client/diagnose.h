/*
 * Finds out why a connection failed. Paho reports a refused port, an unknown CA and a wrong host
 * name alike, so this repeats its steps with plain sockets and OpenSSL. It sends no password, and
 * touches no session. It blocks for seconds, so only the client's thread calls it.
 */
#ifndef PANELD_MQTT_CLIENT_DIAGNOSE_H
#define PANELD_MQTT_CLIENT_DIAGNOSE_H

#include <stdatomic.h>
#include <stdbool.h>

#include "mqtt/client/broker.h"

/* True if an MQTT broker answers; if not, `reason` gives the cause and a remedy. */
bool diagnose_broker(const struct mqtt_url *url, const struct mqtt_broker *broker,
                     const atomic_bool *cancelled, char reason[MESSAGE_SIZE]);

#endif
