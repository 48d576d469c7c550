/*
 * Holds one display to a policy: decides what to correct and when, and tracks overrides and
 * backoff. It does no I/O and reads no clock; local time follows the process's time zone. One
 * thread.
 */
#ifndef PANELD_AGENT_KEEPER_H
#define PANELD_AGENT_KEEPER_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stdint.h>

#include "agent/policy/policy.h"

struct keeper;

struct instant {
    int64_t monotonic;
    int64_t wall;
    bool wall_trusted; /* if not, rules with hours or days neither hold nor lapse */
};

/* What is known of the display now. */
struct keeper_view {
    const struct value *values; /* one for each row of its dialect */
    uint64_t confirmed;         /* rows read, or acknowledged, since it last came online */
    bool online;
    uint32_t returns; /* how often it has come online */
};

struct keeper *keeper_new(void);
void keeper_free(struct keeper *keeper);

/* Call it first, and when either changes. Both must outlast their use. Overrides carry over. */
void keeper_bind(struct keeper *keeper, const struct policy *policy,
                 const struct display_config *display);

/*
 * The settings to send now, as one command. It gives none while the last ones await
 * keeper_settled. Call it when the display's state changes, and at *next (monotonic, or NEVER).
 */
size_t keeper_corrections(struct keeper *keeper, const struct keeper_view *view,
                          const struct instant *now, struct row_value corrections[DIALECT_MAX_ROWS],
                          int64_t *next);

/* The last corrections have ended; `applied` has the bit of each row that took its value. */
void keeper_settled(struct keeper *keeper, uint64_t applied, const struct instant *now);

/* A command set this row by hand. True if that overrides a rule, so there is something to save. */
bool keeper_override(struct keeper *keeper, const struct dialect_row *row,
                     const struct instant *now);

/* Whether one has ended since the last call. Save then, or a start with a slow clock revives it. */
bool keeper_override_ended(struct keeper *keeper);

/* The overrides, to outlast a restart; NULL if there are none. The caller owns the result. */
cJSON *keeper_save(const struct keeper *keeper, const struct instant *now);
void keeper_restore(struct keeper *keeper, const cJSON *saved, const struct instant *now);

#endif
