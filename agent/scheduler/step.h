/*
 * How each step of a job is written, read back and judged. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_STEP_H
#define PANELD_AGENT_SCHEDULER_STEP_H

#include "agent/scheduler/job.h"

/* The request that takes this step forward. False if the step has just ended without one. */
bool job_request(struct job *job, struct step *step, struct request *request);

void job_sent(struct job *job, struct step *step, const struct request *request, int64_t now);

/* `reply` is NULL if none came. `given` is what evidence_reply returned for a read. */
void job_ended(struct job *job, struct step *step, const struct request *request,
               const struct reply *reply, struct property_set given, bool line_is_free,
               int64_t now);

/*
 * Any read that shows the wanted value serves as the read-back. Otherwise a change made at the
 * display just after it would be put down to the job, and would fail it.
 */
void job_overheard(struct job *job, struct property_set given, int64_t now);

/* Bytes came in place of the answer to this step's write, so the display may have heard it. */
void job_reply_damaged(struct job *job, struct step *step, int64_t now);

/* Its display is offline. One that fell silent as it was switched off has done as it was told. */
void job_display_offline(struct job *job);

/* Starts the display's time to wake, which each power-on does once at most. */
void job_wake(struct job *job, struct step *step, int64_t now);

/* Fails every step that is left. */
void job_abort(struct job *job, const char *code, const char *message);

#endif
