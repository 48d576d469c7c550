/*
 * How to reach a broker: its settings as plain data, and the parser of its URL. The configuration
 * fills these in without knowing the client. Nothing is allocated. Any thread.
 */
#ifndef PANELD_MQTT_CLIENT_BROKER_H
#define PANELD_MQTT_CLIENT_BROKER_H

#include <stdbool.h>

#include "drivers/base/host_port.h"
#include "drivers/base/text.h"

enum mqtt_version {
    MQTT_AUTO,
    MQTT_3_1_1,
    MQTT_5
};

/* Every pointer but `url` may be NULL. */
struct mqtt_broker {
    char *url; /* mqtt://HOST[:PORT] or mqtts://HOST[:PORT] */
    enum mqtt_version version;
    char *username;
    char *password;
    char *ca_file;
    char *cert_file;
    char *key_file;
    /*
     * Where `password` came from. After a refused login, the client's thread calls `read_password`
     * with this path. That returns a new password for the client to free, or NULL.
     */
    char *password_file;
    char *(*read_password)(const char *path);
};

struct mqtt_url {
    bool tls;
    struct host_port address;
    char authority[HOST_PORT_TEXT_SIZE]; /* HOST:PORT, for messages */
};

/* On refusal `problem` gives the right form. It never quotes the URL, which may hold a password. */
bool mqtt_url_parse(const char *text, struct mqtt_url *url, char problem[MESSAGE_SIZE]);

#endif
