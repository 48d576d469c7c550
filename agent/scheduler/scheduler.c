#include "agent/scheduler/scheduler.h"

#include <stdlib.h>

#include "agent/model/alerts.h"
#include "agent/model/evidence.h"
#include "agent/scheduler/polls.h"
#include "agent/scheduler/queue.h"
#include "drivers/base/alloc.h"

/* Long enough for a reconnection, so that a closed socket alone makes no display offline. */
#define LINE_GRACE (3 * SECOND)
#define WAKE_REPEAT (2 * SECOND)
#define FIRST_REOPEN_PAUSE (5 * SECOND)
#define LONGEST_REOPEN_PAUSE MINUTE

/* Displays act before they acknowledge, and power takes longest. */
#define WRITE_TIMEOUT (3 * SECOND)

/* How soon after a reply a close counts as that reply's end, and an error's rival may come. */
#define CLOSE_WAIT (250 * MILLISECOND)
#define RIVAL_WAIT (300 * MILLISECOND)

struct scheduler {
    const struct link_config *config;
    struct display *const *displays;
    const struct scheduler_callbacks *callbacks;
    void *context;

    struct frame_reader reader;
    struct line line;
    struct polls polls;
    struct queue queue;
    struct link_counters counters;
    struct symptoms symptoms;

    /* Whose request is on the line, or was last: one of the two is set. */
    struct turn turn;
    struct poll poll;
    uint64_t noise_at_send;
    bool stray_frame; /* one has come that answered nothing */
    bool holds_error; /* until it is clear that the asked display has no answer of its own */
    struct reply held_error;

    bool asked;       /* on this connection */
    unsigned replies; /* likewise */
    int64_t replied_at;
    bool closes_after_reply;

    bool up;
    bool hurried;
    bool wants_reopen;
    int64_t down_since;
    int64_t proven_at; /* a connection that ends before this was no break in the outage */
    int64_t hurry_due;
    int64_t reopened_at;
    int64_t reopen_pause;
    int64_t wake_due;
    int64_t grid_origin; /* 0 until the line first comes up */
    int64_t next_slot;
    int64_t deadline;
};

static bool on_grid(const struct scheduler *scheduler)
{
    return scheduler->config->framing->pacing == PACING_GRID;
}

static void wake_by(struct scheduler *scheduler, int64_t time)
{
    scheduler->deadline = earlier(scheduler->deadline, time);
}

static const struct job *busy_job(const struct scheduler *scheduler)
{
    return scheduler->line.busy ? scheduler->turn.job : NULL;
}

struct scheduler *scheduler_new(const struct link_config *config, struct display *const *displays,
                                const struct scheduler_callbacks *callbacks, void *context,
                                int64_t now)
{
    struct scheduler *scheduler = alloc_zeroed(1, sizeof *scheduler);
    scheduler->config = config;
    scheduler->displays = displays;
    scheduler->callbacks = callbacks;
    scheduler->context = context;
    scheduler->down_since = now;
    frame_reader_init(&scheduler->reader, config->framing);
    line_init(&scheduler->line, config, now);
    polls_init(&scheduler->polls, config, displays, scheduler->line.free_at);
    return scheduler;
}

static void hand_back_finished(struct scheduler *scheduler)
{
    if (scheduler->queue.count == 0)
        return;
    struct job *job = queue_take_finished(&scheduler->queue, busy_job(scheduler));
    while (job != NULL) {
        struct job *next = job->next;
        scheduler->callbacks->job_finished(scheduler->context, job);
        job = next;
    }
}

void scheduler_free(struct scheduler *scheduler, const char *why)
{
    scheduler->line.busy = false;
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next)
        job_abort(job, "link_down", why);
    hand_back_finished(scheduler);
    polls_release(&scheduler->polls);
    free(scheduler);
}

void scheduler_rebind(struct scheduler *scheduler, const struct link_config *config)
{
    scheduler->config = config;
    scheduler->line.config = config;
    scheduler->polls.config = config;
}

static struct display *asked_display(const struct scheduler *scheduler)
{
    return scheduler->turn.job != NULL ? scheduler->turn.job->display : scheduler->poll.display;
}

/* On a paced link with a backlog, a reply that carries the value saves the read-back. */
static bool has_time_to_spare(const struct scheduler *scheduler)
{
    return scheduler->config->packet_interval == 0 ||
           scheduler->queue.count <= scheduler->config->display_count;
}

