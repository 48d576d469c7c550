/*
 * One exchange is in progress at a time. scheduler_step, near the end, starts it: it picks a job's
 * step or a poll, when the link's pacing allows. The exchange ends in take_reply, time_out or
 * scheduler_link_down. Each of those tells evidence.h what happened, and then end_request passes
 * the outcome to whoever asked.
 */
#include "agent/scheduler/scheduler.h"

#include <stdlib.h>

#include "agent/model/alerts.h"
#include "agent/model/evidence.h"
#include "agent/scheduler/polls.h"
#include "agent/scheduler/queue.h"
#include "drivers/base/alloc.h"

/* Long enough for a reconnection, so that a closed socket alone makes no display offline. */
#define LINK_GRACE (3 * SECOND)
#define WAKE_REPEAT (2 * SECOND)
#define FIRST_REOPEN_PAUSE (5 * SECOND)
#define LONGEST_REOPEN_PAUSE MINUTE
#define SLOT_TOLERANCE (8 * MILLISECOND)

/* A close this soon after a reply is taken to be the peer's way of ending that reply. */
#define CLOSE_WAIT (250 * MILLISECOND)

/* How long an error that may be another display's is deferred, in case the true answer follows. */
#define ERROR_DEFERRAL (300 * MILLISECOND)

struct scheduler {
    const struct link_config *config;
    struct display *const *displays;
    const struct scheduler_callbacks *callbacks;
    void *context;

    struct frame_reader reader;
    struct exchange exchange;
    struct polls polls;
    struct queue queue;
    struct link_counters counters;
    struct symptoms symptoms;
    struct single_request *single; /* until it has ended */
    int64_t single_submitted_at;

    /* Whose request is in progress, or was last. It is a job's, a poll, or else the single one. */
    struct job *job;
    struct step *step; /* of that job */
    struct poll poll;
    uint64_t noise_at_send;
    bool stray_frame;        /* a frame has come that answered nothing */
    bool has_deferred_error; /* until it is clear that the display sends no answer of its own */
    struct reply deferred_error;

    bool asked;       /* a request has been sent on this connection */
    unsigned replies; /* on this connection */
    int64_t replied_at;
    bool closes_after_reply;

    bool up;
    bool retry_requested; /* the transport has been asked to connect at once */
    bool wants_reopen;
    int64_t down_since;
    int64_t stable_at; /* a connection that closes sooner doesn't count as having worked */
    int64_t retry_request_due;
    int64_t reopened_at;
    int64_t reopen_pause;
    int64_t wake_due;    /* when Wake-on-LAN is next repeated */
    int64_t grid_origin; /* 0 until the link first comes up */
    int64_t next_slot;
    int64_t deadline;
};

static bool on_grid(const struct scheduler *scheduler)
{
    return scheduler->config->framing->pacing == PACING_GRID;
}

static bool is_polling(const struct scheduler *scheduler)
{
    return scheduler->config->poll_cycle > 0;
}

/* Asks the owner to call scheduler_step no later than `time`. */
static void step_again_by(struct scheduler *scheduler, int64_t time)
{
    scheduler->deadline = earlier(scheduler->deadline, time);
}

/* Whether `time` has come. If not, the scheduler asks to be stepped then. */
static bool due_or_schedule(struct scheduler *scheduler, int64_t time, int64_t now)
{
    if (now < time)
        step_again_by(scheduler, time);
    return now >= time;
}

static int64_t next_slot_time(const struct scheduler *scheduler)
{
    return scheduler->grid_origin + scheduler->next_slot * scheduler->config->packet_interval;
}

static const struct job *busy_job(const struct scheduler *scheduler)
{
    return scheduler->exchange.busy ? scheduler->job : NULL;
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
    /* The agent that ran before this one may have sent a request just now. */
    scheduler->exchange =
        (struct exchange){.config = config, .free_at = now + config->packet_interval};
    polls_init(&scheduler->polls, config, displays, scheduler->exchange.free_at);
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
    scheduler->exchange.busy = false;
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next)
        job_abort(job, "link_down", why);
    hand_back_finished(scheduler);
    polls_release(&scheduler->polls);
    free(scheduler);
}

