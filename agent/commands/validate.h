/* Checks a parsed command against one display's table and configuration, and makes its job. No I/O.
 * Loop thread. */
#ifndef PANELD_AGENT_COMMANDS_VALIDATE_H
#define PANELD_AGENT_COMMANDS_VALIDATE_H

#include "agent/scheduler/job.h"
#include "mqtt/api/command.h"

/*
 * The job that carries it out, which the caller owns; or NULL, with `rejection`. One that only
 * clears an alert has no steps.
 */
struct job *validate_command(struct display *display, enum topic_kind topic,
                             const struct command *command, int64_t now,
                             struct rejection *rejection);

/* Whether a set names an action, on any display. */
bool command_has_action(enum topic_kind topic, const struct command *command);

#endif
