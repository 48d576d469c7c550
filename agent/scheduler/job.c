/*
 * From the top: making jobs; ending steps; job_request and job_sent, which start an exchange; and
 * job_exchange_ended with its helpers, which move a step to its next phase.
 */
#include "agent/scheduler/job.h"

#include <stdlib.h>

#include "agent/model/evidence.h"
#include "drivers/base/alloc.h"

/* Some settings take a moment to show, and power takes longest. */
#define READ_BACKS 3
#define READ_BACK_PAUSE (400 * MILLISECOND)
#define POWER_READ_BACKS 15
#define POWER_PAUSE SECOND

/* How often, and how soon, a request is repeated after "not now" with no known cause. */
#define MAX_POSTPONEMENTS 5
#define POSTPONEMENT SECOND

/*
 * A display that is deaf in standby shows that it has switched off only by going offline, so its
 * power-off gets enough attempts for that.
 */
#define STANDBY_ATTEMPTS (MISSES_UNTIL_OFFLINE + 1)

bool step_is_action(const struct step *step)
{
    return property_get(step->row->property)->kind == PROPERTY_ACTION;
}

bool step_is_power_on(const struct step *step)
{
    return step->row->property == PROP_POWER && step->wanted.type == VALUE_BOOLEAN &&
           step->wanted.boolean;
}

bool step_is_power_off(const struct step *step)
{
    return step->row->property == PROP_POWER && step->wanted.type == VALUE_BOOLEAN &&
           !step->wanted.boolean;
}

bool step_is_power_key(const struct step *step)
{
    return step_is_action(step) && step->read_row != NULL && step->read_row->property == PROP_POWER;
}

bool step_is_unsent(const struct step *step)
{
    return step->phase <= STEP_WRITE && !step->written;
}

static bool is_wanted(const struct step *step, const struct value *value)
{
    return row_value_satisfies(step->row, &step->wanted, value);
}

bool step_echoed_wanted(const struct step *step)
{
    return is_wanted(step, &step->echo);
}

enum step_phase step_first_phase(const struct dialect_row *row)
{
    return row->shared_write || row->read_before_write ? STEP_READ_FIRST : STEP_WRITE;
}

static struct job *job_new(struct display *display, size_t steps, enum cause cause, int64_t now)
{
    struct job *job = alloc_zeroed(1, sizeof *job + steps * sizeof(struct step));
    job->display = display;
    job->cause = cause;
    job->created = now;
    job->expires = NEVER;
    return job;
}

enum write_order job_write_order(const struct row_value *write)
{
    enum property_id property = write->row->property;
    if (property == PROP_ADDRESS || property == PROP_BAUD_RATE)
        return WRITE_READDRESS;
    if (property_get(property)->service)
        return WRITE_SERVICE;
    if (property == PROP_POWER)
        return write->value.boolean ? WRITE_POWER_ON : WRITE_POWER_OFF;
    return WRITE_ORDINARY;
}

struct job *job_new_set(struct display *display, const struct row_value *values, size_t count,
                        enum cause cause, int64_t now)
{
    struct job *job = job_new(display, count, cause, now);
    for (enum write_order order = 0; order < WRITE_ORDER_COUNT; order++) {
        for (size_t i = 0; i < count; i++) {
            const struct dialect_row *row = values[i].row;
            struct step step = {
                .row = row, .wanted = values[i].value, .phase = step_first_phase(row)};
            if (order != job_write_order(&values[i]))
                continue;
            step.read_row = step_is_action(&step)
                                ? dialect_action_effect(display->config->dialect, row, &step.wanted)
                                : row;
            job->steps[job->step_count++] = step;
        }
    }
    return job;
}

void job_note_failure(struct job *job, const char *code, const char *message)
{
    if (job->failure == NULL) {
        job->failure = code;
        job->message = alloc_string(message);
    }
}

