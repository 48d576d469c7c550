/*
 * The jobs that wait for one link. The queue drops values that newer ones make needless, and
 * chooses the next request.
 *
 * Dropping a value saves a busy link from sending what a newer command will overwrite. It must not
 * change the result of running the commands in order, so an older value is at first only deferred,
 * while the newer goes first. It is superseded once the newer has taken effect, and runs after all
 * if the newer expires or is refused.
 *
 * The next request is a write, or else a read-back, or else a get, each from the oldest job that is
 * ready.
 */
#include "agent/scheduler/queue.h"

#include <stdlib.h>
#include <string.h>

#include "agent/model/evidence.h"
#include "drivers/base/alloc.h"

#define ADDRESS_COUNT 256
#define LONGEST_WAIT_FOR_LATE_REPLY (5 * SECOND)

/* A flood mustn't fill the queue, so only this many older values are kept to fall back on. */
#define MAX_DEFERRED 8

/* One search for the next request. The array is indexed by address. */
struct queue_search {
    struct queue *queue;
    const struct exchange *exchange;
    int64_t now;
    int64_t due;
    bool step_ended; /* a step has ended without a request, so another may now be ready */
    struct job *writer[ADDRESS_COUNT]; /* the oldest job that has something left to write */
};

static uint8_t address_of(const struct job *job)
{
    return job->display->config->address;
}

/* The newer steps for one row that may go ahead of the step under review. */
struct successors {
    unsigned waiting;
    unsigned sent; /* of those that wait */
    bool took_effect;
    bool switches_off;
    int64_t last_expiry; /* of those that wait */
};

static void defer_or_supersede(const struct job *job, struct step *step,
                               const struct successors *newer)
{
    if (!step_is_unsent(step) && step->phase != STEP_DEFERRED)
        return;
    /* A display that is deaf in standby can't take the power-off until this step has woken it. */
    bool needed = step_is_power_on(step) && newer->switches_off && !newer->took_effect &&
                  !display_read_as_on(job->display);
    bool surplus = newer->waiting > MAX_DEFERRED && newer->last_expiry >= job->expires;
    if (!needed && (newer->took_effect || surplus))
        step->phase = STEP_SUPERSEDED;
    else if (!needed && newer->waiting > 0)
        step->phase = STEP_DEFERRED;
    else if (step->phase == STEP_DEFERRED)
        step->phase = step_first_phase(step->row);
}

/*
 * Forgets the successors that mustn't go ahead of this step, since that could change its outcome or
 * theirs. Those that are already sent still count, or an older value would be written over them.
 */
static void forget_blocked_successors(const struct display *display, const struct step *step,
                                      bool stays_on, struct successors *rows)
{
    const struct dialect *dialect = display->config->dialect;
    bool blocks_all = step_is_action(step) || (step->row->property == PROP_POWER && !stays_on);
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        bool depends = step->phase != STEP_DEFERRED &&
                       (row->property == PROP_POWER ||
                        (step->row->shared_write && row_same_read(row, step->row)));
        if (row != step->row && (blocks_all || depends))
            rows[i] = (struct successors){
                .waiting = rows[i].sent, .sent = rows[i].sent, .took_effect = rows[i].took_effect};
    }
}

