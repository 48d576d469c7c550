/*
 * Binding picks the rules that are for this display, and makes a desired_setting for each setting
 * that they name. Each call of reconciler_corrections then ends expired overrides, looks up what
 * the rules want in this minute, and asks each desired_setting whether to send it. Power goes first
 * and by itself, since a display in standby takes nothing else.
 *
 * A setting is sent when the display is seen to have another value. After a failure, or a value
 * that is soon undone, the next attempt waits twice as long. Three of either make it off policy.
 * Power is special: an offline display is still sent power-on, since it may only be in standby, and
 * power that can't be read back is sent again from time to time.
 */
#include "agent/policy/reconciler.h"

#include <stdlib.h>

#include "agent/policy/rule.h"
#include "drivers/base/alloc.h"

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
#define LONGEST_UNCERTAIN_BACKOFF MINUTE

#define FAILURES_UNTIL_OFF_POLICY 3
#define LONGEST_OVERRIDE HOUR
#define UNKNOWN_MINUTE (-1)
#define NOT_EVALUATED (-2)

enum rule_state {
    RULE_NONE,      /* no rule sets it now */
    RULE_ACTIVE,    /* the display should have `wanted` */
    RULE_UNDECIDED, /* it depends on the time of day, which isn't known */
};

/* One setting that the rules name, and how the attempts to send it have gone. */
struct desired_setting {
    enum property_id property;
    const struct dialect_row *row;
    size_t index; /* of the row in its dialect */

    enum rule_state rule_state;
    bool has_source;     /* `source` has been looked up under the present policy */
    const cJSON *source; /* where `wanted` came from; NULL if no rule sets it */
    struct value wanted; /* unknown if no rule sets it */

    bool send_pending; /* for a setting that can't be read back: it should be sent */
    bool inflight;
    bool sent_offline;   /* so the display's next return may be caused by that attempt */
    bool applied;        /* the last attempt worked, and nothing has undone it yet */
    bool reverted;       /* the last attempt worked, and was undone */
    unsigned failures;   /* attempts in a row that failed or were soon undone; sets the backoff */
    int64_t finished_at; /* when the last attempt ended */

    uint32_t power_uncertain_count; /* the observed count when the setting was last sent */
    unsigned uncertain_resends;     /* in a row, each soon after the last */

    unsigned refusals; /* attempts that the display was online for and didn't take */
    bool off_policy;
};

/* A setting that a command has changed, and that the rules leave alone for now. */
struct override {
    enum property_id property;
    int64_t until;      /* monotonic */
    int64_t wall_until; /* the saved end, until a trusted clock can check it; otherwise NEVER */
};

struct reconciler {
    const struct policy *policy;
    const struct dialect *dialect;
    uint16_t *rules; /* the indexes of the rules that are for this display */
    size_t rule_count;
    bool timed;                       /* one of those rules has days or hours */
    struct desired_setting *settings; /* power comes first */
    size_t setting_count;
    struct override *overrides;
    size_t override_count;
    bool override_ended;
    int64_t evaluated;     /* the minute since 1970 for which the rules were last looked up */
    uint32_t online_count; /* the display's count, when it was last seen */
    uint32_t revision;
    bool awaiting; /* corrections have been given, and haven't ended */
};

/* What the rules say of one setting at one time. */
struct rule_lookup {
    enum rule_state state;
    const cJSON *source;
    struct value value;
};

struct reconciler *reconciler_new(void)
{
    return alloc_zeroed(1, sizeof(struct reconciler));
}

void reconciler_free(struct reconciler *reconciler)
{
    if (reconciler == NULL)
        return;
    free(reconciler->rules);
    free(reconciler->settings);
    free(reconciler->overrides);
    free(reconciler);
}

static struct desired_setting *find_desired(const struct reconciler *reconciler,
                                            enum property_id property)
{
    for (size_t i = 0; i < reconciler->setting_count; i++) {
        if (reconciler->settings[i].property == property)
            return &reconciler->settings[i];
    }
    return NULL;
}

