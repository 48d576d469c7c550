/*
 * An alert is active while it is measured or announced. Consecutive readings set and clear the
 * measured bit; an announcement lasts for a fixed time, or until it is cleared. alerts_review
 * combines the two, and reports each change.
 */
#include "agent/model/alerts.h"

#define READS_TO_CONFIRM 2

/* An intermittent fault may never show in two reads in a row, so this many in all raise it too. */
#define FAULTY_READS_TO_FLAP 3

static bool is_measured(const struct display *display, enum alert alert)
{
    return (display->measured >> alert & 1) != 0;
}

/* The worst condition among the alert's confirmed readings, or `if_unread` if there is none. */
static enum alert_condition reading_condition(const struct display *display, enum alert alert,
                                              enum alert_condition if_unread)
{
    const struct alert_type *type = alert_get(alert);
    bool is_temperature = type->trigger == TRIGGER_READING_TOO_HOT;
    int limit = display->config->max_temperature;
    bool any = false;
    bool near_limit = false;
    for (size_t i = 0; i < type->reading_count; i++) {
        struct value value = display_property(display, type->readings[i]);
        if (!property_set_has(display->confirmed, type->readings[i]) ||
            value.type != (is_temperature ? VALUE_NUMBER : VALUE_BOOLEAN))
            continue;
        if (is_temperature ? value.number > limit
                           : value.boolean == (type->trigger == TRIGGER_READING_TRUE))
            return CONDITION_FAULTY;
        any = true;
        near_limit |= is_temperature && value.number > limit - OVERHEAT_MARGIN;
    }
    return near_limit ? CONDITION_UNKNOWN : any ? CONDITION_HEALTHY : if_unread;
}

void alerts_set_condition(struct display *display, enum alert alert, enum alert_condition condition)
{
    if (condition == CONDITION_FAULTY)
        display->measured |= 1U << alert;
    if (condition == CONDITION_HEALTHY)
        display->measured &= ~(1U << alert);
}

static void count_up(uint8_t *count)
{
    if (*count < UINT8_MAX)
        (*count)++;
}

/* These two return true if reading the row again could change the alert. */
static bool take_faulty_read(struct display *display, enum alert alert, int64_t now)
{
    struct alert_history *history = &display->alert_history[alert];
    history->healthy_reads = 0;
    count_up(&history->faulty_reads);
    if (is_measured(display, alert))
        return false;
    if (history->recent_faulty_reads == 0 || now - history->first_faulty_at > FLAP_PERIOD) {
        history->first_faulty_at = now;
        history->recent_faulty_reads = 0;
    }
    count_up(&history->recent_faulty_reads);
    bool repeated = history->faulty_reads >= READS_TO_CONFIRM;
    if (!repeated && history->recent_faulty_reads < FAULTY_READS_TO_FLAP)
        return true;
    history->flapping =
        !repeated || (history->ended_at != 0 && now - history->ended_at <= FLAP_PERIOD);
    alerts_set_condition(display, alert, CONDITION_FAULTY);
    return false;
}

static bool take_healthy_read(struct display *display, enum alert alert, int64_t now)
{
    struct alert_history *history = &display->alert_history[alert];
    history->faulty_reads = 0;
    if (history->healthy_reads == 0)
        history->healthy_since = now;
    count_up(&history->healthy_reads);
    if (!is_measured(display, alert) ||
        (history->flapping && now - history->healthy_since < FLAP_PERIOD))
        return false;
    if (history->healthy_reads < READS_TO_CONFIRM)
        return true;
    /* The readings showed the fault and now show its end, so any announcement of it ends too. */
    *history = (struct alert_history){.ended_at = now};
    alerts_set_condition(display, alert, CONDITION_HEALTHY);
    return false;
}

/*
 * The display may have been switched off since its power was read, which would explain the fault.
 * So power is read again before the fault is confirmed.
 */
static bool awaits_power_read(struct display *display, enum alert alert)
{
    const struct alert_history *history = &display->alert_history[alert];
    const struct dialect_row *power = dialect_row(display->config->dialect, PROP_POWER);
    if (!alert_get(alert)->ends_in_standby || is_measured(display, alert) || power == NULL ||
        !power->readable || display->power_read_at > history->faulty_since)
        return false;
    property_set_add(&display->recheck, power->property);
    return history->faulty_reads > 0;
}

