/*
 * Chooses the next read when no job needs the link. Live rows are read in every cycle, and the
 * other rows in the time left over. Probes, retries and rechecks go ahead of both. With a
 * poll_cycle of 0, only the probes that jobs wait for are sent. Choosing a poll doesn't use it up;
 * polls_sent does. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_POLLS_H
#define PANELD_AGENT_SCHEDULER_POLLS_H

#include "agent/model/display.h"

enum poll_kind {
    POLL_NONE,
    POLL_LIVE,
    POLL_REFRESH,
    POLL_PROBE, /* finds out whether a silent or waking display answers */
    POLL_RETRY,
    POLL_RECHECK, /* confirms an unexpected value */
};

struct poll {
    enum poll_kind kind;
    struct display *display;
    const struct dialect_row *row;
};

struct polls {
    const struct link_config *config;
    struct display *const *displays;
    struct poll *live; /* the reads of one cycle, in order */
    size_t live_count;

    size_t next_live; /* on a PACING_GAP link; live_count between cycles */
    int64_t next_cycle;
    bool spare_taken;    /* a read outside the cycle has been sent since the last cycle ended */
    bool held_read_last; /* the last refresh went to a setting that the policy holds */

    struct poll unanswered; /* kept until a retry or a probe shows why it got no answer */
    unsigned retries;

    int64_t cycle_began;
    int64_t last_cycle; /* 0 until two cycles have begun */
};

void polls_init(struct polls *polls, const struct link_config *config,
                struct display *const *displays, int64_t now);
void polls_release(struct polls *polls);

/* For PACING_GAP. If the result is POLL_NONE, *due is when to ask again. */
struct poll polls_next(struct polls *polls, int64_t now, int64_t *due);

/* For PACING_GAP: whether the cycle will overrun unless polls get every second exchange. */
bool polls_are_behind(const struct polls *polls, int64_t exchange_duration, int64_t now);

/* For PACING_GRID: the live poll that owns this slot, and one for a spare slot; or POLL_NONE. */
struct poll polls_slot_owner(const struct polls *polls, int64_t slot);
struct poll polls_filler(const struct polls *polls, int64_t now);

void polls_sent(struct polls *polls, const struct poll *poll, int64_t now);

/* `usable` is false for a timeout, and for a reply that says the request was damaged. */
void polls_ended(struct polls *polls, const struct poll *poll, bool usable, int64_t now);

#endif
