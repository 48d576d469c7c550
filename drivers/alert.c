/* The table of alerts. */
#include "drivers/alert.h"

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

#define READINGS(...)                                                                              \
    .readings = {__VA_ARGS__}, .reading_count = COUNT_OF(((enum property_id[]){__VA_ARGS__}))

static const struct alert_type alerts[ALERT_COUNT] = {
    [ALERT_FAN1_FAILURE] = {.name = "fan1_failure",
                            .label = "Fan 1 failure",
                            .severity = SEVERITY_CRITICAL,
                            .trigger = TRIGGER_READING_TRUE,
                            READINGS(PROP_FAN1_FAILURE)},
    [ALERT_FAN2_FAILURE] = {.name = "fan2_failure",
                            .label = "Fan 2 failure",
                            .severity = SEVERITY_CRITICAL,
                            .trigger = TRIGGER_READING_TRUE,
                            READINGS(PROP_FAN2_FAILURE)},
    [ALERT_OVERHEAT] = {.name = "overheat",
                        .label = "Overheat",
                        .severity = SEVERITY_CRITICAL,
                        .trigger = TRIGGER_READING_TOO_HOT,
                        READINGS(PROP_TEMPERATURE, PROP_TEMPERATURE2)},
    [ALERT_SIGNAL_LOSS] = {.name = "signal_loss",
                           .label = "Signal loss",
                           .severity = SEVERITY_WARNING,
                           .trigger = TRIGGER_READING_FALSE,
                           READINGS(PROP_SIGNAL),
                           .ends_in_standby = true},
    [ALERT_BACKLIGHT_FAULT] = {.name = "backlight_fault",
                               .label = "Backlight fault",
                               .severity = SEVERITY_CRITICAL,
                               .trigger = TRIGGER_ANNOUNCEMENT_ONLY,
                               .latches = true},
    [ALERT_UNREACHABLE] = {.name = "unreachable",
                           .label = "Unreachable",
                           .severity = SEVERITY_WARNING,
                           .trigger = TRIGGER_AGENT},
    [ALERT_DARK] = {.name = "dark",
                    .label = "Dark",
                    .severity = SEVERITY_CRITICAL,
                    .trigger = TRIGGER_AGENT},
    [ALERT_OFF_POLICY] = {.name = "off_policy",
                          .label = "Off policy",
                          .severity = SEVERITY_WARNING,
                          .trigger = TRIGGER_AGENT},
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
