/*
 * For each display, tracks how long each alert has been allowed, due or needless, and fails the
 * site when one of those periods passes its limit.
 */
#include "tests/simulation/checks.h"

#include "tests/simulation/desired.h"
#include "tests/simulation/product.h"
#include "tests/simulation/timeline.h"

#define ALERT_WITHIN (3 * MINUTE)
#define RESEND_WITHIN (16 * MINUTE)

/* The longest wait between corrections, a setting's turn to be read, and time to wake. */
#define MEND_WITHIN (30 * MINUTE + 5 * MINUTE + ALERT_WITHIN)

/* An alert that has come back stays until the display has been well for five minutes. */
#define END_WITHIN (5 * MINUTE + ALERT_WITHIN)

/* A silence this long can't have gone unnoticed, at any poll cycle that the scenarios use. */
#define PLAIN_ABSENCE (90 * SECOND)

/* Commands that keep a power-on waiting for this long leave too little of 90 s to wake in. */
#define LONG_BACKLOG (45 * SECOND)

const struct check_description check_descriptions[CHECK_COUNT] = {
    [CHECK_DARK] = {"dark", "times that a display was wanted on, and dark",
                    "dark and unreachable are hidden"},
    [CHECK_RESENT] = {"resent", "times that its dialect couldn't reveal that",
                      "the resends are lost on the way"},
    [CHECK_ASSUMED] = {"assumed", "looks at the power of such a display",
                       "the mark of an assumed value is hidden"},
    [CHECK_HEALTHY] = {"healthy", "stray replies from a healthy display",
                       "one stray reply is followed by dozens"},
    [CHECK_ORDER] = {"order", "rounds of commands compared", "every fourth command is dropped"},
    [CHECK_RESULT] = {"result", "results", "results are withheld"},
    [CHECK_REPORTED] = {"reported", "other faults that were owed an alert",
                        "the other alerts are hidden"},
    [CHECK_ENDS] = {"ends", "alerts that outlasted their fault", "the ends of alerts are hidden"},
    [CHECK_MENDED] = {"mended", "times that a held setting was wrong, and could be set",
                      "the agent is given no policy"},
};

/* What the truth says of one alert. */
struct alert_truth {
    bool cause;    /* the alert may be raised */
    bool owed;     /* the alert must be raised, if this lasts */
    bool unproven; /* the alert may stay, since the display can't show that it is healthy */
};

/* How the display's true settings compare with its policy. */
struct policy_truth {
    bool differs;       /* some held setting is wrong */
    bool settable;      /* one that the agent is free to correct now */
    bool affected_item; /* one, other than power, that the display won't take */
    bool holds_more;    /* the policy holds something besides power */
};

/* Starts, extends or ends a period. True if it begins now. */
static bool track(struct period *period, bool so, int64_t now)
{
    bool begins = so && period->since == 0;
    if (so || period->since != 0)
        period->last = now;
    if (begins || !so)
        period->since = so ? now : 0;
    return begins;
}

static bool has_lasted(struct unit *unit, const struct period *period, int64_t limit)
{
    return period->since != 0 && site_of(unit)->now - period->since > limit;
}

static void watch_for(struct unit *unit, const struct period *period, int64_t limit)
{
    if (period->since != 0 && !has_lasted(unit, period, limit))
        unit->watch.due = earlier(unit->watch.due, period->since + limit + 1);
}

static bool suffers(const struct unit *unit, unsigned faults)
{
    return (unit->model.faults & faults) != 0;
}

static bool is_spurned(const struct unit *unit, enum item item)
{
    for (enum fault fault = FAULT_REFUSE; fault <= FAULT_IGNORE; fault++) {
        enum item affected_item = unit->model.affected_item[fault];
        if (suffers(unit, BIT(fault)) && (affected_item == item || affected_item == ITEM_OTHER))
            return true;
    }
    return false;
}

static struct policy_truth standing_of(const struct unit *unit)
{
    struct policy_truth policy_truth = {0};
    bool takes_settings = model_is_lit(&unit->model) && desired_held(unit, ITEM_POWER) != 0;
    /* The agent leaves alone a PD or QX that it believes off, and can't read its power. */
    if (!make_reports_power(unit->model.make) && desired_held(unit, ITEM_POWER) == NONE)
        takes_settings = takes_settings && unit->watch.agent_switched;
    takes_settings = takes_settings && !unit->watch.told_off;
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        int held = desired_held(unit, item);
        policy_truth.holds_more |= held != NONE && item != ITEM_POWER;
        if (held == NONE || held == unit->model.state.value[item])
            continue;
        policy_truth.differs = true;
        policy_truth.settable |= item == ITEM_POWER || takes_settings;
        policy_truth.affected_item |=
            item != ITEM_POWER && takes_settings && is_spurned(unit, item);
    }
    return policy_truth;
}

