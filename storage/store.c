/*
 * The loop's side of the store. A call only adds to the write buffer, and schedules on_turn. Before
 * the loop next sleeps, on_turn decides whether each waiting command is new, and hands everything
 * that waits to the worker as one commit. One commit runs at a time; whatever comes meanwhile makes
 * the next. finish_task takes the worker's answer, updates the status and calls the owner back.
 *
 * A failed commit goes back into the buffer, and is retried with backoff. If the worker doesn't
 * answer in time, the store is `stalled`. In both cases the waiting records are reported as
 * unsaved, so that the owner needn't wait for the disk.
 */
#include "storage/store.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "storage/worker.h"
#include "storage/write_buffer.h"

#define STALL_TIME (2 * SECOND)
#define FIRST_RETRY (250 * MILLISECOND)
#define SLOWEST_RETRY (10 * SECOND)
#define PRUNE_PAUSE (20 * MILLISECOND)
#define DROPPED_INTERVAL MINUTE

/* The most memory for waiting writes. It is small during a fault, and otherwise only a backstop. */
#define BUFFER_IN_A_FAULT ((size_t)2 << 20)
#define BUFFER_WHEN_OK ((size_t)32 << 20)

enum store_phase {
    PHASE_OPEN,
    PHASE_FLUSHING, /* store_close was called; what waits is being written */
    PHASE_CLOSING   /* the worker takes no more tasks */
};

struct store {
    struct store_callbacks callbacks;
    void *context;
    store_journal_callback *journalled;
    void *journal_context;
    void (*closed)(void *context);
    void *closed_context;
    enum store_phase phase;
    struct store_limits limits;
    struct worker worker;

    struct store_status status;    /* what the caller sees */
    struct store_status db_status; /* what the worker last reported */
    bool unsaved_paused;
    bool stalled;
    char *set_aside; /* a corrupt database's new path, until it is reported */

    struct write_buffer buffer;
    struct write_list unfinished; /* for store_take_unfinished */
    bool commit_wanted;
    size_t tasks_out; /* with the worker */
    int64_t retry_delay;
    bool last_try_failed;           /* while flushing */
    struct task_queue late_queries; /* made after store_close */

    struct recent_commands recent;
    size_t undecided;             /* waiting commands that have had no outcome */
    const struct db_task *lookup; /* under way for the first of those, or NULL */

    int64_t dropped_unreported;

    uv_async_t wake;
    uv_idle_t turn; /* active while on_turn has work */
    uv_timer_t stall_timer;
    uv_timer_t retry_timer;
    uv_timer_t prune_timer;
    uv_timer_t dropped_timer;
    int open_handles;
};

static void on_turn(uv_idle_t *turn);

static void schedule_turn(struct store *store)
{
    if (store->phase != PHASE_CLOSING)
        uv_idle_start(&store->turn, on_turn);
}

static void want_commit(struct store *store)
{
    store->commit_wanted = true;
    schedule_turn(store);
}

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
    schedule_turn(timer->data);
}

static void on_commit_due(uv_timer_t *timer)
{
    want_commit(timer->data);
}

/* Reporting to the owner. */

static void refresh_counts(struct store *store)
{
    const struct store_status *db_status = &store->db_status;
    struct store_status *status = &store->status;
    status->delivered_through =
        later(db_status->delivered_through, store->buffer.delivered_through);
    /* This is exact unless dropped records left gaps, which the next commit counts. */
    status->backlog = earlier(db_status->backlog, db_status->last_seq - status->delivered_through);
    status->dropped = db_status->dropped + store->buffer.dropped;
}

static void update_status(struct store *store)
{
    struct store_status before = store->status;
    struct store_status *status = &store->status;
    *status = store->db_status;
    if (store->stalled) {
        status->state = STORE_STALLED;
        text_format(status->problem, MESSAGE_SIZE, "the disk has not answered for over %d seconds",
                    (int)(STALL_TIME / SECOND));
    }
    refresh_counts(store);
    bool changed = store->set_aside != NULL || status->state != before.state ||
                   strcmp(status->problem, before.problem) != 0 ||
                   strcmp(status->epoch, before.epoch) != 0;
    char *path = store->set_aside;
    store->set_aside = NULL;
    if (path != NULL && store->callbacks.set_aside != NULL)
        store->callbacks.set_aside(store->context, path);
    free(path);
    if (changed && store->callbacks.status_changed != NULL)
        store->callbacks.status_changed(store->context);
}

