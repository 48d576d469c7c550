/*
 * A display's network port has no lock, and a second controller would disturb the first. So
 * panelctl looks for another connection to the port before it makes its own. Any thread.
 */
#ifndef PANELCTL_DIRECT_PORT_IN_USE_H
#define PANELCTL_DIRECT_PORT_IN_USE_H

#include <stdbool.h>
#include <stdint.h>

/* Whether a program on this machine is connected there. It may block, to look the host up. */
bool port_in_use(const char *host, uint16_t port);

#endif
