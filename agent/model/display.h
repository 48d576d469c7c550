/*
 * What is known of one display: its values, how far each can be trusted, whether it answers, and
 * its alerts. This module holds that state and answers questions about it. evidence.h changes the
 * state as replies and timeouts come in, and alerts.h raises and ends the alerts. The site owns
 * each display, and hears of changes through its observer.
 *
 * No I/O and no clock: `now` is monotonic. Loop thread.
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

/* Who made a change. CAUSE_DISPLAY is anything outside the agent, such as a remote control. */
enum cause {
    CAUSE_DISPLAY,
    CAUSE_COMMAND,
    CAUSE_POLICY
};

struct display;

/* These run in the middle of a change to the display, so none may call the scheduler. */
struct display_observer {
    /* A setting has changed, or the model, serial number or firmware has. */
    void (*setting_changed)(struct display *display, const struct dialect_row *row,
                            const struct value *from, enum cause cause);
    void (*alert_changed)(struct display *display, enum alert alert, bool active);
    void (*presence_changed)(struct display *display);
    /* Something in the published state has changed, or a row has been confirmed. */
    void (*state_changed)(struct display *display);
};

/* What alerts.c remembers of one alert. A time of 0 means none. */
struct alert_history {
    int64_t announced_until; /* NEVER for an alert that latches */
    int64_t first_faulty_at; /* of the reads counted in recent_faulty_reads */
    int64_t faulty_since;
    int64_t healthy_since;
    int64_t ended_at;
    uint8_t faulty_reads;  /* in a row */
    uint8_t healthy_reads; /* in a row */
    uint8_t recent_faulty_reads;
    bool flapping;
    bool lapsed; /* the announcement expired; no reading showed that the fault is over */
};

struct display {
    const struct display_config *config;
    const struct display_observer *observer;
    void *owner;

    /* The three arrays have one element for each row of the dialect. */
    struct value *values;
    int64_t *read_due;              /* when the row should next be polled */
    uint8_t *failed_reads;          /* consecutive reads that gave no value */
    struct property_set confirmed;  /* read or acknowledged since the display came online */
    struct property_set assumed;    /* acknowledged, but never read */
    struct property_set unverified; /* cached or from before an outage, and not read since */
    struct property_set supported;  /* ever read, or refused only for the moment */
    struct property_set seen_once;  /* changed unexpectedly, according to a single reply */
    struct property_set recheck;    /* to be read again at once, in case a reply was wrong */
    /* Rows with a write in progress, by its cause. A change in one is attributed to that cause. */
    struct property_set expected_by_command;
    struct property_set expected_by_policy;
    /* First read during a write, so only the write's outcome shows whether they changed. */
    struct property_set maybe_changed;
    struct value identity[IDENTITY_COUNT]; /* as last confirmed by two reads */

    /* The last write that may or may not have worked, kept until its row is next read. */
    struct row_value unconfirmed_write;
    enum cause unconfirmed_write_cause;

    /* What the policy wants. The enforcer keeps these up to date. */
    struct property_set held;
    struct property_set off_policy;
    bool wanted_on;
    bool wanted_off;
    /* Until then silence raises no alert, as the display may be starting. */
    int64_t silence_allowed_until;

    /* Whether the display answers. */
    enum presence presence;
    bool absent;                 /* offline when last known, in this run or the one before */
    bool power_predates_absence; /* the power value is from before the last outage */
    bool probe_missed; /* one of the misses was a request that is answered even in standby */
    unsigned misses;   /* consecutive unanswered requests */
    unsigned misses_to_report; /* to be added to the link's symptoms at the next answer */
    int64_t silent_since;
    int64_t busy_until;             /* the display may be deaf while it carries out a write */
    int64_t quiet_until;            /* it must be sent nothing, because of a row's quiet_time */
    int64_t cooling_until;          /* it may refuse requests while it switches off */
    uint32_t writes;                /* how many writes have been sent */
    uint32_t online_count;          /* how often it has come online */
    uint32_t power_uncertain_count; /* how often its power may have changed unseen */
    bool power_uncertain;           /* that count rises when the display next answers */
    bool heard;
    int64_t heard_at;
    int64_t proven_at;        /* the last reply that no other display could have sent */
    unsigned unproven_errors; /* error replies since then */
    unsigned probe_row;       /* the probe is the first live row from this index on */
    int64_t probe_due;

    /* Switching on and off. */
    int64_t power_read_at;
    int64_t woken_at;
    int64_t waking_until;
    bool was_asleep;       /* false if the wake-up may have found the display already on */
    int64_t switch_off_at; /* when it accepted a write that may switch it off; or 0 */
    enum cause switch_off_cause;
    bool switch_off_unconfirmed; /* the reply to that write was damaged */

    unsigned alerts;   /* bits of enum alert */
    unsigned measured; /* the alerts raised by readings or by the agent, not by announcements */
    struct alert_history alert_history[ALERT_COUNT];
};

void display_init(struct display *display, const struct display_config *config,
                  const struct display_observer *observer, void *owner);
void display_release(struct display *display);

size_t display_index(const struct display *display, const struct dialect_row *row);
struct value *display_value(const struct display *display, const struct dialect_row *row);

/* The value is unknown if the dialect lacks the property. */
struct value display_property(const struct display *display, enum property_id property);

/* The last known power, read or assumed, is off. */
bool display_is_off(const struct display *display);

/* The display is online, and has reported "off" twice, or once when that was expected. */
bool display_read_as_off(const struct display *display);

/* The display is online, and has reported "on" in reply to a read. */
bool display_read_as_on(const struct display *display);

/* The display is online and on. An acknowledgement counts, but one unexpected reply doesn't. */
bool display_taken_as_on(const struct display *display);

bool display_is_waking(const struct display *display, int64_t now);
bool display_is_quiet(const struct display *display, int64_t now);

/* The display isn't online, or some value that it could confirm hasn't been read again yet. */
bool display_is_stale(const struct display *display);

/* Whether silence would be a fault: the display is wanted on, or nothing says that it is off. */
bool display_should_answer(const struct display *display);

/* The rows whose value the display hasn't confirmed in a read. */
struct property_set display_assumed_rows(const struct display *display);

/* False if the display is off, and its dialect doesn't answer this row in standby. */
bool display_can_answer(const struct display *display, const struct dialect_row *row);

/*
 * The probe: a read that the display answers whenever it is there. While the display wakes, the
 * probe is a read whose answer shows that it is ready.
 */
const struct dialect_row *display_probe(const struct display *display, int64_t now);

/* Sets a value from the cache, as unverified, without reporting a change. */
void display_restore(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed);

/* Makes every read due, and forgets which have failed. */
void display_read_again(struct display *display);

/* Sets a value, which may be unknown, and reports a change. Only evidence.c calls it. */
void display_store(struct display *display, const struct dialect_row *row,
                   const struct value *value, bool assumed);

/* A change in this row is attributed to `cause`, until this is called with CAUSE_DISPLAY. */
void display_expect_change(struct display *display, const struct dialect_row *row,
                           enum cause cause);
bool display_expects_change(const struct display *display, const struct dialect_row *row);

/* The expected change was made. If the old value was unknown, the change is reported now. */
void display_confirm_change(struct display *display, const struct dialect_row *row);

#endif
