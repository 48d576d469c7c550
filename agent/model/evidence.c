/*
 * From the top: waking; the results of writes, above all of power; presence, which follows from
 * answers and missed requests; and replies to reads, which store values and set when each row is
 * next polled.
 */
#include "agent/model/evidence.h"

#include "agent/model/alerts.h"

/* Every row is read within five minutes. This leaves a minute for the read to be scheduled. */
#define REFRESH_PERIOD (4 * MINUTE)
#define RETRY_PERIOD (10 * SECOND)
#define UNREADABLE_PERIOD MINUTE
#define UNSUPPORTED_LIVE_PERIOD (10 * MINUTE)
#define UNSUPPORTED_PERIOD HOUR
#define FAILURES_UNTIL_UNSUPPORTED 2
#define FAILURES_UNTIL_UNREADABLE 3

/*
 * A display may answer once more before it goes deaf to wake, so a reply this soon after a power-on
 * doesn't show that it is awake.
 */
#define SHORTEST_WAKE (500 * MILLISECOND)

/* How long a display may be deaf after a write, such as a change of input, and not be offline. */
#define LONGEST_BUSY (10 * SECOND)
#define SILENT_PROBE_PAUSE SECOND

/* After so many errors over this long, and no other reply, the errors may be another display's. */
#define MAX_UNPROVEN_ERRORS 8
#define LONGEST_UNPROVEN (20 * SECOND)

static const struct value unknown;

static const struct dialect_row *power_row(const struct display *display)
{
    return dialect_row(display->config->dialect, PROP_POWER);
}

static bool is_live_reading(const struct dialect_row *row)
{
    return row->live && property_get(row->property)->kind == PROPERTY_READING;
}

bool evidence_awaits_probe(const struct display *display, int64_t now)
{
    return display->presence != PRESENCE_OFFLINE && !display_is_waking(display, now) &&
           display->misses >= MISSES_UNTIL_OFFLINE - 1;
}

bool evidence_is_unsupported(const struct display *display, const struct dialect_row *row)
{
    return !property_set_has(display->supported, row->property) &&
           display->failed_reads[display_index(display, row)] >= FAILURES_UNTIL_UNSUPPORTED;
}

struct property_set evidence_unreadable_rows(const struct display *display)
{
    struct property_set rows = {0};
    bool gives_any = false;
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        const struct dialect_row *row = &display->config->dialect->rows[i];
        if (display->failed_reads[i] >= FAILURES_UNTIL_UNREADABLE)
            property_set_add(&rows, row->property);
        gives_any |= row->live && display->failed_reads[i] == 0 &&
                     property_get(row->property)->kind == PROPERTY_SETTING;
    }
    /* A display that refuses every live setting is probably in a standby that it can't report. */
    return gives_any || display_taken_as_on(display) ? rows : (struct property_set){0};
}

void evidence_start_waking(struct display *display, int64_t now)
{
    if (display_is_waking(display, now))
        return;
    /*
     * If the last wake-up got no answer, the display goes offline first. Otherwise repeated
     * wake-ups would keep a dead display online for good.
     */
    if (display->woken_at != 0 && display->heard_at < display->woken_at + SHORTEST_WAKE &&
        now - display->heard_at > display->config->dialect->warm_up_time / 2)
        evidence_mark_offline(display, now);
    display->was_asleep = !display_taken_as_on(display) || display_read_as_on(display);
    display->woken_at = now;
    display->waking_until = now + display->config->dialect->warm_up_time;
    display->probe_due = now + SHORTEST_WAKE;
    display->misses = 0;
    display->switch_off_at = 0;
}

void evidence_stop_waking(struct display *display)
{
    display->waking_until = 0;
    if (display->was_asleep)
        display_read_again(display);
}

