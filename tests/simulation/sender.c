/* Sends commands in rounds, and compares what each round leaves with running it in order. */
#include "tests/simulation/sender.h"

#include <string.h>

#include "drivers/base/text.h"
#include "tests/simulation/checks.h"
#include "tests/simulation/desired.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/product.h"
#include "tests/simulation/timeline.h"

/* A command may be held for ten minutes, and then wait for its display to wake. */
#define LONGEST_RESULT (15 * MINUTE)

#define PAYLOAD_SIZE 160

static struct change pick_change(struct rng *rng)
{
    static const enum item items[] = {ITEM_POWER,      ITEM_POWER,    ITEM_INPUT,   ITEM_INPUT,
                                      ITEM_VOLUME,     ITEM_VOLUME,   ITEM_VOLUME,  ITEM_MUTE,
                                      ITEM_BRIGHTNESS, ITEM_CONTRAST, ITEM_IR_LOCK, ITEM_KEY,
                                      ITEM_KEY};
    enum item item = items[rng_below(rng, sizeof items / sizeof items[0])];
    switch (item) {
    case ITEM_POWER:
        return (struct change){item, rng_percent(rng, 60)};
    case ITEM_INPUT:
        return (struct change){item, rng_below(rng, 3)};
    case ITEM_VOLUME: /* one of a QM's steps, so that rounding is never in question */
        return (struct change){item, (rng_below(rng, 32) * 100 + 15) / 31};
    case ITEM_BRIGHTNESS:
    case ITEM_CONTRAST:
        return (struct change){item, rng_below(rng, 101)};
    case ITEM_KEY:
        return (struct change){item, rng_below(rng, REMOTE_COUNT)};
    default:
        return (struct change){item, rng_below(rng, 2)};
    }
}

static bool is_power_key(struct change change)
{
    return change.item == ITEM_KEY && change.value == REMOTE_POWER;
}

/* The power key goes alone: what should follow it within one command is nowhere defined. */
static void compose(struct rng *rng, enum make make, struct sent_command *command)
{
    size_t wanted = rng_percent(rng, 60) ? 1 : 2 + (size_t)rng_below(rng, 2);
    for (unsigned named = 0; command->count < wanted;) {
        struct change change = pick_change(rng);
        if (!make_has(make, change) || (named & BIT(change.item)) != 0 ||
            (is_power_key(change) && wanted > 1))
            continue;
        named |= BIT(change.item);
        command->changes[command->count++] = change;
    }
}

static void write_payload(const struct sent_command *command, char payload[PAYLOAD_SIZE])
{
    payload[0] = '\0';
    for (size_t i = 0; i < command->count; i++) {
        struct change change = command->changes[i];
        char text[16];
        text_append(payload, PAYLOAD_SIZE, "%c\"%s\":\"%s\"", i == 0 ? '{' : ',',
                    item_names[change.item], item_spell(change.item, change.value, text));
    }
    text_append(payload, PAYLOAD_SIZE, "}");
}

static bool can_take(const struct unit *unit, const struct sent_command *command)
{
    for (size_t i = 0; i < command->count; i++) {
        if (!make_has(unit->model.make, command->changes[i]))
            return false;
    }
    return true;
}

static void enrol(struct unit *unit, const struct sent_command *command)
{
    struct round *round = &unit->round;
    checks_update(unit);
    if (round->count == 0) {
        round->interfered = (unit->model.faults & BIT(FAULT_IGNORE)) != 0;
        round->before = unit->model.state;
        round->began = site_of(unit)->now;
    }
    round->commands[round->count++] = *command;
    round->pending++;
    round->last_sent = site_of(unit)->now;
    desired_command_sent(unit, command);
    checks_update(unit);
}

static void send_one(struct site *site)
{
    struct rng *rng = &site->rng;
    struct sent_command command = {.number = ++site->commands_sent};
    compose(rng, site->burst_unit->model.make, &command);
    int audience = rng_below(rng, 10);
    const char *group = audience == 0 ? "front" : audience <= 2 ? "all" : NULL;
    int64_t life = rng_percent(rng, 20) ? rng_scale(rng, 50 * MILLISECOND, 8) : NEVER;
    char payload[PAYLOAD_SIZE], expiry[48] = "";
    write_payload(&command, payload);
    if (life != NEVER)
        snprintf(expiry, sizeof expiry, ", to expire in %d ms", (int)(life / MILLISECOND));

    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        bool addressed = group == NULL ? unit == site->burst_unit : audience > 0 || unit->in_front;
        if (!addressed || !can_take(unit, &command) || unit->round.count == MAX_ROUND)
            continue;
        site->tally.commands++;
        timeline_add(unit->chain, unit, "sender", "#%d %s%s%s%s", command.number, payload,
                     group != NULL ? " to group " : "", group != NULL ? group : "", expiry);
        enrol(unit, &command);
        if (site->sabotage == CHECK_ORDER && command.number % 4 == 0)
            sender_result(unit, command.number, OUTCOME_OK, NULL);
        else
            product_submit(unit, command.number, group != NULL, payload, life);
    }
    for (size_t i = 0; i < site->chain_count; i++)
        product_step(&site->chains[i]);
}

