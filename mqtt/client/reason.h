/* A broker's reason codes, of both MQTT versions, in words. Const data. Any thread. */
#ifndef PANELD_MQTT_CLIENT_REASON_H
#define PANELD_MQTT_CLIENT_REASON_H

#include <MQTTAsync.h>
#include <stdbool.h>

#include "drivers/base/text.h"

/* Static text: the cause and, where there is one, the remedy. */
const char *reason_text(int code);

bool reason_is_version(int code);
bool reason_is_login(int code);
bool reason_is_rate(int code);

/* Under MQTT 3.1.1, Mosquitto also refuses a keep-alive that is too long with this. */
bool reason_is_old_client_id(int code);

/* Appends a Reason String and a Server Reference, each in brackets, if there are any. */
void reason_append_words(char text[MESSAGE_SIZE], MQTTProperties *properties);

#endif
