#include "agent/policy/reconciler.h"

#include <stdlib.h>

#include "agent/policy/desired_setting.h"
#include "agent/policy/overrides.h"
#include "agent/policy/rule.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define UNKNOWN_MINUTE (-1)
#define NOT_EVALUATED (-2)

struct reconciler {
    const struct policy *policy;
    const struct dialect *dialect;
    uint16_t *rules; /* the indexes of those that address this display */
    size_t rule_count;
    bool timed;         /* one of them has days or hours */
    struct goal *goals; /* power comes first */
    size_t goal_count;
    struct overrides overrides;
    int64_t evaluated; /* the minute since 1970 that the goals' stances are for */
    uint32_t returns;
    uint32_t revision;
    bool awaiting;
};

struct verdict {
    enum stance stance;
    const struct setting *setting;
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
    free(reconciler->goals);
    free(reconciler->overrides.items);
    free(reconciler);
}

static struct goal *find_goal(const struct reconciler *reconciler, enum property_id property)
{
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        if (reconciler->goals[i].property == property)
            return &reconciler->goals[i];
    }
    return NULL;
}

static void mark_properties(const struct settings *settings, bool named[PROP_COUNT])
{
    for (size_t i = 0; i < settings->count; i++)
        named[settings->items[i].property] = true;
}

static void choose_rules(struct reconciler *reconciler, const struct display_config *display,
                         bool named[PROP_COUNT])
{
    reconciler->rules =
        alloc_resize(reconciler->rules, reconciler->policy->count, sizeof *reconciler->rules);
    reconciler->rule_count = 0;
    reconciler->timed = false;
    for (size_t i = 0; i < reconciler->policy->count; i++) {
        const struct rule *rule = &reconciler->policy->rules[i];
        if (!rule_addresses(rule, display))
            continue;
        reconciler->rules[reconciler->rule_count++] = (uint16_t)i;
        reconciler->timed = reconciler->timed || window_is_timed(&rule->window);
        mark_properties(&rule->keep, named);
        mark_properties(&rule->otherwise, named);
    }
    reconciler->rules =
        alloc_resize(reconciler->rules, reconciler->rule_count, sizeof *reconciler->rules);
}

/* A goal's history carries over, as a retained policy is offered anew at every connection. */
void reconciler_bind(struct reconciler *reconciler, const struct policy *policy,
                     const struct display_config *display)
{
    bool named[PROP_COUNT] = {false};
    reconciler->policy = policy;
    reconciler->dialect = display->dialect;
    reconciler->evaluated = NOT_EVALUATED;
    choose_rules(reconciler, display, named);

    struct goal *goals = NULL;
    size_t count = 0;
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        const struct dialect_row *row = named[id] ? dialect_row(display->dialect, id) : NULL;
        if (row == NULL || !row->writable)
            continue;
        const struct goal *old = find_goal(reconciler, id);
        struct goal goal = old != NULL ? *old : (struct goal){.property = id};
        goal.row = row;
        goal.index = (size_t)(row - display->dialect->rows);
        goal.decided = false;
        goal.setting = NULL;
        goals = alloc_resize(goals, count + 1, sizeof goal);
        goals[count++] = goal;
    }
    free(reconciler->goals);
    reconciler->goals = goals;
    reconciler->goal_count = count;
}

/* What the last rule that speaks of the row says, at a minute of the week or UNKNOWN_MINUTE. */
static struct verdict consult(const struct reconciler *reconciler, const struct dialect_row *row,
                              int minute)
{
    for (size_t i = reconciler->rule_count; i-- > 0;) {
        const struct rule *rule = &reconciler->policy->rules[reconciler->rules[i]];
        bool timed = window_is_timed(&rule->window);
        struct value value;
        if (timed && minute == UNKNOWN_MINUTE) {
            if (settings_find(&rule->keep, row, &value) != NULL ||
                settings_find(&rule->otherwise, row, &value) != NULL)
                return (struct verdict){.stance = STANCE_UNDECIDED};
            continue;
        }
        bool inside = !timed || window_contains(&rule->window, minute);
        const struct setting *setting =
            settings_find(inside ? &rule->keep : &rule->otherwise, row, &value);
        if (setting != NULL)
            return (struct verdict){STANCE_HELD, setting, value};
    }
    return (struct verdict){.stance = STANCE_FREE};
}