/* ---- When to send one setting ---- */

/* Forgets earlier attempts, so that the next one is made at once. */
static void desired_reset_backoff(struct desired_setting *desired)
{
    desired->send_pending = true;
    desired->inflight = false;
    desired->sent_offline = false;
    desired->applied = false;
    desired->failures = 0;
    desired->reverted = false;
}

static void desired_clear_off_policy(struct desired_setting *desired)
{
    desired->refusals = 0;
    desired->off_policy = false;
}

static bool desired_wants_power(const struct desired_setting *desired, bool on)
{
    return desired->property == PROP_POWER && desired->rule_state == RULE_ACTIVE &&
           desired->wanted.boolean == on;
}

/* It can't be read back if the dialect has no read, or if this model won't report power. */
static bool is_unverifiable(const struct desired_setting *desired,
                            const struct observed_state *observed)
{
    return !desired->row->readable || (desired->property == PROP_POWER &&
                                       property_set_has(observed->unreadable, desired->property));
}

static bool is_known(const struct desired_setting *desired, const struct observed_state *observed)
{
    return observed->online && property_set_has(observed->confirmed, desired->property) &&
           observed->values[desired->index].type != VALUE_UNKNOWN;
}

static bool is_satisfied(const struct desired_setting *desired,
                         const struct observed_state *observed)
{
    return is_known(desired, observed) &&
           row_value_satisfies(desired->row, &desired->wanted, &observed->values[desired->index]);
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
static void desired_on_return(struct desired_setting *desired, int64_t now)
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

static void desired_update_off_policy(struct desired_setting *desired,
                                      const struct observed_state *observed, bool awake)
{
    /* A display that can't be switched on raises the more specific alert, `dark`. */
    if (desired->rule_state == RULE_NONE || desired_wants_power(desired, true)) {
        desired_clear_off_policy(desired);
    } else if (desired->rule_state == RULE_ACTIVE) {
        bool keeps_reverting = desired->reverted && desired->failures >= FAILURES_UNTIL_OFF_POLICY;
        /* A display in standby may not report its settings, which mustn't make them off policy. */
        bool unreadable = (awake || desired->property == PROP_POWER) &&
                          property_set_has(observed->unreadable, desired->property);
        /* A display may be silent in standby, so it is enough that it was last seen off. */
        bool left_off = desired_wants_power(desired, false) && !observed->online &&
                        value_equal(&desired->wanted, &observed->values[desired->index]);
        if (left_off || (!unreadable && is_satisfied(desired, observed)))
            desired_clear_off_policy(desired);
        else if (unreadable || keeps_reverting || desired->refusals >= FAILURES_UNTIL_OFF_POLICY)
            desired->off_policy = true;
    }
}

static bool needs_sending(struct desired_setting *desired, const struct observed_state *observed,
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
                           const struct observed_state *observed, int64_t now)
{
    if (desired_wants_power(desired, true) && !is_satisfied(desired, observed))
        return now;
    bool caused_by_us =
        desired_wants_power(desired, false) && desired->failures >= MAX_UNVERIFIED_REPEATS;
    if (desired->power_uncertain_count != observed->power_uncertain_count && !caused_by_us)
        return desired->finished_at +
               backoff(desired->uncertain_resends, LONGEST_UNCERTAIN_BACKOFF);
    return desired->finished_at + RESEND_PERIOD;
}

/* Returns when to send `wanted`, or NEVER. It also notices an applied value that was undone. */
static int64_t desired_send_time(struct desired_setting *desired,
                                 const struct observed_state *observed, int64_t now)
{
    if (desired->rule_state != RULE_ACTIVE)
        return NEVER;
    bool wakes = desired_wants_power(desired, true);
    if (observed->online && desired->applied && desired->property == PROP_POWER &&
        is_unverifiable(desired, observed) && (!desired->send_pending || wakes))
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
    if (!desired->reverted && !desired->off_policy && !wakes && steps > FAILURES_UNTIL_OFF_POLICY)
        steps = FAILURES_UNTIL_OFF_POLICY;
    return desired->finished_at + backoff(steps, wakes ? LONGEST_WAKE_BACKOFF : LONGEST_BACKOFF);
}

/* ---- The list of overrides ---- */

static struct override *find_override(const struct reconciler *reconciler,
                                      enum property_id property)
{
    for (size_t i = 0; i < reconciler->override_count; i++) {
        if (reconciler->overrides[i].property == property)
            return &reconciler->overrides[i];
    }
    return NULL;
}

static bool is_overridden(const struct reconciler *reconciler, enum property_id property)
{
    return find_override(reconciler, property) != NULL;
}

static void put_override(struct reconciler *reconciler, struct override override)
{
    struct override *slot = find_override(reconciler, override.property);
    if (slot == NULL) {
        reconciler->overrides =
            alloc_resize(reconciler->overrides, reconciler->override_count + 1, sizeof override);
        slot = &reconciler->overrides[reconciler->override_count++];
    }
    *slot = override;
}

/* Returns whether there was one. */
static bool end_override(struct reconciler *reconciler, enum property_id property)
{
    struct override *override = find_override(reconciler, property);
    if (override == NULL)
        return false;
    *override = reconciler->overrides[--reconciler->override_count];
    reconciler->override_ended = true;
    return true;
}

/* Ends those whose time is up, and returns when to check again. */
static int64_t expire_overrides(struct reconciler *reconciler, const struct instant *now)
{
    int64_t next = NEVER;
    for (size_t i = reconciler->override_count; i-- > 0;) {
        struct override *override = &reconciler->overrides[i];
        if (now->wall_trusted && override->wall_until != NEVER) {
            override->until =
                earlier(override->until, now->monotonic + override->wall_until - now->wall);
            override->wall_until = NEVER;
        }
        if (override->until <= now->monotonic)
            end_override(reconciler, override->property);
        else if (override->wall_until == NEVER)
            next = earlier(next, override->until);
        else /* The clock may be set at any time, so check each minute. */
            next = earlier(next, earlier(override->until, now->monotonic + MINUTE));
    }
    return next;
}

/* ---- What the rules want ---- */

/* Each setting keeps its backoff, as the broker resends a retained policy at every connection. */
void reconciler_bind(struct reconciler *reconciler, const struct policy *policy,
                     const struct display_config *display)
{
    struct property_set named = {0};
    reconciler->policy = policy;
    reconciler->dialect = display->dialect;
    reconciler->evaluated = NOT_EVALUATED;
    reconciler->rule_count = 0;
    reconciler->timed = false;
    uint16_t *rules = alloc_resize(reconciler->rules, policy->count, sizeof *rules);
    for (size_t i = 0; i < policy->count; i++) {
        const struct rule *rule = &policy->rules[i];
        if (!rule_is_for(rule, display))
            continue;
        rules[reconciler->rule_count++] = (uint16_t)i;
        reconciler->timed |= window_is_timed(&rule->window);
        named = property_set_union(named, rule->named);
    }
    reconciler->rules = alloc_resize(rules, reconciler->rule_count, sizeof *rules);

    struct desired_setting *settings = NULL;
    size_t count = 0;
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        const struct dialect_row *row = dialect_row(display->dialect, id);
        if (row == NULL || !row->writable || !property_set_has(named, id))
            continue;
        const struct desired_setting *old = find_desired(reconciler, id);
        struct desired_setting desired =
            old != NULL ? *old : (struct desired_setting){.property = id};
        desired.row = row;
        desired.index = (size_t)(row - display->dialect->rows);
        desired.has_source = false;
        desired.source = NULL;
        settings = alloc_resize(settings, count + 1, sizeof desired);
        settings[count++] = desired;
    }
    free(reconciler->settings);
    reconciler->settings = settings;
    reconciler->setting_count = count;
}

