#include "agent/schedule/display.h"

#include <stdlib.h>

#include "agent/schedule/alerts.h"
#include "drivers/base/alloc.h"

/* Short of the promised five minutes, to leave time for the turn to come round. */
#define REFRESH_PERIOD (4 * MINUTE)
#define DECLINED_LIVE_PERIOD (10 * MINUTE)
#define DECLINED_PERIOD HOUR

/* A display may answer once more before it goes deaf to wake. */
#define SHORTEST_WAKE (500 * MILLISECOND)

static const struct value unknown;

static const struct dialect *dialect_of(const struct display *display)
{
    return display->config->dialect;
}

static size_t index_of(const struct display *display, const struct dialect_row *row)
{
    return (size_t)(row - dialect_of(display)->rows);
}

void display_init(struct display *display, const struct display_config *config,
                  const struct display_observer *observer, void *owner)
{
    size_t rows = config->dialect->row_count;
    *display = (struct display){
        .config = config,
        .observer = observer,
        .owner = owner,
        .values = alloc_zeroed(rows, sizeof(struct value)),
        .read_due = alloc_zeroed(rows, sizeof(int64_t)),
    };
}

void display_release(struct display *display)
{
    free(display->values);
    free(display->read_due);
}

uint64_t display_bit(const struct display *display, const struct dialect_row *row)
{
    return UINT64_C(1) << index_of(display, row);
}

struct value *display_value(const struct display *display, const struct dialect_row *row)
{
    return &display->values[index_of(display, row)];
}

struct value display_property(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(dialect_of(display), property);
    return row != NULL ? *display_value(display, row) : unknown;
}

bool display_is_off(const struct display *display)
{
    struct value power = display_property(display, PROP_POWER);
    return power.type == VALUE_BOOLEAN && !power.boolean;
}

bool display_surely_on(const struct display *display)
{
    const struct dialect_row *row = dialect_row(dialect_of(display), PROP_POWER);
    if (row == NULL || display->presence != PRESENCE_ONLINE)
        return false;
    const struct value *power = display_value(display, row);
    return power->type == VALUE_BOOLEAN && power->boolean &&
           (display->confirmed & ~display->assumed & display_bit(display, row)) != 0;
}

bool display_is_waking(const struct display *display, int64_t now)
{
    return now < display->waking_until;
}

bool display_can_answer(const struct display *display, const struct dialect_row *row)
{
    return !dialect_of(display)->mute_in_standby || row->works_in_standby ||
           !display_is_off(display);
}

bool display_is_stale(const struct display *display)
{
    if (display->presence != PRESENCE_ONLINE)
        return true;
    const struct dialect *dialect = dialect_of(display);
    for (size_t i = 0; display->unverified != 0 && i < dialect->row_count; i++) {
        if ((display->unverified >> i & 1) != 0 && display_can_answer(display, &dialect->rows[i]))
            return true;
    }
    return false;
}

uint64_t display_assumed_rows(const struct display *display)
{
    /* What standby keeps it from confirming isn't stale, but nor has it been vouched for. */
    return display->assumed | (display_is_stale(display) ? 0 : display->unverified);
}

const struct dialect_row *display_probe(const struct display *display, int64_t now)
{
    const struct dialect *dialect = dialect_of(display);
    const struct dialect_row *first = NULL;
    for (const struct dialect_row *row = dialect->rows; row < dialect->rows + dialect->row_count;
         row++) {
        if (!row->live)
            continue;
        if (row->property != PROP_POWER || !display_is_waking(display, now))
            return row;
        first = row;
    }
    return first;
}

void display_restore(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed)
{
    if (value->type == VALUE_UNKNOWN)
        return;
    *display_value(display, row) = *value;
    if (assumed || !row->readable)
        display->assumed |= display_bit(display, row);
    if (row->readable)
        display->unverified |= display_bit(display, row);
}

void display_read_again(struct display *display)
{
    display->declined = 0;
    for (size_t i = 0; i < dialect_of(display)->row_count; i++)
        display->read_due[i] = 0;
}

static void change_presence(struct display *display, enum presence presence, int64_t now)
{
    display->presence = presence;
    display->observer->presence_changed(display);
    alerts_review(display, now);
    display->observer->state_changed(display);
}

