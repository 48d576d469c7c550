/* One commit is in flight at a time. Whatever comes meanwhile waits here, and makes the next. */
#include "storage/store_private.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

#define STALL_TIME (2 * SECOND)
#define FIRST_RETRY (250 * MILLISECOND)
#define SLOWEST_RETRY (10 * SECOND)
#define PRUNE_PAUSE (20 * MILLISECOND)
#define DROPPED_INTERVAL MINUTE

/* Room for waiting writes: small in a fault, and otherwise only a backstop. */
#define ROOM_IN_A_FAULT ((size_t)2 << 20)
#define ROOM_WHEN_WELL ((size_t)32 << 20)

static void start_timer(uv_timer_t *timer, uv_timer_cb callback, int64_t delay)
{
    uv_timer_start(timer, callback, (uint64_t)(delay / MILLISECOND), 0);
}

static bool is_running(const uv_timer_t *timer)
{
    return uv_is_active((const uv_handle_t *)timer) != 0;
}

static void on_pause_over(uv_timer_t *timer)
{
    dispatch_soon(timer->data);
}

static void on_commit_due(uv_timer_t *timer)
{
    struct store *store = timer->data;
    store->commit_wanted = true;
    dispatch_soon(store);
}

void dispatch_refresh_counts(struct store *store)
{
    const struct store_status *reported = &store->reported;
    struct store_status *status = &store->status;
    status->delivered_through = later(reported->delivered_through, store->delivered_through);
    /* Exact unless dropped records left holes; the next commit counts those. */
    status->backlog = earlier(reported->backlog, reported->last_seq - status->delivered_through);
    status->dropped = reported->dropped + store->dropped_unsaved;
}

static void tell_set_aside(struct store *store)
{
    char *path = store->set_aside;
    store->set_aside = NULL;
    if (path != NULL && store->callbacks.set_aside != NULL)
        store->callbacks.set_aside(store->context, path);
    free(path);
}

static void publish_status(struct store *store)
{
    struct store_status before = store->status;
    struct store_status *status = &store->status;
    *status = store->reported;
    if (store->stalled) {
        status->state = STORE_STALLED;
        text_format(status->problem, MESSAGE_SIZE, "the disk has not answered for over %d seconds",
                    (int)(STALL_TIME / SECOND));
    }
    dispatch_refresh_counts(store);
    bool changed = store->set_aside != NULL || status->state != before.state ||
                   strcmp(status->problem, before.problem) != 0 ||
                   strcmp(status->epoch, before.epoch) != 0;
    tell_set_aside(store);
    if (changed && store->callbacks.status_changed != NULL)
        store->callbacks.status_changed(store->context);
}

static void take_news(struct store *store, const struct store_status *status, struct news *news)
{
    bool new_epoch = strcmp(status->epoch, store->reported.epoch) != 0;
    store->reported = *status;
    if (new_epoch) {
        store->delivered_through = 0;
        documents_change_all(&store->documents);
    }
    if (news->contents != NULL) {
        struct recent *stored = &news->contents->recent;
        for (size_t i = 0; i < store->recent.count; i++)
            recent_add(stored, store->recent.commands[i]);
        store->recent = *stored;
        documents_adopt(&store->documents, &news->contents->documents);
    }
    if (news->set_aside != NULL) {
        free(store->set_aside);
        store->set_aside = news->set_aside;
        news->set_aside = NULL;
        documents_change_all(&store->documents);
        store->commit_wanted = true;
    }
}

static void tell_outcome(struct store *store, struct write *write, enum journal_outcome outcome)
{
    if (write->type != WRITE_COMMAND || write->stage != STAGE_ANNOUNCED)
        return;
    write->stage = STAGE_HELD;
    if (store->callbacks.journalled != NULL)
        store->callbacks.journalled(store->context, write->entry.id, outcome, NULL, 0);
}

/* Telemetry can wait out a stall. */
static void hold(struct store *store, const struct write_list *list)
{
    bool failing = store->reported.state != STORE_OK || store->phase == PHASE_CLOSING;
    struct page held = {0};
    for (struct write *write = list->first; write != NULL; write = write->next) {
        tell_outcome(store, write, JOURNAL_FAILED);
        if (write->type == WRITE_RECORD && write->stage == STAGE_UNTOLD && !store->held_paused &&
            (failing || write->record.kind != RECORD_TELEMETRY)) {
            write->stage = STAGE_HELD;
            page_add(&held, &write->record);
        }
    }
    if (held.count > 0 && store->callbacks.held != NULL)
        store->callbacks.held(store->context, held.records, held.count);
    page_clear(&held);
}