/* Decides one step's phase, and adds the step to the successors. True if it is deferred. */
static bool review_step(const struct job *job, struct step *step, bool stays_on,
                        struct successors *rows)
{
    struct successors *newer = &rows[display_index(job->display, step->row)];
    if (!step_is_action(step))
        defer_or_supersede(job, step, newer);
    if (step->phase == STEP_SUPERSEDED || (step->phase == STEP_FAILED && !step->written))
        return false;
    forget_blocked_successors(job->display, step, stays_on, rows);
    /* A command may supersede one of the policy's corrections, but not the reverse. */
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
    /* A write that got no clear answer may have worked, so an older value mustn't follow it. */
    bool may_have_worked =
        step->phase == STEP_FAILED && step->written && !step->refused && !step->has_outcome;
    newer->took_effect |= step->phase == STEP_DONE || may_have_worked;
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

/*
 * Reviews one display's steps. It runs when a job is added, and after each step ends while any is
 * deferred. True if any step is deferred.
 */
static bool supersede_review(struct job *first, const struct display *display)
{
    size_t count = 0;
    for (const struct job *job = first; job != NULL; job = job->next)
        count += job->display == display;
    if (count == 0)
        return false;
    struct job **jobs = alloc_zeroed(count, sizeof(struct job *));
    count = 0;
    /* Other settings may go ahead of a power-on that is sure to find the display on. */
    bool stays_on = true;
    const struct step *first_on = NULL;
    for (struct job *job = first; job != NULL; job = job->next) {
        if (job->display != display || !job_is_set(job) || job->expired)
            continue;
        jobs[count++] = job;
        for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
            stays_on = stays_on && !step_is_power_off(step) && !step_is_power_key(step);
            if (first_on == NULL && step_is_power_on(step) && !display_read_as_on(display))
                first_on = step;
        }
    }

    for (size_t i = 0; i + 1 < count && jobs[count - 1]->cause == CAUSE_COMMAND; i++) {
        if (jobs[i]->cause == CAUSE_POLICY)
            withdraw_corrections(jobs[i], jobs[count - 1]);
    }