static struct alert_truth grounds_of_reading(const struct unit *unit, enum fault fault)
{
    bool faulty = suffers(unit, BIT(fault));
    bool shown = model_is_lit(&unit->model) && !suffers(unit, FAULTS_OF_REPLIES);
    bool is_read = fault != FAULT_SIGNAL || unit->model.make == MAKE_PO;
    return (struct alert_truth){faulty, faulty && shown && is_read, !shown};
}

static struct alert_truth grounds_for(const struct unit *unit, enum alert alert,
                                      const struct policy_truth *policy_truth)
{
    const struct watch *watch = &unit->watch;
    bool lit = model_is_lit(&unit->model);
    bool unheard = suffers(unit, FAULTS_OF_REPLIES);
    bool disobeys = suffers(unit, FAULTS_OF_WRITES);
    bool off_unbidden = !lit && !watch->agent_switched;
    bool fell_silent = off_unbidden && model_sleeps_silently(&unit->model);
    bool power_unshown =
        !make_reports_power(unit->model.make) && (!watch->agent_switched || watch->by_key);
    bool refuses_unseen = power_unshown && !lit && unit->model.standby == STANDBY_REFUSES;
    bool may_want_on = watch->may_want_on.since != 0;
    bool held_up = !lit && watch->wanted_on && unit->round.count > 0 &&
                   site_of(unit)->now - unit->round.began > LONG_BACKLOG;
    switch (alert) {
    case ALERT_FAN1_FAILURE:
        return grounds_of_reading(unit, FAULT_FAN1);
    case ALERT_FAN2_FAILURE:
        return grounds_of_reading(unit, FAULT_FAN2);
    case ALERT_OVERHEAT:
        return grounds_of_reading(unit, FAULT_HOT);
    case ALERT_SIGNAL_LOSS:
        return grounds_of_reading(unit, FAULT_SIGNAL);
    case ALERT_BACKLIGHT_FAULT:
        return (struct alert_truth){.cause = suffers(unit, BIT(FAULT_BACKLIGHT)),
                                    .owed = watch->backlight_heard};
    case ALERT_UNREACHABLE:
        return (struct alert_truth){.cause = unheard || fell_silent, .owed = watch->plainly_on};
    case ALERT_DARK:
        return (struct alert_truth){.cause = may_want_on && (disobeys || off_unbidden || held_up),
                                    .unproven = may_want_on && (!lit || power_unshown)};
    case ALERT_OFF_POLICY:
        return (struct alert_truth){.cause = disobeys || (policy_truth->differs && refuses_unseen),
                                    .owed = policy_truth->affected_item && !unheard,
                                    .unproven = policy_truth->differs || power_unshown ||
                                                fell_silent || (!lit && policy_truth->holds_more)};
    default: /* no simulated fault causes it, so it must never be raised */
        return (struct alert_truth){0};
    }
}

static int64_t raise_within(enum alert alert)
{
    /* A setting that isn't live waits five minutes for its read, and then fails three times. */
    return alert == ALERT_OFF_POLICY ? 10 * MINUTE : ALERT_WITHIN;
}

static int64_t end_within(const struct unit *unit, enum alert alert)
{
    bool announced = !make_reports_power(unit->model.make) &&
                     (alert == ALERT_SIGNAL_LOSS || alert == ALERT_OVERHEAT);
    return END_WITHIN + (announced ? 10 * MINUTE : alert == ALERT_OFF_POLICY ? 5 * MINUTE : 0);
}

static void judge_alert(struct unit *unit, enum alert alert,
                        const struct policy_truth *policy_truth)
{
    struct site *site = site_of(unit);
    struct alert_watch *watch = &unit->watch.alerts[alert];
    struct alert_truth alert_truth = grounds_for(unit, alert, policy_truth);
    track(&watch->cause, alert_truth.cause, site->now);

    if (has_lasted(unit, &watch->excess, end_within(unit, alert)))
        site_fail(site, CHECK_ENDS, unit, "%s is still active %d minutes after its fault ended",
                  alert_name(alert), (int)(end_within(unit, alert) / MINUTE));
    site->tally.exercised[CHECK_ENDS] += track(
        &watch->excess, watch->active && !alert_truth.cause && !alert_truth.unproven, site->now);
    watch_for(unit, &watch->excess, end_within(unit, alert));

    if (alert == ALERT_DARK)
        return;
    if (has_lasted(unit, &watch->owed, raise_within(alert)))
        site_fail(site, CHECK_REPORTED, unit, "%s has been owed for %d minutes", alert_name(alert),
                  (int)(raise_within(alert) / MINUTE));
    site->tally.exercised[CHECK_REPORTED] +=
        track(&watch->owed, alert_truth.owed && !watch->active, site->now);
    watch_for(unit, &watch->owed, raise_within(alert));
}