static void record_outcome(const struct job *job, struct step *step)
{
    const struct display *display = job->display;
    step->outcome = *display_value(display, step->read_row);
    step->has_outcome = true;
    step->assumed = property_set_has(display->assumed, step->read_row->property) ||
                    property_set_has(display->unverified, step->read_row->property);
}

struct job *job_new_get(struct display *display, struct property_set rows, int64_t now)
{
    size_t count = 0;
    for (enum property_id id = 0; id < PROP_COUNT; id++)
        count += property_set_has(rows, id);
    struct job *job = job_new(display, count, CAUSE_COMMAND, now);
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        const struct dialect_row *row = &display->config->dialect->rows[i];
        if (!property_set_has(rows, row->property))
            continue;
        struct step *step = &job->steps[job->step_count++];
        *step = (struct step){.row = row, .read_row = row, .phase = STEP_GET};
        if (!row->readable) {
            record_outcome(job, step);
            step->phase = STEP_DONE;
        }
    }
    return job;
}

void job_destroy(struct job *job)
{
    free(job->shared_read);
    free(job->refusal);
    free(job->message);
    free(job);
}

struct step *job_step_in(struct job *job, enum step_phase phase)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase == phase || (phase == STEP_WRITE && step->phase == STEP_READ_FIRST))
            return step;
    }
    return NULL;
}

bool job_is_set(const struct job *job)
{
    return job->steps[0].wanted.type != VALUE_UNKNOWN;
}

bool job_is_finished(const struct job *job)
{
    for (size_t i = 0; i < job->step_count; i++) {
        if (job->steps[i].phase < STEP_DONE)
            return job->expired;
    }
    return true;
}

enum job_status job_status(const struct job *job)
{
    if (job->expired)
        return JOB_EXPIRED;
    if (job->failure != NULL)
        return JOB_FAILED;
    for (size_t i = 0; i < job->step_count; i++) {
        if (job->steps[i].phase != STEP_SUPERSEDED)
            return JOB_OK;
    }
    return job->clears != 0 ? JOB_OK : JOB_SUPERSEDED;
}

static unsigned retries_of(const struct job *job)
{
    return job->display->config->dialect->framing->retries;
}

static const char *name_of(const struct step *step)
{
    return property_get(step->row->property)->name;
}

static void end_step(struct job *job, struct step *step, enum step_phase phase)
{
    step->phase = phase;
    if (!step->written || step->read_row == NULL)
        return;
    if (phase == STEP_DONE && step->has_outcome)
        display_confirm_change(job->display, step->read_row);
    display_expect_change(job->display, step->read_row, CAUSE_DISPLAY);
    if (phase != STEP_FAILED || step_is_action(step))
        return;
    if (step->row->property == PROP_POWER)
        evidence_power_write_failed(job->display, step_is_power_on(step), step->refused);
    if (!step->refused && step->row->readable)
        evidence_write_unconfirmed(job->display, step->row, &step->wanted, job->cause);
}

void job_abort(struct job *job, const char *code, const char *message)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase >= STEP_DONE)
            continue;
        /* An acknowledged action has run, even if its effect couldn't be read. */
        bool has_run = step_is_action(step) && step->acknowledged;
        if (!has_run)
            job_note_failure(job, step_is_action(step) && step->written ? "interrupted" : code,
                             message);
        end_step(job, step, has_run ? STEP_DONE : STEP_FAILED);
    }
}

/* The other steps go on, unless they were waiting for this one to wake the display. */
static void fail(struct job *job, struct step *step, const char *code, const char *message)
{
    job_note_failure(job, code, message);
    end_step(job, step, STEP_FAILED);
    if (step_is_power_on(step)) {
        evidence_stop_waking(job->display);
        job_abort(job, code, message);
    }
}

static void fail_for_silence(struct job *job, struct step *step)
{
    char message[MESSAGE_SIZE];
    bool standby = display_is_off(job->display) && step->row->property != PROP_POWER;
    text_format(message, sizeof message,
                standby ? "%s got no answer: the display is off; send power: true first"
                        : "%s got no answer from the display",
                name_of(step));
    fail(job, step, standby ? "standby" : "no_reply", message);
    job_abort(job, job->failure, message);
}

