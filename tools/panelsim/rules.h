/* Holds the controller to the timing rules of the manuals. Each link has one set of state. */
#ifndef PANELSIM_RULES_H
#define PANELSIM_RULES_H

#include "tools/panelsim/arrival.h"
#include "tools/panelsim/model.h"

struct link;

enum rule {
    RULE_GAP,
    RULE_GRID,
    RULE_CYCLE,
    RULE_OVERLAP,
    RULE_RETRY,
    RULE_COUNT
};

struct rules {
    /* Options: see docs/panelsim.md. UNSET is the dialect's default. */
    int64_t interval, cycle, retry, tolerance;
    int strikes;

    int streaks[RULE_COUNT];
    int64_t last_end;    /* of the last request, or 0 */
    int64_t busy_until;  /* when a display in good order would have finished its reply */
    int64_t retry_after; /* when the reply came, or the wait for it may end */
    int64_t anchor;      /* the time of slot 0, or 0 */
    int64_t last_slot;
    struct slot *slots; /* of one cycle */
    size_t slot_count;
};

/* What came of a request, in time from its end. */
struct reply_times {
    int64_t proper; /* without faults; 0 if there was no reply */
    int64_t actual; /* NEVER if there was no reply; 0 if none was owed */
};

void rules_check(struct link *link, const struct request *request, struct arrival arrival);
void rules_note(struct link *link, struct arrival arrival, int64_t wire, struct reply_times times);

/* Starts afresh, as for a new controller, but for the gap. Frees all that the rules hold. */
void rules_forget(struct link *link);

#endif
