/*
 * Which read is next when no command wants the line. Choosing changes nothing; polls_sent does.
 * No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_POLLS_H
#define PANELD_AGENT_SCHEDULER_POLLS_H

#include "agent/model/display.h"

enum poll_kind {
    POLL_NONE,
    POLL_LIVE,
    POLL_REFRESH,
    POLL_PROBE, /* is it there at all? */
    POLL_RETRY,
    POLL_SECOND_LOOK, /* was that reply a stray? */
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
    bool spare_taken;    /* since the last cycle ended */
    bool held_read_last; /* the last refresh went to a setting that the policy holds */

    struct poll unanswered; /* until a retry or a probe shows why */
    unsigned retries;

    int64_t cycle_began;
    int64_t last_cycle; /* 0 until two cycles have begun */
};

void polls_init(struct polls *polls, const struct link_config *config,
                struct display *const *displays, int64_t now);
void polls_release(struct polls *polls);

/* PACING_GAP. With POLL_NONE, *due is when to ask again. */
struct poll polls_next(struct polls *polls, int64_t now, int64_t *due);

/* PACING_GAP: whether the cycle will overrun unless polls get every second turn. */
bool polls_pressed(const struct polls *polls, int64_t turn_length, int64_t now);

/* PACING_GRID: the live poll that owns this slot, if any, and something for a spare one. */
struct poll polls_slot_owner(const struct polls *polls, int64_t slot);
struct poll polls_filler(const struct polls *polls, int64_t now);

void polls_sent(struct polls *polls, const struct poll *poll, int64_t now);

/* `usable` is false for a timeout, and for a reply that says the request was damaged. */
void polls_ended(struct polls *polls, const struct poll *poll, bool usable, int64_t now);

#endif