void display_answered(struct display *display, int64_t now)
{
    display->misses = 0;
    display->heard = true;
    display->heard_at = now;
    if (display->presence == PRESENCE_ONLINE)
        return;
    display->returns++;
    display_read_again(display);
    change_presence(display, PRESENCE_ONLINE, now);
}

void display_cut_off(struct display *display, int64_t now)
{
    if (display->presence == PRESENCE_OFFLINE || display_is_waking(display, now))
        return;
    const struct dialect *dialect = dialect_of(display);
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (dialect->rows[i].live && display->values[i].type != VALUE_UNKNOWN)
            display->unverified |= UINT64_C(1) << i;
    }
    display->confirmed = 0;
    change_presence(display, PRESENCE_OFFLINE, now);
}

void display_missed(struct display *display, int64_t now)
{
    if (display_is_waking(display, now) || display->presence == PRESENCE_OFFLINE)
        return;
    if (++display->misses >= MISSES_UNTIL_OFFLINE)
        display_cut_off(display, now);
}

void display_start_waking(struct display *display, int64_t now)
{
    if (display_is_waking(display, now))
        return;
    /* Or one wake-up after another would keep a dead display online for good. */
    if (display->woken_at != 0 && display->heard_at < display->woken_at + SHORTEST_WAKE &&
        now - display->heard_at > WAKE_WINDOW / 2)
        display_cut_off(display, now);
    display->woken_at = now;
    display->waking_until = now + WAKE_WINDOW;
    display->probe_due = now + SHORTEST_WAKE;
    display->misses = 0;
}

void display_stop_waking(struct display *display)
{
    display->waking_until = 0;
    display_read_again(display);
}

void display_expect_change(struct display *display, const struct dialect_row *row, enum cause cause)
{
    uint64_t bit = display_bit(display, row);
    display->moved_by_command &= ~bit;
    display->moved_by_policy &= ~bit;
    if (cause == CAUSE_DISPLAY)
        display->maybe_moved &= ~bit;
    if (cause == CAUSE_COMMAND)
        display->moved_by_command |= bit;
    if (cause == CAUSE_POLICY)
        display->moved_by_policy |= bit;
}

static enum cause cause_of(const struct display *display, uint64_t bit)
{
    if ((display->moved_by_command & bit) != 0)
        return CAUSE_COMMAND;
    return (display->moved_by_policy & bit) != 0 ? CAUSE_POLICY : CAUSE_DISPLAY;
}

void display_confirm_change(struct display *display, const struct dialect_row *row)
{
    uint64_t bit = display_bit(display, row);
    if ((display->maybe_moved & bit) != 0)
        display->observer->setting_changed(display, row, &unknown, cause_of(display, bit));
}

static void forget(struct display *display, const struct dialect_row *row)
{
    uint64_t bit = display_bit(display, row);
    struct value *value = display_value(display, row);
    if (value->type == VALUE_UNKNOWN)
        return;
    *value = unknown;
    display->confirmed &= ~bit;
    display->assumed &= ~bit;
    display->unverified &= ~bit;
    display->observer->state_changed(display);
}

/* A temperature from before standby would otherwise be published all night as if it were new. */
static void forget_silent_readings(struct display *display)
{
    const struct dialect *dialect = dialect_of(display);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        if (row->live && property_get(row->property)->kind == PROPERTY_READING &&
            !display_can_answer(display, row))
            forget(display, row);
    }
}

static void store(struct display *display, const struct dialect_row *row, const struct value *value,
                  bool assumed, int64_t now)
{
    if (value->type == VALUE_UNKNOWN) {
        forget(display, row);
        return;
    }
    uint64_t bit = display_bit(display, row);
    struct value from = *display_value(display, row);
    bool changed = !value_equal(&from, value);
    bool news = changed || ((display->unverified | ~display->confirmed) & bit) != 0 ||
                ((display->assumed & bit) != 0) != assumed;
    bool was_off = row->property == PROP_POWER && display_is_off(display);

    *display_value(display, row) = *value;
    display->confirmed |= bit;
    display->unverified &= ~bit;
    display->assumed = assumed ? display->assumed | bit : display->assumed & ~bit;

    enum cause cause = cause_of(display, bit);
    if (from.type == VALUE_UNKNOWN && cause != CAUSE_DISPLAY) {
        display->maybe_moved |= bit;
    } else if (changed && from.type != VALUE_UNKNOWN &&
               property_get(row->property)->kind == PROPERTY_SETTING) {
        display->maybe_moved &= ~bit;
        display->observer->setting_changed(display, row, &from, cause);
    }
    if (row->property == PROP_POWER) {
        if (was_off && changed)
            display_start_waking(display, now);
        forget_silent_readings(display);
    }
    if (news)
        display->observer->state_changed(display);
}

