/*
 * A running link: it joins a scheduler to a transport and a timer, and owns its panels. Loop
 * thread.
 */
#ifndef PANELD_AGENT_LINK_H
#define PANELD_AGENT_LINK_H

#include "agent/agent.h"
#include "agent/scheduler/scheduler.h"

struct link {
    struct agent *agent;
    const struct link_config *config;
    struct display **displays; /* each one's `owner` is its panel */
    struct scheduler *scheduler;
    struct transport *transport; /* NULL until its timer first fires */

    int timer;
    uv_poll_t timer_watch;
    int64_t armed_for;

    bool up;
    bool reopening;    /* on purpose, which is no news */
    bool fault_logged; /* and no display has answered since */
    bool wake_fault_logged;
    char *fault;   /* why it is down, or NULL */
    char *problem; /* what someone should act on, as of the last link_review; or NULL */
    int64_t next_problem_log;
    uint64_t connections;
    int64_t worst_lateness;
};

/* `config` must outlast it. Nothing is sent before the loop's next turn, nor before `delay`. */
struct link *link_open(struct agent *agent, const struct link_config *config, int64_t delay);

/* Ends the jobs that are left with `why`. The panels are still there for link_free. */
void link_close(struct link *link, const char *why);

/* Frees its panels now, and the rest once the loop has run. */
void link_free(struct link *link);

/* Carries on under a configuration with the same wiring and the same dialect pointers. */
void link_rebind(struct link *link, const struct link_config *config);

/* Updates `problem`. A link whose displays are all meant to be off has none, even if it is down. */
void link_review(struct link *link, int64_t now);

/* Lets the scheduler act. Call it after submitting jobs, but never from one's completion. */
void link_step(struct link *link);

#endif