void scheduler_rebind(struct scheduler *scheduler, const struct link_config *config)
{
    scheduler->config = config;
    scheduler->exchange.config = config;
    scheduler->polls.config = config;
}

/* NULL for a single request. */
static struct display *asked_display(const struct scheduler *scheduler)
{
    return scheduler->job != NULL ? scheduler->job->display : scheduler->poll.display;
}

static void tell_jobs_of_rows_read(struct scheduler *scheduler, const struct display *display,
                                   struct property_set rows, int64_t now)
{
    if (property_set_is_empty(rows))
        return;
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next) {
        if (job->display == display)
            job_rows_read(job, rows, now);
    }
}

static void end_single(struct scheduler *scheduler)
{
    scheduler->single->ended = true;
    scheduler->single = NULL;
}

static void end_request(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    const struct request *request = &scheduler->exchange.request;
    bool usable = reply != NULL && reply->kind != REPLY_GARBLED;
    if (asked_display(scheduler) == NULL) {
        struct single_request *single = scheduler->single;
        single->answered |= reply != NULL;
        if (reply != NULL)
            single->reply = *reply;
        if (usable || single->retries-- == 0)
            end_single(scheduler);
        return;
    }
    /* On a paced link with a backlog, a reply that echoes the value replaces the read-back. */
    bool always_read_back = scheduler->config->packet_interval == 0 ||
                            scheduler->queue.count <= scheduler->config->display_count;
    struct property_set rows_read = {0};
    if (usable && !request->is_write)
        rows_read = evidence_reply(asked_display(scheduler), request, reply, now);
    if (scheduler->job != NULL)
        job_exchange_ended(scheduler->job, scheduler->step, request, reply, rows_read,
                           always_read_back, now);
    else
        polls_ended(&scheduler->polls, &scheduler->poll, usable, now);
    tell_jobs_of_rows_read(scheduler, asked_display(scheduler), rows_read, now);
}

