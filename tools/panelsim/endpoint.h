/* Where the simulator meets the system: loopback TCP ports, ptys, and the Wake-on-LAN port. */
#ifndef PANELSIM_ENDPOINT_H
#define PANELSIM_ENDPOINT_H

#include "tools/panelsim/sim.h"

/* Listens on `link->port`, or picks one and stores it. */
bool tcp_open(struct link *link, char *error);
void tcp_close(struct link *link);
void tcp_hang_up(struct link *link, const char *reason);
void tcp_accept_connections(struct link *link, bool accepting);

/* A socket bound to that port of 127.0.0.1, or -1 with errno set. Port 0 becomes a free one. */
int loopback_socket(int type, int *port);

/* Never reuses the device that the link had last. */
bool pty_open(struct link *link, char *error);
void pty_close(struct link *link);

/* The rates that a pty can be set to, with their termios codes. */
extern const struct choice pty_speeds[];

bool wol_open(struct sim *sim, char *error);

#endif
