#include "agent/scheduler/step.h"

#include "agent/model/evidence.h"
#include "drivers/refusal.h"

/* Some settings take a moment to show, and power takes longest. */
#define READ_BACKS 3
#define READ_BACK_PAUSE (400 * MILLISECOND)
#define POWER_READ_BACKS 15
#define POWER_PAUSE SECOND

/* Enough for silence to make a display offline, and so to show that it has switched off. */
#define STANDBY_ATTEMPTS (MISSES_UNTIL_OFFLINE + 1)

static const struct dialect *dialect_of(const struct job *job)
{
    return job->display->config->dialect;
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
        evidence_write_in_doubt(job->display, step->row, &step->wanted, job->cause);
}

void job_abort(struct job *job, const char *code, const char *message)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase >= STEP_DONE)
            continue;
        /* An action that was acknowledged has run, whatever became of reading its effect. */
        if (step_is_action(step) && step->acknowledged) {
            end_step(job, step, STEP_DONE);
            continue;
        }
        bool in_doubt = step_is_action(step) && step->written;
        job_note_failure(job, in_doubt ? "interrupted" : code, message);
        end_step(job, step, STEP_FAILED);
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

static void fail_for_refusal(struct job *job, struct step *step, const char *reason)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "the display refused %s: %s", name_of(step), reason);
    step->refused = true;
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

/* The display said that it took the value, and can't or needn't be asked again. */
static void accept_unread(struct job *job, struct step *step, int64_t now)
{
    struct value settled = dialect_settled_value(step->row, &step->wanted);
    /* An echo of power is no more than an acknowledgement. */
    bool given = step->carried && step->row->property != PROP_POWER;
    evidence_settle(job->display, step->row, &settled, !given, now);
    job_take_outcome(job, step);
    end_step(job, step, STEP_DONE);
}

/* The display acknowledged the write, and now won't say. Its last word stands. */
static void end_unread(struct job *job, struct step *step, int64_t now)
{
    if (step->mismatches > 0)
        fail_for_mismatch(job, step);
    else
        accept_unread(job, step, now);
}

static bool is_wanted(const struct step *step, const struct value *value)
{
    return dialect_value_satisfies(step->row, &step->wanted, value);
}

static bool kept_back_by_standby(const struct job *job, const struct step *step)
{
    return step->phase != STEP_READ_BACK && !step_is_power_on(step) &&
           !display_can_answer(job->display, step->row);
}

bool job_request(struct job *job, struct step *step, struct request *request)
{
    const struct dialect *dialect = dialect_of(job);
    uint8_t address = job->display->config->address;
    if (kept_back_by_standby(job, step)) {
        /* Someone may have switched it on since the last poll. */
        if (job->display->power_read_at < job->created) {
            dialect_read_request(dialect, dialect_row(dialect, PROP_POWER), address, request);
            return true;
        }
        if (job->whole_get)
            step->phase = STEP_DONE;
        else
            fail_for_silence(job, step);
        return false;
    }
    /* A deferred step may have gone in between, which outdates what was read for this one. */
    if (step->phase == STEP_WRITE && step->row->shared_write &&
        (job->fresh_for != step || job->fresh_writes != job->display->writes))
        step->phase = STEP_READ_FIRST;
    if (step->phase != STEP_WRITE) {
        dialect_read_request(dialect, step->phase == STEP_READ_BACK ? step->read_row : step->row,
                             address, request);
        return true;
    }
    if (dialect_write_request(dialect, step->row, address, &step->wanted, &job->fresh, request))
        return true;
    fail_for_refusal(job, step, "this model doesn't report it");
    return false;
}

void job_wake(struct job *job, struct step *step, int64_t now)
{
    if (!step->woke)
        evidence_start_waking(job->display, now);
    step->woke = true;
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
    step->reads = 0;
    step->mismatches = 0;
    if (step->read_row != NULL)
        display_expect_change(display, step->read_row, job->cause);

    bool broadcast = request->address == BROADCAST_ADDRESS;
    bool online = display->presence == PRESENCE_ONLINE;
    /* No answer shows that a broadcast has woken one that is silent in standby. */
    if (step_is_power_on(step) &&
        (display_is_off(display) ? online || broadcast
                                 : online && broadcast && !display_surely_on(display)))
        job_wake(job, step, now);
    if (broadcast && online) {
        evidence_write_acknowledged(display, step->row, now);
        if (step_is_power_off(step))
            evidence_may_switch_off(display, job->cause, now);
    }
    /* Nothing answers a broadcast. What can't be read back is sent again, for its ACK. */
    if (broadcast && step->row->readable)
        step->phase = STEP_READ_BACK;
}

