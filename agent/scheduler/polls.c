/*
 * Walks through a link's poll cycle. On a link with gaps, polls_next gives the next read that is
 * due. On a grid, each live read owns a slot, and polls_filler uses the slots that are left.
 */
#include "agent/scheduler/polls.h"

#include <stdlib.h>

#include "agent/model/evidence.h"
#include "drivers/base/alloc.h"

#define LONGEST_PROBE_PERIOD (10 * SECOND)
#define WAKING_PROBE_PERIOD SECOND

static const struct poll no_poll;

static bool on_grid(const struct polls *polls)
{
    return polls->config->framing->pacing == PACING_GRID;
}

static bool first_of_its_read(const struct dialect *dialect, const struct dialect_row *row)
{
    for (const struct dialect_row *other = dialect->rows; other < row; other++) {
        if (other->live && row_same_read(other, row))
            return false;
    }
    return true;
}

void polls_init(struct polls *polls, const struct link_config *config,
                struct display *const *displays, int64_t now)
{
    size_t count = 0;
    for (size_t i = 0; i < config->display_count; i++)
        count += dialect_live_reads(config->displays[i].dialect);
    *polls = (struct polls){.config = config,
                            .displays = displays,
                            .live = alloc_zeroed(count, sizeof(struct poll)),
                            .next_cycle = now,
                            .spare_taken = true};
    for (size_t i = 0; i < config->display_count; i++) {
        const struct dialect *dialect = config->displays[i].dialect;
        for (size_t r = 0; r < dialect->row_count; r++) {
            const struct dialect_row *row = &dialect->rows[r];
            if (row->live && first_of_its_read(dialect, row))
                polls->live[polls->live_count++] = (struct poll){POLL_LIVE, displays[i], row};
        }
    }
    polls->next_live = polls->live_count;
}

void polls_release(struct polls *polls)
{
    free(polls->live);
}

static bool gets_only_probes(const struct display *display, int64_t now)
{
    return display->presence == PRESENCE_OFFLINE || display_is_waking(display, now) ||
           evidence_awaits_probe(display, now);
}

/* The poll that must go before the cycle continues: a probe, a retry or a recheck. */
static struct poll follow_up(const struct polls *polls, int64_t now)
{
    struct poll recheck = no_poll;
    for (size_t i = 0; i < polls->config->display_count; i++) {
        struct display *display = polls->displays[i];
        if (display_is_quiet(display, now))
            continue;
        /* The probe decides presence, since every model answers it, even in standby. */
        if (evidence_awaits_probe(display, now) && display->probe_due <= now)
            return (struct poll){POLL_PROBE, display, display_probe(display, now)};
        if (property_set_is_empty(display->recheck) || display->misses > 0 ||
            recheck.kind != POLL_NONE)
            continue;
        recheck = (struct poll){POLL_RECHECK, display, display->config->dialect->rows};
        while (!property_set_has(display->recheck, recheck.row->property))
            recheck.row++;
    }
    const struct poll *last = &polls->unanswered;
    if (last->kind == POLL_NONE || gets_only_probes(last->display, now) ||
        display_is_quiet(last->display, now) || polls->retries >= polls->config->framing->retries)
        return recheck;
    return (struct poll){POLL_RETRY, last->display, last->row};
}

/*
 * The most overdue read outside the live cycle, whether or not its time has come. A full chain
 * takes many minutes to read, and a setting can be corrected only after that. So the rows that the
 * policy holds are read first, and later get every second refresh when they are due.
 */
static struct poll next_refresh(const struct polls *polls, int64_t now, int64_t *due)
{
    struct poll best = no_poll;
    *due = NEVER;
    for (size_t i = 0; i < polls->config->display_count; i++) {
        struct display *display = polls->displays[i];
        const struct dialect *dialect = display->config->dialect;
        if (display_is_quiet(display, now))
            continue;
        if (gets_only_probes(display, now)) {
            /* On a grid, the display's live slots already serve as probes. */
            if (!on_grid(polls) && display->probe_due < *due) {
                *due = display->probe_due;
                best = (struct poll){POLL_PROBE, display, display_probe(display, now)};
            }
            continue;
        }
        for (size_t r = 0; display->presence == PRESENCE_ONLINE && r < dialect->row_count; r++) {
            const struct dialect_row *row = &dialect->rows[r];
            if (!row->readable || row->live)
                continue;
            int64_t place = display->read_due[r];
            if (property_set_has(display->held, row->property) &&
                (place == 0 || (place <= now && !polls->held_read_last)))
                place -= now + 1; /* below 0, so ahead of every other row */
            if (place < *due && display_can_answer(display, row)) {
                *due = place;
                best = (struct poll){POLL_REFRESH, display, row};
            }
        }
    }
    return best;
}