static void note_refusal(struct job *job, const char *reason)
{
    if (job->refusal == NULL)
        job->refusal = alloc_string(reason);
}

static void fail_for_refusal(struct job *job, struct step *step, const char *reason)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "the display refused %s: %s", name_of(step), reason);
    step->refused = true;
    note_refusal(job, reason);
    fail(job, step, "refused", message);
}

static void fail_for_mismatch(struct job *job, struct step *step)
{
    cJSON *json = value_to_json(&step->outcome);
    char *actual = cJSON_PrintUnformatted(json);
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "the display accepted %s, but still reports %s",
                name_of(step), actual);
    cJSON_free(actual);
    cJSON_Delete(json);
    fail(job, step, "not_applied", message);
}

/*
 * Ends an acknowledged write that won't be read back. It fails if the read-back of an earlier
 * attempt showed another value.
 */
static void end_without_read_back(struct job *job, struct step *step, int64_t now)
{
    if (step->mismatches > 0) {
        fail_for_mismatch(job, step);
        return;
    }
    struct value settled = row_settled_value(step->row, &step->wanted);
    /* An echo of power is no more than an acknowledgement. */
    bool reported = step_echoed_wanted(step) && step->row->property != PROP_POWER;
    evidence_write_result(job->display, step->row, &settled, !reported, now);
    record_outcome(job, step);
    end_step(job, step, STEP_DONE);
}

/*
 * A read that takes several requests, such as selecting a sensor and then reading it, would keep
 * its position in the step and send its next request from here. No dialect has one yet.
 */
bool job_request(struct job *job, struct step *step, struct request *request)
{
    const struct dialect *dialect = job->display->config->dialect;
    uint8_t address = job->display->config->address;
    bool blocked_by_standby = step->phase != STEP_READ_BACK && !step_is_power_on(step) &&
                              !display_can_answer(job->display, step->row);
    if (blocked_by_standby) {
        /* Someone may have switched the display on since its power was last read. */
        if (job->display->power_read_at < job->created) {
            dialect_read_request(dialect, dialect_row(dialect, PROP_POWER), address, request);
            return true;
        }
        if (job->get_all)
            step->phase = STEP_DONE;
        else
            fail_for_silence(job, step);
        return false;
    }
    /* Another write may have gone in between, which outdates the values read for this one. */
    if (step->phase == STEP_WRITE && step->row->shared_write &&
        (job->shared_read_for != step || job->shared_read_writes != job->display->writes))
        step->phase = STEP_READ_FIRST;
    if (step->phase != STEP_WRITE) {
        dialect_read_request(dialect, step->phase == STEP_READ_BACK ? step->read_row : step->row,
                             address, request);
        return true;
    }
    if (dialect_write_request(dialect, step->row, address, &step->wanted, job->shared_read,
                              request))
        return true;
    step->unsupported = true;
    fail_for_refusal(job, step, "this model doesn't report it");
    return false;
}

void job_start_waking(struct job *job, struct step *step, int64_t now)
{
    if (!step->woke)
        evidence_start_waking(job->display, now);
    step->woke = true;
}

static void start_quiet_time(struct display *display, const struct dialect_row *row, int64_t now)
{
    display->quiet_until = row->quiet_time > 0 ? now + row->quiet_time : 0;
}

