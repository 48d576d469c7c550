#include "agent/policy/goal.h"

#include "drivers/base/clock.h"

#define FIRST_BACKOFF (10 * SECOND)
#define LONGEST_BACKOFF (30 * MINUTE)

/* A display that is deaf in standby can't say that it is back, so it is called more often. */
#define LONGEST_WAKE_BACKOFF (5 * MINUTE)

/* Settings that aren't live are read only every five minutes, so "quickly" has to be longer. */
#define QUICK_REVERSAL (10 * MINUTE)

/* After this many, the silence and the return are taken for the display's way of obeying. */
#define MOST_BLIND_REPEATS 2

void goal_restart(struct goal *goal)
{
    goal->due = true;
    goal->in_flight = false;
    goal->sent_offline = false;
    goal->took = false;
    goal->strikes = 0;
    goal->reverted = false;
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

void goal_note_outcome(struct goal *goal, bool applied, int64_t now)
{
    goal->in_flight = false;
    goal->settled_at = now;
    goal->took = applied;
    goal->reverted = false;
    if (applied)
        goal->due = false;
    else
        goal->strikes++;
}

bool goal_wants_power(const struct goal *goal, bool on)
{
    return goal->property == PROP_POWER && goal->stance == STANCE_HELD &&
           goal->wanted.boolean == on;
}

static bool needs_sending(struct goal *goal, const struct keeper_view *view, int64_t now)
{
    if (!view->online) {
        bool untried = goal->property == PROP_POWER && goal->due && goal->strikes == 0;
        return goal_wants_power(goal, true) || (!goal->row->readable && untried);
    }
    if (!goal->row->readable)
        return goal->due;
    const struct value *present = &view->values[goal->index];
    if ((view->confirmed >> goal->index & 1) == 0 || present->type == VALUE_UNKNOWN)
        return false;
    struct value settled = dialect_settled_value(goal->row, &goal->wanted);
    if (!value_equal(present, &settled) && !value_equal(present, &goal->wanted))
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

int64_t goal_send_time(struct goal *goal, const struct keeper_view *view, int64_t now)
{
    if (goal->stance != STANCE_HELD || !needs_sending(goal, view, now))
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
    return goal->settled_at + backoff(steps, view->online ? LONGEST_BACKOFF : LONGEST_WAKE_BACKOFF);
}
