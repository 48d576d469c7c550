#include "storage/worker.h"

#include <stdio.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

struct job *job_new(enum job_type type)
{
    struct job *job = alloc_zeroed(1, sizeof *job);
    job->type = type;
    return job;
}

void job_free(struct job *job)
{
    writes_clear(&job->batch.writes);
    documents_clear(&job->batch.documents);
    page_clear(&job->page);
    news_clear(&job->news);
    free(job->text);
    free(job);
}

void jobs_push(struct job_queue *queue, struct job *job)
{
    job->next = NULL;
    *(queue->first != NULL ? &queue->last->next : &queue->first) = job;
    queue->last = job;
}

struct job *jobs_pop(struct job_queue *queue)
{
    struct job *job = queue->first;
    if (job != NULL)
        queue->first = job->next;
    return job;
}

static void put(struct worker *worker, struct job_queue *queue, struct job *job)
{
    uv_mutex_lock(&worker->mutex);
    jobs_push(queue, job);
    uv_mutex_unlock(&worker->mutex);
}

static struct job *take(struct worker *worker, struct job_queue *queue)
{
    uv_mutex_lock(&worker->mutex);
    struct job *job = jobs_pop(queue);
    uv_mutex_unlock(&worker->mutex);
    return job;
}

static void perform(struct database *database, struct job *job)
{
    int64_t now = clock_monotonic();
    switch (job->type) {
    case JOB_COMMIT:
        database->limits = job->limits;
        job->succeeded = database_commit(database, &job->batch, now);
        break;
    case JOB_QUERY:
        job->succeeded = database_query(database, &job->query, now, &job->page, job->problem);
        break;
    case JOB_RECALL:
        job->recollection = database_recall(database, job->text, now, &job->page);
        break;
    case JOB_CLOSE:
        database_close(database);
        break;
    }
    job->status = database->status;
    job->news = database->news;
    database->news = (struct news){0};
}

static void run(void *context)
{
    struct worker *worker = context;
    for (bool closed = false; !closed;) {
        uv_sem_wait(&worker->submitted);
        struct job *job = take(worker, &worker->pending);
        closed = job->type == JOB_CLOSE;
        perform(&worker->database, job);
        put(worker, &worker->finished, job);
        uv_async_send(worker->wake);
    }
}

void worker_start(struct worker *worker, uv_async_t *wake)
{
    worker->wake = wake;
    if (uv_mutex_init(&worker->mutex) != 0 || uv_sem_init(&worker->submitted, 0) != 0 ||
        uv_thread_create(&worker->thread, run, worker) != 0) {
        fputs("can't start the storage thread\n", stderr);
        abort();
    }
}

void worker_submit(struct worker *worker, struct job *job)
{
    put(worker, &worker->pending, job);
    uv_sem_post(&worker->submitted);
}

struct job *worker_collect(struct worker *worker)
{
    return take(worker, &worker->finished);
}

void worker_join(struct worker *worker)
{
    uv_thread_join(&worker->thread);
    uv_sem_destroy(&worker->submitted);
    uv_mutex_destroy(&worker->mutex);
}