void job_sent(struct job *job, struct step *step, const struct request *request, int64_t now)
{
    struct display *display = job->display;
    if (!request->is_write) {
        job->started |= step->phase == STEP_GET;
        return;
    }
    job->started = true;
    display->writes++;
    if (!step->written) {
        step->first_written = now;
        step->was_on = !display_is_off(display) && !evidence_expects_standby(display);
    }
    step->written = true;
    step->failed_reads = 0;
    step->mismatches = 0;
    if (step->read_row != NULL)
        display_expect_change(display, step->read_row, job->cause);

    bool broadcast = request->is_broadcast;
    bool online = display->presence == PRESENCE_ONLINE;
    /* A broadcast has no reply to show that it woke a display that is silent in standby. */
    if (step_is_power_on(step) &&
        (display_is_off(display) ? online || broadcast
                                 : online && broadcast && !display_read_as_on(display)))
        job_start_waking(job, step, now);
    if (broadcast)
        start_quiet_time(display, step->row, now);
    if (broadcast && online)
        evidence_write_accepted(display, step->row, &step->wanted, job->cause, now);
    /* Nothing answers a broadcast. A row that can't be read back is written again, for its ACK. */
    if (broadcast && step->row->readable)
        step->phase = STEP_READ_BACK;
}

/* Counts a failed attempt, and says whether another may follow. */
static bool may_try_again(struct job *job, struct step *step, uint8_t *attempts, int64_t now)
{
    if (display_is_waking(job->display, now)) {
        step->not_before = now + POWER_PAUSE;
        return true;
    }
    /* In standby a display may answer nothing but power, so one lost reply mustn't fail that. */
    if (job->display->presence == PRESENCE_OFFLINE)
        return step->row->property == PROP_POWER && !step->row->readable && (*attempts)++ == 0;
    if (step->written && evidence_expects_standby(job->display) &&
        (step_is_power_off(step) || step_is_power_key(step)))
        return (*attempts)++ < STANDBY_ATTEMPTS;
    /* The step now waits for a probe, and gets another attempt if the display was only busy. */
    if (!step->had_extra_attempt && evidence_awaits_probe(job->display, now)) {
        step->had_extra_attempt = true;
        return true;
    }
    return (*attempts)++ < retries_of(job);
}

static void action_ended(struct job *job, struct step *step, const struct reply *reply, int64_t now)
{
    if (step->row->property == PROP_LOAD_PROFILE || step->row->property == PROP_RESET)
        display_read_again(job->display);
    if (reply == NULL && job->display->presence == PRESENCE_OFFLINE) {
        fail_for_silence(job, step);
    } else if (reply == NULL) {
        char message[MESSAGE_SIZE];
        if (step_is_power_key(step))
            evidence_power_key_unanswered(job->display);
        text_format(message, sizeof message,
                    "%s got no answer, so it may or may not have run; it wasn't repeated",
                    name_of(step));
        job_abort(job, "interrupted", message);
    } else {
        if (step_is_power_key(step))
            evidence_power_key(job->display, job->cause, now);
        if (step->read_row != NULL && step->read_row->readable)
            step->phase = STEP_READ_BACK;
        else
            end_step(job, step, STEP_DONE);
    }
}

void job_reply_damaged(struct job *job, struct step *step, int64_t now)
{
    if (job->display->presence != PRESENCE_ONLINE)
        return;
    evidence_write_accepted(job->display, step->row, &step->wanted, job->cause, now);
    if (step_is_power_key(step))
        evidence_power_key(job->display, job->cause, now);
    else if (step_is_power_on(step) && !display_read_as_on(job->display))
        job_start_waking(job, step, now);
    if (step_is_power_key(step) || step_is_power_off(step))
        evidence_switch_off_unconfirmed(job->display);
}

static struct value echo_in(const struct job *job, const struct step *step,
                            const struct request *request, const struct reply *reply)
{
    struct row_value values[REPLY_MAX_VALUES];
    size_t count = dialect_reply_values(job->display->config->dialect, request, reply, values);
    for (size_t i = 0; i < count; i++) {
        if (values[i].row == step->row)
            return values[i].value;
    }
    return UNKNOWN_VALUE;
}

void job_reply_ambiguous(struct job *job, struct step *step, const struct request *request,
                         const struct reply *reply)
{
    if (request->is_write && step_is_power_off(step))
        step->echo = echo_in(job, step, request, reply);
}

