#include "agent/scheduler/job.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"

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

enum place {
    PLACE_POWER_ON,
    PLACE_ORDINARY,
    PLACE_POWER_OFF,
    PLACE_SERVICE,
    PLACE_READDRESS, /* nothing reaches the display after a change of its address or rate */
    PLACE_COUNT
};

static enum place place_of(const struct step *step)
{
    enum property_id property = step->row->property;
    if (property == PROP_ADDRESS || property == PROP_BAUD_RATE)
        return PLACE_READDRESS;
    if (property_get(property)->service)
        return PLACE_SERVICE;
    if (step_is_power_on(step))
        return PLACE_POWER_ON;
    return step_is_power_off(step) ? PLACE_POWER_OFF : PLACE_ORDINARY;
}

struct job *job_new_set(struct display *display, const struct row_value *values, size_t count,
                        enum cause cause, int64_t now)
{
    struct job *job = job_new(display, count, cause, now);
    for (enum place place = 0; place < PLACE_COUNT; place++) {
        for (size_t i = 0; i < count; i++) {
            const struct dialect_row *row = values[i].row;
            struct step step = {
                .row = row, .wanted = values[i].value, .phase = step_first_phase(row)};
            if (place != place_of(&step))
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

void job_take_outcome(const struct job *job, struct step *step)
{
    const struct display *display = job->display;
    step->outcome = *display_value(display, step->read_row);
    step->has_outcome = true;
    step->assumed = property_set_has(display->assumed, step->read_row->property) ||
                    property_set_has(display->unverified, step->read_row->property);
}

struct job *job_new_get(struct display *display, struct property_set rows, int64_t now)
{
    struct job *job = job_new(display, property_set_count(rows), CAUSE_COMMAND, now);
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        if (!property_set_has(rows, display->config->dialect->rows[i].property))
            continue;
        const struct dialect_row *row = &display->config->dialect->rows[i];
        struct step *step = &job->steps[job->step_count++];
        *step = (struct step){.row = row, .read_row = row, .phase = STEP_GET};
        if (!row->readable) {
            job_take_outcome(job, step);
            step->phase = STEP_DONE;
        }
    }
    return job;
}

void job_destroy(struct job *job)
{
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
