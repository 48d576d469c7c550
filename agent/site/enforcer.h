/*
 * Joins the policy to the scheduler for one display. It turns the reconciler's corrections into
 * jobs, tells the reconciler about commands, and decides the `dark` and `off_policy` alerts. It
 * does no I/O and reads no clock, so a whole site can run in simulated time. Loop thread.
 */
#ifndef PANELD_AGENT_SITE_ENFORCER_H
#define PANELD_AGENT_SITE_ENFORCER_H

#include "agent/policy/reconciler.h"
#include "agent/scheduler/scheduler.h"

/* How long a display that is wanted on may take to come on, unless its dialect is slower. */
#define DARK_AFTER (90 * SECOND)

struct enforcer {
    struct display *display;
    struct reconciler *reconciler;
    struct reconciler_status status;
    int64_t due;          /* when to consult the reconciler again */
    int64_t dark_since;   /* since when the display has been wanted on and not seen on; or NEVER */
    bool power_on_failed; /* a command's power-on failed, and nothing has overruled it since */
    unsigned power_commands;  /* unfinished commands that change power */
    int64_t unanswered_at;    /* when the last of them, a power-on, got no answer; or 0 */
    const struct job *repeat; /* the job that repeats that power-on, until it ends */

    unsigned power_keys;        /* unfinished commands with the power key */
    const struct job *last_key; /* the newest of them, until another command for power comes */
    uint32_t key_revision;      /* the reconciler's revision when that key came */
    int64_t key_until;          /* a switch-off before this time is attributed to that key */

    unsigned switch_offs;     /* how often the display has gone off soon after coming on */
    int64_t first_switch_off; /* the time of the first of those */
    int64_t on_since;         /* 0 once the display has been seen off */

    bool must_save; /* something that outlasts a restart has changed; the owner clears this */
};

/* `display` must outlast the enforcer. */
void enforcer_init(struct enforcer *enforcer, struct display *display);
void enforcer_release(struct enforcer *enforcer);

/* Call it first, and when the policy or the display's configuration changes. */
void enforcer_bind(struct enforcer *enforcer, const struct policy *policy);

/* The display's state or the clock has changed. Safe to call from the display's observer. */
void enforcer_schedule_check(struct enforcer *enforcer);

/*
 * Call it once a second: it also reviews the alerts that time can change. True if it submitted a
 * job, so that the scheduler must be stepped. Its jobs have no `done` callback.
 */
bool enforcer_tick(struct enforcer *enforcer, struct scheduler *scheduler,
                   const struct instant *now);

/* Call it just before a command's set is submitted. */
void enforcer_command_submitted(struct enforcer *enforcer, const struct job *job,
                                const struct instant *now);

/* Call it for each of the display's jobs that ends, whatever its cause. */
void enforcer_job_finished(struct enforcer *enforcer, const struct job *job,
                           const struct instant *now);

#endif
