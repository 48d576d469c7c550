/*
 * The agent's clock. A host with no battery for its clock starts with a wrong time of day, and
 * jumps when a time server answers. So each reading says whether its time of day can be trusted,
 * and the owner is told of each jump. Loop thread.
 */
#ifndef PANELD_AGENT_HOST_TRUSTED_CLOCK_H
#define PANELD_AGENT_HOST_TRUSTED_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

#include "drivers/base/clock.h"
#include "drivers/base/text.h"

struct trusted_clock {
    int64_t latest_stored; /* the latest trusted time in the database */
    int64_t offset;        /* wall less monotonic, at the last update */
    int64_t jump;          /* how far the last update found that the clock had moved; or 0 */
    bool was_set;          /* a time server or a person has set or confirmed it since the start */
    bool trusted;

    /* Called when the clock has jumped, or `trusted` has changed. It may read the clock. */
    void (*changed)(void *context, int64_t jump);
    void *context;
};

/* These two are given the time, and neither log nor call back. */
void trusted_clock_init(struct trusted_clock *clock, int64_t latest_stored, int64_t wall,
                        int64_t monotonic);

/* True if the clock has jumped, or `trusted` has changed. */
bool trusted_clock_update(struct trusted_clock *clock, int64_t wall, int64_t monotonic,
                          bool confirmed);

/* Reads the system's clocks. */
struct instant trusted_clock_now(struct trusted_clock *clock);

/* The same. With `confirmed`, the clock is trusted even if the database has a later time. */
struct instant trusted_clock_confirm(struct trusted_clock *clock, bool confirmed);

/* Whether the kernel says that a time server keeps the clock right. */
bool kernel_clock_is_synchronised(void);

/* For a clock that isn't trusted: why not, what is suspended meanwhile, and the remedy. */
void trusted_clock_explain(const struct trusted_clock *clock, int64_t wall,
                           char text[MESSAGE_SIZE]);

/* Logs the time if it is trusted, and otherwise the explanation. */
void trusted_clock_log(const struct trusted_clock *clock, int64_t wall);

#endif
