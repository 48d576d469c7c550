/* Checks a command against one display's table and settings. No I/O. Loop thread. */
#ifndef PANELD_AGENT_CHECK_H
#define PANELD_AGENT_CHECK_H

#include "agent/scheduler/job.h"
#include "mqtt/api/command.h"

/*
 * The job that carries it out, which the caller owns; or NULL, with `rejection`. One that only
 * clears an alert has no steps.
 */
struct job *check_command(struct display *display, enum topic_kind route,
                          const struct command *command, int64_t now, struct rejection *rejection);

/* Whether a set names an action, on any display. */
bool check_has_action(enum topic_kind route, const struct command *command);

#endif