void display_settle(struct display *display, const struct dialect_row *row,
                    const struct value *value, bool assumed, int64_t now)
{
    store(display, row, value, assumed, now);
    /* A reply that carried the value may only have echoed it, so look again when there is room. */
    if (!assumed)
        display->read_due[index_of(display, row)] = 0;
    if (row->property == PROP_POWER && display_is_off(display))
        display->waking_until = 0;
    alerts_review(display, now);
}

static uint64_t rows_read_with(const struct display *display, const struct dialect_row *asked)
{
    const struct dialect *dialect = dialect_of(display);
    uint64_t rows = 0;
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (dialect->rows[i].readable && dialect_same_read(&dialect->rows[i], asked))
            rows |= UINT64_C(1) << i;
    }
    return rows;
}

/* What was asked for and not given stays as it was, but as no more than an assumption. */
static void note_asked(struct display *display, uint64_t rows, int64_t next_turn)
{
    for (size_t i = 0; i < dialect_of(display)->row_count; i++) {
        if ((rows >> i & 1) != 0)
            display->read_due[i] = next_turn;
    }
    if ((display->unverified & rows) != 0) {
        display->assumed |= display->unverified & rows;
        display->unverified &= ~rows;
        display->observer->state_changed(display);
    }
}

static void decline(struct display *display, const struct dialect_row *asked, int64_t now)
{
    const struct dialect *dialect = dialect_of(display);
    uint64_t rows = rows_read_with(display, asked);
    /* Settings that it won't discuss in standby are still what they were. */
    bool keep_settings = display_is_off(display);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        if ((rows >> i & 1) != 0 &&
            !(keep_settings && property_get(row->property)->kind == PROPERTY_SETTING))
            forget(display, row);
    }
    display->declined |= rows;
    note_asked(display, rows, now + (asked->live ? DECLINED_LIVE_PERIOD : DECLINED_PERIOD));
}

void display_ignored_read(struct display *display, const struct dialect_row *row, int64_t now)
{
    if (display_is_waking(display, now) || !display_can_answer(display, row))
        return;
    /* Unlike an error, silence may be the line's doing, so the row keeps its usual turn. */
    uint64_t rows = rows_read_with(display, row);
    const struct dialect *dialect = dialect_of(display);
    for (size_t i = 0; i < dialect->row_count; i++) {
        if ((rows >> i & 1) != 0 && dialect->rows[i].live &&
            property_get(dialect->rows[i].property)->kind == PROPERTY_READING)
            forget(display, &dialect->rows[i]);
    }
    note_asked(display, rows, now + REFRESH_PERIOD);
}

static uint64_t take_data(struct display *display, const struct request *request,
                          const struct reply *reply, int64_t now)
{
    const struct dialect_row *asked = request->row;
    bool is_probe = asked == display_probe(display, now);
    if (is_probe && (display->declined & display_bit(display, asked)) != 0)
        display_read_again(display);
    if (display_is_waking(display, now) && asked->live && asked->property != PROP_POWER &&
        now >= display->woken_at + SHORTEST_WAKE)
        display_stop_waking(display);

    struct row_value values[REPLY_MAX_VALUES];
    size_t count = dialect_reply_values(dialect_of(display), request, reply, values);
    uint64_t given = 0;
    for (size_t i = 0; i < count; i++) {
        store(display, values[i].row, &values[i].value, false, now);
        if (values[i].value.type != VALUE_UNKNOWN)
            given |= display_bit(display, values[i].row);
    }
    uint64_t rows = rows_read_with(display, asked);
    display->declined &= ~rows;
    note_asked(display, rows, now + REFRESH_PERIOD);
    return given;
}

uint64_t display_take_reply(struct display *display, const struct request *request,
                            const struct reply *reply, int64_t now)
{
    uint64_t given = 0;
    if (request->row->property == PROP_POWER)
        display->power_read_at = now;
    if (reply->kind == REPLY_DATA)
        given = take_data(display, request, reply, now);
    else if (!display_is_waking(display, now))
        decline(display, request->row, now);
    alerts_review(display, now);
    return given;
}
