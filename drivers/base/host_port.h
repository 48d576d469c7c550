/*
 * A network address as people type it: HOST, HOST:PORT, [IPv6] or [IPv6]:PORT. This only reads and
 * writes text; it looks nothing up, and allocates nothing. Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_HOST_PORT_H
#define PANELD_DRIVERS_BASE_HOST_PORT_H

#include <stdbool.h>
#include <stdint.h>

#define HOST_NAME_SIZE 256
#define HOST_PORT_TEXT_SIZE (HOST_NAME_SIZE + 8)

struct host_port {
    char host[HOST_NAME_SIZE]; /* in lower case, without brackets; IPv6 may have a %zone */
    uint16_t port;             /* 0 if none is given */
    bool was_padded;           /* an IPv4 address, whose leading zeros have been dropped */
};

/* Reads a whole address. It refuses port 0, and a mistyped host such as 10.0.1 or a..b. */
bool host_port_parse(const char *text, struct host_port *address);

/*
 * The two halves, for an address inside a longer text such as a URL. Each moves *text past what it
 * has read. The first clears the port, and takes any run of the characters that a host name may
 * have. The second takes 0 to 65535, without the colon.
 */
bool host_port_take_host(const char **text, struct host_port *address);
bool host_port_take_port(const char **text, struct host_port *address);

/* Writes HOST:PORT or [IPv6]:PORT, and returns `text`. */
const char *host_port_format(const struct host_port *address, char text[HOST_PORT_TEXT_SIZE]);

#endif
