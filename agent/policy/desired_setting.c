#include "agent/policy/desired_setting.h"

#include "drivers/base/clock.h"

#define FIRST_BACKOFF (10 * SECOND)
#define LONGEST_BACKOFF (30 * MINUTE)

/* A dark screen matters most, and one that is deaf in standby can't say that it is back. */
#define LONGEST_WAKE_BACKOFF (5 * MINUTE)

/* Settings that aren't live are read only every five minutes, so "quickly" has to be longer. */
#define QUICK_REVERSAL (10 * MINUTE)

/* After this many, the silence and the return are taken for the display's way of obeying. */
#define MOST_BLIND_REPEATS 2

/* Power that can't be read may be changed by hand at any time, so it is sent again this often. */
#define RESEND_PERIOD (15 * MINUTE)
#define LONGEST_DOUBT_BACKOFF MINUTE

#define FAILURES_UNTIL_OFF_POLICY 3

void goal_restart(struct goal *goal)
{
    goal->due = true;
    goal->in_flight = false;
    goal->sent_offline = false;
    goal->took = false;
    goal->strikes = 0;
    goal->reverted = false;
}

void goal_forget_failures(struct goal *goal)
{
    goal->failures = 0;
    goal->off_policy = false;
}

static bool is_listed(const struct goal *goal, struct property_set rows)
{
    return property_set_has(rows, goal->property);
}

/* Only an acknowledgement can vouch for it: the dialect has no read, or this model won't say. */
static bool is_blind(const struct goal *goal, const struct reconciler_view *view)
{
    return !goal->row->readable ||
           (goal->property == PROP_POWER && is_listed(goal, view->unreadable));
}

static bool is_known(const struct goal *goal, const struct reconciler_view *view)
{
    return view->online && is_listed(goal, view->confirmed) &&
           view->values[goal->index].type != VALUE_UNKNOWN;
}

static bool holds(const struct goal *goal, const struct reconciler_view *view)
{
    return is_known(goal, view) &&
           dialect_value_satisfies(goal->row, &goal->wanted, &view->values[goal->index]);
}

static bool took_lately(const struct goal *goal, int64_t now)
{
    return goal->took && now - goal->settled_at < QUICK_REVERSAL;
}

/*
 * Switching power makes displays vanish and return. If each such return started afresh, one that
 * won't stay on, or goes quiet when it is switched off, would be switched without end.
 */
void goal_note_return(struct goal *goal, int64_t now)
{
    if (goal->in_flight) {
        goal->sent_offline = false;
    } else if (goal->property != PROP_POWER || !took_lately(goal, now)) {
        goal_restart(goal);
    } else {
        goal->due = !goal->sent_offline && goal->strikes < MOST_BLIND_REPEATS;
        goal->sent_offline = false;
    }
}

void goal_note_sent(struct goal *goal, const struct reconciler_view *view, int64_t now)
{
    bool soon_after = goal->doubts != view->doubts && now - goal->settled_at < QUICK_REVERSAL;
    goal->doubt_resends = soon_after ? goal->doubt_resends + 1 : 0;
    goal->doubts = view->doubts;
    goal->in_flight = true;
    goal->sent_offline = !view->online;
}

void goal_note_outcome(struct goal *goal, bool applied, bool failed, int64_t now)
{
    /* Refusals that have ended mustn't pass for reversals. */
    if (applied && !goal->took && !goal->reverted)
        goal->strikes = 0;
    goal->in_flight = false;
    goal->settled_at = now;
    goal->took = applied;
    goal->reverted = false;
    goal->due = !applied;
    goal->failures += failed;
    if (applied)
        goal_forget_failures(goal);
    else
        goal->strikes++;
}

void goal_review(struct goal *goal, const struct reconciler_view *view)
{
    /* A display that can't be switched on is `dark`, which says more. */
    if (goal->stance == STANCE_FREE || goal_wants_power(goal, true)) {
        goal_forget_failures(goal);
    } else if (goal->stance == STANCE_HELD) {
        bool keeps_reverting = goal->reverted && goal->strikes >= FAILURES_UNTIL_OFF_POLICY;
        bool unreadable = is_listed(goal, view->unreadable);
        /* One that is silent in standby can confirm no more than that it was last seen off. */
        bool left_off = goal_wants_power(goal, false) && !view->online &&
                        value_equal(&goal->wanted, &view->values[goal->index]);
        if (left_off || (!unreadable && holds(goal, view)))
            goal_forget_failures(goal);
        else if (unreadable || keeps_reverting || goal->failures >= FAILURES_UNTIL_OFF_POLICY)
            goal->off_policy = true;
    }
}

bool goal_wants_power(const struct goal *goal, bool on)
{
    return goal->property == PROP_POWER && goal->stance == STANCE_HELD &&
           goal->wanted.boolean == on;
}

static bool needs_sending(struct goal *goal, const struct reconciler_view *view, int64_t now)
{
    if (!view->online) {
        bool untried = goal->property == PROP_POWER && goal->due && goal->strikes == 0;
        return goal_wants_power(goal, true) || (!goal->row->readable && untried);
    }
    if (is_blind(goal, view))
        return goal->due;
    if (!is_known(goal, view))
        return false;
    if (!holds(goal, view))
        return true;
    /* It came right without us, and has stayed so: old refusals no longer count. */
    if (!goal->took && now - goal->settled_at >= LONGEST_BACKOFF)
        goal->strikes = 0;
    return false;
}

static int64_t backoff(unsigned steps, int64_t longest)
{
    int64_t delay = steps > 0 ? FIRST_BACKOFF : 0;
    for (; steps > 1 && delay < longest; steps--)
        delay *= 2;
    return earlier(delay, longest);
}

/* For power that was acknowledged, and can't be read. */
static int64_t resend_time(const struct goal *goal, const struct reconciler_view *view, int64_t now)
{
    if (goal_wants_power(goal, true) && !holds(goal, view))
        return now;
    bool own_doing = goal_wants_power(goal, false) && goal->strikes >= MOST_BLIND_REPEATS;
    if (goal->doubts != view->doubts && !own_doing)
        return goal->settled_at + backoff(goal->doubt_resends, LONGEST_DOUBT_BACKOFF);
    return goal->settled_at + RESEND_PERIOD;
}

int64_t goal_send_time(struct goal *goal, const struct reconciler_view *view, int64_t now)
{
    if (goal->stance != STANCE_HELD)
        return NEVER;
    if (view->online && goal->took && goal->property == PROP_POWER && is_blind(goal, view) &&
        (!goal->due || goal_wants_power(goal, true)))
        return resend_time(goal, view, now);
    if (!needs_sending(goal, view, now))
        return NEVER;
    if (goal->took) {
        goal->strikes = took_lately(goal, now) ? goal->strikes + 1 : 0;
        goal->took = false;
        goal->reverted = true;
    }
    if (goal->strikes == 0)
        return now;
    /* The first reversal is most likely a person with a remote control, and is undone at once. */
    unsigned steps = goal->reverted ? goal->strikes - 1 : goal->strikes;
    /* A long wait from earlier refusals mustn't put off the corrections that decide the alert. */
    if (!goal->reverted && !goal->off_policy && !goal_wants_power(goal, true) &&
        steps > FAILURES_UNTIL_OFF_POLICY)
        steps = FAILURES_UNTIL_OFF_POLICY;
    return goal->settled_at +
           backoff(steps, goal_wants_power(goal, true) ? LONGEST_WAKE_BACKOFF : LONGEST_BACKOFF);
}