static void report_outcome(struct store *store, struct write *write, enum journal_outcome outcome)
{
    if (write->type != WRITE_COMMAND || write->stage != STAGE_ACCEPTED)
        return;
    write->stage = STAGE_REPORTED;
    if (store->journalled != NULL)
        store->journalled(store->journal_context, write->entry.id, outcome, NULL, 0);
}

/*
 * Reports the writes that a fault keeps from the disk. A stall usually ends soon, so during one
 * telemetry isn't reported: it is published later, once it has a seq.
 */
static void report_unsaved(struct store *store, const struct write_list *list)
{
    bool failing = store->db_status.state != STORE_OK || store->phase == PHASE_CLOSING;
    struct record_page unsaved = {0};
    for (struct write *write = list->first; write != NULL; write = write->next) {
        report_outcome(store, write, JOURNAL_FAILED);
        if (write->type == WRITE_RECORD && write->stage == STAGE_UNREPORTED &&
            !store->unsaved_paused && (failing || write->record.kind != RECORD_TELEMETRY)) {
            write->stage = STAGE_REPORTED;
            page_add(&unsaved, &write->record);
        }
    }
    if (unsaved.count > 0 && store->callbacks.unsaved != NULL)
        store->callbacks.unsaved(store->context, unsaved.records, unsaved.count);
    page_clear(&unsaved);
}

static void report_stalled_commit(struct store *store)
{
    if (store->stalled && store->buffer.committing != NULL)
        report_unsaved(store, store->buffer.committing);
}

static void report_stored(struct store *store, const struct db_batch *batch)
{
    struct record_page stored = {0};
    for (struct write *write = batch->writes.first; write != NULL; write = write->next) {
        report_outcome(store, write, JOURNAL_DURABLE);
        if (write->type == WRITE_RECORD) {
            write->record.seq = batch->first_seq + (int64_t)stored.count;
            page_add(&stored, &write->record);
        }
    }
    if (stored.count > 0 && store->callbacks.stored != NULL)
        store->callbacks.stored(store->context, stored.records, stored.count);
    page_clear(&stored);
}

/* Giving tasks to the worker. */

static void on_stall(uv_timer_t *timer)
{
    struct store *store = timer->data;
    store->stalled = true;
    update_status(store);
    report_stalled_commit(store);
    schedule_turn(store);
}

/* After a long callback the loop's cached time is old, and the timer would report a stall early. */
static void watch_for_stall(struct store *store)
{
    uv_update_time(store->stall_timer.loop);
    start_timer(&store->stall_timer, on_stall, STALL_TIME);
}

static void submit(struct store *store, struct db_task *task)
{
    if (store->tasks_out++ == 0 && task->type != TASK_CLOSE)
        watch_for_stall(store);
    worker_submit(&store->worker, task);
}

/*
 * Telling a new command from a repeat. A request_id may be among the waiting writes, in the commit
 * under way, among the recent digests, or only in the database. The cheaper places are tried first,
 * so that most commands are known to be new without waiting for the disk.
 */

static void recent_add(struct recent_commands *recent, struct recent_command command)
{
    if (recent->count == RECENT_COMMANDS)
        memmove(recent->commands, recent->commands + 1, --recent->count * sizeof command);
    recent->commands[recent->count++] = command;
}

static bool is_redelivery(const struct recent_commands *recent, const struct journal_entry *entry,
                          bool under_any_id)
{
    int64_t delivery = entry->redelivered ? journal_delivery_digest(entry) : 0;
    for (size_t i = 0; i < recent->count && delivery != 0; i++) {
        const struct recent_command *command = &recent->commands[i];
        if (command->delivery == delivery &&
            (under_any_id || command->packet_id == entry->packet_id))
            return true;
    }
    return false;
}