/* Returns the item of a rule's `settings` that is for the row, if the row can take its value. */
static const cJSON *find_setting(const cJSON *settings, const struct dialect_row *row,
                                 struct value *value)
{
    char problem[MESSAGE_SIZE];
    const char *name = property_get(row->property)->name;
    const cJSON *item = cJSON_GetObjectItemCaseSensitive(settings, name);
    return item != NULL && row_parse_value(row, item, value, problem) ? item : NULL;
}

/* The last rule that sets the row wins. `minute` is a minute of the week, or UNKNOWN_MINUTE. */
static struct rule_lookup look_up_rules(const struct reconciler *reconciler,
                                        const struct dialect_row *row, int minute)
{
    for (size_t i = reconciler->rule_count; i-- > 0;) {
        const struct rule *rule = &reconciler->policy->rules[reconciler->rules[i]];
        bool timed = window_is_timed(&rule->window);
        struct value value;
        if (timed && minute == UNKNOWN_MINUTE) {
            if (find_setting(rule->keep, row, &value) != NULL ||
                find_setting(rule->otherwise, row, &value) != NULL)
                return (struct rule_lookup){.state = RULE_UNDECIDED};
            continue;
        }
        bool inside = !timed || window_contains(&rule->window, minute);
        const cJSON *setting = find_setting(inside ? rule->keep : rule->otherwise, row, &value);
        if (setting != NULL)
            return (struct rule_lookup){RULE_ACTIVE, setting, value};
    }
    return (struct rule_lookup){.state = RULE_NONE};
}