    /* Go from the newest step back, so that each step's successors are known when it is reached. */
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

void queue_add(struct queue *queue, struct job *job)
{
    job->next = NULL;
    *(queue->last != NULL ? &queue->last->next : &queue->first) = job;
    queue->last = job;
    queue->count++;
    queue->any_deferred |= supersede_review(queue->first, job->display);
}

/* A deferred step depends on newer ones, which may have ended since the last review. */
static void review_deferred(struct queue *queue)
{
    if (!queue->any_deferred)
        return;
    bool reviewed[ADDRESS_COUNT] = {false};
    queue->any_deferred = false;
    for (struct job *job = queue->first; job != NULL; job = job->next) {
        if (reviewed[address_of(job)] || job_step_in(job, STEP_DEFERRED) == NULL)
            continue;
        reviewed[address_of(job)] = true;
        queue->any_deferred |= supersede_review(queue->first, job->display);
    }
}

/* Whether `time` has come. If not, the search notes when to look again. */
static bool due_or_schedule(struct queue_search *search, int64_t time)
{
    if (time > search->now)
        search->due = earlier(search->due, time);
    return time <= search->now;
}

static bool display_is_ready(struct queue_search *search, const struct job *job,
                             const struct step *step)
{
    const struct display *display = job->display;
    if (job->expired || !due_or_schedule(search, later(step->not_before, display->quiet_until)))
        return false;
    if (display_is_waking(display, search->now))
        return step_is_power_on(step) || due_or_schedule(search, display->waking_until);
    /* The display's probe goes first, to tell standby from a fault. */
    if (evidence_awaits_probe(display, search->now))
        return false;
    return display->presence == PRESENCE_ONLINE || job->started ||
           (step_is_power_on(step) && display->presence == PRESENCE_OFFLINE) ||
           due_or_schedule(search, job->wait_for_online_until);
}

/* Power or an action may change any other setting. */
static bool affects_all(const struct step *step)
{
    return step->row->property == PROP_POWER || step_is_action(step);
}

/* Whether writing now would change what an earlier write's read-back is about to read. */
static bool would_change_read_back(const struct queue_search *search, const struct job *writer,
                                   const struct step *write)
{
    for (const struct job *job = search->queue->first; job != writer->next; job = job->next) {
        for (size_t i = 0; job->display == writer->display && i < job->step_count; i++) {
            const struct step *step = &job->steps[i];
            if (step->phase == STEP_READ_BACK &&
                (affects_all(step) || affects_all(write) || !step->acknowledged ||
                 row_same_read(step->row, write->row)))
                return true;
        }
    }
    return false;
}

static bool may_write(struct queue_search *search, struct job *job, struct step *step)
{
    if (search->writer[address_of(job)] != job || !display_is_ready(search, job, step) ||
        would_change_read_back(search, job, step))
        return false;
    if (step->ready_at == 0)
        step->ready_at = search->now;
    /* An action is never repeated, so it waits until no late reply could pass for its answer. */
    int64_t quiet_at = exchange_overdue_until(search->exchange, address_of(job));
    return !step_is_action(step) || job->display->presence != PRESENCE_ONLINE ||
           due_or_schedule(search, earlier(quiet_at, step->ready_at + LONGEST_WAIT_FOR_LATE_REPLY));
}

static bool broadcast_request(const struct job *job, const struct step *step,
                              struct request *request)
{
    const struct dialect *dialect = job->display->config->dialect;
    return dialect->framing->has_broadcast && !step->row->shared_write && !step_is_action(step) &&
           step_is_unsent(step) &&
           dialect_write_request(dialect, step->row, dialect->framing->broadcast_address,
                                 &step->wanted, NULL, request);
}

/*
 * Power is confirmed by a display starting or ceasing to answer. For one that is already silent
 * that shows nothing, so it gets a write of its own, which it can acknowledge.
 */
static bool needs_own_answer(const struct display *display, const struct step *step)
{
    if (display_is_off(display))
        return false;
    if (display->presence == PRESENCE_OFFLINE)
        return step_is_power_on(step);
    return step_is_power_off(step) && display->misses > 0;
}

/*
 * Turns the chosen write into a broadcast, if every display on the link is about to be sent the
 * same bytes. False if the write must wait until the other displays are ready for that broadcast.
 */
static bool plan_broadcast(struct queue_search *search, struct step_request *chosen)
{
    const struct job *lead = chosen->job;
    struct request for_all;
    if (lead->broadcast_id == 0 || !broadcast_request(lead, chosen->step, &for_all))
        return true;
    size_t members = 0;
    bool ready = true;
    for (struct job *job = search->queue->first; job != NULL; job = job->next) {
        if (job->broadcast_id != lead->broadcast_id)
            continue;
        struct request own;
        struct step *step = &job->steps[chosen->step - lead->steps];
        /* A display that is waking, or whose power-on isn't read back, may still count as off. */
        bool will_answer = step_is_power_on(&job->steps[0]) ||
                           display_is_waking(job->display, search->now) ||
                           display_can_answer(job->display, step->row);
        if (job->expired || !will_answer || needs_own_answer(job->display, step) ||
            !broadcast_request(job, step, &own) || own.length != for_all.length ||
            memcmp(own.bytes, for_all.bytes, own.length) != 0)
            return true;
        ready = ready && step == job_step_in(job, STEP_WRITE) && step->phase == STEP_WRITE &&
                may_write(search, job, step);
        members++;
    }
    if (members < search->exchange->config->display_count)
        return true;
    chosen->request = for_all;
    return ready;
}

/* The request of the oldest job that has a step ready in this phase. */
static struct step_request next_in_phase(struct queue_search *search, enum step_phase phase,
                                         bool priority_only)
{
    for (struct job *job = search->queue->first; job != NULL && !search->step_ended;
         job = job->next) {
        struct step_request chosen = {.job = job, .step = job_step_in(job, phase)};
        bool has_priority = job->waited_for_other && job->display->misses == 0 &&
                            job->display->presence == PRESENCE_ONLINE;
        if (chosen.step == NULL || (priority_only && !has_priority) ||
            !(phase == STEP_WRITE ? may_write(search, job, chosen.step)
                                  : display_is_ready(search, job, chosen.step)))
            continue;
        search->step_ended = !job_request(job, chosen.step, &chosen.request);
        if (!search->step_ended && (!chosen.request.is_write || plan_broadcast(search, &chosen)))
            return chosen;
    }
    return (struct step_request){0};
}

struct step_request queue_next(struct queue *queue, const struct exchange *exchange, int64_t now,
                               int64_t *due)
{
    static const enum step_phase phases[] = {STEP_WRITE, STEP_READ_BACK, STEP_GET};
    struct step_request chosen = {0};
    *due = NEVER;
    for (bool again = queue->first != NULL; again;) {
        struct queue_search search = {
            .queue = queue, .exchange = exchange, .now = now, .due = NEVER};
        review_deferred(queue);
        for (struct job *job = queue->first; job != NULL; job = job->next) {
            if (search.writer[address_of(job)] == NULL && !job->expired &&
                job_step_in(job, STEP_WRITE) != NULL)
                search.writer[address_of(job)] = job;
        }
        /* Jobs that have waited through another display's timeout go before all others. */
        for (size_t i = 0; i < COUNT_OF(phases) && chosen.job == NULL; i++)
            chosen = next_in_phase(&search, phases[i], true);
        for (size_t i = 0; i < COUNT_OF(phases) && chosen.job == NULL; i++)
            chosen = next_in_phase(&search, phases[i], false);
        again = search.step_ended;
        *due = search.due;
    }
    return chosen;
}

void queue_sent(struct queue *queue, const struct step_request *chosen, int64_t now)
{
    if (!chosen->request.is_broadcast) {
        job_sent(chosen->job, chosen->step, &chosen->request, now);
        return;
    }
    size_t index = (size_t)(chosen->step - chosen->job->steps);
    for (struct job *job = queue->first; job != NULL; job = job->next) {
        if (job->broadcast_id == chosen->job->broadcast_id)
            job_sent(job, &job->steps[index], &chosen->request, now);
    }
}

bool queue_set_precedes(const struct queue *queue, const struct job *job)
{
    bool after_power_on = false;
    for (const struct job *older = queue->first; older != job; older = older->next) {
        for (size_t i = 0; older->display == job->display && i < older->step_count; i++) {
            const struct step *step = &older->steps[i];
            /*
             * Steps behind a deferred power-on need the display on, which this job's power-on also
             * achieves. So they don't have to go first.
             */
            after_power_on |=
                step_is_power_on(step) && step->phase == STEP_DEFERRED && !older->expired;
            bool may_resume = step->phase == STEP_DEFERRED && step->row->property != PROP_POWER &&
                              !after_power_on;
            if ((step->phase < STEP_GET || may_resume) && !older->expired)
                return true;
        }
    }
    return false;
}

void queue_note_timeout(struct queue *queue, const struct display *silent)
{
    for (struct job *job = queue->first; job != NULL; job = job->next)
        job->waited_for_other |= job->display != silent;
}

int64_t queue_expire(struct queue *queue, const struct job *busy, int64_t now)
{
    int64_t next = NEVER;
    for (struct job *job = queue->first; job != NULL; job = job->next) {
        if (job == busy || job->started || job_is_finished(job))
            continue;
        if (job->expires <= now)
            job->expired = true;
        else
            next = earlier(next, job->expires);
    }
    return next;
}

struct job *queue_take_finished(struct queue *queue, const struct job *busy)
{
    /*
     * A set that was sent gets its result only after the older sets for its display. Otherwise a
     * crash between the two results would replay the older value over the newer.
     */
    bool older_set[ADDRESS_COUNT] = {false};
    struct job *finished = NULL;
    struct job **tail = &finished;
    review_deferred(queue);
    queue->last = NULL;
    for (struct job **place = &queue->first; *place != NULL;) {
        struct job *job = *place;
        bool is_set = job_is_set(job);
        if (job != busy && job_is_finished(job) &&
            !(is_set && job->started && older_set[address_of(job)])) {
            *place = job->next;
            job->next = NULL;
            *tail = job;
            tail = &job->next;
            queue->count--;
        } else {
            older_set[address_of(job)] |= is_set;
            queue->last = job;
            place = &job->next;
        }
    }
    return finished;
}
