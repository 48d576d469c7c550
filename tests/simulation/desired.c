/* Evaluates the site's rules, and tracks the overrides and power-ons of commands. */
#include "tests/simulation/desired.h"

#include "tests/simulation/timeline.h"

#define MINUTES_IN_A_DAY 1440

static bool is_inside(const struct site_rule *rule, int64_t minute)
{
    if (rule->from == rule->to)
        return true;
    int64_t since_start = minute + (int64_t)7 * MINUTES_IN_A_DAY - rule->from;
    int length = (rule->to - rule->from + MINUTES_IN_A_DAY) % MINUTES_IN_A_DAY;
    return (rule->days & BIT(since_start / MINUTES_IN_A_DAY % 7)) != 0 &&
           since_start % MINUTES_IN_A_DAY < length;
}

static void hand_back(struct desired_state *desired, enum item item)
{
    desired->override_until[item] = 0;
    if (item == ITEM_POWER) {
        desired->power_command = 0;
        desired->commanded_on = desired->switch_on_owed = false;
        /* Only a rule that wants the display off cancels a command's power-on. */
        desired->switch_on_unresolved &= desired->policy[ITEM_POWER] != 0;
    }
}

static bool consult_rules(struct unit *unit)
{
    const struct site *site = site_of(unit);
    struct desired_state *desired = &unit->desired;
    int values[SETTING_COUNT], deciders[SETTING_COUNT] = {0};
    for (enum item item = 0; item < SETTING_COUNT; item++)
        values[item] = NONE;
    for (size_t i = 0; i < site->rule_count; i++) {
        const struct site_rule *rule = &site->rules[i];
        bool inside = is_inside(rule, desired->minute);
        for (enum item item = 0; item < SETTING_COUNT && (rule->for_all || unit->in_front);
             item++) {
            struct change change = {item, inside ? rule->keep[item] : rule->otherwise[item]};
            if (change.value != NONE && make_has(unit->model.make, change)) {
                values[item] = change.value;
                deciders[item] = 1 + 2 * (int)i + inside;
            }
        }
    }
    bool edge = false;
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        char text[16];
        desired->policy[item] = values[item];
        if (deciders[item] == desired->decider[item])
            continue;
        desired->decider[item] = deciders[item];
        hand_back(desired, item);
        edge = true;
        timeline_add(unit->chain, unit, "policy", "wants %s %s", item_names[item],
                     values[item] == NONE ? "left alone" : item_spell(item, values[item], text));
    }
    return edge;
}

bool desired_update(struct unit *unit)
{
    struct desired_state *desired = &unit->desired;
    int64_t now = site_of(unit)->now;
    bool changed = false;
    if (desired->minute != now / MINUTE) {
        desired->minute = now / MINUTE;
        changed = consult_rules(unit);
    }
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        if (desired->override_until[item] == 0 || now < desired->override_until[item])
            continue;
        hand_back(desired, item);
        changed = true;
        timeline_add(unit->chain, unit, "policy", "takes %s back from a command", item_names[item]);
    }
    desired->switch_on_owed &= !model_is_lit(&unit->model);
    return changed;
}

int64_t desired_next_edge(const struct site *site)
{
    int64_t minute = site->now / MINUTE;
    int64_t wait = MINUTES_IN_A_DAY;
    for (size_t i = 0; i < 2 * site->rule_count; i++) {
        int edge = i % 2 ? site->rules[i / 2].from : site->rules[i / 2].to;
        wait =
            earlier(wait, MINUTES_IN_A_DAY - (minute + MINUTES_IN_A_DAY - edge) % MINUTES_IN_A_DAY);
    }
    return (minute + wait) * MINUTE;
}

int64_t desired_due(const struct unit *unit)
{
    int64_t due = desired_next_edge(site_of(unit));
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        if (unit->desired.override_until[item] != 0)
            due = earlier(due, unit->desired.override_until[item]);
    }
    return due;
}

int desired_held(const struct unit *unit, enum item item)
{
    return unit->desired.override_until[item] != 0 ? NONE : unit->desired.policy[item];
}

bool desired_surely_on(const struct unit *unit)
{
    return desired_held(unit, ITEM_POWER) == 1 || unit->desired.switch_on_owed;
}

bool desired_maybe_on(const struct unit *unit)
{
    const struct desired_state *desired = &unit->desired;
    return desired_surely_on(unit) || desired->commanded_on || desired->switch_on_unresolved ||
           (desired->toggled && desired->policy[ITEM_POWER] == 1);
}

static enum item item_moved_by(struct change change)
{
    static const enum item effects[REMOTE_COUNT] = {ITEM_POWER, ITEM_OTHER, ITEM_VOLUME, ITEM_MUTE};
    return change.item == ITEM_KEY ? effects[change.value] : change.item;
}

static bool switches_on(struct change change)
{
    return change.item == ITEM_POWER && change.value == 1;
}

void desired_command_sent(struct unit *unit, const struct sent_command *command)
{
    struct desired_state *desired = &unit->desired;
    for (size_t i = 0; i < command->count; i++) {
        struct change change = command->changes[i];
        enum item item = item_moved_by(change);
        if (item == ITEM_OTHER)
            continue;
        bool agrees = change.item == item && change.value == desired->policy[item];
        bool blind =
            change.item == ITEM_KEY && item == ITEM_POWER && !make_reports_power(unit->model.make);
        if (desired->policy[item] != NONE && !blind)
            desired->override_until[item] = agrees ? 0 : site_of(unit)->now + HOUR;
        if (item == ITEM_POWER) {
            desired->power_command = command->number;
            desired->toggled = change.item == ITEM_KEY;
            desired->commanded_on = switches_on(change);
            desired->switch_on_owed &= desired->commanded_on;
        }
    }
}

void desired_command_ended(struct unit *unit, const struct sent_command *command)
{
    struct desired_state *desired = &unit->desired;
    bool failed = command->outcome == OUTCOME_FAILED;
    for (size_t i = 0; i < command->count; i++) {
        if (command->changes[i].item != ITEM_POWER)
            continue;
        if (command->outcome == OUTCOME_OK && desired->power_command == command->number)
            desired->switch_on_unresolved = desired->switch_on_owed = false;
        if (!failed || !switches_on(command->changes[i]))
            continue;
        desired->switch_on_unresolved = true;
        /* With other settings in the command, the failure may be theirs. */
        desired->switch_on_owed |= desired->power_command == command->number && command->count == 1;
    }
}
