/*
 * enforcer_tick asks the reconciler for corrections, and evaluates the two alerts. The functions
 * after it follow commands and finished jobs, since a command overrides the policy, and a failed
 * power-on counts towards `dark`.
 */
#include "agent/site/enforcer.h"

#include "agent/model/alerts.h"
#include "agent/model/evidence.h"

/* A correction expires after this long in the queue, since its rule may have ended by then. */
#define CORRECTION_LIFE MINUTE

/* How long after the power key a display may take to be seen off. */
#define KEY_TIME (30 * SECOND)

/* The time beyond a slow dialect's warm-up, for the power-on to be sent and confirmed. */
#define DARK_MARGIN (30 * SECOND)

/* Fewer switch-offs than this may be a person with a remote control. */
#define SWITCH_OFFS_UNTIL_DARK 3

void enforcer_init(struct enforcer *enforcer, struct display *display)
{
    *enforcer =
        (struct enforcer){.display = display, .reconciler = reconciler_new(), .dark_since = NEVER};
}

void enforcer_release(struct enforcer *enforcer)
{
    reconciler_free(enforcer->reconciler);
}

void enforcer_bind(struct enforcer *enforcer, const struct policy *policy)
{
    reconciler_bind(enforcer->reconciler, policy, enforcer->display->config);
    enforcer_schedule_check(enforcer);
}

void enforcer_schedule_check(struct enforcer *enforcer)
{
    enforcer->due = 0;
}

static struct job *next_correction(struct enforcer *enforcer, bool has_room,
                                   const struct instant *now)
{
    struct display *display = enforcer->display;
    /* A display of unknown presence hasn't been polled yet, so its corrections wait. */
    struct observed_state view = {
        .values = display->values,
        .confirmed = property_set_difference(display->confirmed, display->seen_once),
        .unreadable = evidence_unreadable_rows(display),
        .online = display->presence == PRESENCE_ONLINE,
        .cannot_send =
            !has_room || display->presence == PRESENCE_UNKNOWN || enforcer->power_keys > 0,
        .online_count = display->online_count,
        .power_uncertain_count = display->power_uncertain_count};
    struct row_value corrections[PROP_COUNT];
    size_t count =
        reconciler_corrections(enforcer->reconciler, &view, now, corrections, &enforcer->due);
    if (view.cannot_send)
        enforcer_schedule_check(enforcer);
    enforcer->must_save |= reconciler_override_ended(enforcer->reconciler);

    /*
     * A rule that starts may change a wanted value but not which rows are held; `revision` shows
     * it.
     */
    struct reconciler_status status = reconciler_status(enforcer->reconciler);
    bool changed = !property_set_equal(status.held, display->held) ||
                   status.revision != enforcer->status.revision;
    enforcer->must_save |= !property_set_equal(status.off_policy, display->off_policy);
    enforcer->status = status;
    display->held = status.held;
    display->off_policy = status.off_policy;
    display->wanted_off = status.wants_off;
    if (changed)
        display->observer->state_changed(display);
    if (count == 0)
        return NULL;
    struct job *job = job_new_set(display, corrections, count, CAUSE_POLICY, now->monotonic);
    job->expires = now->monotonic + CORRECTION_LIFE;
    return job;
}

static int64_t dark_after(const struct display *display)
{
    return later(DARK_AFTER, display->config->dialect->warm_up_time + DARK_MARGIN);
}

static void set_power_on_failed(struct enforcer *enforcer, bool failed)
{
    enforcer->must_save |= enforcer->power_on_failed != failed;
    enforcer->power_on_failed = failed;
}

/* Whether the display keeps switching itself off, so that being on for a moment proves nothing. */
static bool keeps_switching_off(struct enforcer *enforcer, bool on, int64_t now)
{
    const struct display *display = enforcer->display;
    if (on && enforcer->on_since == 0)
        enforcer->on_since = now;
    if (!display->wanted_on) {
        enforcer->switch_offs = 0;
        enforcer->on_since = 0;
    } else if (on && now - enforcer->on_since >= FLAP_PERIOD) {
        enforcer->switch_offs = 0;
    } else if (enforcer->on_since != 0 && display_read_as_off(display)) {
        enforcer->on_since = 0;
        if (enforcer->switch_offs++ == 0)
            enforcer->first_switch_off = now;
    }
    return enforcer->switch_offs >= SWITCH_OFFS_UNTIL_DARK;
}

