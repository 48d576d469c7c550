/* The properties of one display that a command has taken out of the rules' hands for a while. */
#ifndef PANELD_AGENT_OVERRIDES_H
#define PANELD_AGENT_OVERRIDES_H

#include "agent/policy/reconciler.h"
#include "drivers/base/clock.h"

#define LONGEST_OVERRIDE HOUR

struct override {
    enum property_id property;
    int64_t until;      /* monotonic */
    int64_t wall_until; /* as saved, while there is no trusted clock to hold it against; or NEVER */
};

/* All zeros is empty. The owner frees `items`. */
struct overrides {
    struct override *items;
    size_t count;
    bool shrunk; /* one has gone since the owner last cleared this */
};

/* NULL if there is none. */
struct override *overrides_find(const struct overrides *overrides, enum property_id property);

void overrides_put(struct overrides *overrides, struct override override);
void overrides_remove(struct overrides *overrides, enum property_id property);

/* Drops those whose time is up, and returns when the next one's is (monotonic, or NEVER). */
int64_t overrides_expire(struct overrides *overrides, const struct instant *now);

/* Adds one, which has `left` to run, to the object `saved`. */
void override_save(const struct override *override, int64_t left, const struct instant *now,
                   cJSON *saved);

/* Whatever is damaged or over is passed by. */
void overrides_restore(struct overrides *overrides, const cJSON *saved, const struct instant *now);

#endif