static void adopt(struct reconciler *reconciler, struct goal *goal, const struct verdict *verdict)
{
    goal->stance = verdict->stance;
    if (verdict->stance == STANCE_UNDECIDED)
        return;
    bool edge = goal->decided && goal->setting != verdict->setting;
    if (edge)
        overrides_remove(&reconciler->overrides, goal->property);
    bool new_value = !value_equal(&goal->wanted, &verdict->value);
    reconciler->revision += edge || new_value;
    if (edge || new_value)
        goal_restart(goal);
    if (new_value && goal->wanted.type != VALUE_UNKNOWN)
        goal_forget_failures(goal);
    goal->decided = true;
    goal->setting = verdict->setting;
    goal->wanted = verdict->value;
}

/* Edges fall on whole minutes, so the rules are consulted once in each. */
static void evaluate(struct reconciler *reconciler, const struct instant *now)
{
    bool by_clock = reconciler->timed && now->wall_trusted;
    int64_t minute = by_clock ? later(now->wall, 0) / MINUTE : UNKNOWN_MINUTE;
    if (minute == reconciler->evaluated)
        return;
    reconciler->evaluated = minute;
    int week_minute = by_clock ? window_week_minute(now->wall) : UNKNOWN_MINUTE;
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        struct verdict verdict = consult(reconciler, reconciler->goals[i].row, week_minute);
        adopt(reconciler, &reconciler->goals[i], &verdict);
    }
}

static int64_t to_next_minute(const struct instant *now)
{
    return MINUTE - later(now->wall, 0) % MINUTE;
}

static void note_returns(struct reconciler *reconciler, const struct reconciler_view *view,
                         int64_t now)
{
    if (view->returns == reconciler->returns)
        return;
    reconciler->returns = view->returns;
    for (size_t i = 0; i < reconciler->goal_count; i++)
        goal_note_return(&reconciler->goals[i], now);
}

static bool is_overridden(const struct reconciler *reconciler, enum property_id property)
{
    return overrides_find(&reconciler->overrides, property) != NULL;
}

/* Whether the display is in a state to be sent anything but power. */
static bool takes_settings(const struct reconciler *reconciler, const struct reconciler_view *view)
{
    const struct goal *goal = &reconciler->goals[0];
    if (!view->online || (goal_wants_power(goal, false) && !is_overridden(reconciler, PROP_POWER)))
        return false;
    const struct dialect_row *power = dialect_row(reconciler->dialect, PROP_POWER);
    if (power == NULL)
        return true;
    size_t index = (size_t)(power - reconciler->dialect->rows);
    if (!property_set_has(view->confirmed, PROP_POWER))
        return !power->readable || property_set_has(view->unreadable, PROP_POWER);
    return view->values[index].type != VALUE_BOOLEAN || view->values[index].boolean;
}

/* The settings to send now, and by *next when to look again. */
static size_t choose(struct reconciler *reconciler, const struct reconciler_view *view, int64_t now,
                     struct row_value corrections[PROP_COUNT], int64_t *next)
{
    size_t count = 0;
    bool ready = takes_settings(reconciler, view);
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        struct goal *goal = &reconciler->goals[i];
        bool is_power = goal->property == PROP_POWER;
        if ((!is_power && !ready) || is_overridden(reconciler, goal->property))
            continue;
        int64_t time = goal_send_time(goal, view, now);
        if (time > now) {
            *next = earlier(*next, time);
            continue;
        }
        corrections[count++] = (struct row_value){goal->row, goal->wanted};
        goal_note_sent(goal, view, now);
        if (is_power) /* the rest are judged once the display is known to be on */
            break;
    }
    return count;
}

size_t reconciler_corrections(struct reconciler *reconciler, const struct reconciler_view *view,
                              const struct instant *now, struct row_value corrections[PROP_COUNT],
                              int64_t *next)
{
    *next = overrides_expire(&reconciler->overrides, now);
    if (reconciler->goal_count == 0)
        return 0;
    note_returns(reconciler, view, now->monotonic);
    evaluate(reconciler, now);
    if (reconciler->timed)
        *next = earlier(*next, now->monotonic + to_next_minute(now));
    size_t count = 0;
    if (!reconciler->awaiting && !view->on_hold)
        count = choose(reconciler, view, now->monotonic, corrections, next);
    reconciler->awaiting |= count > 0;
    /* A display in standby may keep its settings to itself, which is no fault of theirs. */
    struct reconciler_view awake = *view;
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        struct goal *goal = &reconciler->goals[i];
        bool judged = goal->property == PROP_POWER || takes_settings(reconciler, view);
        awake.unreadable = judged ? view->unreadable : (struct property_set){0};
        if (!is_overridden(reconciler, goal->property))
            goal_review(goal, &awake);
    }
    return count;
}