static void plan_burst(struct site *site)
{
    struct rng *rng = &site->rng;
    site->next_command = site->now + rng_between(rng, SECOND, 2 * HOUR);
    int64_t edge = desired_next_edge(site);
    if (edge < site->next_command && rng_percent(rng, 20))
        site->next_command = edge + rng_between(rng, -5 * SECOND, 5 * SECOND);
    else if (edge < site->next_command)
        faults_schedule_near(site, edge);
    site->burst_left = rng_percent(rng, 40) ? 1 : 2 + rng_below(rng, 6);
    site->burst_unit = &site->units[rng_below(rng, (int)site->unit_count)];
}

void sender_start(struct site *site)
{
    plan_burst(site);
}

void sender_run(struct site *site)
{
    int64_t warning = site->next_command - 3 * SECOND;
    if (site->now == warning)
        faults_schedule_near(site, site->next_command);
    if (site->now >= site->next_command) {
        send_one(site);
        site->next_command = site->now + rng_scale(&site->rng, MILLISECOND, 11);
        if (--site->burst_left == 0)
            plan_burst(site);
        warning = site->next_command - 3 * SECOND;
    }
    site->sender_due = warning > site->now ? warning : site->next_command;
    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        int64_t limit = unit->round.last_sent + LONGEST_RESULT;
        if (unit->round.pending > 0 && site->now >= limit)
            site_fail(site, CHECK_RESULT, unit, "a command has had no result for 15 minutes");
        else if (unit->round.pending > 0)
            site->sender_due = earlier(site->sender_due, limit);
    }
}

/* As docs/mqtt.md has it: power-on first, the rest as they were written, and power-off last. */
static void run_in_order(const struct model *model, const struct sent_command *command,
                         struct state *state)
{
    for (int pass = 0; pass < 3; pass++) {
        for (size_t i = 0; i < command->count; i++) {
            struct change change = command->changes[i];
            if (change.item == ITEM_VOLUME)
                change.value = make_volume(model->make, change.value);
            if (pass == (change.item != ITEM_POWER ? 1 : change.value ? 0 : 2))
                model_apply(model, state, change);
        }
    }
}

static void compare(const struct unit *unit, const struct state *expected)
{
    struct site *site = site_of(unit);
    const struct state *found = &unit->model.state;
    site->tally.exercised[CHECK_ORDER]++;
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        char one[16], other[16];
        if (found->value[item] != expected->value[item])
            site_fail(site, CHECK_ORDER, unit,
                      "%s is %s, but commands #%d to #%d in order leave %s", item_names[item],
                      item_spell(item, found->value[item], one), unit->round.commands[0].number,
                      unit->round.commands[unit->round.count - 1].number,
                      item_spell(item, expected->value[item], other));
    }
    if (found->presses != expected->presses)
        site_fail(site, CHECK_ORDER, unit, "OK wasn't pressed as often, or on the inputs, as sent");
}

static void judge_round(struct unit *unit)
{
    struct round *round = &unit->round;
    struct state expected = round->before;
    bool woken_by_key = false, outran_waking = false, any_failed = false;
    for (size_t i = 0; i < round->count; i++) {
        const struct sent_command *command = &round->commands[i];
        if (command->outcome == OUTCOME_EXPIRED)
            continue;
        any_failed |= command->outcome == OUTCOME_FAILED;
        outran_waking |= woken_by_key;
        run_in_order(&unit->model, command, &expected);
        woken_by_key |= is_power_key(command->changes[0]) && expected.value[ITEM_POWER] &&
                        !make_reports_power(unit->model.make);
    }
    site_of(unit)->tally.rounds++;
    /* A fault may make commands fail. If none has failed, the fault excuses no wrong result. */
    bool excused =
        any_failed && (outran_waking || round->began - unit->watch.disturbed.last <= RECOVERY);
    if (!excused && !round->interfered && unit->corrections == 0)
        compare(unit, &expected);
    if (woken_by_key)
        unit->watch.disturbed.last = site_of(unit)->now;
    round->count = 0;
}

void sender_result(struct unit *unit, int number, enum outcome outcome, const char *detail)
{
    static const char *const words[] = {"", "ok", "failed", "superseded", "expired", "rejected"};
    struct site *site = site_of(unit);
    struct round *round = &unit->round;
    if (site->failed || site->sabotage == CHECK_RESULT)
        return;
    timeline_add(unit->chain, unit, "agent", "#%d %s%s%s", number, words[outcome],
                 detail != NULL ? ": " : "", detail != NULL ? detail : "");
    struct sent_command *command = round->commands;
    while (command < round->commands + round->count && command->number != number)
        command++;
    if (command == round->commands + round->count || command->outcome != OUTCOME_PENDING ||
        outcome == OUTCOME_REJECTED) {
        site_fail(site, CHECK_RESULT, unit, "#%d is rejected, or has a second result", number);
        return;
    }
    site->tally.exercised[CHECK_RESULT]++;
    command->outcome = outcome;
    checks_update(unit);
    desired_command_ended(unit, command);
    checks_update(unit);
    if (--round->pending == 0)
        judge_round(unit);
}