static void end_request(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    const struct request *request = &scheduler->line.request;
    bool usable = reply != NULL && reply->kind != REPLY_GARBLED;
    struct property_set given = {0};
    if (usable && !request->is_write)
        given = evidence_reply(asked_display(scheduler), request, reply, now);
    if (scheduler->turn.job != NULL)
        job_ended(scheduler->turn.job, scheduler->turn.step, request, reply, given,
                  has_time_to_spare(scheduler), now);
    else
        polls_ended(&scheduler->polls, &scheduler->poll, usable, now);
    for (struct job *job = scheduler->queue.first; !property_set_is_empty(given) && job != NULL;
         job = job->next) {
        if (job->display == asked_display(scheduler))
            job_overheard(job, given, now);
    }
}

static bool anyone_answers(const struct scheduler *scheduler, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        const struct display *display = scheduler->displays[i];
        /* One that restarts its network as it wakes leaves a dead socket behind. */
        bool long_deaf =
            display_is_waking(display, now) && now - display->heard_at > FIRST_REOPEN_PAUSE;
        if (display->presence != PRESENCE_OFFLINE && !long_deaf)
            return true;
    }
    return false;
}

static bool anyone_wakes(const struct scheduler *scheduler, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        if (display_is_waking(scheduler->displays[i], now))
            return true;
    }
    return false;
}

/* A night's backoff mustn't use up the minute that a display has to wake. */
static void reopen_if_silent(struct scheduler *scheduler, int64_t now)
{
    if (anyone_wakes(scheduler, now))
        scheduler->reopen_pause = earlier(scheduler->reopen_pause, FIRST_REOPEN_PAUSE);
    if (now < scheduler->reopened_at + scheduler->reopen_pause || anyone_answers(scheduler, now))
        return;
    scheduler->reopen_pause =
        earlier(later(2 * scheduler->reopen_pause, FIRST_REOPEN_PAUSE), LONGEST_REOPEN_PAUSE);
    scheduler->reopened_at = now;
    scheduler->wants_reopen = true;
}

static void tell_jobs_of_offline_displays(struct scheduler *scheduler)
{
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next) {
        if (job->display->presence == PRESENCE_OFFLINE)
            job_display_offline(job);
    }
}

static void note_miss(struct scheduler *scheduler, int64_t now)
{
    const struct line *line = &scheduler->line;
    evidence_missed(asked_display(scheduler), &line->request, line->sent_at, now);
    tell_jobs_of_offline_displays(scheduler);
}

/* True if it was the answer to the request on the line. */
static bool take_reply(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    enum reply_match match = line_match(&scheduler->line, reply, now);
    if (match != MATCH_ANSWER || (reply->kind != REPLY_ACK && reply->kind != REPLY_DATA))
        scheduler->counters.errors++;
    /* One that could as well be the present request's answer may have been in time. */
    if (match == MATCH_LATE && !(scheduler->line.busy && scheduler->line.doubt_until != 0))
        symptoms_note_late_reply(&scheduler->symptoms, now);
    scheduler->stray_frame |= match == MATCH_NOTHING;
    if (match != MATCH_NOTHING) {
        scheduler->replies++;
        scheduler->replied_at = now;
    }
    if (match != MATCH_ANSWER)
        return false;
    struct display *display = asked_display(scheduler);
    scheduler->holds_error = false;
    symptoms_note_answer(&scheduler->symptoms, display->misses_to_report);
    display->misses_to_report = 0;
    evidence_answered(display, &scheduler->line.request,
                      reply_proves_presence(scheduler->config->framing, reply), now);
    end_request(scheduler, reply, now);
    return true;
}

static bool take_held_error(struct scheduler *scheduler, int64_t now)
{
    bool held = scheduler->holds_error;
    scheduler->holds_error = false;
    return held && take_reply(scheduler, &scheduler->held_error, now);
}

/* Something came in place of the answer, so the display may well have heard the request. */
static bool answer_was_damaged(const struct scheduler *scheduler)
{
    return scheduler->reader.noise != scheduler->noise_at_send || scheduler->stray_frame ||
           scheduler->line.doubt_until != 0;
}

static void note_damage(struct scheduler *scheduler, int64_t now)
{
    if (!answer_was_damaged(scheduler))
        return;
    if (scheduler->line.request.is_write)
        job_reply_damaged(scheduler->turn.job, scheduler->turn.step, now);
    else if (scheduler->reader.noise != scheduler->noise_at_send)
        evidence_damaged_read(asked_display(scheduler));
}

/* A job's read whose reply may have been set aside is asked again, and costs no attempt. */
static void end_unanswered(struct scheduler *scheduler, int64_t now)
{
    const struct line *line = &scheduler->line;
    if (line->doubt_until == 0 || scheduler->turn.job == NULL || line->request.is_write)
        end_request(scheduler, NULL, now);
}

