/*
 * Raises and ends a display's alerts. Readings and announcements are evaluated here, by the table
 * in drivers/alert.h. The enforcer supplies the conditions of `dark` and `off_policy`. Changes go
 * to the display's observer. No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_MODEL_ALERTS_H
#define PANELD_AGENT_MODEL_ALERTS_H

#include "agent/model/display.h"

/* How long an announced alert lasts, unless it latches. */
#define ANNOUNCEMENT_LIFE (10 * MINUTE)
/* An overheated display must cool to this many degrees below its limit. */
#define OVERHEAT_MARGIN 3

/* An alert that returns within this time is flapping, and must be healthy for as long to end. */
#define FLAP_PERIOD (5 * MINUTE)

/* An unknown condition leaves the alert as it is: a fan that can't be read hasn't been mended. */
enum alert_condition {
    CONDITION_UNKNOWN,
    CONDITION_FAULTY,
    CONDITION_HEALTHY
};

/* Records an alert's condition, which takes effect at the next alerts_review. */
void alerts_set_condition(struct display *display, enum alert alert,
                          enum alert_condition condition);

/* These rows have just been read. One read never changes an alert; it has the row read again. */
void alerts_take_readings(struct display *display, struct property_set rows, int64_t now);

/* Raises and ends alerts. Call it after a change, and now and then so that announcements expire. */
void alerts_review(struct display *display, int64_t now);

/* The display has sent this alert unasked. */
void alerts_announce(struct display *display, enum alert alert, int64_t now);

/* The display has been switched off, which ends the announcements that mean nothing in standby. */
void alerts_switched_off(struct display *display);

/* Ends an announcement. The alert stays if a reading shows the fault too. */
void alerts_clear(struct display *display, enum alert alert, int64_t now);

/* The active alerts that were announced, as bits. */
unsigned alerts_announced(const struct display *display);

/* Restores an alert from before a restart, with no event. It stays until it is shown to be over. */
void alerts_restore(struct display *display, enum alert alert, bool announced, int64_t now);

#endif