static bool anyone_answers(const struct scheduler *scheduler, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        const struct display *display = scheduler->displays[i];
        /* A display that restarts its network as it wakes leaves a dead socket behind. */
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

/* If no display answers, the connection may be dead. It is reopened, at ever longer pauses. */
static void reopen_if_silent(struct scheduler *scheduler, int64_t now)
{
    /*
     * The pause may have grown long overnight. Shorten it, or a waking display's time would run out
     * before the link was reopened.
     */
    if (anyone_wakes(scheduler, now))
        scheduler->reopen_pause = earlier(scheduler->reopen_pause, FIRST_REOPEN_PAUSE);
    if (!is_polling(scheduler) || now < scheduler->reopened_at + scheduler->reopen_pause ||
        anyone_answers(scheduler, now))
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

/* True if the reply answered the request in progress. */
static bool take_reply(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    enum reply_match match = exchange_match(&scheduler->exchange, reply, now);
    if (match != MATCH_ANSWER || reply_is_error(reply))
        scheduler->counters.errors++;
    /* A reply that also fits the present request may have been in time, so isn't counted late. */
    if (match == MATCH_LATE &&
        !(scheduler->exchange.busy && scheduler->exchange.ambiguous_until != 0))
        symptoms_note_late_reply(&scheduler->symptoms, scheduler->exchange.late_reply_took, now);
    if (match == MATCH_LATE && busy_job(scheduler) != NULL &&
        reply_answers(scheduler->config->framing, &scheduler->exchange.request, reply))
        job_reply_ambiguous(scheduler->job, scheduler->step, &scheduler->exchange.request, reply);
    scheduler->stray_frame |= match == MATCH_NOTHING;
    if (match != MATCH_NOTHING) {
        scheduler->replies++;
        scheduler->replied_at = now;
    }
    if (match != MATCH_ANSWER)
        return false;
    struct display *display = asked_display(scheduler);
    scheduler->has_deferred_error = false;
    if (display != NULL) {
        symptoms_note_answer(&scheduler->symptoms, display->misses_to_report);
        display->misses_to_report = 0;
        evidence_answered(display, &scheduler->exchange.request,
                          reply_proves_presence(scheduler->config->framing, reply), now);
    }
    end_request(scheduler, reply, now);
    return true;
}

static bool take_deferred_error(struct scheduler *scheduler, int64_t now)
{
    bool deferred = scheduler->has_deferred_error;
    scheduler->has_deferred_error = false;
    return deferred && take_reply(scheduler, &scheduler->deferred_error, now);
}

/* Something came in place of the answer, so the display has probably heard the request. */
static bool answer_was_damaged(const struct scheduler *scheduler)
{
    return scheduler->reader.noise != scheduler->noise_at_send || scheduler->stray_frame ||
           scheduler->exchange.ambiguous_until != 0;
}

/* `missed` is false if the silence may not be the display's fault. */
static void end_unanswered(struct scheduler *scheduler, bool missed, int64_t now)
{
    const struct exchange *exchange = &scheduler->exchange;
    struct display *display = asked_display(scheduler);
    if (display != NULL && exchange->request.is_write && answer_was_damaged(scheduler))
        job_reply_damaged(scheduler->job, scheduler->step, now);
    else if (display != NULL && scheduler->reader.noise != scheduler->noise_at_send)
        evidence_damaged_read(display);
    if (display != NULL && missed) {
        evidence_missed(display, &exchange->request, exchange->sent_at, now);
        tell_jobs_of_offline_displays(scheduler);
    }
    /* If a job's read may have had its reply taken for a late one, the attempt isn't counted. */
    if (exchange->ambiguous_until == 0 || scheduler->job == NULL || exchange->request.is_write)
        end_request(scheduler, NULL, now);
}

static void time_out(struct scheduler *scheduler, int64_t now)
{
    if (take_deferred_error(scheduler, now))
        return;
    scheduler->counters.timeouts++;
    frame_reader_flush(&scheduler->reader);
    if (scheduler->reader.noise != scheduler->noise_at_send)
        scheduler->symptoms.noise_at = now;
    bool silent = exchange_give_up(&scheduler->exchange, now);
    end_unanswered(scheduler, silent, now);
    if (scheduler->job != NULL)
        queue_note_timeout(&scheduler->queue, scheduler->job->display);
    reopen_if_silent(scheduler, now);
}

/*
 * A session (a greeting, a login or TLS) would start here, and scheduler_step would send its
 * requests ahead of any job or poll. No framing has one yet.
 */
void scheduler_link_up(struct scheduler *scheduler, int64_t now)
{
    scheduler->up = true;
    scheduler->asked = false;
    scheduler->replies = 0;
    scheduler->retry_requested = false;
    scheduler->stable_at = now + scheduler->config->reply_timeout;
    if (scheduler->grid_origin == 0)
        scheduler->grid_origin = later(now, scheduler->exchange.free_at);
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
    take_deferred_error(scheduler, now);
    scheduler->up = false;
    frame_reader_flush(&scheduler->reader);
    bool follows_reply = scheduler->replies > 0 && now - scheduler->replied_at <= CLOSE_WAIT;
    bool routine_close = follows_reply && scheduler->replies == 1;
    /* A peer that closes after each reply does so after a damaged one too. */
    bool damaged = scheduler->closes_after_reply && scheduler->exchange.busy &&
                   answer_was_damaged(scheduler) && anyone_answers(scheduler, now);
    if (now >= scheduler->stable_at || damaged)
        scheduler->down_since = now;
    scheduler->closes_after_reply |= routine_close;
    for (size_t i = 0; !routine_close && !damaged && i < scheduler->config->display_count; i++)
        evidence_link_dropped(scheduler->displays[i]);
    /*
     * The request in progress counts as missed. Otherwise a peer that accepts each connection and
     * then hangs up would cause no timeout, and its displays would stay online.
     */
    if (scheduler->exchange.busy) {
        /* A peer that closes after its reply never got this request, so no late reply will come. */
        if (follows_reply)
            scheduler->exchange.busy = false;
        else
            exchange_give_up(&scheduler->exchange, now);
        end_unanswered(scheduler, !routine_close, now);
    }
    bool closed_while_idle = !scheduler->asked && now >= scheduler->stable_at;
    return scheduler->replies > 0 || damaged ||
           (closed_while_idle && anyone_answers(scheduler, now));
}

static void take_unasked(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        struct display *display = scheduler->displays[i];
        if (display->config->address != reply->address)
            continue;
        if (reply->kind == REPLY_ALERT)
            alerts_announce(display, reply->alert, now);
        else
            tell_jobs_of_rows_read(scheduler, display, evidence_unasked_values(display, reply, now),
                                   now);
    }
}

/*
 * On a chain, some displays send an error for requests to their neighbours, ahead of the true
 * answer. So such an error is deferred for a moment, and counts only if nothing better follows.
 * With polling off, the link may have displays that its configuration lacks.
 */
static void take_unproven_error(struct scheduler *scheduler, const struct reply *reply, int64_t now)
{
    if (is_polling(scheduler) && !evidence_accept_error(asked_display(scheduler), now)) {
        scheduler->counters.errors++;
        scheduler->symptoms.error_at = now;
    } else if (is_polling(scheduler) && scheduler->config->display_count == 1) {
        take_reply(scheduler, reply, now);
    } else {
        scheduler->has_deferred_error = true;
        scheduler->deferred_error = *reply;
        scheduler->exchange.deadline = earlier(scheduler->exchange.deadline, now + ERROR_DEFERRAL);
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
        scheduler->stable_at = now;
        scheduler->reopen_pause = 0;
        if (reply.kind == REPLY_ALERT || reply.kind == REPLY_UNASKED_VALUE)
            take_unasked(scheduler, &reply, now);
        else if (scheduler->exchange.busy && !reply_proves_presence(framing, &reply) &&
                 reply_answers(framing, &scheduler->exchange.request, &reply))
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
    scheduler->retry_requested = false;
    queue_add(&scheduler->queue, job);
}

void scheduler_submit_single(struct scheduler *scheduler, struct single_request *single,
                             int64_t now)
{
    scheduler->retry_requested = false;
    scheduler->single = single;
    scheduler->single_submitted_at = now;
}

/* Wake-on-LAN is repeated until the power-on has ended, since a packet may be lost. */
static void send_wake_on_lan(struct scheduler *scheduler, struct job *job, bool repeat, int64_t now)
{
    struct display *display = job->display;
    struct step *step = &job->steps[0];
    if (!display->config->has_mac || job->expired || !step_is_power_on(step) ||
        step->phase >= STEP_DEFERRED || step->acknowledged ||
        queue_set_precedes(&scheduler->queue, job))
        return;
    if (job->started ? repeat && display_is_waking(display, now)
                     : !scheduler->up || !display_read_as_on(display)) {
        job->started = true;
        job_start_waking(job, step, now);
        scheduler->callbacks->wake(scheduler->context, display);
        scheduler->wake_due = now + WAKE_REPEAT;
    }
    if (scheduler->wake_due > now)
        step_again_by(scheduler, scheduler->wake_due);
}

static void wait_for_link(struct scheduler *scheduler, int64_t now)
{
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        struct display *display = scheduler->displays[i];
        if (due_or_schedule(scheduler,
                            later(scheduler->down_since + LINK_GRACE, display->waking_until), now))
            evidence_mark_offline(display, now);
    }
    tell_jobs_of_offline_displays(scheduler);
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next) {
        /* A power-on waits behind older sets. They may just have failed, so try it again here. */
        send_wake_on_lan(scheduler, job, false, now);
        int64_t limit = later(later(job->created, scheduler->down_since) + LINK_GRACE,
                              later(job->wait_for_online_until, job->display->waking_until));
        if (due_or_schedule(scheduler, limit, now))
            job_abort(job, "link_down", "the link to the display is down");
    }
    int64_t single_limit =
        later(scheduler->single_submitted_at, scheduler->down_since) + LINK_GRACE;
    if (scheduler->single != NULL && due_or_schedule(scheduler, single_limit, now))
        end_single(scheduler);
    bool waking = anyone_wakes(scheduler, now);
    if (waking && now >= scheduler->retry_request_due) {
        scheduler->retry_requested = false;
        scheduler->retry_request_due = now + WAKE_REPEAT;
    }
    if (waking)
        step_again_by(scheduler, scheduler->retry_request_due);
    if (!scheduler->retry_requested &&
        (waking || scheduler->queue.count > 0 || scheduler->single != NULL)) {
        scheduler->retry_requested = true;
        scheduler->callbacks->retry_soon(scheduler->context);
    }
}