static void write_ended(struct job *job, struct step *step, const struct request *request,
                        const struct reply *reply, bool always_read_back, int64_t now)
{
    bool garbled = reply != NULL && reply->kind == REPLY_GARBLED;
    step->acknowledged = reply != NULL && !reply_is_error(reply);
    if (step->acknowledged) {
        evidence_write_accepted(job->display, step->row, &step->wanted, job->cause, now);
        if (step_is_power_on(step) && !display_read_as_on(job->display))
            evidence_start_waking(job->display, now);
    } else if (reply == NULL && step_is_power_on(step)) {
        evidence_power_on_unanswered(job->display, now);
        /* The display may have gone to sleep since its last poll, and need Wake-on-LAN. */
        if (job->display->config->has_mac)
            job_start_waking(job, step, now);
    }
    if (garbled && !step_is_action(step) && step->failed_writes++ < retries_of(job)) {
        step->phase = step_first_phase(step->row);
    } else if (reply != NULL && !step->acknowledged) {
        char reason[MESSAGE_SIZE];
        fail_for_refusal(job, step,
                         refusal_explain(job->display->config->dialect, step->row, &step->wanted,
                                         job->shared_read, reply, reason));
    } else if (step_is_action(step)) {
        action_ended(job, step, reply, now);
    } else if (reply != NULL) {
        /*
         * Displays are known to echo and then ignore an input that isn't fitted, and may do the
         * same with power. So those two are always read back.
         */
        step->echo = echo_in(job, step, request, reply);
        bool enough = step_echoed_wanted(step) && !always_read_back &&
                      step->row->property != PROP_INPUT && step->row->property != PROP_POWER;
        if (enough || !step->row->readable)
            end_without_read_back(job, step, now);
        else
            step->phase = STEP_READ_BACK;
    } else if (step->row->readable) {
        step->phase = STEP_READ_BACK;
    } else if (!may_try_again(job, step, &step->failed_writes, now)) {
        fail_for_silence(job, step);
    }
}

static void read_first_ended(struct job *job, struct step *step, const struct reply *reply,
                             bool was_read)
{
    if (was_read && step->row->read_before_write &&
        is_wanted(step, display_value(job->display, step->row))) {
        /* One unexpected reply may be wrong, so read again before leaving the write out. */
        if (property_set_has(job->display->seen_once, step->row->property))
            return;
        job->started = true; /* the job now supersedes older values, so it mustn't expire */
        record_outcome(job, step);
        end_step(job, step, STEP_DONE);
    } else if (reply->kind != REPLY_DATA && step->row->shared_write) {
        fail_for_refusal(job, step, reply->reason);
    } else {
        free(job->shared_read);
        job->shared_read = step->row->shared_write ? alloc_copy(reply, sizeof *reply) : NULL;
        job->shared_read_for = step;
        job->shared_read_writes = job->display->writes;
        step->phase = STEP_WRITE;
    }
}

/* `was_read` is false if the reply had no value for the row. */
static void read_back_ended(struct job *job, struct step *step, bool was_read, int64_t now)
{
    bool power = step->row->property == PROP_POWER;
    if (was_read)
        record_outcome(job, step);
    if (step_is_action(step) || (was_read && is_wanted(step, &step->outcome))) {
        if (step_is_power_off(step))
            job->display->waking_until = 0;
        end_step(job, step, STEP_DONE);
    } else if (!was_read && display_is_waking(job->display, now)) {
        step->not_before = now + POWER_PAUSE;
    } else if (!step->acknowledged) {
        if (step->failed_writes++ < retries_of(job))
            step->phase = step_first_phase(step->row);
        else
            fail_for_silence(job, step);
    } else if (!was_read) {
        end_without_read_back(job, step, now);
    } else if (++step->mismatches < (power ? POWER_READ_BACKS : READ_BACKS)) {
        step->not_before = now + (power ? POWER_PAUSE : READ_BACK_PAUSE);
    } else {
        fail_for_mismatch(job, step);
    }
}

