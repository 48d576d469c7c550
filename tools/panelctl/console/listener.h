/* The console's listening socket. */
#ifndef PANELD_CONSOLE_LISTENER_H
#define PANELD_CONSOLE_LISTENER_H

#include <stdbool.h>

#include "drivers/base/text.h"

#define HOST_SIZE 256

struct listener {
    int socket;
    char host[HOST_SIZE]; /* as a URL spells it: an IPv6 address has its brackets */
    unsigned port;        /* the real one, if 0 was asked for */
    bool loopback;
    bool everywhere; /* every interface; `host` is then the loopback address */
};

/* Splits HOST[:PORT], keeping any brackets. `port` is -1 if there is none. */
bool listener_split(const char *authority, char host[HOST_SIZE], long *port);

/* `address` is HOST:PORT. The caller owns the socket. */
bool listener_open(struct listener *listener, const char *address, char problem[MESSAGE_SIZE]);

#endif
