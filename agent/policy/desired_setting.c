/*
 * A setting is sent when the display is seen to have another value. After a failure, or a value
 * that is soon undone, the next attempt waits twice as long as the last. Three of either make it
 * off policy.
 *
 * Power is special. A display that is offline is still sent power-on, since it may only be in
 * standby. Power that can't be read back is sent again from time to time, to be sure.
 */
#include "agent/policy/desired_setting.h"

#include "drivers/base/clock.h"

#define FIRST_BACKOFF (10 * SECOND)
#define LONGEST_BACKOFF (30 * MINUTE)

/*
 * Power-on is retried more often. A dark screen matters most, and a display that is silent in
 * standby gives no sign when it becomes reachable again.
 */
#define LONGEST_WAKE_BACKOFF (5 * MINUTE)

/*
 * A value that is undone within this time counts as a failure. It must be longer than the five
 * minutes between reads of a setting that isn't polled live.
 */
#define QUICK_REVERSAL (10 * MINUTE)

/*
 * Some displays go silent and then return each time that they are switched off. After this many
 * repeats of power that can't be read back, a return no longer causes another.
 */
#define MAX_UNVERIFIED_REPEATS 2

/* Power that can't be read may be changed by hand at any time, so it is sent again this often. */
#define RESEND_PERIOD (15 * MINUTE)
#define LONGEST_DOUBT_BACKOFF MINUTE

#define FAILURES_UNTIL_OFF_POLICY 3

void desired_reset_backoff(struct desired_setting *desired)
{
    desired->send_pending = true;
    desired->inflight = false;
    desired->sent_offline = false;
    desired->applied = false;
    desired->failures = 0;
    desired->reverted = false;
}

void desired_clear_off_policy(struct desired_setting *desired)
{
    desired->refusals = 0;
    desired->off_policy = false;
}

bool desired_wants_power(const struct desired_setting *desired, bool on)
{
    return desired->property == PROP_POWER && desired->rule_state == RULE_ACTIVE &&
           desired->wanted.boolean == on;
}

/*
 * Whether it can't be read back, because the dialect has no read or this model won't report power.
 */
static bool is_unverifiable(const struct desired_setting *desired,
                            const struct reconciler_view *observed)
{
    return !desired->row->readable || (desired->property == PROP_POWER &&
                                       property_set_has(observed->unreadable, desired->property));
}

static bool is_known(const struct desired_setting *desired, const struct reconciler_view *observed)
{
    return observed->online && property_set_has(observed->confirmed, desired->property) &&
           observed->values[desired->index].type != VALUE_UNKNOWN;
}

static bool is_satisfied(const struct desired_setting *desired,
                         const struct reconciler_view *observed)
{
    return is_known(desired, observed) &&
           dialect_value_satisfies(desired->row, &desired->wanted,
                                   &observed->values[desired->index]);
}

static bool applied_recently(const struct desired_setting *desired, int64_t now)
{
    return desired->applied && now - desired->finished_at < QUICK_REVERSAL;
}

/*
 * A display that comes back online normally gets a fresh attempt. But switching power itself makes
 * displays vanish and return. If each such return reset the backoff, a display that won't stay on,
 * or goes silent when it is switched off, would be switched without end.
 */
void desired_on_return(struct desired_setting *desired, int64_t now)
{
    if (desired->inflight) {
        desired->sent_offline = false;
    } else if (desired->property != PROP_POWER || !applied_recently(desired, now)) {
        desired_reset_backoff(desired);
    } else {
        desired->send_pending =
            !desired->sent_offline && desired->failures < MAX_UNVERIFIED_REPEATS;
        desired->sent_offline = false;
    }
}

void desired_on_sent(struct desired_setting *desired, const struct reconciler_view *observed,
                     int64_t now)
{
    bool soon_after =
        desired->doubts != observed->doubts && now - desired->finished_at < QUICK_REVERSAL;
    desired->doubt_resends = soon_after ? desired->doubt_resends + 1 : 0;
    desired->doubts = observed->doubts;
    desired->inflight = true;
    desired->sent_offline = !observed->online;
}

void desired_on_outcome(struct desired_setting *desired, bool applied, bool refused, int64_t now)
{
    /* A success after failed attempts resets the count, or they would later count as reversals. */
    if (applied && !desired->applied && !desired->reverted)
        desired->failures = 0;
    desired->inflight = false;
    desired->finished_at = now;
    desired->applied = applied;
    desired->reverted = false;
    desired->send_pending = !applied;
    desired->refusals += refused;
    if (applied)
        desired_clear_off_policy(desired);
    else
        desired->failures++;
}

