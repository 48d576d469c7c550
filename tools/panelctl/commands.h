/* The commands. Each returns an exit code, having printed its result. Main thread. */
#ifndef PANELCTL_COMMANDS_H
#define PANELCTL_COMMANDS_H

#include "tools/panelctl/cli/arguments.h"

/* On a link. */
int run_scan(struct arguments *arguments);
int run_direct_get(struct arguments *arguments);
int run_direct_set(struct arguments *arguments);
int run_raw(struct arguments *arguments);
int run_auto_id(struct arguments *arguments);

#endif