static void hold_stalled_commit(struct store *store)
{
    if (store->stalled && store->commit != NULL)
        hold(store, &store->commit->batch.writes);
}

static void tell_stored(struct store *store, const struct batch *batch)
{
    struct page stored = {0};
    for (struct write *write = batch->writes.first; write != NULL; write = write->next) {
        tell_outcome(store, write, JOURNAL_DURABLE);
        if (write->type == WRITE_RECORD) {
            write->record.seq = batch->first_seq + (int64_t)stored.count;
            page_add(&stored, &write->record);
        }
    }
    if (stored.count > 0 && store->callbacks.stored != NULL)
        store->callbacks.stored(store->context, stored.records, stored.count);
    page_clear(&stored);
}

/* The caller answers with an event, which may push out more, so it is told only now and then. */
static void tell_dropped(struct store *store)
{
    int64_t count = store->dropped_untold;
    if (count == 0 || is_running(&store->dropped_timer))
        return;
    store->dropped_untold = 0;
    start_timer(&store->dropped_timer, on_pause_over, DROPPED_INTERVAL);
    if (store->callbacks.dropped != NULL)
        store->callbacks.dropped(store->context, count);
}

static void bound_memory(struct store *store)
{
    size_t room = store->status.state == STORE_OK ? ROOM_WHEN_WELL : ROOM_IN_A_FAULT;
    if (store->waiting.size <= room)
        return;
    int64_t lost = writes_shed(&store->waiting, room - room / 8);
    store->dropped_unsaved += lost;
    store->dropped_untold += lost;
    dispatch_refresh_counts(store);
}

static void on_stall(uv_timer_t *timer)
{
    struct store *store = timer->data;
    store->stalled = true;
    publish_status(store);
    hold_stalled_commit(store);
    dispatch_soon(store);
}

/* The loop's idea of the time is old after a long callback, which would look like a stall. */
static void watch_for_stall(struct store *store)
{
    uv_update_time(store->stall_timer.loop);
    start_timer(&store->stall_timer, on_stall, STALL_TIME);
}

void dispatch_job(struct store *store, struct job *job)
{
    if (store->jobs_out++ == 0 && job->type != JOB_CLOSE)
        watch_for_stall(store);
    worker_submit(&store->worker, job);
}

static void start_commit(struct store *store)
{
    struct job *job = job_new(JOB_COMMIT);
    job->limits = store->limits;
    job->batch = (struct batch){.documents = documents_take_changes(&store->documents),
                                .delivered_through = store->delivered_through,
                                .dropped_from_memory = store->dropped_unsaved};
    writes_join(&job->batch.writes, &store->waiting);
    store->commit_wanted = false;
    store->commit = job;
    uv_timer_stop(&store->prune_timer);
    dispatch_job(store, job);
}

static void settle_commit(struct store *store, struct job *job)
{
    struct batch *batch = &job->batch;
    store->commit = NULL;
    documents_settle(&store->documents, &batch->documents, job->succeeded);
    if (!job->succeeded) {
        writes_join(&batch->writes, &store->waiting);
        writes_join(&store->waiting, &batch->writes);
        return;
    }
    store->retry_delay = 0;
    store->dropped_unsaved -= batch->dropped_from_memory;
    store->dropped_untold += batch->dropped_for_size;
    if (batch->more_to_prune)
        start_timer(&store->prune_timer, on_commit_due, PRUNE_PAUSE);
}

static void schedule_retry(struct store *store)
{
    store->retry_delay = earlier(SLOWEST_RETRY, later(FIRST_RETRY, 2 * store->retry_delay));
    start_timer(&store->retry_timer, on_commit_due, store->retry_delay);
}

static bool has_unsaved(const struct store *store)
{
    return store->waiting.first != NULL || documents_changed(&store->documents) ||
           store->delivered_through > store->reported.delivered_through;
}

static void flush(struct store *store)
{
    if (store->jobs_out > 0 || store->undecided > 0)
        return;
    if (has_unsaved(store) && !store->last_try_failed) {
        start_commit(store);
        store->last_try_failed = true; /* until it is known to have worked */
        return;
    }
    store->phase = PHASE_CLOSING;
    dispatch_job(store, job_new(JOB_CLOSE));
}