/* A transition ends an override. A transition or a new value also resets the backoff. */
static void set_wanted(struct reconciler *reconciler, struct desired_setting *desired,
                       const struct rule_lookup *lookup)
{
    desired->rule_state = lookup->state;
    if (lookup->state == RULE_UNDECIDED)
        return;
    bool transition = desired->has_source && desired->source != lookup->source;
    if (transition)
        end_override(reconciler, desired->property);
    bool new_value = !value_equal(&desired->wanted, &lookup->value);
    reconciler->revision += transition || new_value;
    if (transition || new_value)
        desired_reset_backoff(desired);
    if (new_value && desired->wanted.type != VALUE_UNKNOWN)
        desired_clear_off_policy(desired);
    desired->has_source = true;
    desired->source = lookup->source;
    desired->wanted = lookup->value;
}

/* Transitions fall on whole minutes, so the rules are looked up once a minute. */
static void evaluate(struct reconciler *reconciler, const struct instant *now)
{
    bool by_clock = reconciler->timed && now->wall_trusted;
    int64_t minute = by_clock ? later(now->wall, 0) / MINUTE : UNKNOWN_MINUTE;
    if (minute == reconciler->evaluated)
        return;
    reconciler->evaluated = minute;
    int week_minute = by_clock ? local_week_minute(now->wall) : UNKNOWN_MINUTE;
    for (size_t i = 0; i < reconciler->setting_count; i++) {
        struct rule_lookup lookup =
            look_up_rules(reconciler, reconciler->settings[i].row, week_minute);
        set_wanted(reconciler, &reconciler->settings[i], &lookup);
    }
}

static int64_t to_next_minute(const struct instant *now)
{
    return MINUTE - later(now->wall, 0) % MINUTE;
}

/* ---- What to send ---- */

/* Whether the display is in a state to be sent anything but power. */
static bool takes_settings(const struct reconciler *reconciler,
                           const struct observed_state *observed)
{
    const struct desired_setting *desired = &reconciler->settings[0];
    if (!observed->online ||
        (desired_wants_power(desired, false) && !is_overridden(reconciler, PROP_POWER)))
        return false;
    const struct dialect_row *power = dialect_row(reconciler->dialect, PROP_POWER);
    if (power == NULL)
        return true;
    size_t index = (size_t)(power - reconciler->dialect->rows);
    if (!property_set_has(observed->confirmed, PROP_POWER))
        return !power->readable || property_set_has(observed->unreadable, PROP_POWER);
    return observed->values[index].type != VALUE_BOOLEAN || observed->values[index].boolean;
}

