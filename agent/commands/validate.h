/* Checks a command against a display's dialect and configuration. No I/O. Loop thread. */
#ifndef PANELD_AGENT_COMMANDS_VALIDATE_H
#define PANELD_AGENT_COMMANDS_VALIDATE_H

#include "agent/scheduler/job.h"
#include "mqtt/api/command.h"

/*
 * Returns the job that carries the command out, which the caller owns; or NULL, with `rejection`,
 * which must be empty before. A job that only clears an alert has no steps.
 */
struct job *validate_command(struct display *display, enum topic_kind topic,
                             const struct command *command, int64_t now,
                             struct rejection *rejection);

/* Ends the message about an unknown name with the `nearest` known one, which may be NULL. */
void rejection_suggest(struct rejection *rejection, const char *nearest);

#endif
