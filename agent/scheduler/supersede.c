#include "agent/scheduler/supersede.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"

/* A flood mustn't fill the queue, so only this many older values are kept to fall back on. */
#define MOST_DEFERRED 8

/* The newer steps for one row that nothing in between keeps from going first. */
struct successors {
    unsigned waiting;
    unsigned sent; /* of those that wait */
    bool took_effect;
    bool switches_off;
    int64_t last_expiry; /* of those that wait */
};

/* A write that got no clear answer may have worked, and then an older value mustn't follow it. */
static bool may_have_worked(const struct step *step)
{
    return step->phase == STEP_DONE ||
           (step->phase == STEP_FAILED && step->written && !step->refused && !step->has_outcome);
}

static void judge(const struct job *job, struct step *step, const struct successors *newer)
{
    if (!step_is_unsent(step) && step->phase != STEP_DEFERRED)
        return;
    /* A display that is deaf in standby can't take the power-off until this has woken it. */
    bool needed = step_is_power_on(step) && newer->switches_off && !newer->took_effect &&
                  !display_surely_on(job->display);
    bool surplus = newer->waiting > MOST_DEFERRED && newer->last_expiry >= job->expires;
    if (!needed && (newer->took_effect || surplus))
        step->phase = STEP_SUPERSEDED;
    else if (!needed && newer->waiting > 0)
        step->phase = STEP_DEFERRED;
    else if (step->phase == STEP_DEFERRED)
        step->phase = step_first_phase(step->row);
}

/*
 * Forgets the successors that mustn't pass this step, since its outcome or theirs could differ.
 * Those that have passed it already still count, or an older value would be written over them.
 */
static void block(const struct display *display, const struct step *step, bool stays_on,
                  struct successors *rows)
{
    const struct dialect *dialect = display->config->dialect;
    bool blocks_all = step_is_action(step) || (step->row->property == PROP_POWER && !stays_on);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        bool depends = step->phase != STEP_DEFERRED &&
                       (row->property == PROP_POWER ||
                        (step->row->shared_write && dialect_same_read(row, step->row)));
        if (row != step->row && (blocks_all || depends))
            rows[i] = (struct successors){
                .waiting = rows[i].sent, .sent = rows[i].sent, .took_effect = rows[i].took_effect};
    }
}

static bool review_step(const struct job *job, struct step *step, bool stays_on,
                        struct successors *rows)
{
    struct successors *newer = &rows[display_index(job->display, step->row)];
    if (!step_is_action(step))
        judge(job, step, newer);
    if (step->phase == STEP_SUPERSEDED || (step->phase == STEP_FAILED && !step->written))
        return false;
    block(job->display, step, stays_on, rows);
    /* A correction may give way to a command, but never takes a command's place. */
    if (job->cause == CAUSE_POLICY) {
        if (step->phase != STEP_DEFERRED)
            *newer = (struct successors){0};
        return step->phase == STEP_DEFERRED;
    }
    if (step->phase < STEP_DONE) {
        newer->waiting++;
        newer->sent += step->written;
        newer->switches_off |= step_is_power_off(step);
        newer->last_expiry = later(newer->last_expiry, job->expires);
    }
    newer->took_effect |= may_have_worked(step);
    return step->phase == STEP_DEFERRED;
}

/* A correction that a command has overridden would only be undone, and might wake the display. */
static void withdraw_corrections(struct job *correction, const struct job *command)
{
    for (size_t i = 0; i < correction->step_count; i++) {
        struct step *step = &correction->steps[i];
        for (size_t j = 0; j < command->step_count && step_is_unsent(step); j++) {
            const struct step *newer = &command->steps[j];
            if (newer->row == step->row && !value_equal(&newer->wanted, &step->wanted))
                step->phase = STEP_SUPERSEDED;
        }
    }
}

bool supersede_review(struct job *first, const struct display *display)
{
    size_t count = 0;
    for (const struct job *job = first; job != NULL; job = job->next)
        count += job->display == display;
    if (count == 0)
        return false;
    struct job **jobs = alloc_zeroed(count, sizeof(struct job *));
    count = 0;
    /* Other settings may pass a power-on that is sure to find the display on. */
    bool stays_on = true;
    const struct step *first_on = NULL;
    for (struct job *job = first; job != NULL; job = job->next) {
        if (job->display != display || !job_is_set(job) || job->expired)
            continue;
        jobs[count++] = job;
        for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
            stays_on = stays_on && !step_is_power_off(step) && !step_is_power_key(step);
            if (first_on == NULL && step_is_power_on(step) && !display_surely_on(display))
                first_on = step;
        }
    }

    for (size_t i = 0; i + 1 < count && jobs[count - 1]->cause == CAUSE_COMMAND; i++) {
        if (jobs[i]->cause == CAUSE_POLICY)
            withdraw_corrections(jobs[i], jobs[count - 1]);
    }

    /* From the newest step back, so that each step meets its successors. */
    struct successors rows[PROP_COUNT] = {0};
    bool any_deferred = false;
    while (count-- > 0) {
        for (size_t i = jobs[count]->step_count; i-- > 0;) {
            struct step *step = &jobs[count]->steps[i];
            any_deferred |= review_step(jobs[count], step, stays_on && step != first_on, rows);
        }
    }
    free(jobs);
    return any_deferred;
}
