#include "agent/scheduler/queue.h"

#include <string.h>

#include "agent/model/evidence.h"
#include "agent/scheduler/supersede.h"

#define ADDRESS_COUNT 256
#define LONGEST_WAIT_FOR_CALM (5 * SECOND)

/* One survey of the queue. The arrays are indexed by address. */
struct survey {
    struct queue *queue;
    const struct line *line;
    int64_t now;
    int64_t due;
    bool held_up_only;
    struct job *writer[ADDRESS_COUNT]; /* the oldest job that has something left to write */
};

static uint8_t address_of(const struct job *job)
{
    return job->display->config->address;
}

void queue_add(struct queue *queue, struct job *job)
{
    job->next = NULL;
    *(queue->last != NULL ? &queue->last->next : &queue->first) = job;
    queue->last = job;
    queue->count++;
    queue->any_deferred |= supersede_review(queue->first, job->display);
}

/* A deferred step's fate follows from newer ones, which may have ended since the last review. */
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

static bool not_before(struct survey *survey, int64_t time)
{
    if (time > survey->now)
        survey->due = earlier(survey->due, time);
    return time <= survey->now;
}

static bool display_is_ready(struct survey *survey, const struct job *job, const struct step *step)
{
    const struct display *display = job->display;
    if (job->expired || !not_before(survey, step->not_before))
        return false;
    if (display_is_waking(display, survey->now))
        return step_is_power_on(step) || not_before(survey, display->waking_until);
    /* Its probe goes first, to tell standby from a fault. */
    if (evidence_awaits_probe(display, survey->now))
        return false;
    return display->presence == PRESENCE_ONLINE || job->started ||
           (step_is_power_on(step) && display->presence == PRESENCE_OFFLINE) ||
           not_before(survey, job->await_until);
}

static bool affects_all(const struct step *step)
{
    return step->row->property == PROP_POWER || step_is_action(step);
}

/* Writing now would change what an earlier write's read-back is about to look at. */
static bool spoils_read_back(const struct survey *survey, const struct job *writer,
                             const struct step *write)
{
    for (const struct job *job = survey->queue->first; job != writer->next; job = job->next) {
        for (size_t i = 0; job->display == writer->display && i < job->step_count; i++) {
            const struct step *step = &job->steps[i];
            if (step->phase == STEP_READ_BACK &&
                (affects_all(step) || affects_all(write) || !step->acknowledged ||
                 dialect_same_read(step->row, write->row)))
                return true;
        }
    }
    return false;
}

static bool may_write(struct survey *survey, struct job *job, struct step *step)
{
    if (survey->writer[address_of(job)] != job || !display_is_ready(survey, job, step) ||
        spoils_read_back(survey, job, step))
        return false;
    if (step->ready_at == 0)
        step->ready_at = survey->now;
    /* An action has one chance, so it waits until no late reply could be taken for its own. */
    int64_t calm = line_overdue_until(survey->line, address_of(job));
    return !step_is_action(step) || job->display->presence != PRESENCE_ONLINE ||
           not_before(survey, earlier(calm, step->ready_at + LONGEST_WAIT_FOR_CALM));
}

static bool broadcast_request(const struct job *job, const struct step *step,
                              struct request *request)
{
    return !step->row->shared_write && !step_is_action(step) && step_is_unsent(step) &&
           dialect_write_request(job->display->config->dialect, step->row, BROADCAST_ADDRESS,
                                 &step->wanted, NULL, request);
}

/* If it has been silent already, more silence after a broadcast of power would show nothing. */
static bool needs_own_answer(const struct display *display, const struct step *step)
{
    if (display_is_off(display))
        return false;
    if (display->presence == PRESENCE_OFFLINE)
        return step_is_power_on(step);
    return step_is_power_off(step) && display->misses > 0;
}

enum harmony {
    SOLO,
    WAIT_FOR_OTHERS,
    TOGETHER
};

/* Whether every display on the link is about to be sent the same bytes as this one. */
static enum harmony harmony(struct survey *survey, const struct job *lead, const struct step *step,
                            struct request *request)
{
    if (lead->broadcast_id == 0 || !broadcast_request(lead, step, request))
        return SOLO;
    size_t index = (size_t)(step - lead->steps);
    size_t voices = 0;
    bool ready = true;
    for (struct job *job = survey->queue->first; job != NULL; job = job->next) {
        struct request own;
        if (job->broadcast_id != lead->broadcast_id)
            continue;
        struct step *twin = &job->steps[index];
        /* One that is waking, or whose power-on is yet to be read back, may be known as off. */
        bool will_answer = step_is_power_on(&job->steps[0]) ||
                           display_is_waking(job->display, survey->now) ||
                           display_can_answer(job->display, twin->row);
        if (needs_own_answer(job->display, twin))
            return SOLO;
        if (job->expired || !broadcast_request(job, twin, &own) || own.length != request->length ||
            memcmp(own.bytes, request->bytes, own.length) != 0 || !will_answer)
            return SOLO;
        ready = ready && twin == job_step_in(job, STEP_WRITE) && twin->phase == STEP_WRITE &&
                may_write(survey, job, twin);
        voices++;
    }
    if (voices < survey->line->config->display_count)
        return SOLO;
    return ready ? TOGETHER : WAIT_FOR_OTHERS;
}

