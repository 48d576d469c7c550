/*
 * Checks that the controller keeps the timing rules of the manuals, which docs/panelsim.md lists.
 * Each link has one struct timing. It calls timing_check before it answers a request, and
 * timing_record afterwards.
 */
#ifndef PANELSIM_TIMING_H
#define PANELSIM_TIMING_H

#include "tools/panelsim/display.h"
#include "tools/panelsim/endpoint.h"

enum rule {
    RULE_GAP,
    RULE_GRID,
    RULE_CYCLE,
    RULE_OVERLAP,
    RULE_RETRY,
    RULE_COUNT
};

struct timing {
    const struct chain *chain;
    bool tcp;
    void (*on_violation)(void *context, const char *rule, const char *message);
    void *context;

    /* Options: see docs/panelsim.md. UNSET is the dialect's default. */
    int64_t interval, cycle, retry, tolerance, strikes;

    int breaches[RULE_COUNT]; /* how many requests in a row have broken each rule */
    int64_t last_end;         /* when the last request ended, or 0 */
    int64_t busy_until;       /* when a display without faults would have finished its reply */
    int64_t retry_after;      /* when the reply came, or when the controller may give up on it */
    int64_t grid_start;       /* the time of slot 0, or 0 before the first request */
    int64_t last_slot;
    struct slot *slots; /* the slots of one cycle */
    size_t slot_count;
};

/* The timing of a reply, counted from the end of its request. */
struct reply_times {
    int64_t faultless_end; /* when it would have ended without faults; 0 if there was no reply */
    int64_t start;         /* when it began; NEVER if it was lost, and 0 if none was due */
};

void timing_check(struct timing *timing, const struct request *request, struct receive_time time);

/* `wire` is how long the request took on the wire. The gap counts it only if `baud_known`. */
void timing_record(struct timing *timing, struct receive_time time, int64_t wire, bool baud_known,
                   struct reply_times times);

/* Forgets all but `last_end`, as for a new controller, and frees the slots. */
void timing_reset(struct timing *timing);

#endif
