/* Explains and classifies a broker's reason codes, for both versions of MQTT. Any thread. */
#ifndef PANELD_MQTT_CLIENT_REASON_CODE_H
#define PANELD_MQTT_CLIENT_REASON_CODE_H

#include <MQTTAsync.h>

#include "drivers/base/text.h"

/* Static text: the cause and, where there is one, the remedy. */
const char *reason_text(int code);

enum reason_kind {
    REASON_OTHER,
    REASON_VERSION,
    REASON_LOGIN,
    REASON_RATE,
    REASON_V3_CLIENT_ID /* Mosquitto also gives this for too long a keep-alive */
};

enum reason_kind reason_kind(int code);

/* Appends a Reason String and a Server Reference, each in brackets, if there are any. */
void reason_append_details(char text[MESSAGE_SIZE], MQTTProperties *properties);

#endif