static struct poll waking_probe(const struct polls *polls, int64_t now)
{
    for (size_t i = 0; i < polls->config->display_count; i++) {
        struct display *display = polls->displays[i];
        if (display_is_waking(display, now) && display->probe_due <= now &&
            !display_is_quiet(display, now))
            return (struct poll){POLL_PROBE, display, display_probe(display, now)};
    }
    return no_poll;
}

static bool is_worth_polling(const struct poll *poll, int64_t now)
{
    const struct display *display = poll->display;
    if (gets_only_probes(display, now) || !display_can_answer(display, poll->row))
        return false;
    return !evidence_is_unsupported(display, poll->row) ||
           poll->row == display_probe(display, now) ||
           display->read_due[display_index(display, poll->row)] <= now;
}

static void note_cycle_start(struct polls *polls, int64_t now)
{
    if (polls->cycle_began != 0)
        polls->last_cycle = now - polls->cycle_began;
    polls->cycle_began = now;
}

static struct poll next_live(struct polls *polls, int64_t now)
{
    for (; polls->next_live < polls->live_count; polls->next_live++) {
        struct poll poll = polls->live[polls->next_live];
        if (display_is_quiet(poll.display, now))
            continue;
        if (is_worth_polling(&poll, now))
            return poll;
        /* On a link with no time to spare, a silent display's return would otherwise go unseen. */
        if (poll.display->presence == PRESENCE_OFFLINE &&
            now - poll.display->probe_due > LONGEST_PROBE_PERIOD &&
            poll.row == display_probe(poll.display, now))
            return poll;
    }
    return no_poll;
}

/* A display that has just woken or returned has its live rows read ahead of the cycle. */
static struct poll catch_up(const struct polls *polls, int64_t now)
{
    for (size_t i = 0; i < polls->live_count; i++) {
        const struct poll *poll = &polls->live[i];
        const struct display *display = poll->display;
        if (display->presence == PRESENCE_ONLINE && !display_is_quiet(display, now) &&
            display->read_due[display_index(display, poll->row)] == 0 &&
            is_worth_polling(poll, now))
            return (struct poll){POLL_REFRESH, poll->display, poll->row};
    }
    return no_poll;
}

/* All that is sent when polling is off: the probes that jobs wait for. */
static struct poll next_probe(const struct polls *polls, int64_t now, int64_t *due)
{
    *due = NEVER;
    for (size_t i = 0; i < polls->config->display_count; i++) {
        struct display *display = polls->displays[i];
        if (!evidence_awaits_probe(display, now) && !display_is_waking(display, now))
            continue;
        int64_t time = later(display->probe_due, display->quiet_until);
        if (time <= now)
            return (struct poll){POLL_PROBE, display, display_probe(display, now)};
        *due = earlier(*due, time);
    }
    return no_poll;
}

struct poll polls_next(struct polls *polls, int64_t now, int64_t *due)
{
    if (polls->config->poll_cycle == 0)
        return next_probe(polls, now, due);
    struct poll poll = follow_up(polls, now);
    if (poll.kind == POLL_NONE)
        poll = next_live(polls, now);
    if (poll.kind != POLL_NONE)
        return poll;

    /* Even a link with no time to spare sends one of the other reads in each cycle. */
    struct poll spare = waking_probe(polls, now);
    *due = now;
    if (spare.kind == POLL_NONE)
        spare = catch_up(polls, now);
    if (spare.kind == POLL_NONE)
        spare = next_refresh(polls, now, due);
    if (now >= polls->next_cycle && (*due > now || polls->spare_taken)) {
        /* A new cycle begins. One that was missed altogether isn't made up for. */
        int64_t period = polls->config->poll_cycle;
        polls->next_cycle = (now - polls->next_cycle < period ? polls->next_cycle : now) + period;
        polls->next_live = 0;
        polls->spare_taken = false;
        note_cycle_start(polls, now);
        poll = next_live(polls, now);
        if (poll.kind != POLL_NONE)
            return poll;
    }
    /* A probe is likely to time out, and mustn't delay the cycle of the displays that answer. */
    bool fits = spare.kind != POLL_PROBE || !polls->spare_taken ||
                now + polls->config->reply_timeout <= polls->next_cycle;
    if (*due <= now && fits)
        return spare;
    *due = *due > now ? earlier(*due, polls->next_cycle) : polls->next_cycle;
    return no_poll;
}

bool polls_are_behind(const struct polls *polls, int64_t exchange_duration, int64_t now)
{
    int64_t left = (int64_t)(polls->live_count - polls->next_live);
    return now + 2 * (left + 1) * exchange_duration >= polls->next_cycle;
}