static void store(struct display *display, const struct dialect_row *row, const struct value *value,
                  bool assumed, int64_t now)
{
    bool was_off = display_is_off(display);
    bool was_seen_once = property_set_has(display->seen_once, row->property);
    display_store(display, row, value, assumed);
    /* Alerts and corrections depend on these rows, so an unexpected change is read again. */
    if ((row->property == PROP_POWER || property_set_has(display->held, row->property)) &&
        property_set_has(display->seen_once, row->property))
        property_set_add(&display->recheck, row->property);
    if (row->property != PROP_POWER)
        return;
    display->power_predates_absence = false;
    /*
     * A single "on" started the time to wake, but the next read says "off". So the display isn't
     * waking, and commands needn't wait for it.
     */
    if (was_seen_once && display_is_off(display) && !display_expects_change(display, row))
        display->waking_until = 0;
    if (was_off && value->type != VALUE_UNKNOWN && !display_is_off(display)) {
        evidence_start_waking(display, now);
        display->was_asleep = true;
        display_read_again(display); /* reads that failed in standby may work now */
    }
    /* A temperature from before standby would otherwise be published all night as if new. */
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        const struct dialect_row *other = &display->config->dialect->rows[i];
        if (is_live_reading(other) && !display_can_answer(display, other))
            display_store(display, other, &unknown, false);
    }
}

void evidence_write_result(struct display *display, const struct dialect_row *row,
                           const struct value *value, bool assumed, int64_t now)
{
    store(display, row, value, assumed, now);
    /* The reply may only have echoed the value, so the row is read when the link has time. */
    if (!assumed)
        display->read_due[display_index(display, row)] = 0;
    if (row->property == PROP_POWER && display_is_off(display)) {
        display->waking_until = 0;
        alerts_switched_off(display);
    }
    alerts_review(display, now);
}

/* The display is being switched off, so if it falls silent, that is standby and not a fault. */
static void expect_standby(struct display *display, enum cause cause, int64_t now)
{
    display->switch_off_at = now;
    display->cooling_until = now + display->config->dialect->cool_down_time;
    display->switch_off_cause = cause;
    display->switch_off_unconfirmed = false;
}

void evidence_write_accepted(struct display *display, const struct dialect_row *row,
                             const struct value *value, enum cause cause, int64_t now)
{
    if (row->property != PROP_POWER)
        display->busy_until = now + LONGEST_BUSY;
    else if (!value->boolean)
        expect_standby(display, cause, now);
}

void evidence_write_unconfirmed(struct display *display, const struct dialect_row *row,
                                const struct value *wanted, enum cause cause)
{
    display->unconfirmed_write = (struct row_value){row, *wanted};
    display->unconfirmed_write_cause = cause;
    display->read_due[display_index(display, row)] = 0;
}

void evidence_power_write_failed(struct display *display, bool wanted_on, bool refused)
{
    const struct dialect_row *row = power_row(display);
    if (display->presence != PRESENCE_ONLINE || !property_set_has(display->assumed, row->property))
        return;
    /* The power value rests only on an earlier acknowledgement, and this write has failed. */
    bool was_on = !display_is_off(display);
    bool outlived_absence = !property_set_has(display->confirmed, row->property);
    if (outlived_absence || (was_on && (wanted_on || !refused)))
        display_store(display, row, &unknown, false);
}

void evidence_switch_off_unconfirmed(struct display *display)
{
    display->switch_off_unconfirmed = true;
}

void evidence_damaged_read(struct display *display)
{
    if (display->switch_off_unconfirmed)
        display->switch_off_at = 0;
}

bool evidence_expects_standby(const struct display *display)
{
    return display->switch_off_at != 0 &&
           display->heard_at <= display->switch_off_at + display->config->dialect->cool_down_time;
}

void evidence_power_key(struct display *display, enum cause cause, int64_t now)
{
    const struct dialect_row *row = power_row(display);
    if (display_is_off(display))
        evidence_start_waking(display, now);
    else
        expect_standby(display, cause, now);
    if (row->readable)
        return;
    display->power_uncertain_count++;
    display_store(display, row, &unknown, false);
    display->observer->state_changed(display);
}

void evidence_power_key_unanswered(struct display *display)
{
    const struct dialect_row *row = power_row(display);
    property_set_remove(&display->confirmed, row->property);
    if (row->readable)
        property_set_add(&display->recheck, row->property);
    display->observer->state_changed(display);
}

static void change_presence(struct display *display, enum presence presence, int64_t now)
{
    display->presence = presence;
    display->absent = presence == PRESENCE_OFFLINE;
    display->observer->presence_changed(display);
    alerts_review(display, now);
    display->observer->state_changed(display);
}