static enum alert_condition dark_condition(struct enforcer *enforcer, int64_t now)
{
    struct display *display = enforcer->display;
    bool on = display_taken_as_on(display);
    if (on || enforcer->status.wants_off)
        set_power_on_failed(enforcer, false);
    display->wanted_on = enforcer->status.wants_on || enforcer->power_on_failed;
    if (keeps_switching_off(enforcer, on, now))
        return enforcer->on_since == 0 && enforcer->first_switch_off <= now - dark_after(display)
                   ? CONDITION_FAULTY
                   : CONDITION_UNKNOWN;
    if (on || !display->wanted_on) {
        enforcer->dark_since = NEVER;
        return on || !enforcer->status.power_undecided ? CONDITION_HEALTHY : CONDITION_UNKNOWN;
    }
    if (display->presence != PRESENCE_UNKNOWN)
        enforcer->dark_since = earlier(enforcer->dark_since, now);
    return enforcer->dark_since <= now - dark_after(display) ? CONDITION_FAULTY : CONDITION_UNKNOWN;
}

/*
 * A display that is deaf as it starts can't acknowledge a power-on whose first reply was lost. If
 * its power can't be read, only an acknowledgement prevents `dark`, so the power-on is sent again.
 */
static struct job *repeat_power_on(struct enforcer *enforcer, int64_t now)
{
    struct display *display = enforcer->display;
    if (!enforcer->power_on_failed || now - enforcer->unanswered_at > dark_after(display))
        enforcer->unanswered_at = 0;
    if (enforcer->unanswered_at == 0 || enforcer->power_commands > 0 ||
        display->heard_at <= enforcer->unanswered_at)
        return NULL;
    enforcer->unanswered_at = 0;
    struct row_value on = {dialect_row(display->config->dialect, PROP_POWER),
                           value_of_boolean(true)};
    struct job *job = job_new_set(display, &on, 1, CAUSE_COMMAND, now);
    enforcer->repeat = job;
    return job;
}

static void override_power(struct enforcer *enforcer, bool on, const struct instant *now)
{
    const struct dialect_row *row = dialect_row(enforcer->display->config->dialect, PROP_POWER);
    struct value value = value_of_boolean(on);
    /*
     * An override lasts only until a rule starts or ends. If that has happened since the power key
     * was sent, the override has already expired, so none is made.
     */
    if (reconciler_status(enforcer->reconciler).revision == enforcer->key_revision)
        enforcer->must_save |= reconciler_override(enforcer->reconciler, row, &value, now);
    enforcer->key_until = 0;
    enforcer_schedule_check(enforcer);
}

/* The key toggles, so it overrides the policy with "off" only if the display is seen to go off. */
static void yield_to_power_key(struct enforcer *enforcer, const struct instant *now)
{
    if (now->monotonic < enforcer->key_until && display_is_off(enforcer->display))
        override_power(enforcer, false, now);
}

bool enforcer_tick(struct enforcer *enforcer, struct scheduler *scheduler,
                   const struct instant *now)
{
    struct display *display = enforcer->display;
    struct job *job = NULL;
    bool was_wanted_off = display->wanted_off;
    yield_to_power_key(enforcer, now);
    if (now->monotonic >= enforcer->due)
        job = next_correction(enforcer, scheduler_has_room(scheduler), now);
    if (was_wanted_off && !display->wanted_off)
        evidence_no_longer_wanted_off(display, now->monotonic);
    alerts_set_condition(display, ALERT_DARK, dark_condition(enforcer, now->monotonic));
    alerts_set_condition(display, ALERT_OFF_POLICY,
                         property_set_is_empty(display->off_policy) ? CONDITION_HEALTHY
                                                                    : CONDITION_FAULTY);
    if (display->alerts != 0 || display->measured != 0 || display->presence == PRESENCE_OFFLINE)
        alerts_review(display, now->monotonic);
    if (job == NULL && enforcer->unanswered_at != 0 && scheduler_has_room(scheduler))
        job = repeat_power_on(enforcer, now->monotonic);
    if (job != NULL)
        scheduler_submit(scheduler, job);
    return job != NULL;
}

