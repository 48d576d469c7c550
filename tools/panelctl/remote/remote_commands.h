/*
 * The commands that work through the broker. Each prints its result, and returns an exit code.
 * Main thread.
 */
#ifndef PANELCTL_REMOTE_REMOTE_COMMANDS_H
#define PANELCTL_REMOTE_REMOTE_COMMANDS_H

#include "tools/panelctl/cli/arguments.h"

int run_status(struct arguments *arguments);
int run_remote_get(struct arguments *arguments);
int run_remote_set(struct arguments *arguments);
int run_watch(struct arguments *arguments);
int run_history(struct arguments *arguments);
int run_policy(struct arguments *arguments);
int run_forget(struct arguments *arguments);

#endif