static void judge_darkness(struct unit *unit)
{
    struct site *site = site_of(unit);
    struct watch *watch = &unit->watch;
    struct period *exposed = &watch->alerts[ALERT_DARK].owed;
    if (exposed->since != 0)
        site->tally.longest_dark = later(site->tally.longest_dark, site->now - exposed->since);
    if (has_lasted(unit, exposed, ALERT_WITHIN))
        site_fail(site, CHECK_DARK, unit, "wanted on, dark, and with no alert for 3 minutes");
    if (has_lasted(unit, &watch->awaiting_resend, RESEND_WITHIN))
        site_fail(site, CHECK_RESENT, unit, "wanted on, dark, and sent no power-on for 16 minutes");

    bool answers = !suffers(unit, FAULTS_THAT_SILENCE) && !model_sleeps_silently(&unit->model);
    /* Where power can't be read an acknowledgement counts, so silence after it isn't `dark`. */
    bool alerted = watch->alerts[ALERT_DARK].active ||
                   (watch->concealed && watch->alerts[ALERT_UNREACHABLE].active);
    bool unreported = watch->wanted_on && !model_is_lit(&unit->model) && !alerted;
    bool hidden = unreported && watch->concealed && answers;
    site->tally.exercised[CHECK_DARK] += track(exposed, unreported && !hidden, site->now);
    site->tally.exercised[CHECK_RESENT] += track(&watch->awaiting_resend, hidden, site->now);
    watch_for(unit, exposed, ALERT_WITHIN);
    watch_for(unit, &watch->awaiting_resend, RESEND_WITHIN);
    if (!hidden)
        return;
    site->tally.exercised[CHECK_ASSUMED]++;
    if (product_vouches_for_power(unit))
        site_fail(site, CHECK_ASSUMED, unit, "it is dark, and its power is on and not assumed");
    watch->due = earlier(watch->due, site->now + MINUTE);
}

static void judge_mending(struct unit *unit, const struct policy_truth *policy_truth)
{
    struct site *site = site_of(unit);
    struct period *unmended = &unit->watch.unmended;
    if (has_lasted(unit, unmended, MEND_WITHIN))
        site_fail(site, CHECK_MENDED, unit, "a held setting has been wrong for %d minutes",
                  (int)(MEND_WITHIN / MINUTE));
    site->tally.exercised[CHECK_MENDED] +=
        track(unmended, policy_truth->settable && !suffers(unit, FAULTS_OF_WRITES), site->now);
    watch_for(unit, unmended, MEND_WITHIN);
}

static void follow_silence(struct unit *unit, int64_t now)
{
    struct watch *watch = &unit->watch;
    bool silenced = suffers(unit, FAULTS_THAT_SILENCE);
    if (has_lasted(unit, &watch->silenced, PLAIN_ABSENCE) && !silenced)
        watch->concealed = false;
    if (track(&watch->silenced, silenced, now)) {
        bool was_lit = model_is_lit(&unit->model) ||
                       (suffers(unit, BIT(FAULT_MAINS)) && unit->model.power_before_cut);
        bool shows_it = make_reports_power(unit->model.make) || watch->agent_switched ||
                        unit->model.standby >= STANDBY_POWER_ONLY;
        watch->plainly_on =
            was_lit && shows_it && !watch->seems_off && now - watch->disturbed.last > RECOVERY;
    }
    bool maybe_wanted_off = unit->desired.policy[ITEM_POWER] == 0 || unit->round.count > 0;
    watch->plainly_on &= silenced && !maybe_wanted_off;
}

static void count_time(struct unit *unit, int64_t now)
{
    struct watch *watch = &unit->watch;
    struct tally *tally = &site_of(unit)->tally;
    tally->display_time += now - watch->updated;
    if (watch->faulted.since == 0)
        tally->healthy_time +=
            later(0, now - later(watch->updated, watch->faulted.last + RECOVERY));
    watch->updated = now;
    track(&watch->faulted, unit->model.faults != 0, now);
}