static enum request_lookup recent_lookup(const struct recent_commands *recent,
                                         const char *request_id)
{
    int64_t now = clock_monotonic();
    int64_t request = journal_request_digest(request_id);
    for (size_t i = recent->count; i-- > 0;) {
        if (now - recent->commands[i].seen > REQUEST_MEMORY)
            return REQUEST_UNSEEN;
        if (recent->commands[i].request == request)
            return REQUEST_SEEN;
    }
    return recent->count == RECENT_COMMANDS ? REQUEST_UNKNOWN : REQUEST_UNSEEN;
}

static bool has_request(const struct write_list *list, const char *request_id)
{
    for (const struct write *write = list->first; write != NULL; write = write->next) {
        if (write->type == WRITE_COMMAND && write->stage != STAGE_UNREPORTED &&
            write->entry.request_id != NULL && strcmp(write->entry.request_id, request_id) == 0)
            return true;
    }
    return false;
}

/* `lookup` is the database's answer, or REQUEST_UNKNOWN to decide from memory alone. */
static bool is_repeat(const struct store *store, const char *request_id, enum request_lookup lookup)
{
    const struct write_buffer *buffer = &store->buffer;
    /* A commit that failed ahead of the look-up has put its commands back among the waiting. */
    if (lookup == REQUEST_SEEN || has_request(&buffer->waiting, request_id))
        return true;
    return lookup == REQUEST_UNKNOWN &&
           (recent_lookup(&store->recent, request_id) == REQUEST_SEEN ||
            (buffer->committing != NULL && has_request(buffer->committing, request_id)));
}

/*
 * The first command from `write` on that has had no outcome. Each WRITE_FORGET_PACKETS on the way
 * is applied, so that it takes effect in the order of the calls.
 */
static struct write *next_undecided(struct store *store, struct write *write)
{
    for (; write != NULL; write = write->next) {
        if (write->stage != STAGE_UNREPORTED)
            continue;
        if (write->type == WRITE_COMMAND)
            break;
        if (write->type == WRITE_FORGET_PACKETS) {
            for (size_t i = 0; i < store->recent.count; i++)
                store->recent.commands[i].delivery = 0;
            write->stage = STAGE_ACCEPTED;
        }
    }
    return write;
}

static void decide(struct store *store, struct write *write, enum journal_outcome outcome,
                   const struct record_page *results)
{
    const struct journal_entry *entry = &write->entry;
    int64_t id = entry->id;
    store->undecided--;
    store->lookup = NULL;
    if (outcome == JOURNAL_NEW) {
        recent_add(&store->recent,
                   (struct recent_command){.delivery = journal_delivery_digest(entry),
                                           .request = journal_request_digest(entry->request_id),
                                           .seen = clock_monotonic(),
                                           .packet_id = entry->packet_id});
        write->stage = STAGE_ACCEPTED;
        store->commit_wanted = true;
    } else {
        writes_remove(&store->buffer.waiting, write);
        free(write);
    }
    if (store->journalled != NULL)
        store->journalled(store->journal_context, id, outcome, results->records, results->count);
}

/* Gives waiting commands their first outcome, in order, until one needs the database. */
static void decide_commands(struct store *store)
{
    struct write *write = next_undecided(store, store->buffer.waiting.first);
    while (write != NULL) {
        const char *request_id = write->entry.request_id;
        enum journal_outcome outcome = JOURNAL_NEW;
        if (is_redelivery(&store->recent, &write->entry, false)) {
            outcome = JOURNAL_REDELIVERED;
        } else if (request_id != NULL) {
            bool memory_only = store->stalled || store->phase == PHASE_CLOSING;
            if (is_repeat(store, request_id, memory_only ? REQUEST_UNKNOWN : REQUEST_UNSEEN))
                outcome = JOURNAL_REPEATED;
            else if (!memory_only && recent_lookup(&store->recent, request_id) != REQUEST_UNSEEN)
                break; /* even for a known repeat, since the database has the first results */
        }
        decide(store, write, outcome, &(struct record_page){0});
        write = next_undecided(store, outcome == JOURNAL_NEW ? write : store->buffer.waiting.first);
    }
    if (write != NULL && store->lookup == NULL) {
        struct db_task *task = db_task_new(TASK_LOOKUP);
        task->text = alloc_string(write->entry.request_id);
        store->lookup = task;
        submit(store, task);
    }
}

