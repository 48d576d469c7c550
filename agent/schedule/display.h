/*
 * What is known of one display: its values, whether it answers, and its alerts. Staleness is
 * decided here and nowhere else. No I/O and no clock: `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_DISPLAY_H
#define PANELD_AGENT_DISPLAY_H

#include <stdbool.h>
#include <stdint.h>

#include "agent/config/config.h"
#include "drivers/base/clock.h"

#define MISSES_UNTIL_OFFLINE 3
#define WAKE_WINDOW MINUTE

enum presence {
    PRESENCE_UNKNOWN,
    PRESENCE_ONLINE,
    PRESENCE_OFFLINE
};
enum cause {
    CAUSE_DISPLAY,
    CAUSE_COMMAND,
    CAUSE_POLICY
};

struct display;

/* Called from inside the functions below, so none may call the scheduler. */
struct display_observer {
    void (*setting_changed)(struct display *display, const struct dialect_row *row,
                            const struct value *from, enum cause cause);
    void (*alert_changed)(struct display *display, enum alert alert, bool active);
    void (*presence_changed)(struct display *display);
    /* Anything that the state shows has changed, or a row has been confirmed. */
    void (*state_changed)(struct display *display);
};

/* Each uint64_t is a set of the dialect's rows. */
struct display {
    const struct display_config *config;
    const struct display_observer *observer;
    void *owner;

    struct value *values;
    int64_t *read_due;   /* for each row, when its next turn comes */
    uint64_t confirmed;  /* given or acknowledged since it last came online */
    uint64_t assumed;    /* acknowledged, but never read */
    uint64_t unverified; /* from the cache or from before a silence, and not asked since */
    uint64_t declined;   /* it won't say, so these are seldom asked */
    uint64_t moved_by_command;
    uint64_t moved_by_policy;
    uint64_t maybe_moved; /* first read after a write, so only the write's outcome can tell */

    enum presence presence;
    unsigned misses;
    uint32_t returns;
    bool heard;
    int64_t heard_at;
    int64_t power_read_at;
    int64_t probe_due;
    int64_t woken_at;
    int64_t waking_until;

    unsigned alerts;   /* bits of enum alert */
    unsigned measured; /* the alerts that readings call for */
    int64_t announced_until[ALERT_COUNT];
};

void display_init(struct display *display, const struct display_config *config,
                  const struct display_observer *observer, void *owner);
void display_release(struct display *display);

uint64_t display_bit(const struct display *display, const struct dialect_row *row);
struct value *display_value(const struct display *display, const struct dialect_row *row);

/* Unknown if the dialect lacks it. */
struct value display_property(const struct display *display, enum property_id property);

bool display_is_off(const struct display *display);
bool display_surely_on(const struct display *display);
bool display_is_waking(const struct display *display, int64_t now);
bool display_is_stale(const struct display *display);

/* Rows whose value the display hasn't vouched for. */
uint64_t display_assumed_rows(const struct display *display);

/* False for what it is known not to answer in standby. */
bool display_can_answer(const struct display *display, const struct dialect_row *row);

/* A read that it answers whenever it is there; while it wakes, one that shows it is ready. */
const struct dialect_row *display_probe(const struct display *display, int64_t now);

void display_restore(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed);

/* Makes every read due. */
void display_read_again(struct display *display);

void display_answered(struct display *display, int64_t now);
void display_missed(struct display *display, int64_t now);
void display_cut_off(struct display *display, int64_t now);

/* Takes in the reply to a read, be it data or an error. Returns the rows that it gave. */
uint64_t display_take_reply(struct display *display, const struct request *request,
                            const struct reply *reply, int64_t now);

/* It answers other requests, but not this read. */
void display_ignored_read(struct display *display, const struct dialect_row *row, int64_t now);

/* The outcome of a write: a value that the display gave, or else one that is assumed. */
void display_settle(struct display *display, const struct dialect_row *row,
                    const struct value *value, bool assumed, int64_t now);

/* Until it is set back to CAUSE_DISPLAY, a change in this row is put down to `cause`. */
void display_expect_change(struct display *display, const struct dialect_row *row,
                           enum cause cause);

/* The expected change was made. If the value before it was unknown, that is reported now. */
void display_confirm_change(struct display *display, const struct dialect_row *row);

void display_start_waking(struct display *display, int64_t now);
void display_stop_waking(struct display *display);

#endif