void desired_update_off_policy(struct desired_setting *desired,
                               const struct reconciler_view *observed)
{
    /* A display that can't be switched on raises `dark` instead, which is the more specific alert.
     */
    if (desired->rule_state == RULE_NONE || desired_wants_power(desired, true)) {
        desired_clear_off_policy(desired);
    } else if (desired->rule_state == RULE_ACTIVE) {
        bool keeps_reverting = desired->reverted && desired->failures >= FAILURES_UNTIL_OFF_POLICY;
        bool unreadable = property_set_has(observed->unreadable, desired->property);
        /* A display may be silent in standby, so it is enough that it was last seen off. */
        bool left_off = desired_wants_power(desired, false) && !observed->online &&
                        value_equal(&desired->wanted, &observed->values[desired->index]);
        if (left_off || (!unreadable && is_satisfied(desired, observed)))
            desired_clear_off_policy(desired);
        else if (unreadable || keeps_reverting || desired->refusals >= FAILURES_UNTIL_OFF_POLICY)
            desired->off_policy = true;
    }
}

static bool needs_sending(struct desired_setting *desired, const struct reconciler_view *observed,
                          int64_t now)
{
    if (!observed->online) {
        bool untried =
            desired->property == PROP_POWER && desired->send_pending && desired->failures == 0;
        return desired_wants_power(desired, true) || (!desired->row->readable && untried);
    }
    if (is_unverifiable(desired, observed))
        return desired->send_pending;
    if (!is_known(desired, observed))
        return false;
    if (!is_satisfied(desired, observed))
        return true;
    /* The value is right although the last attempt failed, and that was long ago: forget it. */
    if (!desired->applied && now - desired->finished_at >= LONGEST_BACKOFF)
        desired->failures = 0;
    return false;
}

static int64_t backoff(unsigned steps, int64_t longest)
{
    int64_t delay = steps > 0 ? FIRST_BACKOFF : 0;
    for (; steps > 1 && delay < longest; steps--)
        delay *= 2;
    return earlier(delay, longest);
}

/* Returns when to repeat power that was acknowledged, but can't be read back. */
static int64_t resend_time(const struct desired_setting *desired,
                           const struct reconciler_view *observed, int64_t now)
{
    if (desired_wants_power(desired, true) && !is_satisfied(desired, observed))
        return now;
    bool caused_by_us =
        desired_wants_power(desired, false) && desired->failures >= MAX_UNVERIFIED_REPEATS;
    if (desired->doubts != observed->doubts && !caused_by_us)
        return desired->finished_at + backoff(desired->doubt_resends, LONGEST_DOUBT_BACKOFF);
    return desired->finished_at + RESEND_PERIOD;
}

int64_t desired_send_time(struct desired_setting *desired, const struct reconciler_view *observed,
                          int64_t now)
{
    if (desired->rule_state != RULE_ACTIVE)
        return NEVER;
    if (observed->online && desired->applied && desired->property == PROP_POWER &&
        is_unverifiable(desired, observed) &&
        (!desired->send_pending || desired_wants_power(desired, true)))
        return resend_time(desired, observed, now);
    if (!needs_sending(desired, observed, now))
        return NEVER;
    if (desired->applied) {
        desired->failures = applied_recently(desired, now) ? desired->failures + 1 : 0;
        desired->applied = false;
        desired->reverted = true;
    }
    if (desired->failures == 0)
        return now;
    /* The first reversal is most likely a person with a remote control, and is undone at once. */
    unsigned steps = desired->reverted ? desired->failures - 1 : desired->failures;
    /*
     * Attempts while the display was offline lengthen the backoff too. Cap it until the setting is
     * off policy, so that the attempts that decide that alert aren't delayed.
     */
    if (!desired->reverted && !desired->off_policy && !desired_wants_power(desired, true) &&
        steps > FAILURES_UNTIL_OFF_POLICY)
        steps = FAILURES_UNTIL_OFF_POLICY;
    return desired->finished_at + backoff(steps, desired_wants_power(desired, true)
                                                     ? LONGEST_WAKE_BACKOFF
                                                     : LONGEST_BACKOFF);
}
