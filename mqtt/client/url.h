/* A broker's address. Nothing is allocated. Any thread. */
#ifndef PANELD_MQTT_CLIENT_URL_H
#define PANELD_MQTT_CLIENT_URL_H

#include <stdbool.h>
#include <stdint.h>

#include "drivers/base/text.h"

#define URL_HOST_SIZE 254

struct url {
    bool tls;
    char host[URL_HOST_SIZE]; /* an IPv6 address has no brackets */
    bool padded;              /* it was an IPv4 address with leading zeros, now dropped */
    uint16_t port;
    char authority[URL_HOST_SIZE + 8]; /* HOST:PORT, with them */
};

/* `problem` never quotes the text, which may hold a password. */
bool url_parse(const char *text, struct url *url, char problem[MESSAGE_SIZE]);

#endif
