/* The table of alerts. */
#include "drivers/alert.h"

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

#define ALERT(word, words, rank, cause)                                                            \
    .name = (word), .label = (words), .severity = SEVERITY_##rank, .trigger = TRIGGER_##cause
#define READINGS(...)                                                                              \
    .readings = {__VA_ARGS__}, .reading_count = COUNT_OF(((enum property_id[]){__VA_ARGS__}))

static const struct alert_type alerts[ALERT_COUNT] = {
    [ALERT_FAN1_FAILURE] = {ALERT("fan1_failure", "Fan 1 failure", CRITICAL, READING_TRUE),
                            READINGS(PROP_FAN1_FAILURE)},
    [ALERT_FAN2_FAILURE] = {ALERT("fan2_failure", "Fan 2 failure", CRITICAL, READING_TRUE),
                            READINGS(PROP_FAN2_FAILURE)},
    [ALERT_OVERHEAT] = {ALERT("overheat", "Overheat", CRITICAL, READING_TOO_HOT),
                        READINGS(PROP_TEMPERATURE, PROP_TEMPERATURE2)},
    [ALERT_SIGNAL_LOSS] = {ALERT("signal_loss", "Signal loss", WARNING, READING_FALSE),
                           READINGS(PROP_SIGNAL), .ends_in_standby = true},
    [ALERT_BACKLIGHT_FAULT] = {ALERT("backlight_fault", "Backlight fault", CRITICAL,
                                     ANNOUNCEMENT_ONLY),
                               .latches = true},
    [ALERT_UNREACHABLE] = {ALERT("unreachable", "Unreachable", WARNING, AGENT)},
    [ALERT_DARK] = {ALERT("dark", "Dark", CRITICAL, AGENT)},
    [ALERT_OFF_POLICY] = {ALERT("off_policy", "Off policy", WARNING, AGENT)},
};

const struct alert_type *alert_get(enum alert alert)
{
    return &alerts[alert];
}

const char *alert_name(enum alert alert)
{
    return alerts[alert].name;
}

bool alert_find(const char *name, enum alert *alert)
{
    for (enum alert candidate = 0; candidate < ALERT_COUNT; candidate++) {
        if (text_same_word(name, alerts[candidate].name)) {
            *alert = candidate;
            return true;
        }
    }
    return false;
}

const char *alert_severity_name(enum alert_severity severity)
{
    return severity == SEVERITY_CRITICAL ? "critical" : "warning";
}
