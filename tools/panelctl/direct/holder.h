/* A display's network port has no lock, and a second controller would disturb the first. */
#ifndef PANELCTL_DIRECT_HOLDER_H
#define PANELCTL_DIRECT_HOLDER_H

#include <stdbool.h>
#include <stdint.h>

/* Whether a program on this machine is connected there. It may block, to look the host up. */
bool holder_is_connected(const char *host, uint16_t port);

#endif
