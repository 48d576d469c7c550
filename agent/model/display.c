/* A display's state: the questions that can be asked of it, and how a value is stored. */
#include "agent/model/display.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"

static const struct value unknown;

static const enum property_id identities[IDENTITY_COUNT] = {PROP_MODEL, PROP_SERIAL_NUMBER,
                                                            PROP_FIRMWARE};

size_t display_index(const struct display *display, const struct dialect_row *row)
{
    return (size_t)(row - display->config->dialect->rows);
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
        .failed_reads = alloc_zeroed(rows, sizeof(uint8_t)),
    };
}

void display_release(struct display *display)
{
    free(display->values);
    free(display->read_due);
    free(display->failed_reads);
}

struct value *display_value(const struct display *display, const struct dialect_row *row)
{
    return &display->values[display_index(display, row)];
}

struct value display_property(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(display->config->dialect, property);
    return row != NULL ? *display_value(display, row) : unknown;
}

bool display_is_off(const struct display *display)
{
    struct value power = display_property(display, PROP_POWER);
    return power.type == VALUE_BOOLEAN && !power.boolean;
}

static bool has_power(const struct display *display, bool on)
{
    struct value power = display_property(display, PROP_POWER);
    return display->presence == PRESENCE_ONLINE && power.type == VALUE_BOOLEAN &&
           power.boolean == on && property_set_has(display->confirmed, PROP_POWER);
}

bool display_read_as_off(const struct display *display)
{
    return has_power(display, false) && !property_set_has(display->assumed, PROP_POWER) &&
           !property_set_has(display->seen_once, PROP_POWER);
}

bool display_read_as_on(const struct display *display)
{
    return has_power(display, true) && !property_set_has(display->assumed, PROP_POWER);
}

bool display_taken_as_on(const struct display *display)
{
    return has_power(display, true) && !property_set_has(display->seen_once, PROP_POWER);
}

bool display_should_answer(const struct display *display)
{
    return display->wanted_on || (!display->wanted_off && !display_is_off(display));
}

bool display_is_waking(const struct display *display, int64_t now)
{
    return now < display->waking_until;
}

bool display_is_quiet(const struct display *display, int64_t now)
{
    return now < display->quiet_until;
}

bool display_can_answer(const struct display *display, const struct dialect_row *row)
{
    return !display->config->dialect->silent_in_standby || row->works_in_standby ||
           !display_is_off(display);
}

bool display_is_stale(const struct display *display)
{
    if (display->presence != PRESENCE_ONLINE)
        return true;
    if (property_set_is_empty(display->unverified))
        return false;
    const struct dialect *dialect = display->config->dialect;
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (property_set_has(display->unverified, dialect->rows[i].property) &&
            display_can_answer(display, &dialect->rows[i]))
            return true;
    }
    return false;
}

struct property_set display_assumed_rows(const struct display *display)
{
    /* A row that can't be read in standby doesn't make the state stale, but is only assumed. */
    return display_is_stale(display) ? display->assumed
                                     : property_set_union(display->assumed, display->unverified);
}

const struct dialect_row *display_probe(const struct display *display, int64_t now)
{
    const struct dialect *dialect = display->config->dialect;
    const struct dialect_row *first = NULL;
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row =
            &dialect->rows[(i + display->probe_row) % dialect->row_count];
        if (!row->live)
            continue;
        if (row->property != PROP_POWER || !display_is_waking(display, now))
            return row;
        first = row;
    }
    return first;
}

static struct value *identity_of(struct display *display, const struct dialect_row *row)
{
    for (size_t i = 0; i < IDENTITY_COUNT; i++) {
        if (identities[i] == row->property)
            return &display->identity[i];
    }
    return NULL;
}

void display_restore(struct display *display, const struct dialect_row *row,
                     const struct value *value, bool assumed)
{
    if (value->type == VALUE_UNKNOWN)
        return;
    *display_value(display, row) = *value;
    if (identity_of(display, row) != NULL)
        *identity_of(display, row) = *value;
    if (assumed || !row->readable)
        property_set_add(&display->assumed, row->property);
    if (row->readable) {
        property_set_add(&display->unverified, row->property);
        property_set_add(&display->supported, row->property);
    }
}

