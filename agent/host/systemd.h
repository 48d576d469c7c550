/*
 * Tells systemd that the agent is ready, reloading, stopping or alive. It writes to the socket
 * itself, to keep libsystemd out of memory. Without systemd these do nothing. They never block.
 * Loop thread.
 */
#ifndef PANELD_AGENT_HOST_SYSTEMD_H
#define PANELD_AGENT_HOST_SYSTEMD_H

#include <stdint.h>

void systemd_notify(const char *message);
void systemd_notify_reloading(void);

/* How often to send "WATCHDOG=1", or NEVER. */
int64_t systemd_watchdog_period(void);

#endif