static void time_out(struct scheduler *scheduler, int64_t now)
{
    if (take_held_error(scheduler, now))
        return;
    scheduler->counters.timeouts++;
    frame_reader_flush(&scheduler->reader);
    if (scheduler->reader.noise != scheduler->noise_at_send)
        scheduler->symptoms.noise_at = now;
    bool silent = line_give_up(&scheduler->line, now);
    note_damage(scheduler, now);
    if (silent)
        note_miss(scheduler, now);
    end_unanswered(scheduler, now);
    if (scheduler->turn.job != NULL)
        queue_held_up_by(&scheduler->queue, scheduler->turn.job->display);
    reopen_if_silent(scheduler, now);
}

void scheduler_link_up(struct scheduler *scheduler, int64_t now)
{
    scheduler->up = true;
    scheduler->asked = false;
    scheduler->replies = 0;
    scheduler->hurried = false;
    scheduler->proven_at = now + scheduler->config->reply_timeout;
    if (scheduler->grid_origin == 0)
        scheduler->grid_origin = later(now, scheduler->line.free_at);
    else if (on_grid(scheduler) && now > scheduler->grid_origin)
        scheduler->next_slot =
            (now - scheduler->grid_origin) / scheduler->config->packet_interval + 1;
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        struct display *display = scheduler->displays[i];
        if (!display_is_waking(display, now))
            display->probe_due = 0;
    }
}

bool scheduler_link_down(struct scheduler *scheduler, int64_t now)
{
    if (!scheduler->up)
        return false;
    take_held_error(scheduler, now);
    scheduler->up = false;
    frame_reader_flush(&scheduler->reader);
    bool follows_reply = scheduler->replies > 0 && now - scheduler->replied_at <= CLOSE_WAIT;
    bool habit = follows_reply && scheduler->replies == 1;
    /* A peer that closes after each reply does so after a damaged one too. */
    bool damaged = scheduler->closes_after_reply && scheduler->line.busy &&
                   answer_was_damaged(scheduler) && anyone_answers(scheduler, now);
    if (now >= scheduler->proven_at || damaged)
        scheduler->down_since = now;
    scheduler->closes_after_reply |= habit;
    for (size_t i = 0; !habit && !damaged && i < scheduler->config->display_count; i++)
        evidence_link_dropped(scheduler->displays[i]);
    /* It counts as a miss, or a peer that accepts and hangs up would pass for a live display. */
    if (scheduler->line.busy) {
        /* A peer that closes as it replies never takes the next request, so no reply is owed. */
        if (follows_reply)
            scheduler->line.busy = false;
        else
            line_give_up(&scheduler->line, now);
        note_damage(scheduler, now);
        if (!habit)
            note_miss(scheduler, now);
        end_unanswered(scheduler, now);
    }
    bool closed_while_idle = !scheduler->asked && now >= scheduler->proven_at;
    return scheduler->replies > 0 || damaged ||
           (closed_while_idle && anyone_answers(scheduler, now));
}

static void take_alert(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        if (scheduler->displays[i]->config->address == reply->address)
            alerts_announce(scheduler->displays[i], reply->alert, now);
    }
}

/* On a chain, a Type B display errs for its neighbours too, ahead of their own answers. */
static void take_unproven_error(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    if (!evidence_accept_error(asked_display(scheduler), now)) {
        scheduler->counters.errors++;
        scheduler->symptoms.error_at = now;
    } else if (scheduler->config->display_count == 1) {
        take_reply(scheduler, reply, now);
    } else {
        scheduler->holds_error = true;
        scheduler->held_error = *reply;
        scheduler->line.deadline = earlier(scheduler->line.deadline, now + RIVAL_WAIT);
    }
}

bool scheduler_receive(struct scheduler *scheduler, const uint8_t *bytes, size_t length,
                       int64_t now)
{
    const struct framing *framing = scheduler->config->framing;
    struct reply reply;
    bool heard = false;
    if (scheduler->config->serial == NULL && scheduler->replies == 0)
        telnet_watch_bytes(&scheduler->symptoms.telnet, bytes, length);
    while (frame_reader_next(&scheduler->reader, &bytes, &length, &reply)) {
        heard = true;
        scheduler->proven_at = now;
        scheduler->reopen_pause = 0;
        if (reply.kind == REPLY_ALERT)
            take_alert(scheduler, &reply, now);
        else if (scheduler->line.busy && !reply_proves_presence(framing, &reply) &&
                 reply_answers(framing, &scheduler->line.request, &reply))
            take_unproven_error(scheduler, &reply, now);
        else
            take_reply(scheduler, &reply, now);
    }
    return heard;
}