void display_read_again(struct display *display)
{
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        display->read_due[i] = 0;
        display->failed_reads[i] = 0;
    }
}

void display_expect_change(struct display *display, const struct dialect_row *row, enum cause cause)
{
    property_set_put(&display->expected_by_command, row->property, cause == CAUSE_COMMAND);
    property_set_put(&display->expected_by_policy, row->property, cause == CAUSE_POLICY);
    if (cause == CAUSE_DISPLAY)
        property_set_remove(&display->maybe_changed, row->property);
}

static enum cause cause_of(const struct display *display, const struct dialect_row *row)
{
    if (property_set_has(display->expected_by_command, row->property))
        return CAUSE_COMMAND;
    return property_set_has(display->expected_by_policy, row->property) ? CAUSE_POLICY
                                                                        : CAUSE_DISPLAY;
}

bool display_expects_change(const struct display *display, const struct dialect_row *row)
{
    return cause_of(display, row) != CAUSE_DISPLAY;
}

void display_confirm_change(struct display *display, const struct dialect_row *row)
{
    if (property_set_has(display->maybe_changed, row->property))
        display->observer->setting_changed(display, row, &unknown, cause_of(display, row));
}

/* A new serial number, model or firmware is reported only once two reads agree on it. */
static void check_identity(struct display *display, const struct dialect_row *row, bool repeated)
{
    struct value *known = identity_of(display, row);
    if (known == NULL || value_equal(known, display_value(display, row)))
        return;
    struct value from = *known;
    if (!repeated) {
        property_set_add(&display->recheck, row->property);
        return;
    }
    *known = *display_value(display, row);
    if (from.type != VALUE_UNKNOWN)
        display->observer->setting_changed(display, row, &from, CAUSE_DISPLAY);
}

void display_store(struct display *display, const struct dialect_row *row,
                   const struct value *value, bool assumed)
{
    struct value from = *display_value(display, row);
    if (value->type == VALUE_UNKNOWN) {
        if (from.type == VALUE_UNKNOWN)
            return;
        *display_value(display, row) = unknown;
        property_set_remove(&display->confirmed, row->property);
        property_set_remove(&display->assumed, row->property);
        property_set_remove(&display->unverified, row->property);
        display->observer->state_changed(display);
        return;
    }
    bool changed = !value_equal(&from, value);
    bool expected = display_expects_change(display, row);
    bool seen_once = changed && !expected && !assumed && from.type != VALUE_UNKNOWN;
    bool report_state = changed || property_set_has(display->unverified, row->property) ||
                        !property_set_has(display->confirmed, row->property) ||
                        property_set_has(display->seen_once, row->property) ||
                        property_set_has(display->assumed, row->property) != assumed;

    /*
     * An identity normally counts once two reads agree. If an outage came after the first, take
     * that one, so that a display that was swapped during the outage is noticed.
     */
    struct value *identity = identity_of(display, row);
    if (identity != NULL && identity->type == VALUE_UNKNOWN &&
        !property_set_has(display->confirmed, row->property))
        *identity = from;
    *display_value(display, row) = *value;
    property_set_add(&display->confirmed, row->property);
    property_set_remove(&display->unverified, row->property);
    property_set_put(&display->assumed, row->property, assumed);
    property_set_put(&display->seen_once, row->property, seen_once);

    /* The first read after an unconfirmed write shows whether that write made the change. */
    enum cause cause = cause_of(display, row);
    if (display->unconfirmed_write.row == row) {
        display->unconfirmed_write.row = NULL;
        if (!expected && row_value_satisfies(row, &display->unconfirmed_write.value, value))
            cause = display->unconfirmed_write_cause;
    }
    if (from.type == VALUE_UNKNOWN && expected) {
        property_set_add(&display->maybe_changed, row->property);
    } else if (changed && from.type != VALUE_UNKNOWN &&
               property_get(row->property)->kind == PROPERTY_SETTING) {
        property_set_remove(&display->maybe_changed, row->property);
        display->observer->setting_changed(display, row, &from, cause);
    }
    check_identity(display, row, !changed);
    if (report_state)
        display->observer->state_changed(display);
}