/* Committing. */

static void start_commit(struct store *store)
{
    struct db_task *task = db_task_new(TASK_COMMIT);
    task->limits = store->limits;
    write_buffer_take(&store->buffer, &task->batch);
    store->commit_wanted = false;
    uv_timer_stop(&store->prune_timer);
    submit(store, task);
}

/* One step of closing: commits what waits, or closes the database if that is done or failed. */
static void flush(struct store *store)
{
    if (store->tasks_out > 0 || store->undecided > 0)
        return;
    bool unsaved = store->buffer.waiting.first != NULL ||
                   write_buffer_documents_changed(&store->buffer) ||
                   store->buffer.delivered_through > store->db_status.delivered_through;
    if (unsaved && !store->last_try_failed) {
        start_commit(store);
        store->last_try_failed = true; /* until the commit is known to have worked */
        return;
    }
    store->phase = PHASE_CLOSING;
    submit(store, db_task_new(TASK_CLOSE));
}

static void on_turn(uv_idle_t *turn)
{
    struct store *store = turn->data;
    uv_idle_stop(turn);
    if (store->set_aside != NULL)
        update_status(store);
    decide_commands(store);
    report_stalled_commit(store);
    if (store->status.state != STORE_OK)
        report_unsaved(store, &store->buffer.waiting);
    size_t room = store->status.state == STORE_OK ? BUFFER_WHEN_OK : BUFFER_IN_A_FAULT;
    if (store->buffer.waiting.size > room) {
        store->dropped_unreported += write_buffer_drop(&store->buffer, room - room / 8);
        refresh_counts(store);
    }
    /* The owner stores an event about drops, which may drop more, so limit how often. */
    int64_t dropped = store->dropped_unreported;
    if (dropped != 0 && !is_running(&store->dropped_timer)) {
        store->dropped_unreported = 0;
        start_timer(&store->dropped_timer, on_pause_over, DROPPED_INTERVAL);
        if (store->callbacks.dropped != NULL)
            store->callbacks.dropped(store->context, dropped);
    }
    if (store->phase == PHASE_FLUSHING)
        flush(store);
    else if (store->phase == PHASE_OPEN && store->commit_wanted &&
             store->buffer.committing == NULL && store->undecided == 0 &&
             !is_running(&store->retry_timer))
        start_commit(store);
}

/* Taking the worker's answers. */

/* A task may have opened the database at last, or replaced a corrupt one. */
static void take_events(struct store *store, const struct store_status *status,
                        struct db_events *events)
{
    bool new_epoch = strcmp(status->epoch, store->db_status.epoch) != 0;
    store->db_status = *status;
    if (new_epoch) {
        store->buffer.delivered_through = 0;
        write_buffer_rewrite_documents(&store->buffer);
    }
    if (events->saved_state != NULL) {
        struct recent_commands *stored = &events->saved_state->recent;
        for (size_t i = 0; i < store->recent.count; i++)
            recent_add(stored, store->recent.commands[i]);
        store->recent = *stored;
        write_buffer_adopt_documents(&store->buffer, &events->saved_state->documents);
    }
    if (events->set_aside != NULL) {
        free(store->set_aside);
        store->set_aside = events->set_aside;
        events->set_aside = NULL;
        write_buffer_rewrite_documents(&store->buffer);
        store->commit_wanted = true;
    }
}

static void schedule_retry(struct store *store)
{
    store->retry_delay = earlier(SLOWEST_RETRY, later(FIRST_RETRY, 2 * store->retry_delay));
    start_timer(&store->retry_timer, on_commit_due, store->retry_delay);
}

