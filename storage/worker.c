/* Two queues under one mutex, and a thread that takes from one and adds to the other. */
#include "storage/worker.h"

#include <stdio.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

struct db_task *db_task_new(enum db_task_type type)
{
    struct db_task *task = alloc_zeroed(1, sizeof *task);
    task->type = type;
    return task;
}

void db_task_free(struct db_task *task)
{
    writes_clear(&task->batch.writes);
    documents_clear(&task->batch.documents);
    page_clear(&task->page);
    db_events_clear(&task->events);
    free(task->text);
    free(task);
}

static void put(struct worker *worker, struct task_queue *queue, struct db_task *task)
{
    uv_mutex_lock(&worker->mutex);
    STAILQ_INSERT_TAIL(queue, task, link);
    uv_mutex_unlock(&worker->mutex);
}

static struct db_task *take(struct worker *worker, struct task_queue *queue)
{
    uv_mutex_lock(&worker->mutex);
    struct db_task *task = STAILQ_FIRST(queue);
    if (task != NULL)
        STAILQ_REMOVE_HEAD(queue, link);
    uv_mutex_unlock(&worker->mutex);
    return task;
}

static void run(void *context)
{
    struct worker *worker = context;
    struct database *database = &worker->database;
    for (bool closed = false; !closed;) {
        uv_sem_wait(&worker->submitted);
        struct db_task *task = take(worker, &worker->pending);
        int64_t now = clock_monotonic();
        switch (task->type) {
        case TASK_COMMIT:
            database->limits = task->limits;
            task->succeeded = database_commit(database, &task->batch, now);
            break;
        case TASK_QUERY:
            task->succeeded =
                database_query(database, &task->query, now, &task->page, task->problem);
            break;
        case TASK_LOOKUP:
            task->lookup = database_look_up_request(database, task->text, now, &task->page);
            break;
        case TASK_CLOSE:
            database_close(database);
            closed = true;
            break;
        }
        task->status = database->status;
        task->events = database->events;
        database->events = (struct db_events){0};
        put(worker, &worker->finished, task);
        uv_async_send(worker->wake);
    }
}

void worker_start(struct worker *worker, uv_async_t *wake)
{
    worker->wake = wake;
    STAILQ_INIT(&worker->pending);
    STAILQ_INIT(&worker->finished);
    if (uv_mutex_init(&worker->mutex) != 0 || uv_sem_init(&worker->submitted, 0) != 0 ||
        uv_thread_create(&worker->thread, run, worker) != 0) {
        fputs("can't start the storage thread\n", stderr);
        abort();
    }
}

void worker_submit(struct worker *worker, struct db_task *task)
{
    put(worker, &worker->pending, task);
    uv_sem_post(&worker->submitted);
}

struct db_task *worker_collect(struct worker *worker)
{
    return take(worker, &worker->finished);
}

void worker_join(struct worker *worker)
{
    uv_thread_join(&worker->thread);
    uv_sem_destroy(&worker->submitted);
    uv_mutex_destroy(&worker->mutex);
}
