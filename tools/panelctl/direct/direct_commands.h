/*
 * The commands that talk to displays directly, over a serial port or TCP, with no broker. Each
 * prints its result, and returns an exit code. Main thread.
 */
#ifndef PANELCTL_DIRECT_DIRECT_COMMANDS_H
#define PANELCTL_DIRECT_DIRECT_COMMANDS_H

#include "tools/panelctl/cli/arguments.h"

int run_scan(struct arguments *arguments);
int run_direct_get(struct arguments *arguments);
int run_direct_set(struct arguments *arguments);
int run_raw(struct arguments *arguments);
int run_auto_id(struct arguments *arguments);

#endif