/* A write gets a longer timeout, unless polls or a power-off have shown the display silent. */
static int64_t timeout_for(const struct scheduler *scheduler, const struct request *request)
{
    int64_t timeout = scheduler->config->reply_timeout;
    const struct step *step = scheduler->step;
    if (asked_display(scheduler) == NULL)
        return scheduler->single->timeout;
    if (step == NULL || !request->is_write)
        return timeout;
    if (scheduler->config->write_timeout > 0)
        return scheduler->config->write_timeout;
    const struct display *display = asked_display(scheduler);
    bool silent = (is_polling(scheduler) && display->presence == PRESENCE_OFFLINE) ||
                  (step->written && step_is_power_off(step) && evidence_expects_standby(display));
    /* In standby a display may answer nothing but power-on. */
    if (silent && !(step_is_power_on(step) && step->failed_writes == 0))
        return timeout;
    return later(timeout, later(WRITE_TIMEOUT, request->row->write_timeout));
}

/*
 * Starts the exchange for the chosen step, or else the poll, or else the single request. False if
 * the request must wait.
 */
static bool send_request(struct scheduler *scheduler, const struct step_request *chosen,
                         const struct poll *poll, int64_t now)
{
    struct exchange *exchange = &scheduler->exchange;
    struct request request = chosen->request;
    if (chosen->job == NULL && poll->kind != POLL_NONE)
        dialect_read_request(poll->display->config->dialect, poll->row,
                             poll->display->config->address, &request);
    else if (chosen->job == NULL)
        request = scheduler->single->request;
    if (!on_grid(scheduler) &&
        !due_or_schedule(scheduler, exchange_earliest_start(exchange, &request), now))
        return false;

    scheduler->job = chosen->job;
    scheduler->step = chosen->step;
    scheduler->poll = *poll;
    scheduler->counters.requests++;
    scheduler->asked = true;
    scheduler->reader.last_request = &exchange->request;
    scheduler->noise_at_send = scheduler->reader.noise;
    scheduler->stray_frame = false;
    int64_t timeout = timeout_for(scheduler, &request);
    exchange_start(exchange, &request, timeout, now);
    if (on_grid(scheduler) && timeout <= scheduler->config->packet_interval)
        exchange->deadline = earlier(exchange->deadline, next_slot_time(scheduler));
    if (chosen->job != NULL)
        queue_sent(&scheduler->queue, chosen, now);
    else if (poll->kind != POLL_NONE)
        polls_sent(&scheduler->polls, poll, now);
    else if (request.is_broadcast)
        end_single(scheduler);
    return true;
}