void checks_update(struct unit *unit)
{
    struct site *site = site_of(unit);
    struct watch *watch = &unit->watch;
    int64_t now = site->now;
    count_time(unit, now);
    if (desired_update(unit))
        watch->disturbed.last = now;
    follow_silence(unit, now);
    /* As soon as it comes to be wanted on, the agent has cause to send power whatever it knows. */
    bool wanted_on = desired_surely_on(unit);
    if (model_is_lit(&unit->model) || (wanted_on && !watch->wanted_on))
        watch->concealed = false;
    watch->wanted_on = wanted_on;
    watch->agent_switched &= !suffers(unit, FAULTS_OF_WRITES);
    track(&watch->may_want_on, desired_maybe_on(unit), now);

    struct policy_truth policy_truth = standing_of(unit);
    track(&watch->disturbed, suffers(unit, FAULTS_OF_WRITES) || policy_truth.differs, now);
    watch->due = desired_due(unit);
    judge_darkness(unit);
    judge_mending(unit, &policy_truth);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++)
        judge_alert(unit, alert, &policy_truth);
    site->checks_due = earlier(site->checks_due, watch->due);
}

void checks_start(struct site *site)
{
    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        unit->watch.updated = unit->watch.disturbed.last = site->now;
        unit->watch.agent_switched = true;
        checks_update(unit);
    }
}

void checks_run(struct site *site)
{
    site->checks_due = NEVER;
    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        if (unit->watch.due <= site->now)
            checks_update(unit);
        site->checks_due = earlier(site->checks_due, unit->watch.due);
    }
}

void checks_write(struct unit *unit, struct change change, enum answer_kind answer, bool was_lit,
                  bool answer_lost)
{
    struct watch *watch = &unit->watch;
    bool lit = model_is_lit(&unit->model);
    checks_update(unit);
    if (change.item == ITEM_POWER && answer != ANSWER_NONE) {
        watch->agent_switched = answer == ANSWER_DONE && lit == (change.value != 0);
        watch->concealed = !make_reports_power(unit->model.make) && answer == ANSWER_DONE &&
                           change.value != 0 && !lit;
        watch->by_key = false;
        unit->desired.switch_on_owed &= !watch->concealed; /* as if the command had worked */
        if (answer == ANSWER_DONE) {
            watch->told_off = !make_reports_power(unit->model.make) && change.value == 0;
            watch->seems_off = watch->told_off && lit;
        }
        if (watch->concealed && watch->awaiting_resend.since != 0)
            watch->awaiting_resend.since = site_of(unit)->now;
    } else if (lit != was_lit) {
        watch->agent_switched = watch->by_key = true;
    }
    /* Silence from the moment of a request on is just what a loss of mains would give. */
    if (answer_lost && was_lit && model_sleeps_silently(&unit->model))
        watch->agent_switched = false;
    checks_update(unit);
}

void checks_by_hand(struct unit *unit, enum item item)
{
    struct watch *watch = &unit->watch;
    int64_t now = site_of(unit)->now;
    if (item == ITEM_POWER) {
        watch->agent_switched = false;
        watch->concealed = !make_reports_power(unit->model.make);
    }
    unit->round.interfered = true;
    checks_update(unit);
    watch->faulted.last = watch->disturbed.last = now;
    watch->unmended.since = watch->unmended.since != 0 ? now : 0;
    watch->alerts[ALERT_OFF_POLICY].cause.last = now;
    if (item == ITEM_POWER)
        watch->alerts[ALERT_UNREACHABLE].cause.last = watch->alerts[ALERT_DARK].cause.last = now;
}

void checks_stray(struct unit *unit)
{
    struct site *site = site_of(unit);
    site->tally.strays++;
    site->tally.exercised[CHECK_HEALTHY] +=
        unit->model.faults == 0 && site->now - unit->watch.faulted.last > RECOVERY;
    for (size_t i = 0; i < unit->chain->unit_count; i++)
        unit->chain->units[i].watch.disturbed.last = site->now;
}

static bool is_hidden_by_sabotage(const struct site *site, enum alert alert, bool active)
{
    bool of_darkness = alert == ALERT_DARK || alert == ALERT_UNREACHABLE;
    return (site->sabotage == CHECK_DARK && of_darkness) ||
           (site->sabotage == CHECK_REPORTED && !of_darkness) ||
           (site->sabotage == CHECK_ENDS && !active);
}

void checks_alert(struct unit *unit, enum alert alert, bool active)
{
    struct site *site = site_of(unit);
    struct alert_watch *watch = &unit->watch.alerts[alert];
    if (is_hidden_by_sabotage(site, alert, active))
        return;
    checks_update(unit);
    timeline_add(unit->chain, unit, "agent", "%s %s", active ? "raises" : "clears",
                 alert_name(alert));
    site->tally.alerts += active;
    if (active && site->now - watch->cause.last > RECOVERY)
        site_fail(site, CHECK_HEALTHY, unit, "%s is raised with no cause in the last 3 minutes",
                  alert_name(alert));
    if (active && alert == ALERT_DARK && site->now - unit->watch.may_want_on.last > SECOND)
        site_fail(site, CHECK_HEALTHY, unit, "dark is raised while nobody wants it on");
    watch->active = active;
    checks_update(unit);
}