static void on_turn(uv_idle_t *turn)
{
    struct store *store = turn->data;
    uv_idle_stop(turn);
    if (store->set_aside != NULL)
        publish_status(store);
    admission_run(store);
    hold_stalled_commit(store);
    if (store->status.state != STORE_OK)
        hold(store, &store->waiting);
    bound_memory(store);
    tell_dropped(store);
    if (store->phase == PHASE_FLUSHING)
        flush(store);
    else if (store->phase == PHASE_OPEN && store->commit_wanted && store->commit == NULL &&
             store->undecided == 0 && !is_running(&store->retry_timer))
        start_commit(store);
}

void dispatch_soon(struct store *store)
{
    if (store->phase != PHASE_CLOSING)
        uv_idle_start(&store->turn, on_turn);
}

static void answer_query(const struct job *job)
{
    job->done(job->context, job->page.records, job->page.count, job->page.more,
              job->succeeded ? NULL : job->problem);
}

/* Whatever was asked too late still gets its one answer, as does what those answers ask for. */
static void answer_latecomers(struct store *store)
{
    do {
        admission_run(store);
        hold(store, &store->waiting);
        for (struct job *job = NULL; (job = jobs_pop(&store->late_queries)) != NULL;) {
            text_format(job->problem, MESSAGE_SIZE, "the database is closed");
            answer_query(job);
            job_free(job);
        }
    } while (store->undecided > 0);
}

static void on_handle_closed(uv_handle_t *handle)
{
    struct store *store = handle->data;
    if (--store->open_handles > 0)
        return;
    answer_latecomers(store);
    if (store->closed != NULL)
        store->closed(store->context);
    writes_clear(&store->waiting);
    writes_clear(&store->unfinished);
    documents_clear(&store->documents);
    free(store->set_aside);
    free(store);
}

static void close_handles(struct store *store)
{
    uv_handle_t *handles[] = {
        (uv_handle_t *)&store->wake,        (uv_handle_t *)&store->turn,
        (uv_handle_t *)&store->stall_timer, (uv_handle_t *)&store->retry_timer,
        (uv_handle_t *)&store->prune_timer, (uv_handle_t *)&store->dropped_timer};
    store->open_handles = (int)COUNT_OF(handles);
    for (size_t i = 0; i < COUNT_OF(handles); i++)
        uv_close(handles[i], on_handle_closed);
}

static void finish_job(struct store *store, struct job *job)
{
    store->stalled = false;
    if (--store->jobs_out > 0)
        watch_for_stall(store);
    else
        uv_timer_stop(&store->stall_timer);
    if (job->type == JOB_COMMIT)
        settle_commit(store, job);
    take_news(store, &job->status, &job->news);
    if (job->status.state != STORE_OK && store->commit == NULL && !is_running(&store->retry_timer))
        schedule_retry(store);
    publish_status(store);
    if (job->type == JOB_QUERY) {
        answer_query(job);
    } else if (job->type == JOB_RECALL) {
        admission_recalled(store, job);
    } else if (job->succeeded) {
        store->last_try_failed = false;
        tell_stored(store, &job->batch);
    }
    dispatch_soon(store);
}

static void on_wake(uv_async_t *wake)
{
    struct store *store = wake->data;
    for (struct job *job = NULL; (job = worker_collect(&store->worker)) != NULL;) {
        bool last = job->type == JOB_CLOSE;
        if (!last)
            finish_job(store, job);
        job_free(job);
        if (last) {
            worker_join(&store->worker);
            close_handles(store);
            return;
        }
    }
}

void dispatch_start(struct store *store, uv_loop_t *loop)
{
    uv_timer_t *timers[] = {&store->stall_timer, &store->retry_timer, &store->prune_timer,
                            &store->dropped_timer};
    for (size_t i = 0; i < COUNT_OF(timers); i++) {
        uv_timer_init(loop, timers[i]);
        timers[i]->data = store;
    }
    uv_async_init(loop, &store->wake, on_wake);
    uv_idle_init(loop, &store->turn);
    store->wake.data = store;
    store->turn.data = store;

    struct database *database = &store->worker.database;
    if (database->news.contents != NULL)
        writes_join(&store->unfinished, &database->news.contents->unfinished);
    take_news(store, &database->status, &database->news);
    news_clear(&database->news);
    store->status = store->reported;
    if (store->status.state != STORE_OK)
        schedule_retry(store);
    if (store->status.size > store->limits.max_size)
        store->commit_wanted = true;
    worker_start(&store->worker, &store->wake);
    dispatch_soon(store);
}