void evidence_change_probe(struct display *display, int64_t now)
{
    display->probe_row = (unsigned)display_index(display, display_probe(display, now)) + 1;
}

bool evidence_accept_error(struct display *display, int64_t now)
{
    bool too_many = ++display->unproven_errors > MAX_UNPROVEN_ERRORS &&
                    now - display->proven_at > LONGEST_UNPROVEN;
    if (display->presence == PRESENCE_ONLINE &&
        (!too_many || display_is_off(display) || display_is_waking(display, now)))
        return true;
    evidence_change_probe(display, now);
    return false;
}

void evidence_answered(struct display *display, const struct request *request, bool proven,
                       int64_t now)
{
    display->misses = 0;
    display->heard = true;
    display->heard_at = now;
    if (proven) {
        display->proven_at = now;
        display->unproven_errors = 0;
    }
    if (display->power_uncertain) {
        display->power_uncertain = false;
        display->power_uncertain_count++;
        display->observer->state_changed(display);
    }
    /*
     * A display that returns may have been switched by hand or by a loss of mains, so an assumed
     * power is forgotten. But a display that is silent in standby still answers writes of power and
     * keys, so those answers don't show that it has left standby.
     */
    const struct dialect_row *power = power_row(display);
    display->power_predates_absence |= display->absent;
    if (display->power_predates_absence &&
        !(display_is_off(display) &&
          (request->row == power || request->row->property == PROP_KEY))) {
        display->power_predates_absence = false;
        if (power != NULL && !power->readable && !display_expects_change(display, power))
            display_store(display, power, &unknown, false);
    }
    if (display->presence == PRESENCE_ONLINE)
        return;
    display->online_count++;
    display_read_again(display);
    change_presence(display, PRESENCE_ONLINE, now);
}

static void assume_standby(struct display *display, int64_t now)
{
    const struct dialect_row *row = power_row(display);
    bool expected = display_expects_change(display, row);
    if (!expected)
        display_expect_change(display, row, display->switch_off_cause);
    evidence_write_result(display, row, &(struct value){VALUE_BOOLEAN, .boolean = false}, true,
                          now);
    if (!expected) {
        display_confirm_change(display, row);
        display_expect_change(display, row, CAUSE_DISPLAY);
    }
}

void evidence_mark_offline(struct display *display, int64_t now)
{
    if (display->presence == PRESENCE_OFFLINE || display_is_waking(display, now))
        return;
    if (evidence_expects_standby(display) && !display_is_off(display))
        assume_standby(display, now);
    display->switch_off_at = 0;
    const struct dialect *dialect = display->config->dialect;
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (dialect->rows[i].live && display->values[i].type != VALUE_UNKNOWN)
            property_set_add(&display->unverified, dialect->rows[i].property);
    }
    display->confirmed = (struct property_set){0};
    display->recheck = (struct property_set){0};
    display->power_uncertain = false; /* online_count rises instead, at the next answer */
    change_presence(display, PRESENCE_OFFLINE, now);
}

void evidence_no_longer_wanted_off(struct display *display, int64_t now)
{
    display->silence_allowed_until = later(display->silence_allowed_until, now + LONGEST_BUSY);
}

void evidence_power_on_unanswered(struct display *display, int64_t now)
{
    if (display->presence == PRESENCE_ONLINE)
        display->silence_allowed_until = now + display->config->dialect->warm_up_time;
}

void evidence_link_dropped(struct display *display)
{
    /* The next connection may reach another display, as when two swap their IP addresses. */
    const struct dialect_row *serial = dialect_row(display->config->dialect, PROP_SERIAL_NUMBER);
    if (serial != NULL && !evidence_is_unsupported(display, serial))
        display->read_due[display_index(display, serial)] = 0;
    display->power_uncertain |= display->presence == PRESENCE_ONLINE;
}

/* The earliest time at which an unanswered request shows that the display is gone, not busy. */
static int64_t offline_not_before(const struct display *display)
{
    if (display->presence == PRESENCE_UNKNOWN || evidence_expects_standby(display))
        return 0;
    if (display_is_off(display))
        return display->busy_until;
    return later(display->silent_since + SILENCE_UNTIL_OFFLINE, display->busy_until);
}

