/*
 * The jobs waiting on one link: whose turn it is, and when one frame can serve them all. It owns
 * each job from queue_add until queue_take_finished. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_QUEUE_H
#define PANELD_AGENT_SCHEDULER_QUEUE_H

#include "agent/scheduler/exchange.h"
#include "agent/scheduler/step.h"

#define QUEUE_MAX_JOBS 1024

struct queue {
    struct job *first;
    struct job *last;
    size_t count;
    bool any_deferred;
};

struct turn {
    struct job *job; /* NULL when no job can use the line now */
    struct step *step;
    struct request request;
};

void queue_add(struct queue *queue, struct job *job);

/* With no turn, *due is when one may come without anything else happening. */
struct turn queue_next(struct queue *queue, const struct line *line, int64_t now, int64_t *due);

void queue_sent(struct queue *queue, const struct turn *turn, int64_t now);

/* Whether an older job has yet to set something on this one's display. */
bool queue_set_precedes(const struct queue *queue, const struct job *job);

/* A job for `silent` has timed out. Those waiting for displays that answer now go first. */
void queue_held_up_by(struct queue *queue, const struct display *silent);

/* Returns when the next job will expire. `busy` has a request on the line, and is left alone. */
int64_t queue_expire(struct queue *queue, const struct job *busy, int64_t now);

/* Unlinks the jobs whose results are due, and returns them as a list, oldest first. */
struct job *queue_take_finished(struct queue *queue, const struct job *busy);

#endif
