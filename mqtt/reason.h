/* A broker's reason codes, of both MQTT versions, in words. Const data. Any thread. */
#ifndef PANELD_MQTT_REASON_H
#define PANELD_MQTT_REASON_H

#include <stdbool.h>

/* Static text: the cause and, where there is one, the remedy. */
const char *reason_text(int code);

bool reason_is_version(int code);
bool reason_is_login(int code);

#endif