/* One read ends every step that shares it. A value that the reply lacked is old, so assumed. */
static void get_ended(struct job *job, struct step *step, const struct reply *reply,
                      struct property_set rows_read)
{
    if (reply_is_error(reply))
        note_refusal(job, reply->reason);
    for (struct step *other = step; other < job->steps + job->step_count; other++) {
        if (other->phase != STEP_GET || !row_same_read(other->row, step->row))
            continue;
        record_outcome(job, other);
        other->assumed |= other->outcome.type != VALUE_UNKNOWN &&
                          !property_set_has(rows_read, other->row->property);
        other->phase = STEP_DONE;
    }
}

/* `garbled` is NULL after silence, or else the reply that says the request was damaged. */
static void read_unanswered(struct job *job, struct step *step, const struct reply *garbled,
                            int64_t now)
{
    bool reading_back = step->phase == STEP_READ_BACK;
    if (may_try_again(job, step, &step->failed_reads, now))
        return;
    if (garbled != NULL && !reading_back)
        note_refusal(job, garbled->reason);
    if (reading_back && step_is_action(step))
        end_step(job, step, STEP_DONE);
    else if (reading_back && step_echoed_wanted(step) && step->row->property != PROP_POWER)
        end_without_read_back(job, step, now);
    else if (job->get_all && job->display->presence == PRESENCE_ONLINE && step != job->steps)
        step->phase = STEP_DONE;
    else
        fail_for_silence(job, step);
}

/*
 * After "not now" the display has done nothing, so even an action may be sent again. That goes on
 * while the display warms up or cools down, and then a few more times. False once it is to stop.
 */
static bool postpone(const struct job *job, struct step *step, int64_t now)
{
    const struct display *display = job->display;
    bool switching = display_is_waking(display, now) || now < display->cooling_until;
    /* Waiting doesn't end a standby, so in standby only power is worth another attempt. */
    bool in_standby = display_is_off(display) && step->row->property != PROP_POWER;
    if (!switching && (in_standby || step->postponements++ >= MAX_POSTPONEMENTS))
        return false;
    step->not_before = now + POSTPONEMENT;
    return true;
}

void job_exchange_ended(struct job *job, struct step *step, const struct request *request,
                        const struct reply *reply, struct property_set rows_read,
                        bool always_read_back, int64_t now)
{
    const struct dialect_row *row = step->phase == STEP_READ_BACK ? step->read_row : step->row;
    /* A write that got no answer may have been carried out too. */
    if (request->is_write && (reply == NULL || !reply_is_error(reply)))
        start_quiet_time(job->display, step->row, now);
    if (step->phase >= STEP_DEFERRED ||
        (reply != NULL && reply->kind == REPLY_NOT_NOW && postpone(job, step, now)))
        return;
    if (request->is_write)
        write_ended(job, step, request, reply, always_read_back, now);
    else if (reply == NULL || reply->kind == REPLY_GARBLED)
        read_unanswered(job, step, reply, now);
    else if (request->row == row && step->phase == STEP_GET)
        get_ended(job, step, reply, rows_read);
    else if (request->row == row && step->phase == STEP_READ_FIRST)
        read_first_ended(job, step, reply, property_set_has(rows_read, row->property));
    else if (request->row == row)
        read_back_ended(job, step, property_set_has(rows_read, row->property), now);
}

void job_rows_read(struct job *job, struct property_set rows_read, int64_t now)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase == STEP_READ_BACK && !step_is_action(step) &&
            property_set_has(rows_read, step->row->property) &&
            is_wanted(step, display_value(job->display, step->row)))
            read_back_ended(job, step, true, now);
    }
}

void job_display_offline(struct job *job)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        bool switches_off =
            step_is_power_off(step) || (step_is_power_key(step) && step->acknowledged);
        /* Silence shows success only if the display acknowledged, or was on until this write. */
        if (step->phase < STEP_DEFERRED && step->written && switches_off &&
            display_is_off(job->display) && (step->acknowledged || step->was_on)) {
            record_outcome(job, step);
            end_step(job, step, STEP_DONE);
        }
    }
}