static void finish_task(struct store *store, struct db_task *task)
{
    store->stalled = false;
    if (--store->tasks_out > 0)
        watch_for_stall(store);
    else
        uv_timer_stop(&store->stall_timer);
    bool committed = task->type == TASK_COMMIT && task->succeeded;
    if (task->type == TASK_COMMIT)
        write_buffer_settle(&store->buffer, &task->batch, committed);
    if (committed) {
        store->retry_delay = 0;
        store->last_try_failed = false;
        store->dropped_unreported += task->batch.dropped_for_size;
        if (task->batch.more_to_prune)
            start_timer(&store->prune_timer, on_commit_due, PRUNE_PAUSE);
    }
    take_events(store, &task->status, &task->events);
    if (task->status.state != STORE_OK && store->buffer.committing == NULL &&
        !is_running(&store->retry_timer))
        schedule_retry(store);
    update_status(store);
    if (task->type == TASK_QUERY) {
        task->done(task->context, task->page.records, task->page.count, task->page.more,
                   task->succeeded ? NULL : task->problem);
    } else if (task == store->lookup) { /* unless the command was decided from memory meanwhile */
        struct write *write = next_undecided(store, store->buffer.waiting.first);
        bool repeat = is_repeat(store, task->text, task->lookup);
        decide(store, write, repeat ? JOURNAL_REPEATED : JOURNAL_NEW, &task->page);
    } else if (committed) {
        report_stored(store, &task->batch);
    }
    schedule_turn(store);
}

static void on_handle_closed(uv_handle_t *handle)
{
    struct store *store = handle->data;
    if (--store->open_handles > 0)
        return;
    /*
     * Every command and read must get one answer. A callback may make new ones, so repeat until
     * none is left.
     */
    do {
        decide_commands(store);
        report_unsaved(store, &store->buffer.waiting);
        for (struct db_task *task = NULL; (task = STAILQ_FIRST(&store->late_queries)) != NULL;) {
            STAILQ_REMOVE_HEAD(&store->late_queries, link);
            task->done(task->context, NULL, 0, false, "the database is closed");
            db_task_free(task);
        }
    } while (store->undecided > 0);
    if (store->closed != NULL)
        store->closed(store->closed_context);
    writes_clear(&store->buffer.waiting);
    writes_clear(&store->unfinished);
    documents_clear(&store->buffer.documents);
    free(store->set_aside);
    free(store);
}

static void on_wake(uv_async_t *wake)
{
    struct store *store = wake->data;
    struct db_task *task = NULL;
    while ((task = worker_collect(&store->worker)) != NULL && task->type != TASK_CLOSE) {
        finish_task(store, task);
        db_task_free(task);
    }
    if (task == NULL)
        return;
    db_task_free(task);
    worker_join(&store->worker);
    void *handles[] = {&store->wake,        &store->turn,        &store->stall_timer,
                       &store->retry_timer, &store->prune_timer, &store->dropped_timer};
    store->open_handles = (int)COUNT_OF(handles);
    for (size_t i = 0; i < COUNT_OF(handles); i++)
        uv_close(handles[i], on_handle_closed);
}

/* The owner's calls. */

struct store *store_open(uv_loop_t *loop, const struct store_options *options,
                         char problem[MESSAGE_SIZE])
{
    struct store *store = alloc_zeroed(1, sizeof *store);
    struct database *database = &store->worker.database;
    if (!database_open(database, options, clock_monotonic())) {
        memcpy(problem, database->status.problem, MESSAGE_SIZE);
        database_close(database);
        free(store);
        return NULL;
    }
    store->limits = database->limits;
    STAILQ_INIT(&store->late_queries);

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

    if (database->events.saved_state != NULL)
        writes_join(&store->unfinished, &database->events.saved_state->unfinished);
    take_events(store, &database->status, &database->events);
    db_events_clear(&database->events);
    store->status = store->db_status;
    if (store->status.state != STORE_OK)
        schedule_retry(store);
    if (store->status.size > store->limits.max_size)
        store->commit_wanted = true;
    worker_start(&store->worker, &store->wake);
    schedule_turn(store);
    return store;
}

void store_set_callbacks(struct store *store, const struct store_callbacks *callbacks,
                         void *context)
{
    store->callbacks = *callbacks;
    store->context = context;
}

void store_set_journal_callback(struct store *store, store_journal_callback *journalled,
                                void *context)
{
    store->journalled = journalled;
    store->journal_context = context;
}

void store_close(struct store *store, void (*closed)(void *context), void *context)
{
    if (store->phase != PHASE_OPEN)
        return;
    store->closed = closed;
    store->closed_context = context;
    store->phase = PHASE_FLUSHING;
    schedule_turn(store);
}

