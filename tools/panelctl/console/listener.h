/*
 * Opens the console's listening socket, and records how it was bound, for access.h and the URL that
 * the console prints. It may block on a name lookup, so call it before the loop runs.
 */
#ifndef PANELCTL_CONSOLE_LISTENER_H
#define PANELCTL_CONSOLE_LISTENER_H

#include <stdbool.h>

#include "drivers/base/host_port.h"
#include "drivers/base/text.h"

struct listener {
    int socket;
    char host[HOST_NAME_SIZE]; /* as a URL spells it: an IPv6 address has its brackets */
    unsigned port;             /* the real one, if 0 was asked for */
    bool loopback;
    bool everywhere; /* every interface; `host` is then the loopback address */
};

/* Splits HOST[:PORT], keeping any brackets. `port` is -1 if there is none. */
bool listener_split(const char *authority, char host[HOST_NAME_SIZE], long *port);

/* `address` is HOST:PORT. The caller owns the socket. */
bool listener_open(struct listener *listener, const char *address, char problem[MESSAGE_SIZE]);

#endif