static bool is_considered(const struct survey *survey, const struct job *job)
{
    return !survey->held_up_only ||
           (job->held_up && job->display->misses == 0 && job->display->presence == PRESENCE_ONLINE);
}

/* Sets *again if a step ended without a request, which may free the next. */
static struct turn next_write(struct survey *survey, bool *again)
{
    for (struct job *job = survey->queue->first; job != NULL; job = job->next) {
        struct turn turn = {.job = job, .step = job_step_in(job, STEP_WRITE)};
        if (turn.step == NULL || !is_considered(survey, job) || !may_write(survey, job, turn.step))
            continue;
        if (!job_request(job, turn.step, &turn.request)) {
            *again = true;
            break;
        }
        struct request for_all;
        enum harmony how = turn.request.is_write ? harmony(survey, job, turn.step, &for_all) : SOLO;
        if (how == TOGETHER)
            turn.request = for_all;
        if (how != WAIT_FOR_OTHERS)
            return turn;
    }
    return (struct turn){0};
}

static struct turn next_read(struct survey *survey, enum step_phase phase, bool *again)
{
    for (struct job *job = survey->queue->first; job != NULL; job = job->next) {
        struct turn turn = {.job = job, .step = job_step_in(job, phase)};
        if (turn.step == NULL || !is_considered(survey, job) ||
            !display_is_ready(survey, job, turn.step))
            continue;
        if (job_request(job, turn.step, &turn.request))
            return turn;
        *again = true;
        break;
    }
    return (struct turn){0};
}

static struct turn next_turn(struct survey *survey, bool held_up_only, bool *again)
{
    survey->held_up_only = held_up_only;
    struct turn turn = next_write(survey, again);
    if (turn.job == NULL && !*again)
        turn = next_read(survey, STEP_READ_BACK, again);
    if (turn.job == NULL && !*again)
        turn = next_read(survey, STEP_GET, again);
    return turn;
}

struct turn queue_next(struct queue *queue, const struct line *line, int64_t now, int64_t *due)
{
    struct turn turn = {0};
    *due = NEVER;
    for (bool again = queue->first != NULL; again && turn.job == NULL;) {
        struct survey survey = {.queue = queue, .line = line, .now = now, .due = NEVER};
        review_deferred(queue);
        for (struct job *job = queue->first; job != NULL; job = job->next) {
            if (survey.writer[address_of(job)] == NULL && !job->expired &&
                job_step_in(job, STEP_WRITE) != NULL)
                survey.writer[address_of(job)] = job;
        }
        again = false;
        turn = next_turn(&survey, true, &again);
        if (turn.job == NULL && !again)
            turn = next_turn(&survey, false, &again);
        *due = survey.due;
    }
    return turn;
}

void queue_sent(struct queue *queue, const struct turn *turn, int64_t now)
{
    if (turn->request.address != BROADCAST_ADDRESS) {
        job_sent(turn->job, turn->step, &turn->request, now);
        return;
    }
    size_t index = (size_t)(turn->step - turn->job->steps);
    for (struct job *job = queue->first; job != NULL; job = job->next) {
        if (job->broadcast_id == turn->job->broadcast_id)
            job_sent(job, &job->steps[index], &turn->request, now);
    }
}

bool queue_set_precedes(const struct queue *queue, const struct job *job)
{
    bool after_power_on = false;
    for (const struct job *older = queue->first; older != job; older = older->next) {
        for (size_t i = 0; older->display == job->display && i < older->step_count; i++) {
            const struct step *step = &older->steps[i];
            /* What was to follow a deferred power-on may as well follow this job's. */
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

void queue_held_up_by(struct queue *queue, const struct display *silent)
{
    for (struct job *job = queue->first; job != NULL; job = job->next)
        job->held_up |= job->display != silent;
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
     * A set that went out gets its result only after the older sets for its display. Otherwise a
     * crash between the two would replay the older value over the newer.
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