void evidence_missed(struct display *display, const struct request *request, int64_t sent_at,
                     int64_t now)
{
    if (display_is_waking(display, now)) {
        display->was_asleep = true;
        return;
    }
    /* Some models ignore a read that they lack, which says nothing of power or the link. */
    bool usually_answered =
        request->is_write || property_set_has(display->supported, request->row->property);
    bool busy = sent_at < display->busy_until;
    if (!busy && (usually_answered || request->row->live) && display_should_answer(display))
        display->misses_to_report++;
    if (display->presence == PRESENCE_OFFLINE)
        return;
    if (display->misses++ == 0) {
        display->silent_since = sent_at;
        display->probe_missed = false;
    }
    /* A grid also polls rows that standby silences, so only a missed probe means offline. */
    bool probe_has_moved = display->unproven_errors > 0; /* by evidence_accept_error */
    display->probe_missed |= request->row == display_probe(display, now) || probe_has_moved;
    display->power_uncertain |= !busy && usually_answered && display->presence == PRESENCE_ONLINE;
    if (display->misses < MISSES_UNTIL_OFFLINE || !display->probe_missed)
        display->probe_due = 0;
    else if (sent_at < offline_not_before(display))
        display->probe_due = earlier(now + SILENT_PROBE_PAUSE, offline_not_before(display));
    else
        evidence_mark_offline(display, now);
}

static struct property_set rows_read_with(const struct display *display,
                                          const struct dialect_row *asked)
{
    const struct dialect *dialect = display->config->dialect;
    struct property_set rows = {0};
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (row_same_read(&dialect->rows[i], asked))
            property_set_add(&rows, dialect->rows[i].property);
    }
    return rows;
}

enum read_outcome {
    READ_DATA,
    READ_ERROR,
    READ_IGNORED
};

/* How long until a row that has just been read is polled again. */
static int64_t pause_after(const struct display *display, const struct dialect_row *row,
                           enum read_outcome outcome)
{
    unsigned failures = display->failed_reads[display_index(display, row)];
    bool held = property_set_has(display->held, row->property);
    if (failures == 0)
        return REFRESH_PERIOD;
    if (row->live && outcome != READ_ERROR)
        return 0;
    if (held)
        return failures < FAILURES_UNTIL_UNREADABLE ? RETRY_PERIOD : UNREADABLE_PERIOD;
    /* Unlike an error, silence may be the link's fault, so the row keeps its usual period. */
    if (outcome != READ_ERROR)
        return REFRESH_PERIOD;
    if (evidence_is_unsupported(display, row))
        return row->live ? UNSUPPORTED_LIVE_PERIOD : UNSUPPORTED_PERIOD;
    return failures < FAILURES_UNTIL_UNSUPPORTED ? RETRY_PERIOD : REFRESH_PERIOD;
}

/*
 * Counts failures and sets the next poll for every row that shares this read. An unverified row
 * that got no value keeps its old one, which becomes assumed.
 */
static void finish_read(struct display *display, const struct dialect_row *asked,
                        struct property_set rows_read, enum read_outcome outcome, int64_t now)
{
    const struct dialect *dialect = display->config->dialect;
    struct property_set rows = rows_read_with(display, asked);
    /* A reply may leave out some of its rows, which is no failure of those already confirmed. */
    struct property_set fine =
        outcome == READ_DATA ? property_set_union(rows_read, display->confirmed) : rows_read;
    bool report_state = property_set_overlaps(display->unverified, rows);
    int64_t pause = NEVER;
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (!property_set_has(rows, dialect->rows[i].property))
            continue;
        uint8_t *failures = &display->failed_reads[i];
        if (property_set_has(fine, dialect->rows[i].property))
            *failures = 0;
        else if (*failures < FAILURES_UNTIL_UNREADABLE)
            report_state |= ++*failures == FAILURES_UNTIL_UNREADABLE;
        pause = earlier(pause, pause_after(display, &dialect->rows[i], outcome));
    }
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (property_set_has(rows, dialect->rows[i].property))
            display->read_due[i] = now + pause;
    }
    display->assumed =
        property_set_union(display->assumed, property_set_intersection(display->unverified, rows));
    display->unverified = property_set_difference(display->unverified, rows);
    if (report_state)
        display->observer->state_changed(display);
}