bool scheduler_has_room(const struct scheduler *scheduler)
{
    return scheduler->queue.count < QUEUE_MAX_JOBS;
}

void scheduler_submit(struct scheduler *scheduler, struct job *job)
{
    scheduler->hurried = false;
    queue_add(&scheduler->queue, job);
}

/* Wake-on-LAN goes out until power-on is settled, since one packet may be lost. */
static void wake_sleeper(struct scheduler *scheduler, struct job *job, bool repeat, int64_t now)
{
    struct display *display = job->display;
    struct step *step = &job->steps[0];
    if (!display->config->has_mac || job->expired || !step_is_power_on(step) ||
        step->phase >= STEP_DEFERRED || step->acknowledged ||
        queue_set_precedes(&scheduler->queue, job))
        return;
    if (job->started ? repeat && display_is_waking(display, now)
                     : !scheduler->up || !display_surely_on(display)) {
        job->started = true;
        job_wake(job, step, now);
        scheduler->callbacks->wake(scheduler->context, display);
        scheduler->wake_due = now + WAKE_REPEAT;
    }
    if (scheduler->wake_due > now)
        wake_by(scheduler, scheduler->wake_due);
}

static void wait_for_line(struct scheduler *scheduler, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        struct display *display = scheduler->displays[i];
        int64_t limit = later(scheduler->down_since + LINE_GRACE, display->waking_until);
        if (now >= limit)
            evidence_cut_off(display, now);
        else
            wake_by(scheduler, limit);
    }
    tell_jobs_of_offline_displays(scheduler);
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next) {
        wake_sleeper(scheduler, job, false, now); /* those ahead of it may just have failed */
        int64_t limit = later(later(job->created, scheduler->down_since) + LINE_GRACE,
                              later(job->await_until, job->display->waking_until));
        if (now >= limit)
            job_abort(job, "link_down", "the link to the display is down");
        else
            wake_by(scheduler, limit);
    }
    bool waking = anyone_wakes(scheduler, now);
    if (waking && now >= scheduler->hurry_due) {
        scheduler->hurried = false;
        scheduler->hurry_due = now + WAKE_REPEAT;
    }
    if (waking)
        wake_by(scheduler, scheduler->hurry_due);
    if (!scheduler->hurried && (waking || scheduler->queue.count > 0)) {
        scheduler->hurried = true;
        scheduler->callbacks->hurry(scheduler->context);
    }
}

/* The long wait of a write isn't spent again and again on a display that is known to be silent. */
static int64_t timeout_for(const struct scheduler *scheduler, const struct request *request)
{
    int64_t timeout = scheduler->config->reply_timeout;
    const struct step *step = scheduler->turn.step;
    if (step == NULL || !request->is_write)
        return timeout;
    const struct display *display = asked_display(scheduler);
    bool silent = display->presence == PRESENCE_OFFLINE ||
                  (step->written && step_is_power_off(step) && evidence_expects_standby(display));
    /* In standby a display may answer nothing but power-on. */
    if (silent && !(step_is_power_on(step) && step->writes == 0))
        return timeout;
    return later(timeout, later(WRITE_TIMEOUT, request->row->write_timeout));
}

static void send_request(struct scheduler *scheduler, const struct turn *turn,
                         const struct poll *poll, const struct request *request, int64_t now)
{
    scheduler->turn = *turn;
    scheduler->poll = *poll;
    scheduler->counters.requests++;
    scheduler->asked = true;
    scheduler->noise_at_send = scheduler->reader.noise;
    scheduler->stray_frame = false;
    int64_t timeout = timeout_for(scheduler, request);
    line_send(&scheduler->line, request, timeout, now);
    if (on_grid(scheduler) && timeout <= scheduler->config->packet_interval) {
        int64_t next_slot =
            scheduler->grid_origin + scheduler->next_slot * scheduler->config->packet_interval;
        scheduler->line.deadline = earlier(scheduler->line.deadline, next_slot);
    }
    if (turn->job != NULL)
        queue_sent(&scheduler->queue, turn, now);
    else
        polls_sent(&scheduler->polls, poll, now);
}

static struct request request_for(const struct turn *turn, const struct poll *poll)
{
    struct request request = turn->request;
    if (turn->job == NULL)
        dialect_read_request(poll->display->config->dialect, poll->row,
                             poll->display->config->address, &request);
    return request;
}

