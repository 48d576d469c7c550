/*
 * The table of alerts: each one's name, severity and cause. The agent raises alerts by it, and
 * `info`, Home Assistant's entities, the metrics, CSV and the console all derive from it, so a new
 * alert is one row. Const data. Any thread.
 */
#ifndef PANELD_DRIVERS_ALERT_H
#define PANELD_DRIVERS_ALERT_H

#include "drivers/property.h"

enum alert {
    ALERT_FAN1_FAILURE,
    ALERT_FAN2_FAILURE,
    ALERT_OVERHEAT,
    ALERT_SIGNAL_LOSS,
    ALERT_BACKLIGHT_FAULT,
    ALERT_UNREACHABLE,
    ALERT_DARK,
    ALERT_OFF_POLICY,
    ALERT_COUNT
};

enum alert_severity {
    SEVERITY_WARNING,
    SEVERITY_CRITICAL,
};

/* What raises an alert, besides a display's own announcement. */
enum alert_trigger {
    TRIGGER_ANNOUNCEMENT_ONLY,
    TRIGGER_READING_TRUE,
    TRIGGER_READING_FALSE,
    TRIGGER_READING_TOO_HOT, /* above the display's max_temperature */
    TRIGGER_AGENT,           /* the agent raises it itself, for a display of any dialect */
};

struct alert_type {
    const char *name;
    const char *label;
    enum alert_severity severity;
    enum alert_trigger trigger;
    /* What a TRIGGER_READING judges. The worst of those that a dialect has decides. */
    enum property_id readings[4];
    size_t reading_count;
    bool ends_in_standby; /* it means nothing while the display is switched off */
    bool latches;         /* once announced, it stays until someone clears it */
};

const struct alert_type *alert_get(enum alert alert);
const char *alert_name(enum alert alert);

/* Finds an alert by its name, as people type it (see text_same_word). */
bool alert_find(const char *name, enum alert *alert);

/* Returns "warning" or "critical". */
const char *alert_severity_name(enum alert_severity severity);

#endif
