/* How a simulated display answers and changes, given its quirks and its faults. */
#include "tests/simulation/model.h"

#include <stdio.h>

#include "drivers/base/clock.h"

#define QM_VOLUME_STEPS 31

const char *const make_dialects[MAKE_COUNT] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po",
                                               "ctouch"};
const char *const item_names[ITEM_KEY + 1] = {"power",      "input",    "volume",  "mute",
                                              "brightness", "contrast", "ir_lock", "key"};

const char *item_spell(enum item item, int value, char text[16])
{
    static const char *const inputs[] = {"hdmi1", "hdmi2", "dp"};
    static const char *const keys[] = {"power", "ok", "volume_up", "mute"};
    switch (item) {
    case ITEM_POWER:
    case ITEM_MUTE:
        return value ? "on" : "off";
    case ITEM_INPUT:
        return inputs[value];
    case ITEM_IR_LOCK:
        return value ? "locked" : "unlocked";
    case ITEM_KEY:
        return keys[value];
    default:
        snprintf(text, 16, "%d", value);
        return text;
    }
}

bool make_has(enum make make, struct change change)
{
    switch (change.item) {
    case ITEM_INPUT:
        return make != MAKE_QM || change.value != 2;
    case ITEM_MUTE:
        return make != MAKE_QM;
    case ITEM_BRIGHTNESS:
        return make != MAKE_CTOUCH;
    case ITEM_CONTRAST:
        return make == MAKE_QM || make == MAKE_PO;
    case ITEM_KEY:
        return make != MAKE_QM && make != MAKE_PO;
    default:
        return true;
    }
}

bool make_reports_power(enum make make)
{
    return make != MAKE_PD && make != MAKE_QX;
}

int make_volume(enum make make, int percent)
{
    return make == MAKE_QM ? (percent * QM_VOLUME_STEPS + 50) / 100 : percent;
}

bool model_sleeps_silently(const struct model *model)
{
    if (model_is_lit(model))
        return false;
    return model->standby >= STANDBY_DEAF ||
           (model->standby == STANDBY_POWER_ONLY && !make_reports_power(model->make));
}

int model_temperature(const struct model *model)
{
    if (!model_is_lit(model) && model->zero_in_standby)
        return 0;
    return model->faults & BIT(FAULT_HOT) ? model->heat : 31;
}

static void press(struct state *state, enum remote_key key)
{
    int *value = state->value;
    if (key == REMOTE_POWER)
        value[ITEM_POWER] = !value[ITEM_POWER];
    else if (value[ITEM_POWER] && key == REMOTE_OK)
        state->presses = state->presses * 5 + (uint32_t)value[ITEM_INPUT] + 1;
    else if (value[ITEM_POWER] && key == REMOTE_MUTE)
        value[ITEM_MUTE] = !value[ITEM_MUTE];
    else if (value[ITEM_POWER] && value[ITEM_VOLUME] < 100)
        value[ITEM_VOLUME]++;
}

void model_apply(const struct model *model, struct state *state, struct change change)
{
    if (!state->value[ITEM_POWER] && model->standby >= STANDBY_DEAF && change.item != ITEM_POWER)
        return;
    if (change.item == ITEM_KEY)
        press(state, (enum remote_key)change.value);
    else if (change.item == ITEM_POWER || state->value[ITEM_POWER] ||
             model->standby == STANDBY_OBEYS)
        state->value[change.item] = change.value;
}

void model_change(struct model *model, struct change change, int64_t now)
{
    struct state before = model->state;
    model_apply(model, &model->state, change);
    if (!model_is_lit(model))
        model->deaf_until = 0;
    else if (!before.value[ITEM_POWER])
        model->deaf_until = now + model->wake_time;
    else if (before.value[ITEM_INPUT] != model->state.value[ITEM_INPUT])
        model->deaf_until = later(model->deaf_until, now + model->settle_time);
}

static bool hears(const struct model *model, const struct query *query, int64_t now)
{
    struct change first = query->changes[0];
    if ((model->faults & FAULTS_THAT_SILENCE) != 0 || now < model->deaf_until)
        return false;
    if (model_is_lit(model) || model->standby <= STANDBY_REFUSES)
        return true;
    bool names_model = model->make == MAKE_QM && query->code == 0xA1;
    return model->standby == STANDBY_POWER_ONLY &&
           (first.item == ITEM_POWER || first.item == ITEM_KEY || names_model);
}

static bool spurns(const struct model *model, enum fault fault, enum item item)
{
    enum item affected_item = model->affected_item[fault];
    return (model->faults & BIT(fault)) != 0 &&
           (affected_item == ITEM_OTHER || affected_item == item);
}

static struct answer write_all(struct model *model, const struct query *query, int64_t now)
{
    struct change first = query->changes[0];
    struct answer answer = {ANSWER_DONE, model->make == MAKE_PO ? 100 * MILLISECOND : 0};
    bool asleep = !model_is_lit(model) && model->standby == STANDBY_REFUSES;
    if (spurns(model, FAULT_REFUSE, first.item) ||
        (asleep && first.item != ITEM_POWER && first.item != ITEM_KEY))
        return (struct answer){.kind = ANSWER_REFUSED};
    if (first.item == ITEM_POWER && first.value && !model_is_lit(model))
        answer.delay += model->power_on_delay;
    if (model->make == MAKE_CTOUCH && first.item == ITEM_INPUT &&
        first.value == model->state.value[ITEM_INPUT])
        answer.delay = 3 * SECOND;
    for (size_t i = 0; i < query->count && !spurns(model, FAULT_IGNORE, first.item); i++)
        model_change(model, query->changes[i], now + answer.delay);
    return answer;
}

struct answer model_hear(struct model *model, const struct query *query, int64_t now)
{
    enum item item = query->changes[0].item;
    if (!hears(model, query, now))
        return (struct answer){.kind = ANSWER_NONE};
    if (item == ITEM_OTHER && (query->is_write || model->lacks_others || model->make == MAKE_QM))
        return (struct answer){.kind = ANSWER_UNKNOWN};
    return query->is_write ? write_all(model, query, now) : (struct answer){.kind = ANSWER_DONE};
}

void model_wake_on_lan(struct model *model, int64_t now)
{
    if ((model->faults & FAULTS_THAT_SILENCE) == 0 && !spurns(model, FAULT_REFUSE, ITEM_POWER) &&
        !spurns(model, FAULT_IGNORE, ITEM_POWER))
        model_change(model, (struct change){ITEM_POWER, 1}, now);
}

void model_set_fault(struct model *model, enum fault fault, bool active, int64_t now)
{
    model->faults = active ? model->faults | BIT(fault) : model->faults & ~BIT(fault);
    if (fault != FAULT_MAINS)
        return;
    int power = model->cold_start < 0 ? model->power_before_cut : model->cold_start;
    model->power_before_cut = model_is_lit(model);
    model_change(model, (struct change){ITEM_POWER, !active && power}, now);
}
