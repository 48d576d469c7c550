/*
 * Saves a busy link from sending values that a newer one will overwrite, without ever changing what
 * running the commands in order would leave. An older value is only deferred while a newer one goes
 * first. It is superseded once that has taken effect, and is run after all if that expires or is
 * refused. No I/O. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_SUPERSEDE_H
#define PANELD_AGENT_SCHEDULER_SUPERSEDE_H

#include "agent/scheduler/job.h"

/*
 * Reviews the steps for one display in a list of jobs, oldest first. Call it when a job is added,
 * and while any step is deferred, after each step ends. True if any step is deferred.
 */
bool supersede_review(struct job *first, const struct display *display);

#endif