static bool step_on_grid(struct scheduler *scheduler, int64_t now)
{
    int64_t interval = scheduler->config->packet_interval;
    int64_t elapsed = now - scheduler->grid_origin;
    int64_t slot = elapsed / interval;
    if (elapsed < 0 || slot < scheduler->next_slot) {
        wake_by(scheduler, scheduler->grid_origin + scheduler->next_slot * interval);
        return false;
    }
    scheduler->next_slot = slot + 1;
    wake_by(scheduler, scheduler->grid_origin + scheduler->next_slot * interval);
    /* A slot that began too long ago stays empty, rather than crowd the next. */
    if (scheduler->line.busy || elapsed % interval > interval / 4)
        return false;

    int64_t due = 0;
    struct turn turn = {0};
    struct poll poll = polls_slot_owner(&scheduler->polls, slot);
    if (poll.kind == POLL_NONE)
        turn = queue_next(&scheduler->queue, &scheduler->line, now, &due);
    if (poll.kind == POLL_NONE && turn.job == NULL)
        poll = polls_filler(&scheduler->polls, now);
    struct request request = request_for(&turn, &poll);
    send_request(scheduler, &turn, &poll, &request, now);
    return true;
}

static bool step_with_gaps(struct scheduler *scheduler, int64_t now)
{
    if (scheduler->line.busy)
        return false;
    if (now < scheduler->line.free_at) {
        wake_by(scheduler, scheduler->line.free_at);
        return false;
    }
    int64_t job_due = NEVER;
    int64_t poll_due = NEVER;
    struct turn turn = queue_next(&scheduler->queue, &scheduler->line, now, &job_due);
    struct poll poll = polls_next(&scheduler->polls, now, &poll_due);

    /* Commands go first, but take only every second turn once the cycle is at risk. */
    bool polls_turn = poll.kind != POLL_NONE && scheduler->turn.job != NULL &&
                      polls_pressed(&scheduler->polls, line_turn_length(&scheduler->line), now);
    if (polls_turn)
        turn.job = NULL;
    if (turn.job == NULL && poll.kind == POLL_NONE) {
        wake_by(scheduler, earlier(job_due, poll_due));
        return false;
    }
    struct request request = request_for(&turn, &poll);
    int64_t ready = line_ready_for(&scheduler->line, &request);
    if (now < ready) {
        wake_by(scheduler, ready);
        return false;
    }
    send_request(scheduler, &turn, &poll, &request, now);
    return true;
}

/* A request that follows a reply at once would be lost with a peer that closes after each. */
static bool awaits_close(struct scheduler *scheduler, int64_t now)
{
    if (!scheduler->closes_after_reply || scheduler->replies == 0)
        return false;
    scheduler->closes_after_reply = now < scheduler->replied_at + CLOSE_WAIT;
    if (scheduler->closes_after_reply)
        wake_by(scheduler, scheduler->replied_at + CLOSE_WAIT);
    return scheduler->closes_after_reply;
}

bool scheduler_step(struct scheduler *scheduler, int64_t now, struct request *request)
{
    scheduler->deadline = NEVER;
    if (scheduler->line.busy && now >= scheduler->line.deadline)
        time_out(scheduler, now);
    if (scheduler->wants_reopen) {
        scheduler->wants_reopen = false;
        scheduler_link_down(scheduler, now);
        scheduler->callbacks->reopen(scheduler->context);
    }
    wake_by(scheduler, queue_expire(&scheduler->queue, busy_job(scheduler), now));
    bool repeat = now >= scheduler->wake_due;
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next)
        wake_sleeper(scheduler, job, repeat, now);

    bool sending = false;
    if (!scheduler->up)
        wait_for_line(scheduler, now);
    else if (!awaits_close(scheduler, now))
        sending =
            on_grid(scheduler) ? step_on_grid(scheduler, now) : step_with_gaps(scheduler, now);
    if (sending)
        *request = scheduler->line.request;
    if (scheduler->line.busy)
        wake_by(scheduler, scheduler->line.deadline);
    else if (sending && !on_grid(scheduler))
        wake_by(scheduler, scheduler->line.free_at);
    hand_back_finished(scheduler);
    return sending;
}

void scheduler_written(struct scheduler *scheduler, int64_t now)
{
    /* The deadline may now come early, which costs one idle step. */
    if (!on_grid(scheduler))
        line_written(&scheduler->line, now);
}

int64_t scheduler_deadline(const struct scheduler *scheduler)
{
    return scheduler->deadline;
}

const struct symptoms *scheduler_symptoms(const struct scheduler *scheduler)
{
    return &scheduler->symptoms;
}

struct link_counters scheduler_counters(const struct scheduler *scheduler)
{
    struct link_counters counters = scheduler->counters;
    counters.noise = scheduler->reader.noise;
    counters.waiting = scheduler->queue.count;
    counters.last_cycle = scheduler->polls.last_cycle;
    return counters;
}