static bool changes_power(const struct step *step)
{
    return step->read_row != NULL && step->read_row->property == PROP_POWER;
}

void enforcer_command_submitted(struct enforcer *enforcer, const struct job *job,
                                const struct instant *now)
{
    for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (changes_power(step)) {
            enforcer->power_commands++;
            enforcer->last_key = step_is_power_key(step) ? job : NULL;
            enforcer->key_revision = reconciler_status(enforcer->reconciler).revision;
            enforcer->key_until = 0;
        }
        /* If an action's effect can't be read, as with some power keys, the rule stays in force. */
        if (step->read_row == NULL || (step_is_action(step) && !step->read_row->readable))
            continue;
        enforcer->power_keys += step_is_power_key(step);
        if (step_is_power_key(step) && reconciler_status(enforcer->reconciler).wants_on)
            continue;
        enforcer->must_save |= reconciler_override(
            enforcer->reconciler, step->read_row, step_is_action(step) ? NULL : &step->wanted, now);
    }
    enforcer_schedule_check(enforcer);
}

static void correction_finished(struct enforcer *enforcer, const struct job *job,
                                const struct instant *now)
{
    struct property_set applied = {0};
    struct property_set failed = {0};
    for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase == STEP_DONE)
            property_set_add(&applied, step->row->property);
        else if (step->phase == STEP_FAILED && (step->written || step->refused) &&
                 job->display->presence == PRESENCE_ONLINE)
            property_set_add(&failed, step->row->property);
    }
    reconciler_job_done(enforcer->reconciler, applied, failed, now);
}

static void command_finished(struct enforcer *enforcer, const struct job *job,
                             const struct instant *now)
{
    for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step_is_power_key(step) && step->read_row->readable) {
            enforcer->power_keys -= enforcer->power_keys > 0;
            bool pressed = job == enforcer->last_key && step->written && !step->refused;
            if (pressed && step->was_on) {
                enforcer->key_until = now->monotonic + KEY_TIME;
                yield_to_power_key(enforcer, now);
            } else if (pressed && display_read_as_on(enforcer->display)) {
                override_power(enforcer, true, now);
            }
        }
        if (job != enforcer->repeat && job_is_set(job) && changes_power(step)) {
            enforcer->power_commands -= enforcer->power_commands > 0;
            if (step_is_action(step) ? step->acknowledged : step->written)
                enforcer->unanswered_at =
                    step_is_power_on(step) && !step->refused && !step->row->readable
                        ? now->monotonic
                        : 0;
        }
        if (step_is_power_on(step) && step->phase == STEP_FAILED)
            set_power_on_failed(enforcer, true);
        else if (step_is_power_off(step) &&
                 (step->phase == STEP_DONE || step->phase == STEP_FAILED))
            set_power_on_failed(enforcer, false);
    }
}

void enforcer_job_finished(struct enforcer *enforcer, const struct job *job,
                           const struct instant *now)
{
    /*
     * The display was assumed to be on while this power-on ran. It has failed, so the time to the
     * `dark` alert counts from its start.
     */
    const struct step *first = job->steps;
    if (job->step_count > 0 && step_is_power_on(first) && first->phase == STEP_FAILED)
        enforcer->dark_since =
            earlier(enforcer->dark_since, first->written ? first->first_written : job->created);
    if (job->cause == CAUSE_POLICY)
        correction_finished(enforcer, job, now);
    else
        command_finished(enforcer, job, now);
    if (job == enforcer->repeat)
        enforcer->repeat = NULL;
    if (job == enforcer->last_key)
        enforcer->last_key = NULL;
    enforcer_schedule_check(enforcer);
}
