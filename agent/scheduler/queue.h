/*
 * The jobs waiting on one link. The queue chooses which step uses the link next, finds when one
 * broadcast can serve every display, and skips values that a newer command overwrites. It owns each
 * job from queue_add until queue_take_finished. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_QUEUE_H
#define PANELD_AGENT_SCHEDULER_QUEUE_H

#include "agent/scheduler/exchange.h"
#include "agent/scheduler/job.h"

#define QUEUE_MAX_JOBS 1024

struct queue {
    struct job *first;
    struct job *last;
    size_t count;
    bool any_deferred;
};

struct step_request {
    struct job *job; /* NULL when no job can use the link now */
    struct step *step;
    struct request request;
};

void queue_add(struct queue *queue, struct job *job);

/* If no step is ready, *due is when one may become ready by time alone. */
struct step_request queue_next(struct queue *queue, const struct exchange *exchange, int64_t now,
                               int64_t *due);

void queue_sent(struct queue *queue, const struct step_request *chosen, int64_t now);

/* Whether an older job has yet to set something on this one's display. */
bool queue_set_precedes(const struct queue *queue, const struct job *job);

/* A job for `silent` has timed out, so the waiting jobs of displays that answer now go first. */
void queue_note_timeout(struct queue *queue, const struct display *silent);

/* Marks the expired jobs, and returns when the next expires. `busy` is in an exchange, so stays. */
int64_t queue_expire(struct queue *queue, const struct job *busy, int64_t now);

/* Unlinks the jobs whose results are due, and returns them as a list, oldest first. */
struct job *queue_take_finished(struct queue *queue, const struct job *busy);

#endif
