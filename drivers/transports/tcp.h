/* The socket calls that transport.c needs for a TCP link. Any thread. */
#ifndef PANELD_DRIVERS_TRANSPORTS_TCP_H
#define PANELD_DRIVERS_TRANSPORTS_TCP_H

#include <netdb.h>
#include <stdint.h>

#include "drivers/base/text.h"

/* This doesn't block. NULL unless `host` is a numeric address. Release it with freeaddrinfo(). */
struct addrinfo *tcp_numeric_address(const char *host, uint16_t port);

/* This may block. Returns NULL on failure, with the cause and a remedy in `problem`. */
struct addrinfo *tcp_look_up(const char *host, uint16_t port, char problem[MESSAGE_SIZE]);

/* A non-blocking socket that has begun to connect, or -1 with errno set. */
int tcp_start_connect(const struct addrinfo *address);

/* The errno value that is pending on a socket, or 0. */
int tcp_pending_error(int descriptor);

/* Closes the socket and discards unsent bytes, so that no old request reaches the display later. */
void tcp_abort(int descriptor);

/* The cause of a failure to connect, and a likely remedy. */
const char *tcp_advice(int error);

#endif
