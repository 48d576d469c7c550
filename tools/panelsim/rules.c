#include "tools/panelsim/rules.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"
#include "tools/panelsim/journal.h"

#define GRID_TOLERANCE (20 * MILLISECOND)
#define PTY_TOLERANCE (5 * MILLISECOND)
#define MISSES_BEFORE_NEW_GRID 3
#define MAX_SLOTS 100000

/* Requests are told apart by request_key(). */
struct slot {
    uint32_t last;  /* what it carried last time */
    uint32_t owner; /* the live poll that it has carried twice running, or 0 */
    int misses;
};

static const char *const rule_names[] = {
    [RULE_GAP] = "gap",         [RULE_GRID] = "grid",   [RULE_CYCLE] = "cycle",
    [RULE_OVERLAP] = "overlap", [RULE_RETRY] = "retry",
};

static const uint8_t live_polls[LIVE_POLL_COUNT] = {0x01, 0x04, 0x0D, 0x0F, 0x4E};

static double in_ms(int64_t duration)
{
    return (double)duration / 1000;
}

static int64_t interval_of(const struct link *link)
{
    return option_or(link->rules.interval, link->framing->interval);
}

static int64_t cycle_of(const struct link *link)
{
    int64_t usual = later(10 * SECOND, 5 * SECOND * link->display_count);
    return option_or(link->rules.cycle, link->rules.interval == UNSET ? usual : 0);
}

static void judge(struct link *link, enum rule rule, bool broken, const char *what,
                  int64_t measured)
{
    int *streak = &link->rules.streaks[rule];
    *streak = broken ? *streak + 1 : 0;
    if (*streak < link->rules.strikes)
        return;
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "a request came %.1f ms %s", in_ms(measured), what);
    journal_violation(link, rule_names[rule], message);
}

static void forget_grid(struct link *link)
{
    struct rules *rules = &link->rules;
    free(rules->slots);
    rules->slots = NULL;
    rules->slot_count = 0;
    rules->anchor = 0;
    rules->streaks[RULE_GRID] = 0;
    for (struct display *display = link->displays; display; display = display->next)
        memset(display->unplaced_since, 0, sizeof display->unplaced_since);
}

void rules_forget(struct link *link)
{
    forget_grid(link);
    link->rules.busy_until = link->rules.retry_after = 0;
    memset(link->rules.streaks, 0, sizeof link->rules.streaks);
}

static uint32_t request_key(const struct request *request)
{
    return (uint32_t)request->operation << 16 | (uint32_t)request->address << 8 | request->command;
}

static void report_cycle(struct link *link, uint32_t key, const char *what)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "poll %02X of address %u %s the %.0f ms cycle", key & 0xFF,
                key >> 8 & 0xFF, what, in_ms(cycle_of(link)));
    journal_violation(link, rule_names[RULE_CYCLE], message);
}

/* A live poll must settle into one slot. Extra reads of the same value, in other slots, are fine.
 */
static void place_poll(struct link *link, struct slot *slot, uint32_t key, int64_t *unplaced_since,
                       int64_t now)
{
    for (size_t i = 0; i < link->rules.slot_count; i++)
        if (link->rules.slots[i].owner == key)
            return;
    if (slot->last == key && !slot->owner) {
        slot->owner = key;
        *unplaced_since = 0;
    } else if (!*unplaced_since) {
        *unplaced_since = now;
    } else if (now - *unplaced_since > (2 + link->rules.strikes) * cycle_of(link)) {
        report_cycle(link, key, "has no fixed slot in");
        *unplaced_since = now;
    }
}

static void check_cycle(struct link *link, const struct request *request, int64_t now)
{
    struct rules *rules = &link->rules;
    int64_t count = cycle_of(link) / interval_of(link);
    if (count < 1 || count > MAX_SLOTS)
        return;
    if (!rules->slots) {
        rules->slot_count = (size_t)count;
        rules->slots = alloc_zeroed(rules->slot_count, sizeof *rules->slots);
    }
    struct slot *slot = &rules->slots[rules->last_slot % count];
    uint32_t key = request_key(request);
    slot->misses = slot->owner && slot->owner != key ? slot->misses + 1 : 0;
    if (slot->misses >= rules->strikes) {
        report_cycle(link, slot->owner, "lost its slot in");
        *slot = (struct slot){0};
    }
    struct display *display = link_display_at(link, request->address);
    const uint8_t *live = memchr(live_polls, request->command, sizeof live_polls);
    if (display && live && request->operation == OP_GET)
        place_poll(link, slot, key, &display->unplaced_since[live - live_polls], now);
    slot->last = key;
}

static void check_grid(struct link *link, const struct request *request, struct arrival arrival)
{
    struct rules *rules = &link->rules;
    int64_t interval = interval_of(link);
    int64_t doubt = arrival.latest - arrival.earliest;
    if (doubt > interval / 4)
        return;
    if (!rules->anchor) {
        rules->anchor = arrival.latest - doubt / 2;
        rules->last_slot = -1;
    }
    int64_t slot = later(0, (arrival.latest - rules->anchor + interval / 2) / interval);
    int64_t error = arrival.latest - rules->anchor - slot * interval;
    bool astray = llabs(error) > option_or(rules->tolerance, GRID_TOLERANCE) + doubt;
    bool crowded = slot == rules->last_slot;
    judge(link, RULE_GRID, astray || crowded,
          astray ? "from its slot on the grid" : "from a slot that was already used", error);
    if (!astray && !crowded) {
        rules->last_slot = slot;
        check_cycle(link, request, arrival.latest);
    } else if (rules->streaks[RULE_GRID] >= later(MISSES_BEFORE_NEW_GRID, rules->strikes)) {
        forget_grid(link);
    }
}

void rules_check(struct link *link, const struct request *request, struct arrival arrival)
{
    const struct rules *rules = &link->rules;
    int64_t start = arrival.latest + option_or(rules->tolerance, link->tcp ? 0 : PTY_TOLERANCE);
    int64_t gap = arrival.latest - rules->last_end;
    bool overlaps = start < rules->busy_until;
    judge(link, RULE_OVERLAP, overlaps, "before the last one's reply could have ended",
          rules->busy_until - arrival.latest);
    judge(link, RULE_RETRY, !overlaps && start < rules->retry_after,
          "after one that was still unanswered", gap);
    if (!interval_of(link))
        return;
    if (link->framing->grid)
        check_grid(link, request, arrival);
    else if (rules->last_end)
        judge(link, RULE_GAP, start - rules->last_end <= interval_of(link),
              "after the end of the last, within the packet interval", gap);
}

void rules_note(struct link *link, struct arrival arrival, int64_t wire, struct reply_times times)
{
    struct rules *rules = &link->rules;
    int64_t retry = option_or(rules->retry, link->framing->retry);
    /* A controller can't know the rate of a line behind a TCP port unless it is told. */
    rules->last_end = arrival.earliest + (link->tcp && link->baud == UNSET ? 0 : wire);
    rules->busy_until = times.proper ? arrival.earliest + wire + times.proper : 0;
    rules->retry_after = retry ? rules->last_end + earlier(retry, times.actual) : 0;
}
