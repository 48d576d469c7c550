/* Explains and classifies a broker's reason codes, for both versions of MQTT. Any thread. */
#ifndef PANELD_MQTT_CLIENT_REASON_CODE_H
#define PANELD_MQTT_CLIENT_REASON_CODE_H

#include <MQTTAsync.h>
#include <stdbool.h>

#include "drivers/base/text.h"

/* Static text: the cause and, where there is one, the remedy. */
const char *reason_text(int code);

bool reason_is_version(int code);
bool reason_is_login(int code);
bool reason_is_rate(int code);

/* MQTT 3.1.1's code for a bad client id. Mosquitto also gives it for too long a keep-alive. */
bool reason_is_v3_client_id(int code);

/* Appends a Reason String and a Server Reference, each in brackets, if there are any. */
void reason_append_details(char text[MESSAGE_SIZE], MQTTProperties *properties);

#endif
