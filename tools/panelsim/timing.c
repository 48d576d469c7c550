/*
 * Every request is checked against the reply to the one before it (the rules `overlap` and
 * `retry`), and then against the packet interval. For most protocols that is a least gap (`gap`).
 * With a grid, the first request fixes the times of the slots (`grid`), and each regular poll must
 * keep to one slot of the cycle (`cycle`).
 */
#include "tools/panelsim/timing.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"

#define GRID_TOLERANCE (20 * MILLISECOND)
#define PTY_TOLERANCE (5 * MILLISECOND)
#define MISSES_BEFORE_NEW_GRID 3
#define MAX_SLOTS 100000

/* One slot of the cycle. A request is identified by its operation, address and command. */
struct slot {
    uint64_t last;  /* the request that came in this slot last time */
    uint64_t owner; /* the regular poll that has come in this slot twice running, or 0 */
    int misses;     /* how many times in a row another request has come instead of the owner */
};

static const char *const rule_names[] = {
    [RULE_GAP] = "gap",         [RULE_GRID] = "grid",   [RULE_CYCLE] = "cycle",
    [RULE_OVERLAP] = "overlap", [RULE_RETRY] = "retry",
};

static int64_t interval_of(const struct timing *timing)
{
    return option_or(timing->interval, timing->chain->framing->interval);
}

static int64_t cycle_of(const struct timing *timing)
{
    const struct grid *grid = timing->chain->framing->grid;
    int64_t usual = later(grid->shortest_cycle, grid->cycle_per_display * timing->chain->count);
    return option_or(timing->cycle, timing->interval == UNSET ? usual : 0);
}

/* Counts a breach of the rule, and reports a violation after `strikes` breaches in a row. */
static void apply_rule(struct timing *timing, enum rule rule, bool broken, const char *what,
                       int64_t measured)
{
    int *breaches = &timing->breaches[rule];
    *breaches = broken ? *breaches + 1 : 0;
    if (*breaches < timing->strikes)
        return;
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "a request came %.1f ms %s", (double)measured / 1000,
                what);
    timing->on_violation(timing->context, rule_names[rule], message);
}

static void reset_grid(struct timing *timing)
{
    free(timing->slots);
    timing->slots = NULL;
    timing->slot_count = 0;
    timing->grid_start = 0;
    timing->breaches[RULE_GRID] = 0;
    for (struct display *display = timing->chain->first; display; display = display->next)
        memset(display->no_slot_since, 0, sizeof display->no_slot_since);
}

void timing_reset(struct timing *timing)
{
    reset_grid(timing);
    timing->busy_until = timing->retry_after = 0;
    memset(timing->breaches, 0, sizeof timing->breaches);
}

static void report_cycle(struct timing *timing, uint64_t key, const char *what)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "poll %02X of address %u %s the %.0f ms cycle",
                (uint32_t)key, (uint16_t)(key >> 32), what, (double)cycle_of(timing) / 1000);
    timing->on_violation(timing->context, rule_names[RULE_CYCLE], message);
}

/*
 * Gives the slot to a regular poll that comes in it twice running, and reports a poll that has had
 * no slot for several cycles. Once a poll has its slot, extra reads in other slots are allowed.
 */
static void place_poll(struct timing *timing, struct slot *slot, uint64_t key,
                       int64_t *no_slot_since, int64_t now)
{
    for (size_t i = 0; i < timing->slot_count; i++)
        if (timing->slots[i].owner == key)
            return;
    if (slot->last == key && !slot->owner) {
        slot->owner = key;
        *no_slot_since = 0;
    } else if (!*no_slot_since) {
        *no_slot_since = now;
    } else if (now - *no_slot_since > (2 + timing->strikes) * cycle_of(timing)) {
        report_cycle(timing, key, "has no fixed slot in");
        *no_slot_since = now;
    }
}

static void check_cycle(struct timing *timing, const struct request *request, int64_t now)
{
    int64_t count = cycle_of(timing) / interval_of(timing);
    if (count < 1 || count > MAX_SLOTS)
        return;
    if (!timing->slots) {
        timing->slot_count = (size_t)count;
        timing->slots = alloc_zeroed(timing->slot_count, sizeof *timing->slots);
    }
    struct slot *slot = &timing->slots[timing->last_slot % count];
    uint64_t key =
        (uint64_t)request->operation << 48 | (uint64_t)request->address << 32 | request->command;
    slot->misses = slot->owner && slot->owner != key ? slot->misses + 1 : 0;
    if (slot->misses >= timing->strikes) {
        report_cycle(timing, slot->owner, "lost its slot in");
        *slot = (struct slot){0};
    }
    struct display *display = chain_find(timing->chain, request->address);
    for (size_t i = 0; display && request->operation == OP_GET && i < MAX_CYCLE_POLLS; i++)
        if (timing->chain->framing->grid->polls[i] == CODE(request->command))
            place_poll(timing, slot, key, &display->no_slot_since[i], now);
    slot->last = key;
}

static void check_grid(struct timing *timing, const struct request *request,
                       struct receive_time time)
{
    int64_t interval = interval_of(timing);
    int64_t uncertainty = time.latest - time.earliest;
    /* If the simulator was too busy to tell the slot, the request isn't judged. */
    if (uncertainty > interval / 4)
        return;
    if (!timing->grid_start) {
        timing->grid_start = time.latest - uncertainty / 2;
        timing->last_slot = -1;
    }
    int64_t slot = later(0, (time.latest - timing->grid_start + interval / 2) / interval);
    int64_t error = time.latest - timing->grid_start - slot * interval;
    bool off_grid = llabs(error) > option_or(timing->tolerance, GRID_TOLERANCE) + uncertainty;
    bool slot_used = slot == timing->last_slot;
    apply_rule(timing, RULE_GRID, off_grid || slot_used,
               off_grid ? "from its slot on the grid" : "from a slot that was already used", error);
    if (!off_grid && !slot_used) {
        timing->last_slot = slot;
        check_cycle(timing, request, time.latest);
    } else if (timing->breaches[RULE_GRID] >= later(MISSES_BEFORE_NEW_GRID, timing->strikes)) {
        /* The controller has moved to another grid, so the next request fixes a new one. */
        reset_grid(timing);
    }
}

void timing_check(struct timing *timing, const struct request *request, struct receive_time time)
{
    int64_t start = time.latest + option_or(timing->tolerance, timing->tcp ? 0 : PTY_TOLERANCE);
    int64_t gap = time.latest - timing->last_end;
    bool overlaps = start < timing->busy_until;
    apply_rule(timing, RULE_OVERLAP, overlaps, "before the last one's reply could have ended",
               timing->busy_until - time.latest);
    apply_rule(timing, RULE_RETRY, !overlaps && start < timing->retry_after,
               "after one that was still unanswered", gap);
    if (!interval_of(timing))
        return;
    if (timing->chain->framing->grid)
        check_grid(timing, request, time);
    else if (timing->last_end)
        apply_rule(timing, RULE_GAP, start - timing->last_end <= interval_of(timing),
                   "after the end of the last, within the packet interval", gap);
}

void timing_record(struct timing *timing, struct receive_time time, int64_t wire, bool baud_known,
                   struct reply_times times)
{
    int64_t retry = option_or(timing->retry, timing->chain->framing->retry);
    timing->last_end = time.earliest + (baud_known ? wire : 0);
    timing->busy_until = times.faultless_end ? time.earliest + wire + times.faultless_end : 0;
    timing->retry_after = retry ? timing->last_end + earlier(retry, times.start) : 0;
}
