/*
 * What is known of one display: its values, how far each can be trusted, whether it answers, and
 * its alerts. This file holds that state and answers questions about it. evidence.h decides what
 * changes it, and alerts.h what is wrong. No I/O and no clock: `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_MODEL_DISPLAY_H
#define PANELD_AGENT_MODEL_DISPLAY_H

#include <stdbool.h>
#include <stdint.h>

#include "agent/model/site_config.h"
#include "drivers/base/clock.h"
#include "drivers/property_set.h"

/* The model, the serial number and the firmware. */
#define IDENTITY_COUNT 3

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

/* Called while the display changes, so none may call the scheduler. */
struct display_observer {
    /* A setting has changed, or something that identifies the display. */
    void (*setting_changed)(struct display *display, const struct dialect_row *row,
                            const struct value *from, enum cause cause);
    void (*alert_changed)(struct display *display, enum alert alert, bool active);
    void (*presence_changed)(struct display *display);
    /* Anything that the state shows has changed, or a row has been confirmed. */
    void (*state_changed)(struct display *display);
};

/* What alerts.c remembers of one alert. A time of 0 is none. */
struct alert_history {
    int64_t announced_until; /* NEVER for one that latches */
    int64_t first_faulty_at; /* of the reads counted in recent_faulty_reads */
    int64_t faulty_since;
    int64_t well_since;
    int64_t ended_at;
    uint8_t faulty_reads; /* in a row */
    uint8_t well_reads;   /* in a row */
    uint8_t recent_faulty_reads;
    bool flapping;
    bool lapsed; /* it ended with time, and not on evidence */
};

struct display {
    const struct display_config *config;
    const struct display_observer *observer;
    void *owner;

    struct value *values;
    int64_t *read_due;             /* for each row, when its next turn comes */
    uint8_t *failed_reads;         /* for each row, how many reads in a row gave no value */
    struct property_set confirmed; /* given or acknowledged since it last came online */
    struct property_set assumed;   /* acknowledged, but never read */
    struct property_set
        unverified; /* from the cache or from before a silence, and not asked since */
    struct property_set ever_given;  /* so the model has these */
    struct property_set unrepeated;  /* changed unasked, on the word of one reply */
    struct property_set second_look; /* to be read again at once */
    struct property_set moved_by_command;
    struct property_set moved_by_policy;
    struct property_set
        maybe_moved; /* first read after a write, so only the write's outcome can tell */
    struct value identity[IDENTITY_COUNT]; /* as last confirmed */

    /* The last write that may or may not have worked, until its row is read. */
    struct row_value doubtful_write;
    enum cause doubtful_write_cause;

    /* What the policy wants, as the enforcer last found. */
    struct property_set held;
    struct property_set off_policy;
    bool wanted_on;
    bool wanted_off;
    int64_t excused_until; /* silence raises nothing, as it may be on its way out of standby */

    enum presence presence;
    bool absent; /* it was offline when last judged, in this run or the one before */
    bool power_predates_absence;
    bool probe_missed;         /* one of the misses was a request that it answers even in standby */
    unsigned misses;           /* unanswered requests in a row */
    unsigned misses_to_report; /* to the link's symptoms, when it next answers */
    int64_t silent_since;
    int64_t busy_until; /* it may be deaf while it carries out a write */
    uint32_t writes;    /* how many it has been sent */
    uint32_t returns;
    uint32_t doubts;    /* how often its power may have changed unseen */
    bool doubt_pending; /* to be counted when it next answers */
    bool heard;
    int64_t heard_at;
    int64_t proven_at;  /* its last reply that no other display could have sent */
    unsigned unproven;  /* the errors since then */
    unsigned probe_row; /* which of its live rows is the probe */
    int64_t power_read_at;
    int64_t probe_due;
    int64_t woken_at;
    int64_t waking_until;
    bool was_asleep;       /* false while a wake-up may only have found it on */
    int64_t switch_off_at; /* when it took something that may switch it off; or 0 */
    enum cause switch_off_cause;
    bool switch_off_in_doubt; /* its answer to that was damaged */

    unsigned alerts;   /* bits of enum alert */
    unsigned measured; /* the alerts that evidence calls for, as against announcements */
    struct alert_history alert_history[ALERT_COUNT];
};

void display_init(struct display *display, const struct display_config *config,
                  const struct display_observer *observer, void *owner);
void display_release(struct display *display);

size_t display_index(const struct display *display, const struct dialect_row *row);
struct value *display_value(const struct display *display, const struct dialect_row *row);

/* Unknown if the dialect lacks it. */
struct value display_property(const struct display *display, enum property_id property);

/* Its last known power, read or assumed, is off. */
bool display_is_off(const struct display *display);

/* It is online, and has said so twice, or once when that was expected. */
bool display_surely_off(const struct display *display);

/* It is online, and has said that it is on. */
bool display_surely_on(const struct display *display);

/* The same, but not on the word of one stray reply; and an acknowledgement counts. */
bool display_known_on(const struct display *display);

bool display_is_waking(const struct display *display, int64_t now);
bool display_is_stale(const struct display *display);

/* Whether silence would be a fault: it is wanted on, or nothing says that it is off. */
bool display_should_answer(const struct display *display);

/* Rows whose value the display hasn't vouched for. */
struct property_set display_assumed_rows(const struct display *display);

/* False for what it is known not to answer in standby. */
bool display_can_answer(const struct display *display, const struct dialect_row *row);

/* A read that it answers whenever it is there; while it wakes, one that shows it is ready. */
const struct dialect_row *display_probe(const struct display *display, int64_t now);

/* A value from the cache. */
void display_restore(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed);

/* Makes every read due, and forgets which have failed. */
void display_read_again(struct display *display);

/* Sets a value, which may be unknown, and reports a change. Only evidence.c calls it. */
void display_store(struct display *display, const struct dialect_row *row,
                   const struct value *value, bool assumed);

/* Until it is set back to CAUSE_DISPLAY, a change in this row is put down to `cause`. */
void display_expect_change(struct display *display, const struct dialect_row *row,
                           enum cause cause);
bool display_expects_change(const struct display *display, const struct dialect_row *row);

/* The expected change was made. If the value before it was unknown, that is reported now. */
void display_confirm_change(struct display *display, const struct dialect_row *row);

#endif
