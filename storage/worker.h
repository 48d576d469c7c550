/*
 * The thread that owns the database, so that a slow disk never blocks the loop. It performs tasks
 * in order, and hands each back in the same order. Make all these calls on the loop's thread.
 */
#ifndef PANELD_STORAGE_WORKER_H
#define PANELD_STORAGE_WORKER_H

#include <sys/queue.h>
#include <uv.h>

#include "storage/db/database.h"

enum db_task_type {
    TASK_COMMIT,
    TASK_QUERY,
    TASK_LOOKUP,
    TASK_CLOSE /* always the last */
};

struct db_task {
    STAILQ_ENTRY(db_task) link;
    enum db_task_type type;
    struct db_batch batch;
    struct store_limits limits;
    struct record_query query;
    char *text; /* the query's display, or the request_id to look up */
    store_page_callback *done;
    void *context;

    /* The worker fills these in. */
    bool succeeded;
    enum request_lookup lookup;
    struct record_page page;
    char problem[MESSAGE_SIZE];
    struct store_status status;
    struct db_events events;
};

STAILQ_HEAD(task_queue, db_task);

struct worker {
    struct database database; /* only the thread uses it, once started */
    uv_thread_t thread;
    uv_mutex_t mutex;
    uv_sem_t submitted;
    uv_async_t *wake;
    struct task_queue pending;
    struct task_queue finished;
};

struct db_task *db_task_new(enum db_task_type type);
void db_task_free(struct db_task *task);

/* The database must be open. `wake` is signalled after each task. */
void worker_start(struct worker *worker, uv_async_t *wake);
void worker_submit(struct worker *worker, struct db_task *task);

/* The next finished task, which the caller then owns, or NULL. */
struct db_task *worker_collect(struct worker *worker);

/* Call it after collecting TASK_CLOSE. */
void worker_join(struct worker *worker);

#endif