void alerts_take_readings(struct display *display, struct property_set rows, int64_t now)
{
    const struct dialect *dialect = display->config->dialect;
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        const struct alert_type *type = alert_get(alert);
        bool was_read = false;
        for (size_t i = 0; i < type->reading_count; i++)
            was_read |= property_set_has(rows, type->readings[i]);
        if (!was_read)
            continue;
        enum alert_condition condition = reading_condition(display, alert, CONDITION_UNKNOWN);
        if (condition == CONDITION_FAULTY && type->ends_in_standby &&
            (display_is_off(display) || display_is_waking(display, now)))
            condition = CONDITION_UNKNOWN;
        struct alert_history *history = &display->alert_history[alert];
        /* A faulty read from long ago, such as before an outage, doesn't confirm this one. */
        if (history->faulty_reads == 0 || now - history->faulty_since > FLAP_PERIOD) {
            history->faulty_reads = 0;
            history->faulty_since = now;
        }
        if (condition == CONDITION_UNKNOWN) {
            history->faulty_reads = 0;
            history->healthy_reads = 0;
        } else if (condition == CONDITION_FAULTY
                       ? awaits_power_read(display, alert) || take_faulty_read(display, alert, now)
                       : take_healthy_read(display, alert, now)) {
            property_set_add(&display->recheck, dialect_alert_row(dialect, alert)->property);
        }
    }
}

static enum alert_condition unreachable_condition(const struct display *display, int64_t now)
{
    if (display->presence == PRESENCE_ONLINE)
        return CONDITION_HEALTHY;
    if (display->presence == PRESENCE_UNKNOWN || display_is_waking(display, now))
        return CONDITION_UNKNOWN;
    if (display_is_off(display))
        return CONDITION_HEALTHY;
    return display->wanted_off || display->silence_allowed_until > now ? CONDITION_UNKNOWN
                                                                       : CONDITION_FAULTY;
}

/* An announcement whose time is up stays active while a reading may still show the fault. */
static bool may_expire(const struct display *display, enum alert alert)
{
    if (dialect_alert_row(display->config->dialect, alert) == NULL)
        return true;
    if (display->presence != PRESENCE_ONLINE)
        return display_is_off(display);
    return reading_condition(display, alert, CONDITION_HEALTHY) == CONDITION_HEALTHY;
}

void alerts_review(struct display *display, int64_t now)
{
    alerts_set_condition(display, ALERT_UNREACHABLE, unreachable_condition(display, now));
    /*
     * Standby ends some alerts, but a single "off" may be a damaged reply, so wait for the second.
     */
    bool in_standby = display->measured != 0 && display_is_off(display) &&
                      !property_set_has(display->recheck, PROP_POWER);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        struct alert_history *history = &display->alert_history[alert];
        if (is_measured(display, alert) && alert_get(alert)->ends_in_standby && in_standby) {
            *history = (struct alert_history){0};
            alerts_set_condition(display, alert, CONDITION_HEALTHY);
        }
        history->lapsed = history->announced_until != 0 && now >= history->announced_until &&
                          may_expire(display, alert);
        if (history->lapsed)
            history->announced_until = 0;

        unsigned bit = 1U << alert;
        bool active = is_measured(display, alert) || history->announced_until != 0;
        if (active == ((display->alerts & bit) != 0))
            continue;
        display->alerts ^= bit;
        display->observer->alert_changed(display, alert, active);
        display->observer->state_changed(display);
    }
}

static void note_announcement(struct display *display, enum alert alert, int64_t now)
{
    display->alert_history[alert].announced_until =
        alert_get(alert)->latches ? NEVER : now + ANNOUNCEMENT_LIFE;
}

void alerts_announce(struct display *display, enum alert alert, int64_t now)
{
    if (alert_get(alert)->ends_in_standby && display_is_off(display))
        return;
    note_announcement(display, alert, now);
    alerts_review(display, now);
}

void alerts_switched_off(struct display *display)
{
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (alert_get(alert)->ends_in_standby && (display->config->dialect->announces >> alert & 1))
            display->alert_history[alert] = (struct alert_history){0};
    }
}

void alerts_clear(struct display *display, enum alert alert, int64_t now)
{
    display->alert_history[alert].announced_until = 0;
    alerts_review(display, now);
}

unsigned alerts_announced(const struct display *display)
{
    unsigned alerts = 0;
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (display->alert_history[alert].announced_until != 0)
            alerts |= 1U << alert;
    }
    return alerts & display->alerts;
}

void alerts_restore(struct display *display, enum alert alert, bool announced, int64_t now)
{
    display->alerts |= 1U << alert;
    if (announced)
        note_announcement(display, alert, now);
    else
        alerts_set_condition(display, alert, CONDITION_FAULTY);
}