static bool step_on_grid(struct scheduler *scheduler, int64_t now)
{
    int64_t interval = scheduler->config->packet_interval;
    int64_t elapsed = now - scheduler->grid_origin;
    int64_t slot = elapsed / interval;
    if (!due_or_schedule(scheduler, next_slot_time(scheduler), now))
        return false;
    scheduler->next_slot = slot + 1;
    step_again_by(scheduler, next_slot_time(scheduler));
    /*
     * A slot that began too long ago stays empty, or its request would be too close to the next.
     * With polling off an empty slot costs no poll, so a request waits for one that is on time.
     */
    int64_t tolerance = is_polling(scheduler) ? interval / 4 : SLOT_TOLERANCE;
    if (scheduler->exchange.busy || elapsed % interval > tolerance)
        return false;

    int64_t due = 0;
    struct step_request chosen = {0};
    struct poll poll = polls_slot_owner(&scheduler->polls, slot);
    if (poll.kind != POLL_NONE && display_is_quiet(poll.display, now))
        poll.kind = POLL_NONE;
    if (poll.kind == POLL_NONE)
        chosen = queue_next(&scheduler->queue, &scheduler->exchange, now, &due);
    if (poll.kind == POLL_NONE && chosen.job == NULL)
        poll = polls_filler(&scheduler->polls, now);
    return (chosen.job != NULL || poll.kind != POLL_NONE || scheduler->single != NULL) &&
           send_request(scheduler, &chosen, &poll, now);
}