size_t reconciler_corrections(struct reconciler *reconciler, const struct observed_state *observed,
                              const struct instant *now, struct row_value corrections[PROP_COUNT],
                              int64_t *next)
{
    *next = expire_overrides(reconciler, now);
    if (reconciler->setting_count == 0)
        return 0;
    bool has_returned = observed->online_count != reconciler->online_count;
    for (size_t i = 0; has_returned && i < reconciler->setting_count; i++)
        desired_on_return(&reconciler->settings[i], now->monotonic);
    reconciler->online_count = observed->online_count;
    evaluate(reconciler, now);
    if (reconciler->timed)
        *next = earlier(*next, now->monotonic + to_next_minute(now));

    size_t count = 0;
    bool awake = takes_settings(reconciler, observed);
    bool may_send = !reconciler->awaiting && !observed->cannot_send;
    for (size_t i = 0; may_send && i < reconciler->setting_count; i++) {
        struct desired_setting *desired = &reconciler->settings[i];
        bool is_power = desired->property == PROP_POWER;
        if ((!is_power && !awake) || is_overridden(reconciler, desired->property))
            continue;
        int64_t time = desired_send_time(desired, observed, now->monotonic);
        if (time > now->monotonic) {
            *next = earlier(*next, time);
            continue;
        }
        corrections[count++] = (struct row_value){desired->row, desired->wanted};
        bool soon_after = desired->power_uncertain_count != observed->power_uncertain_count &&
                          now->monotonic - desired->finished_at < QUICK_REVERSAL;
        desired->uncertain_resends = soon_after ? desired->uncertain_resends + 1 : 0;
        desired->power_uncertain_count = observed->power_uncertain_count;
        desired->inflight = true;
        desired->sent_offline = !observed->online;
        if (is_power) /* The others wait until the display is known to be on. */
            break;
    }
    reconciler->awaiting |= count > 0;

    for (size_t i = 0; i < reconciler->setting_count; i++) {
        if (!is_overridden(reconciler, reconciler->settings[i].property))
            desired_update_off_policy(&reconciler->settings[i], observed, awake);
    }
    return count;
}

void reconciler_job_done(struct reconciler *reconciler, struct property_set applied,
                         struct property_set refused, const struct instant *now)
{
    reconciler->awaiting = false;
    for (size_t i = 0; i < reconciler->setting_count; i++) {
        struct desired_setting *desired = &reconciler->settings[i];
        if (!desired->inflight)
            continue;
        bool worked = property_set_has(applied, desired->property);
        /* A success after failed attempts resets the count, or they would count as reversals. */
        if (worked && !desired->applied && !desired->reverted)
            desired->failures = 0;
        desired->inflight = false;
        desired->finished_at = now->monotonic;
        desired->applied = worked;
        desired->reverted = false;
        desired->send_pending = !worked;
        desired->refusals += property_set_has(refused, desired->property);
        if (worked)
            desired_clear_off_policy(desired);
        else
            desired->failures++;
    }
}

struct reconciler_status reconciler_status(const struct reconciler *reconciler)
{
    struct reconciler_status status = {.revision = reconciler->revision};
    for (size_t i = 0; i < reconciler->setting_count; i++) {
        const struct desired_setting *desired = &reconciler->settings[i];
        if (is_overridden(reconciler, desired->property))
            continue;
        property_set_put(&status.held, desired->property, desired->rule_state == RULE_ACTIVE);
        property_set_put(&status.off_policy, desired->property, desired->off_policy);
        status.wants_on |= desired_wants_power(desired, true);
        status.wants_off |= desired_wants_power(desired, false);
        status.any_undecided |= desired->rule_state == RULE_UNDECIDED;
        status.power_undecided |=
            desired->rule_state == RULE_UNDECIDED && desired->property == PROP_POWER;
    }
    return status;
}

struct value reconciler_wanted(const struct reconciler *reconciler, const struct dialect_row *row)
{
    const struct desired_setting *desired = find_desired(reconciler, row->property);
    return desired != NULL ? desired->wanted : UNKNOWN_VALUE;
}

