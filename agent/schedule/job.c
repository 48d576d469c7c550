#include "agent/schedule/job.h"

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

struct job *job_new_set(struct display *display, const struct row_value *values, size_t count,
                        enum cause cause, int64_t now)
{
    struct job *job = job_new(display, count, cause, now);
    for (int place = 0; place < 3; place++) {
        for (size_t i = 0; i < count; i++) {
            const struct dialect_row *row = values[i].row;
            struct step step = {
                .row = row, .wanted = values[i].value, .phase = step_first_phase(row)};
            if (place != (step_is_power_on(&step) ? 0 : step_is_power_off(&step) ? 2 : 1))
                continue;
            step.read_row = step_is_action(&step)
                                ? dialect_action_effect(display->config->dialect, row, &step.wanted)
                                : row;
            job->steps[job->step_count++] = step;
        }
    }
    return job;
}

void job_take_outcome(const struct job *job, struct step *step)
{
    const struct display *display = job->display;
    step->outcome = *display_value(display, step->read_row);
    step->has_outcome = true;
    step->assumed =
        ((display->assumed | display->unverified) & display_bit(display, step->read_row)) != 0;
}

struct job *job_new_get(struct display *display, uint64_t rows, int64_t now)
{
    struct job *job = job_new(display, (size_t)__builtin_popcountll(rows), CAUSE_COMMAND, now);
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        if ((rows >> i & 1) == 0)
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
    return JOB_SUPERSEDED;
}
