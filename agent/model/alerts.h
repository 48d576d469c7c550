/*
 * When a display's alerts are raised and ended. Readings and announcements are judged here, by the
 * table in drivers/alert.h; the enforcer brings its verdicts on `dark` and `off_policy`. No I/O;
 * `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_MODEL_ALERTS_H
#define PANELD_AGENT_MODEL_ALERTS_H

#include "agent/model/display.h"

#define ANNOUNCEMENT_LIFE (10 * MINUTE)
#define OVERHEAT_MARGIN 3

/* An alert that readings raise again within this time stays until it has been well for as long. */
#define FLAP_PERIOD (5 * MINUTE)

/* With no evidence either way an alert stays as it is: a fan of unknown health isn't mended. */
enum finding {
    NO_EVIDENCE,
    FAULTY,
    WELL
};

/* Notes a finding. It takes effect at the next alerts_review. */
void alerts_weigh(struct display *display, enum alert alert, enum finding finding);

/* These rows have just been read. One read changes no alert: it asks for a second look. */
void alerts_take_readings(struct display *display, struct property_set rows, int64_t now);

/* Call it when the display's state changes, and now and then for announcements to lapse. */
void alerts_review(struct display *display, int64_t now);

void alerts_announce(struct display *display, enum alert alert, int64_t now);

/* It has been switched off, which ends the announcements that mean nothing in standby. */
void alerts_switched_off(struct display *display);

/* Ends an announcement. The alert stays if a reading shows the fault too. */
void alerts_clear(struct display *display, enum alert alert, int64_t now);

/* The active alerts that were announced, as bits. */
unsigned alerts_announced(const struct display *display);

/* An alert that was active before a restart: it holds, with no event, until shown to be over. */
void alerts_restore(struct display *display, enum alert alert, bool announced, int64_t now);

#endif