static bool step_with_gaps(struct scheduler *scheduler, int64_t now)
{
    if (scheduler->exchange.busy || !due_or_schedule(scheduler, scheduler->exchange.free_at, now))
        return false;
    int64_t job_due = NEVER;
    int64_t poll_due = NEVER;
    struct step_request chosen = queue_next(&scheduler->queue, &scheduler->exchange, now, &job_due);
    struct poll poll = polls_next(&scheduler->polls, now, &poll_due);

    /* Jobs go first, but get only every second exchange once the poll cycle is at risk. */
    if (poll.kind != POLL_NONE && scheduler->job != NULL &&
        polls_are_behind(&scheduler->polls, exchange_typical_duration(&scheduler->exchange), now))
        chosen.job = NULL;
    if (chosen.job != NULL || poll.kind != POLL_NONE || scheduler->single != NULL)
        return send_request(scheduler, &chosen, &poll, now);

    step_again_by(scheduler, earlier(job_due, poll_due));
    for (size_t i = 0; i < scheduler->config->display_count; i++) {
        if (display_is_quiet(scheduler->displays[i], now))
            step_again_by(scheduler, scheduler->displays[i]->quiet_until);
    }
    return false;
}

bool scheduler_step(struct scheduler *scheduler, int64_t now, struct request *request)
{
    scheduler->deadline = NEVER;
    if (scheduler->exchange.busy && now >= scheduler->exchange.deadline)
        time_out(scheduler, now);
    if (scheduler->wants_reopen) {
        scheduler->wants_reopen = false;
        scheduler_link_down(scheduler, now);
        scheduler->callbacks->reopen(scheduler->context);
    }
    step_again_by(scheduler, queue_expire(&scheduler->queue, busy_job(scheduler), now));
    bool repeat = now >= scheduler->wake_due;
    for (struct job *job = scheduler->queue.first; job != NULL; job = job->next)
        send_wake_on_lan(scheduler, job, repeat, now);

    /* With a peer that closes after each reply, a request sent before that close would be lost. */
    bool expects_close = scheduler->closes_after_reply && scheduler->replies > 0;
    bool sending = false;
    if (!scheduler->up) {
        wait_for_link(scheduler, now);
    } else if (!expects_close ||
               due_or_schedule(scheduler, scheduler->replied_at + CLOSE_WAIT, now)) {
        scheduler->closes_after_reply &= !expects_close;
        sending =
            on_grid(scheduler) ? step_on_grid(scheduler, now) : step_with_gaps(scheduler, now);
    }
    if (sending)
        *request = scheduler->exchange.request;
    if (scheduler->exchange.busy)
        step_again_by(scheduler, scheduler->exchange.deadline);
    else if (sending && !on_grid(scheduler))
        step_again_by(scheduler, scheduler->exchange.free_at);
    hand_back_finished(scheduler);
    return sending;
}

void scheduler_written(struct scheduler *scheduler, int64_t now)
{
    /* The deadline may now come early, which costs one idle step. */
    if (!on_grid(scheduler))
        exchange_written(&scheduler->exchange, now);
}

int64_t scheduler_deadline(const struct scheduler *scheduler)
{
    return scheduler->deadline;
}

const struct symptoms *scheduler_symptoms(const struct scheduler *scheduler)
{
    return &scheduler->symptoms;
}

const struct exchange *scheduler_exchange(const struct scheduler *scheduler)
{
    return &scheduler->exchange;
}

struct link_counters scheduler_counters(const struct scheduler *scheduler)
{
    struct link_counters counters = scheduler->counters;
    counters.noise = scheduler->reader.noise;
    counters.waiting = scheduler->queue.count;
    counters.last_cycle = scheduler->polls.last_cycle;
    return counters;
}