static void take_error(struct display *display, const struct dialect_row *asked,
                       const struct reply *reply, int64_t now)
{
    const struct dialect *dialect = display->config->dialect;
    /* "Not now" shows that the model has these rows. Their settings stay, but as assumed. */
    bool not_now = reply->kind == REPLY_NOT_NOW;
    if (not_now)
        display->supported = property_set_union(display->supported, rows_read_with(display, asked));
    /* A display may refuse to report its settings in standby, but they haven't changed. */
    bool in_standby = display_is_off(display);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        bool acknowledged_power = row->property == PROP_POWER &&
                                  property_set_has(display->assumed, row->property) &&
                                  property_set_has(display->confirmed, row->property);
        bool is_setting = property_get(row->property)->kind == PROPERTY_SETTING;
        if (!row_same_read(row, asked) || acknowledged_power || (in_standby && is_setting))
            continue;
        if (!not_now || !is_setting)
            display_store(display, row, &unknown, false);
        else if (display_value(display, row)->type != VALUE_UNKNOWN &&
                 !property_set_has(display->assumed, row->property))
            property_set_add(&display->unverified, row->property); /* assumed, after finish_read */
    }
    finish_read(display, asked, (struct property_set){0}, READ_ERROR, now);
}

void evidence_ignored_read(struct display *display, const struct dialect_row *row, int64_t now)
{
    if (display_is_waking(display, now) || !display_can_answer(display, row))
        return;
    const struct dialect *dialect = display->config->dialect;
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (row_same_read(&dialect->rows[i], row) && is_live_reading(&dialect->rows[i]))
            display_store(display, &dialect->rows[i], &unknown, false);
    }
    finish_read(display, row, (struct property_set){0}, READ_IGNORED, now);
}

/* Returns the rows that got a value. */
static struct property_set store_values(struct display *display, const struct row_value *values,
                                        size_t count, int64_t now)
{
    struct property_set rows_read = {0};
    for (size_t i = 0; i < count; i++) {
        store(display, values[i].row, &values[i].value, false, now);
        property_set_put(&rows_read, values[i].row->property,
                         values[i].value.type != VALUE_UNKNOWN);
    }
    display->supported = property_set_union(display->supported, rows_read);
    return rows_read;
}

struct property_set evidence_reply(struct display *display, const struct request *request,
                                   const struct reply *reply, int64_t now)
{
    const struct dialect_row *asked = request->row;
    struct property_set rows_read = {0};
    display->recheck = property_set_difference(display->recheck, rows_read_with(display, asked));
    if (asked->property == PROP_POWER)
        display->power_read_at = now;
    if (reply->kind == REPLY_DATA) {
        /*
         * The probe works again after many refusals, as when standby ends. The other rows may have
         * been refused for the same reason, so they are read again.
         */
        if (asked == display_probe(display, now) &&
            display->failed_reads[display_index(display, asked)] >= FAILURES_UNTIL_UNSUPPORTED)
            display_read_again(display);
        if (display_is_waking(display, now) && asked->live && asked->property != PROP_POWER &&
            now >= display->woken_at + SHORTEST_WAKE)
            evidence_stop_waking(display);
        struct row_value values[REPLY_MAX_VALUES];
        size_t count = dialect_reply_values(display->config->dialect, request, reply, values);
        rows_read = store_values(display, values, count, now);
        finish_read(display, asked, rows_read, READ_DATA, now);
        alerts_take_readings(display, rows_read, now);
    } else if (!display_is_waking(display, now)) {
        take_error(display, asked, reply, now);
    }
    alerts_review(display, now);
    return rows_read;
}

struct property_set evidence_unasked_values(struct display *display, const struct reply *reply,
                                            int64_t now)
{
    /* Only an answer brings a display online, and every row is read after that. So probe it now. */
    if (display->presence != PRESENCE_ONLINE) {
        display->probe_due = 0;
        return (struct property_set){0};
    }
    struct row_value values[REPLY_MAX_VALUES];
    size_t count = dialect_unasked_values(display->config->dialect, reply, values);
    struct property_set rows_read = store_values(display, values, count, now);
    alerts_take_readings(display, rows_read, now);
    alerts_review(display, now);
    return rows_read;
}