struct poll polls_slot_owner(const struct polls *polls, int64_t slot)
{
    if (polls->config->poll_cycle == 0)
        return no_poll;
    /* Poll i owns slot floor(i * slots / count), which spreads the spare ones evenly. */
    int64_t slots = polls->config->poll_cycle / polls->config->packet_interval;
    int64_t count = (int64_t)polls->live_count;
    int64_t place = slot % slots;
    int64_t index = (place * count + slots - 1) / slots;
    return index < count && index * slots / count == place ? polls->live[index] : no_poll;
}

struct poll polls_filler(const struct polls *polls, int64_t now)
{
    int64_t due = 0;
    if (polls->config->poll_cycle == 0)
        return next_probe(polls, now, &due);
    struct poll poll = follow_up(polls, now);
    if (poll.kind == POLL_NONE)
        poll = waking_probe(polls, now);
    if (poll.kind == POLL_NONE)
        poll = next_refresh(polls, now, &due);
    if (poll.kind != POLL_NONE)
        return poll;

    /* No display is answering, so use the slot for the probe that is due soonest. */
    struct display *display = polls->displays[0];
    for (size_t i = 1; i < polls->config->display_count; i++) {
        if (polls->displays[i]->probe_due < display->probe_due)
            display = polls->displays[i];
    }
    if (display_is_quiet(display, now))
        return no_poll;
    const struct dialect *dialect = display->config->dialect;
    for (size_t r = 0; r < dialect->row_count; r++) {
        if (dialect->rows[r].readable && !dialect->rows[r].live)
            return (struct poll){POLL_PROBE, display, &dialect->rows[r]};
    }
    return (struct poll){POLL_PROBE, display, display_probe(display, now)};
}

void polls_sent(struct polls *polls, const struct poll *poll, int64_t now)
{
    struct display *display = poll->display;
    if (poll->kind == POLL_REFRESH)
        polls->held_read_last = property_set_has(display->held, poll->row->property);
    if (poll->kind == POLL_RETRY) {
        polls->retries++;
    } else if (poll->kind == POLL_RECHECK) {
        property_set_remove(&display->recheck, poll->row->property);
    } else if (poll->kind != POLL_LIVE) {
        /*
         * Each cycle allows at least one read that isn't live. A probe after a silence doesn't use
         * that up, or a display that often misses a read would starve the other rows.
         */
        polls->spare_taken |=
            polls->next_live == polls->live_count && !evidence_awaits_probe(display, now);
    } else if (!on_grid(polls)) {
        polls->next_live++;
    } else if (display == polls->live[0].display && poll->row == polls->live[0].row) {
        note_cycle_start(polls, now);
    }
    if (poll->kind == POLL_PROBE && display_is_waking(display, now))
        display->probe_due = now + WAKING_PROBE_PERIOD;
    else if (poll->kind == POLL_PROBE && evidence_awaits_probe(display, now))
        display->probe_due = now;
    else if (poll->kind == POLL_PROBE)
        display->probe_due = now + earlier(polls->config->poll_cycle, LONGEST_PROBE_PERIOD);
}

static void abandon_unanswered(struct polls *polls, int64_t now)
{
    const struct poll *last = &polls->unanswered;
    if (last->kind != POLL_NONE && last->display->presence == PRESENCE_ONLINE &&
        last->display->misses == 0)
        evidence_ignored_read(last->display, last->row, now);
    polls->unanswered = no_poll;
}

void polls_ended(struct polls *polls, const struct poll *poll, bool usable, int64_t now)
{
    const struct poll *last = &polls->unanswered;
    bool same_display = last->kind != POLL_NONE && last->display == poll->display;
    bool same_read = same_display && last->row == poll->row;
    /* With polling off, only a probe can show that the display has woken, and this one didn't. */
    if (polls->config->poll_cycle == 0 && display_is_waking(poll->display, now))
        evidence_change_probe(poll->display, now);
    /* If the display misses the probe too, the silence says nothing about that read. */
    if (usable ? same_read : same_display && poll->kind == POLL_PROBE) {
        polls->unanswered = no_poll;
    } else if (usable) {
        if (same_display && (poll->kind == POLL_PROBE || polls->retries > 0))
            abandon_unanswered(polls, now);
    } else if (same_read) {
        /* The display is there, but reports this read as damaged every time, so give it up. */
        if (poll->display->misses == 0 && polls->retries >= polls->config->framing->retries)
            abandon_unanswered(polls, now);
    } else if (poll->kind != POLL_PROBE && poll->display->presence != PRESENCE_OFFLINE &&
               !display_is_waking(poll->display, now)) {
        abandon_unanswered(polls, now);
        polls->unanswered = *poll;
        polls->retries = 0;
    }
}
