/* The socket calls that transport.c needs for a TCP link. Any thread. */
#ifndef PANELD_DRIVERS_TRANSPORTS_TCP_H
#define PANELD_DRIVERS_TRANSPORTS_TCP_H

#include <netdb.h>
#include <stdint.h>

#include "drivers/base/text.h"

/*
 * This may block, unless `flags` has AI_NUMERICHOST. Release the result with freeaddrinfo(). It is
 * NULL on failure, with the cause and a remedy in `problem`.
 */
struct addrinfo *tcp_look_up(const char *host, uint16_t port, int flags,
                             char problem[MESSAGE_SIZE]);

/* A non-blocking socket that has begun to connect, or -1 with errno set. */
int tcp_start_connect(const struct addrinfo *address);

/* The cause of a failure to connect, and a likely remedy. */
const char *tcp_advice(int error);

#endif