/* Counts an attempt that came to nothing, and says whether another may follow. */
static bool may_try_again(struct job *job, struct step *step, uint8_t *attempts, int64_t now)
{
    if (display_is_waking(job->display, now)) {
        step->not_before = now + POWER_PAUSE;
        return true;
    }
    /* In standby it may answer nothing but power, so one lost reply to that mustn't settle it. */
    if (job->display->presence == PRESENCE_OFFLINE)
        return step->row->property == PROP_POWER && !step->row->readable && (*attempts)++ == 0;
    if (step->written && evidence_expects_standby(job->display) &&
        (step_is_power_off(step) || step_is_power_key(step)))
        return (*attempts)++ < STANDBY_ATTEMPTS;
    /* The step now waits for a probe, and gets another attempt if the display was only busy. */
    if (!step->waited && evidence_awaits_probe(job->display, now)) {
        step->waited = true;
        return true;
    }
    return (*attempts)++ < dialect_of(job)->framing->retries;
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

static void note_acknowledgement(struct job *job, const struct step *step, int64_t now)
{
    struct display *display = job->display;
    evidence_write_acknowledged(display, step->row, now);
    if (step_is_power_off(step))
        evidence_may_switch_off(display, job->cause, now);
    else if (step_is_power_on(step) && !display_surely_on(display))
        evidence_start_waking(display, now);
}

void job_reply_damaged(struct job *job, struct step *step, int64_t now)
{
    if (job->display->presence != PRESENCE_ONLINE)
        return;
    evidence_write_acknowledged(job->display, step->row, now);
    if (step_is_power_key(step))
        evidence_power_key(job->display, job->cause, now);
    else if (step_is_power_off(step))
        evidence_may_switch_off(job->display, job->cause, now);
    else if (step_is_power_on(step) && !display_surely_on(job->display))
        job_wake(job, step, now);
    if (step_is_power_key(step) || step_is_power_off(step))
        evidence_switch_off_in_doubt(job->display);
}

static bool carries_wanted(const struct job *job, const struct step *step,
                           const struct request *request, const struct reply *reply)
{
    struct row_value values[REPLY_MAX_VALUES];
    size_t count = dialect_reply_values(dialect_of(job), request, reply, values);
    for (size_t i = 0; i < count; i++) {
        if (values[i].row == step->row)
            return is_wanted(step, &values[i].value);
    }
    return false;
}

static void write_ended(struct job *job, struct step *step, const struct request *request,
                        const struct reply *reply, bool line_is_free, int64_t now)
{
    bool garbled = reply != NULL && reply->kind == REPLY_GARBLED;
    step->acknowledged = reply != NULL && (reply->kind == REPLY_ACK || reply->kind == REPLY_DATA);
    if (step->acknowledged)
        note_acknowledgement(job, step, now);
    if (reply == NULL && step_is_power_on(step))
        evidence_power_on_unanswered(job->display, now);
    /* It may have gone to sleep since it was last polled, and need Wake-on-LAN after all. */
    if (reply == NULL && step_is_power_on(step) && job->display->config->has_mac)
        job_wake(job, step, now);
    if (garbled && !step_is_action(step) && step->writes++ < dialect_of(job)->framing->retries) {
        step->phase = step_first_phase(step->row);
    } else if (reply != NULL && !step->acknowledged) {
        char reason[MESSAGE_SIZE];
        fail_for_refusal(
            job, step,
            refusal_explain(dialect_of(job), step->row, &step->wanted, &job->fresh, reply, reason));
    } else if (step_is_action(step)) {
        action_ended(job, step, reply, now);
    } else if (reply != NULL) {
        /* An input that isn't fitted is known to be echoed and then ignored, and so may power be.
         */
        step->carried = carries_wanted(job, step, request, reply);
        bool enough = step->carried && !line_is_free && step->row->property != PROP_INPUT &&
                      step->row->property != PROP_POWER;
        if (enough || !step->row->readable)
            accept_unread(job, step, now);
        else
            step->phase = STEP_READ_BACK;
    } else if (step->row->readable) {
        step->phase = STEP_READ_BACK;
    } else if (!may_try_again(job, step, &step->writes, now)) {
        fail_for_silence(job, step);
    }
}

static void judge_read_back(struct job *job, struct step *step, int64_t now)
{
    bool power = step->row->property == PROP_POWER;
    job_take_outcome(job, step);
    if (step_is_action(step) || is_wanted(step, &step->outcome)) {
        if (step_is_power_off(step))
            job->display->waking_until = 0;
        end_step(job, step, STEP_DONE);
    } else if (!step->acknowledged) {
        if (step->writes++ < dialect_of(job)->framing->retries)
            step->phase = step_first_phase(step->row);
        else
            fail_for_silence(job, step);
    } else if (++step->mismatches < (power ? POWER_READ_BACKS : READ_BACKS)) {
        step->not_before = now + (power ? POWER_PAUSE : READ_BACK_PAUSE);
    } else {
        fail_for_mismatch(job, step);
    }
}

/* One read settles every step that shares it. A value that it didn't give is an older one. */
static void get_ended(struct job *job, struct step *step, struct property_set given)
{
    for (struct step *other = step; other < job->steps + job->step_count; other++) {
        if (other->phase != STEP_GET || !dialect_same_read(other->row, step->row))
            continue;
        job_take_outcome(job, other);
        other->assumed |=
            other->outcome.type != VALUE_UNKNOWN && !property_set_has(given, other->row->property);
        other->phase = STEP_DONE;
    }
}

static void read_ended(struct job *job, struct step *step, const struct reply *reply, bool given,
                       int64_t now)
{
    if (step->phase == STEP_READ_FIRST) {
        if (given && step->row->read_before_write &&
            is_wanted(step, display_value(job->display, step->row))) {
            /* One stray reply mustn't be the reason for leaving the write out. */
            if (property_set_has(job->display->unrepeated, step->row->property))
                return;
            job->started = true; /* it supersedes older values now, so it mustn't expire */
            job_take_outcome(job, step);
            end_step(job, step, STEP_DONE);
        } else if (reply->kind != REPLY_DATA && step->row->shared_write) {
            fail_for_refusal(job, step, reply->reason);
        } else {
            job->fresh = *reply;
            job->fresh_for = step;
            job->fresh_writes = job->display->writes;
            step->phase = STEP_WRITE;
        }
    } else if (given) {
        judge_read_back(job, step, now);
    } else if (step_is_action(step)) {
        end_step(job, step, STEP_DONE);
    } else if (display_is_waking(job->display, now)) {
        step->not_before = now + POWER_PAUSE;
    } else if (step->acknowledged) {
        end_unread(job, step, now);
    } else if (step->writes++ < dialect_of(job)->framing->retries) {
        step->phase = step_first_phase(step->row);
    } else {
        fail_for_silence(job, step);
    }
}

static void read_unanswered(struct job *job, struct step *step, int64_t now)
{
    bool reading_back = step->phase == STEP_READ_BACK;
    if (may_try_again(job, step, &step->reads, now))
        return;
    if (reading_back && step_is_action(step)) {
        end_step(job, step, STEP_DONE);
    } else if (reading_back && step->carried && step->row->property != PROP_POWER) {
        end_unread(job, step, now);
    } else if (job->whole_get && job->display->presence == PRESENCE_ONLINE && step != job->steps) {
        step->phase = STEP_DONE;
    } else {
        fail_for_silence(job, step);
    }
}

void job_ended(struct job *job, struct step *step, const struct request *request,
               const struct reply *reply, struct property_set given, bool line_is_free, int64_t now)
{
    const struct dialect_row *row = step->phase == STEP_READ_BACK ? step->read_row : step->row;
    if (step->phase >= STEP_DEFERRED)
        return;
    if (request->is_write)
        write_ended(job, step, request, reply, line_is_free, now);
    else if (reply == NULL || reply->kind == REPLY_GARBLED)
        read_unanswered(job, step, now);
    else if (request->row == row && step->phase == STEP_GET)
        get_ended(job, step, given);
    else if (request->row == row)
        read_ended(job, step, reply, property_set_has(given, row->property), now);
}

void job_overheard(struct job *job, struct property_set given, int64_t now)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase == STEP_READ_BACK && !step_is_action(step) &&
            property_set_has(given, step->row->property) &&
            is_wanted(step, display_value(job->display, step->row)))
            judge_read_back(job, step, now);
    }
}

void job_display_offline(struct job *job)
{
    for (struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        bool switches_off =
            step_is_power_off(step) || (step_is_power_key(step) && step->acknowledged);
        /* Standby must have been assumed just now, or the display must have acknowledged. */
        if (step->phase < STEP_DEFERRED && step->written && switches_off &&
            display_is_off(job->display) && (step->acknowledged || step->was_on)) {
            job_take_outcome(job, step);
            end_step(job, step, STEP_DONE);
        }
    }
}
