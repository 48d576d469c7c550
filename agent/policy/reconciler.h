/*
 * Holds one display to a policy: decides what to correct and when, and tracks overrides and
 * backoff. It does no I/O and reads no clock; local time follows the process's time zone. One
 * thread.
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
struct reconciler_view {
    const struct value *values;     /* one for each row of its dialect */
    struct property_set confirmed;  /* rows read or acknowledged since it came online, bar strays */
    struct property_set unreadable; /* rows that should give a value, and keep failing to */
    bool online;
    bool on_hold;     /* nothing can be sent to it yet */
    uint32_t returns; /* how often it has come online */
    uint32_t doubts;  /* how often its power may have changed unseen */
};

struct reconciler *reconciler_new(void);
void reconciler_free(struct reconciler *reconciler);

/* Call it first, and when either changes. Both must outlast their use. Overrides carry over. */
void reconciler_bind(struct reconciler *reconciler, const struct policy *policy,
                     const struct display_config *display);

/*
 * The settings to send now, as one command. It gives none while the last ones await
 * reconciler_settled. Call it when the display's state changes, and at *next (monotonic, or NEVER).
 */
size_t reconciler_corrections(struct reconciler *reconciler, const struct reconciler_view *view,
                              const struct instant *now, struct row_value corrections[PROP_COUNT],
                              int64_t *next);

/*
 * The last corrections have ended. `applied` has each row that took its value, and
 * `failed` each that the display was there to take, and didn't.
 */
void reconciler_settled(struct reconciler *reconciler, struct property_set applied,
                        struct property_set failed, const struct instant *now);

/* The rules' state as of the last reconciler_corrections. Overridden settings are left out. */
struct reconciler_status {
    struct property_set held;       /* the rows that have a wanted value now */
    struct property_set off_policy; /* those of them, other than power-on, that can't be held */
    uint32_t revision;              /* it rises at each edge, and when a wanted value changes */
    bool wants_on;
    bool wants_off;
    bool power_undecided; /* it depends on the time, which isn't known */
    bool any_undecided;
};

struct reconciler_status reconciler_status(const struct reconciler *reconciler);

/* The value wanted of a row that is held. */
struct value reconciler_wanted(const struct reconciler *reconciler, const struct dialect_row *row);

/* These rows were off policy before a restart, and stay so until they are seen to hold. */
void reconciler_restore_off_policy(struct reconciler *reconciler, struct property_set rows);

/*
 * A command set this row by hand, to `value` unless that is NULL. It overrides the rule, unless it
 * asks for the same. True if there is something to save.
 */
bool reconciler_override(struct reconciler *reconciler, const struct dialect_row *row,
                         const struct value *value, const struct instant *now);

/* Whether one has ended since the last call. Save then, or a start with a slow clock revives it. */
bool reconciler_override_ended(struct reconciler *reconciler);

/* The overrides, to outlast a restart; NULL if there are none. The caller owns the result. */
cJSON *reconciler_save(const struct reconciler *reconciler, const struct instant *now);
void reconciler_restore(struct reconciler *reconciler, const cJSON *saved,
                        const struct instant *now);

#endif
