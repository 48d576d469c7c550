/*
 * Holds one display to a policy. It compares what the rules want now with what the display is known
 * to have, and says which settings to send. A command overrides a setting's rules for an hour, or
 * until their next transition: the moment when a different rule, or none, starts to decide it.
 *
 * It does no I/O and reads no clock. Local time follows the process's time zone. While the wall
 * clock isn't trusted, a setting that depends on days or hours is left alone. One thread.
 */
#ifndef PANELD_AGENT_POLICY_RECONCILER_H
#define PANELD_AGENT_POLICY_RECONCILER_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stdint.h>

#include "agent/policy/policy.h"
#include "drivers/base/clock.h"
#include "drivers/property_set.h"

struct reconciler;

/* What is known of the display now. */
struct observed_state {
    const struct value *values; /* one for each row of its dialect */
    /* Those read or acknowledged since it came online, unless the reply may have been a stray. */
    struct property_set confirmed;
    struct property_set unreadable; /* those that should give a value, and keep failing to */
    bool online;
    bool cannot_send;               /* nothing can be sent to it yet */
    uint32_t online_count;          /* how often it has come online */
    uint32_t power_uncertain_count; /* how often its power may have changed unseen */
};

struct reconciler *reconciler_new(void);
void reconciler_free(struct reconciler *reconciler);

/*
 * Call this first, and again whenever the policy or the display's configuration is replaced. The
 * reconciler points into both until then. Overrides and backoff carry over.
 */
void reconciler_bind(struct reconciler *reconciler, const struct policy *policy,
                     const struct display_config *display);

/*
 * Gives the settings to send now, as one job, and then no more until reconciler_job_done. Call it
 * when the display's state changes, and at *next, which is a monotonic time or NEVER.
 */
size_t reconciler_corrections(struct reconciler *reconciler, const struct observed_state *observed,
                              const struct instant *now, struct row_value corrections[PROP_COUNT],
                              int64_t *next);

/*
 * The job has ended. `applied` has the settings that the display took, and `refused` those that it
 * was online for and didn't take.
 */
void reconciler_job_done(struct reconciler *reconciler, struct property_set applied,
                         struct property_set refused, const struct instant *now);

/* The rules' state as of the last reconciler_corrections. Overridden settings are left out. */
struct reconciler_status {
    struct property_set held;       /* the settings that have a wanted value now */
    struct property_set off_policy; /* those of them, other than power-on, that keep failing */
    uint32_t revision;              /* rises at each transition, and when a wanted value changes */
    bool wants_on;
    bool wants_off;
    bool power_undecided; /* it depends on the time of day, which isn't known */
    bool any_undecided;
};

struct reconciler_status reconciler_status(const struct reconciler *reconciler);

/* The wanted value of a setting that is held. */
struct value reconciler_wanted(const struct reconciler *reconciler, const struct dialect_row *row);

/* These settings were off policy before a restart, and stay so until they are seen to be right. */
void reconciler_restore_off_policy(struct reconciler *reconciler, struct property_set rows);

/*
 * A command has set this row, to `value` unless that is NULL. That overrides the rule, unless it
 * asks for the same value. Returns true if the overrides should be saved.
 */
bool reconciler_override(struct reconciler *reconciler, const struct dialect_row *row,
                         const struct value *value, const struct instant *now);

/*
 * Whether an override has ended since the last call. Save the overrides then, or a restart with the
 * clock in the past would bring that one back.
 */
bool reconciler_override_ended(struct reconciler *reconciler);

/* The overrides, to outlast a restart; NULL if there are none. The caller owns the result. */
cJSON *reconciler_save(const struct reconciler *reconciler, const struct instant *now);

/* Saved overrides that are damaged or have expired are skipped. */
void reconciler_restore(struct reconciler *reconciler, const cJSON *saved,
                        const struct instant *now);

#endif