void reconciler_restore_off_policy(struct reconciler *reconciler, struct property_set rows)
{
    for (size_t i = 0; i < reconciler->setting_count; i++)
        reconciler->settings[i].off_policy =
            property_set_has(rows, reconciler->settings[i].property);
}

/* ---- Making, saving and restoring overrides ---- */

bool reconciler_override(struct reconciler *reconciler, const struct dialect_row *row,
                         const struct value *value, const struct instant *now)
{
    struct desired_setting *desired = find_desired(reconciler, row->property);
    if (desired == NULL)
        return false;
    evaluate(reconciler, now);
    if (desired->rule_state == RULE_NONE)
        return false;
    /*
     * A command that agrees with the rule makes no override. If it did, and the command failed, the
     * rule couldn't correct the setting for an hour.
     */
    if (desired->rule_state == RULE_ACTIVE && value != NULL && value_equal(value, &desired->wanted))
        return end_override(reconciler, row->property);
    desired_reset_backoff(desired);
    desired_clear_off_policy(desired);
    put_override(reconciler,
                 (struct override){row->property, now->monotonic + LONGEST_OVERRIDE, NEVER});
    return true;
}

bool reconciler_override_ended(struct reconciler *reconciler)
{
    bool ended = reconciler->override_ended;
    reconciler->override_ended = false;
    return ended;
}

/* This looks ahead for a transition, since the agent may not be running when that comes. */
static int64_t time_left(const struct reconciler *reconciler, const struct override *override,
                         const struct instant *now)
{
    int64_t left = override->until - now->monotonic;
    const struct desired_setting *desired = find_desired(reconciler, override->property);
    if (desired == NULL || !reconciler->timed || !now->wall_trusted)
        return left;
    const cJSON *source =
        look_up_rules(reconciler, desired->row, local_week_minute(now->wall)).source;
    if (desired->has_source && desired->source != source)
        return 0;
    for (int64_t ahead = to_next_minute(now); ahead < left; ahead += MINUTE) {
        if (look_up_rules(reconciler, desired->row, local_week_minute(now->wall + ahead)).source !=
            source)
            return ahead;
    }
    return left;
}

/* The time left is saved beside the end, for a host that restarts with its clock in the past. */
cJSON *reconciler_save(const struct reconciler *reconciler, const struct instant *now)
{
    cJSON *saved = NULL;
    for (size_t i = 0; i < reconciler->override_count; i++) {
        const struct override *override = &reconciler->overrides[i];
        int64_t left = time_left(reconciler, override, now);
        if (left <= 0)
            continue;
        if (saved == NULL)
            saved = cJSON_CreateObject();
        int64_t until = override->wall_until != NEVER ? override->wall_until : now->wall + left;
        int64_t left_ms = left / MILLISECOND;
        char text[TIMESTAMP_SIZE];
        cJSON *entry = cJSON_AddObjectToObject(saved, property_get(override->property)->name);
        cJSON_AddStringToObject(entry, "until", timestamp_format(until, text));
        cJSON_AddNumberToObject(entry, "left_ms", (double)left_ms);
    }
    return saved;
}

void reconciler_restore(struct reconciler *reconciler, const cJSON *saved,
                        const struct instant *now)
{
    if (!cJSON_IsObject(saved))
        return;
    for (const cJSON *entry = saved->child; entry != NULL; entry = entry->next) {
        const char *until = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entry, "until"));
        const cJSON *left_ms = cJSON_GetObjectItemCaseSensitive(entry, "left_ms");
        struct override override;
        if (!property_find(entry->string, &override.property) || until == NULL ||
            !timestamp_parse(until, &override.wall_until) || !cJSON_IsNumber(left_ms))
            continue;
        int64_t left = earlier(left_ms->valueint * MILLISECOND, LONGEST_OVERRIDE);
        override.until = now->monotonic + earlier(left, override.wall_until - now->wall);
        put_override(reconciler, override);
    }
    expire_overrides(reconciler, now);
}
