/*
 * One running link. The scheduler decides what to send and when, and does no I/O; this joins it to
 * a transport and a timer. It also logs the link's faults, and words its problem for `health`. Loop
 * thread.
 */
#ifndef PANELD_AGENT_SITE_LINK_H
#define PANELD_AGENT_SITE_LINK_H

#include "agent/scheduler/scheduler.h"
#include "agent/site/services.h"

/* Called for every job that ends, before the job's own `done`. */
typedef void link_job_callback(const struct job *job);

struct link {
    const struct site_services *services;
    const struct link_config *config;
    struct display **displays; /* one for each in `config`; the link doesn't own them */
    link_job_callback *job_finished;

    struct scheduler *scheduler;
    struct deadline_timer *timer;
    struct transport *transport; /* NULL until the timer first expires */

    bool up;
    bool reopening;    /* the scheduler asked for it, so the loss of the connection is no fault */
    bool fault_logged; /* and no display has answered since */
    bool wake_fault_logged;
    char *fault;   /* why the link is down, or NULL */
    char *problem; /* what someone should act on, as of the last link_review; or NULL */
    int64_t next_problem_log;
    uint64_t connections;
    int64_t worst_lateness; /* of the timer */
};

/* `services` and `config` must outlast the link. Fill in `displays`, and then call link_open. */
struct link *link_new(const struct site_services *services, const struct link_config *config,
                      link_job_callback *job_finished);

/* Nothing is sent before the loop's next turn, nor before `delay` has passed. */
void link_open(struct link *link, int64_t delay);

/* Lets the scheduler act. Call it after submitting jobs, but never from a job's `done`. */
void link_step(struct link *link);

/* Carries on under a configuration with the same wiring and the same dialect pointers. */
void link_rebind(struct link *link, const struct link_config *config);

/* Updates `problem`. A link whose displays are all meant to be off has none, even if it is down. */
void link_review(struct link *link, int64_t now);

/* Stops all traffic, and fails the jobs that are left with `why`. */
void link_close(struct link *link, const char *why);
void link_free(struct link *link);

#endif