void store_set_limits(struct store *store, int64_t keep, int64_t max_size)
{
    if (keep < store->limits.keep || max_size < store->limits.max_size)
        want_commit(store);
    store->limits = (struct store_limits){.keep = keep, .max_size = max_size};
}

const struct store_status *store_status(const struct store *store)
{
    return &store->status;
}

const char *store_state_name(enum store_state state)
{
    static const char *const names[] = {[STORE_OK] = "ok",
                                        [STORE_STALLED] = "stalled",
                                        [STORE_FULL] = "full",
                                        [STORE_READ_ONLY] = "read_only",
                                        [STORE_FAILING] = "failing"};
    return names[state];
}

const char *store_document(const struct store *store, const char *key)
{
    const struct documents *documents = &store->buffer.documents;
    for (size_t i = 0; i < documents->count; i++) {
        if (strcmp(documents->items[i].key, key) == 0)
            return documents->items[i].text;
    }
    return NULL;
}

void store_list_documents(const struct store *store, store_document_callback *visit, void *context)
{
    const struct documents *documents = &store->buffer.documents;
    for (size_t i = 0; i < documents->count; i++) {
        if (documents->items[i].text != NULL)
            visit(context, documents->items[i].key, documents->items[i].text);
    }
}

void store_take_unfinished(struct store *store, store_unfinished_callback *take, void *context)
{
    /* In the list, each command is followed by its results. */
    for (const struct write *write = store->unfinished.first; write != NULL;) {
        const struct journal_entry *entry = &write->entry;
        const char **answered = NULL;
        size_t count = 0;
        for (write = write->next; write != NULL && write->type == WRITE_RECORD;
             write = write->next) {
            answered = alloc_resize(answered, count + 1, sizeof *answered);
            answered[count] = write->record.display;
            count += write->record.display != NULL;
        }
        take(context, entry, answered, count);
        free(answered);
    }
    writes_clear(&store->unfinished);
}

void store_append(struct store *store, const struct record *record)
{
    struct write *write = write_record(record);
    write->record.seq = 0;
    writes_push(&store->buffer.waiting, write);
    want_commit(store);
}

bool store_may_be_redelivery(const struct store *store, const struct journal_entry *entry)
{
    return is_redelivery(&store->recent, entry, true);
}

void store_journal(struct store *store, const struct journal_entry *entry)
{
    writes_push(&store->buffer.waiting, write_command(entry));
    store->undecided++;
    schedule_turn(store);
}

void store_end_command(struct store *store, int64_t id)
{
    writes_push(&store->buffer.waiting, write_marker(WRITE_END_COMMAND, id));
    want_commit(store);
}

void store_forget_packet_ids(struct store *store)
{
    writes_push(&store->buffer.waiting, write_marker(WRITE_FORGET_PACKETS, 0));
    /* Commit only if a packet id is remembered, so that most reconnections cost no sync. */
    for (size_t i = 0; i < store->recent.count; i++)
        store->commit_wanted = store->commit_wanted || store->recent.commands[i].delivery != 0;
    schedule_turn(store);
}

void store_put_document(struct store *store, const char *key, const char *text, bool urgent)
{
    documents_put(&store->buffer.documents, key, text);
    if (urgent && write_buffer_documents_changed(&store->buffer))
        want_commit(store);
}

void store_pause_unsaved(struct store *store, bool paused)
{
    store->unsaved_paused = paused;
    schedule_turn(store);
}

void store_mark_delivered(struct store *store, int64_t seq)
{
    store->buffer.delivered_through =
        later(store->buffer.delivered_through, earlier(seq, store->db_status.last_seq));
    refresh_counts(store);
}

void store_query(struct store *store, const struct record_query *query, store_page_callback *done,
                 void *context)
{
    struct db_task *task = db_task_new(TASK_QUERY);
    task->text = alloc_string(query->display);
    task->query = *query;
    task->query.display = task->text;
    task->done = done;
    task->context = context;
    if (store->phase == PHASE_OPEN)
        submit(store, task);
    else
        STAILQ_INSERT_TAIL(&store->late_queries, task, link);
}
