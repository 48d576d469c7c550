#include "agent/schedule/alerts.h"

/* With no evidence either way an alert stays as it is: a fan of unknown health isn't mended. */
enum evidence {
    NO_EVIDENCE,
    FAULTY,
    WELL
};

static struct value confirmed(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(display->config->dialect, property);
    if (row == NULL || (display->confirmed & display_bit(display, row)) == 0)
        return (struct value){.type = VALUE_UNKNOWN};
    return *display_value(display, row);
}

static enum evidence flag(const struct display *display, enum property_id property, bool faulty)
{
    struct value value = confirmed(display, property);
    if (value.type != VALUE_BOOLEAN)
        return NO_EVIDENCE;
    return value.boolean == faulty ? FAULTY : WELL;
}

static enum evidence heat(const struct display *display)
{
    struct value first = confirmed(display, PROP_TEMPERATURE);
    struct value second = confirmed(display, PROP_TEMPERATURE2);
    if (first.type != VALUE_NUMBER || (second.type == VALUE_NUMBER && second.number > first.number))
        first = second;
    if (first.type != VALUE_NUMBER)
        return NO_EVIDENCE;
    if (first.number > display->config->max_temperature)
        return FAULTY;
    return first.number <= display->config->max_temperature - OVERHEAT_MARGIN ? WELL : NO_EVIDENCE;
}

static enum evidence signal_loss(const struct display *display, int64_t now)
{
    if (display_is_off(display))
        return WELL;
    enum evidence evidence = flag(display, PROP_SIGNAL, false);
    return evidence == FAULTY && display_is_waking(display, now) ? NO_EVIDENCE : evidence;
}

static enum evidence silence(const struct display *display, int64_t now)
{
    if (display->presence == PRESENCE_ONLINE)
        return WELL;
    if (display->presence == PRESENCE_UNKNOWN || display_is_waking(display, now))
        return NO_EVIDENCE;
    return display_is_off(display) ? WELL : FAULTY;
}

static void weigh(struct display *display, enum alert alert, enum evidence evidence)
{
    if (evidence == FAULTY)
        display->measured |= 1U << alert;
    if (evidence == WELL)
        display->measured &= ~(1U << alert);
}

void alerts_review(struct display *display, int64_t now)
{
    weigh(display, ALERT_FAN1_FAILURE, flag(display, PROP_FAN1_FAILURE, true));
    weigh(display, ALERT_FAN2_FAILURE, flag(display, PROP_FAN2_FAILURE, true));
    weigh(display, ALERT_OVERHEAT, heat(display));
    weigh(display, ALERT_SIGNAL_LOSS, signal_loss(display, now));
    weigh(display, ALERT_UNREACHABLE, silence(display, now));

    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        unsigned bit = 1U << alert;
        bool active = (display->measured & bit) != 0 || now < display->announced_until[alert];
        if (active == ((display->alerts & bit) != 0))
            continue;
        display->alerts ^= bit;
        display->observer->alert_changed(display, alert, active);
        display->observer->state_changed(display);
    }
}

void alerts_announce(struct display *display, enum alert alert, int64_t now)
{
    display->announced_until[alert] = now + ANNOUNCEMENT_LIFE;
    alerts_review(display, now);
}

void alerts_restore(struct display *display, enum alert alert, bool announced, int64_t now)
{
    display->alerts |= 1U << alert;
    if (announced)
        display->announced_until[alert] = now + ANNOUNCEMENT_LIFE;
    else
        display->measured |= 1U << alert;
}
