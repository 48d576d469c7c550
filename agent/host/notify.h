/*
 * The service manager's notification socket, spoken directly to keep libsystemd out of memory.
 * With no manager these do nothing. They never block. Loop thread.
 */
#ifndef PANELD_AGENT_NOTIFY_H
#define PANELD_AGENT_NOTIFY_H

#include <stdint.h>

void notify_manager(const char *message);

/* How often to send "WATCHDOG=1", or NEVER. */
int64_t notify_watchdog_period(void);

#endif
