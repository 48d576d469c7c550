#include "storage/store_private.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

struct store *store_open(uv_loop_t *loop, const struct store_options *options,
                         const struct store_callbacks *callbacks, void *context,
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
    store->callbacks = *callbacks;
    store->context = context;
    store->limits = database->limits;
    dispatch_start(store, loop);
    return store;
}

void store_close(struct store *store, void (*closed)(void *context))
{
    if (store->phase != PHASE_OPEN)
        return;
    store->closed = closed;
    store->phase = PHASE_FLUSHING;
    dispatch_soon(store);
}

static void want_commit(struct store *store)
{
    store->commit_wanted = true;
    dispatch_soon(store);
}

void store_set_limits(struct store *store, int64_t keep, int64_t max_size)
{
    if (keep < store->limits.keep || max_size < store->limits.max_size)
        want_commit(store);
    store->limits = (struct limits){.keep = keep, .max_size = max_size};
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

static void recover_command(const struct write *command, const struct store_recovery *recovery,
                            void *context)
{
    const char **answered = NULL;
    size_t count = 0;
    for (const struct write *result = command->next; result != NULL && result->type == WRITE_RECORD;
         result = result->next) {
        if (result->record.display == NULL)
            continue;
        answered = alloc_resize(answered, count + 1, sizeof *answered);
        answered[count++] = result->record.display;
    }
    recovery->unfinished(context, &command->entry, answered, count);
    free(answered);
}

void store_recover(struct store *store, const struct store_recovery *recovery, void *context)
{
    /* From a copy, because a callback may put or delete documents. */
    struct documents documents = {0};
    for (size_t i = 0; i < store->documents.count; i++)
        documents_put(&documents, store->documents.items[i].key, store->documents.items[i].text);
    for (size_t i = 0; i < documents.count && recovery->document != NULL; i++) {
        if (documents.items[i].text != NULL)
            recovery->document(context, documents.items[i].key, documents.items[i].text);
    }
    documents_clear(&documents);

    for (const struct write *write = store->unfinished.first; write != NULL; write = write->next) {
        if (write->type == WRITE_COMMAND && recovery->unfinished != NULL)
            recover_command(write, recovery, context);
    }
    writes_clear(&store->unfinished);
}

void store_append(struct store *store, const struct record *record)
{
    struct write *write = write_record(record);
    write->record.seq = 0;
    writes_push(&store->waiting, write);
    want_commit(store);
}

void store_journal(struct store *store, const struct journal_entry *entry)
{
    writes_push(&store->waiting, write_command(entry));
    store->undecided++;
    dispatch_soon(store);
}

void store_end_command(struct store *store, int64_t id)
{
    writes_push(&store->waiting, write_marker(WRITE_END_COMMAND, id));
    want_commit(store);
}

void store_forget_packet_ids(struct store *store)
{
    writes_push(&store->waiting, write_marker(WRITE_FORGET_PACKETS, 0));
    /* With nothing to forget, a reconnection costs no sync. */
    for (size_t i = 0; i < store->recent.count; i++)
        store->commit_wanted = store->commit_wanted || store->recent.commands[i].delivery != 0;
    dispatch_soon(store);
}

void store_put_document(struct store *store, const char *key, const char *text, bool urgent)
{
    documents_put(&store->documents, key, text);
    if (urgent && documents_changed(&store->documents))
        want_commit(store);
}

void store_pause_held(struct store *store, bool paused)
{
    store->held_paused = paused;
    dispatch_soon(store);
}

void store_mark_delivered(struct store *store, int64_t seq)
{
    store->delivered_through =
        later(store->delivered_through, earlier(seq, store->reported.last_seq));
    dispatch_refresh_counts(store);
}

void store_query(struct store *store, const struct record_query *query, store_page_callback *done,
                 void *context)
{
    struct job *job = job_new(JOB_QUERY);
    job->text = alloc_string(query->display);
    job->query = *query;
    job->query.display = job->text;
    job->done = done;
    job->context = context;
    if (store->phase == PHASE_OPEN) {
        dispatch_job(store, job);
        return;
    }
    jobs_push(&store->late_queries, job);
}