void reconciler_settled(struct reconciler *reconciler, struct property_set applied,
                        struct property_set failed, const struct instant *now)
{
    reconciler->awaiting = false;
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        struct goal *goal = &reconciler->goals[i];
        if (goal->in_flight)
            goal_note_outcome(goal, property_set_has(applied, goal->property),
                              property_set_has(failed, goal->property), now->monotonic);
    }
}

struct reconciler_status reconciler_status(const struct reconciler *reconciler)
{
    struct reconciler_status status = {.revision = reconciler->revision};
    for (size_t i = 0; i < reconciler->goal_count; i++) {
        const struct goal *goal = &reconciler->goals[i];
        if (is_overridden(reconciler, goal->property))
            continue;
        property_set_put(&status.held, goal->property, goal->stance == STANCE_HELD);
        property_set_put(&status.off_policy, goal->property, goal->off_policy);
        status.wants_on |= goal_wants_power(goal, true);
        status.wants_off |= goal_wants_power(goal, false);
        status.any_undecided |= goal->stance == STANCE_UNDECIDED;
        status.power_undecided |= goal->stance == STANCE_UNDECIDED && goal->property == PROP_POWER;
    }
    return status;
}

struct value reconciler_wanted(const struct reconciler *reconciler, const struct dialect_row *row)
{
    const struct goal *goal = find_goal(reconciler, row->property);
    return goal != NULL ? goal->wanted : (struct value){.type = VALUE_UNKNOWN};
}

void reconciler_restore_off_policy(struct reconciler *reconciler, struct property_set rows)
{
    for (size_t i = 0; i < reconciler->goal_count; i++)
        reconciler->goals[i].off_policy = property_set_has(rows, reconciler->goals[i].property);
}

bool reconciler_override(struct reconciler *reconciler, const struct dialect_row *row,
                         const struct value *value, const struct instant *now)
{
    struct goal *goal = find_goal(reconciler, row->property);
    if (goal == NULL)
        return false;
    evaluate(reconciler, now);
    if (goal->stance == STANCE_FREE)
        return false;
    /* Or a command that agrees with the policy would stop it from finishing the job for an hour. */
    if (goal->stance == STANCE_HELD && value != NULL && value_equal(value, &goal->wanted)) {
        bool was_overridden = is_overridden(reconciler, row->property);
        overrides_remove(&reconciler->overrides, row->property);
        return was_overridden;
    }
    goal_restart(goal);
    goal_forget_failures(goal);
    overrides_put(&reconciler->overrides,
                  (struct override){row->property, now->monotonic + LONGEST_OVERRIDE, NEVER});
    return true;
}

bool reconciler_override_ended(struct reconciler *reconciler)
{
    bool ended = reconciler->overrides.shrunk;
    reconciler->overrides.shrunk = false;
    return ended;
}

/* Looks ahead for an edge, since the agent may not be running when it comes. */
static int64_t time_left(const struct reconciler *reconciler, const struct override *override,
                         const struct instant *now)
{
    int64_t left = override->until - now->monotonic;
    const struct goal *goal = find_goal(reconciler, override->property);
    if (goal == NULL || !reconciler->timed || !now->wall_trusted)
        return left;
    const struct setting *setting =
        consult(reconciler, goal->row, window_week_minute(now->wall)).setting;
    if (goal->decided && goal->setting != setting)
        return 0;
    for (int64_t ahead = to_next_minute(now); ahead < left; ahead += MINUTE) {
        if (consult(reconciler, goal->row, window_week_minute(now->wall + ahead)).setting !=
            setting)
            return ahead;
    }
    return left;
}

cJSON *reconciler_save(const struct reconciler *reconciler, const struct instant *now)
{
    cJSON *saved = NULL;
    for (size_t i = 0; i < reconciler->overrides.count; i++) {
        const struct override *override = &reconciler->overrides.items[i];
        int64_t left = time_left(reconciler, override, now);
        if (left <= 0)
            continue;
        if (saved == NULL)
            saved = cJSON_CreateObject();
        override_save(override, left, now, saved);
    }
    return saved;
}

void reconciler_restore(struct reconciler *reconciler, const cJSON *saved,
                        const struct instant *now)
{
    overrides_restore(&reconciler->overrides, saved, now);
}
