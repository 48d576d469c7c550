/*
 * The thread that owns the database. It does jobs in order, and hands each back in order on the
 * loop's thread, where all calls are made.
 */
#ifndef PANELD_STORAGE_WORKER_H
#define PANELD_STORAGE_WORKER_H

#include "storage/db/database.h"
#include "storage/store.h"

enum job_type {
    JOB_COMMIT,
    JOB_QUERY,
    JOB_RECALL,
    JOB_CLOSE /* the last */
};

struct job {
    struct job *next;
    enum job_type type;
    struct batch batch;
    struct limits limits;
    struct record_query query;
    char *text; /* the query's display, or the request_id to recall */
    store_page_callback *done;
    void *context;

    bool succeeded;
    enum recollection recollection;
    struct page page;
    char problem[MESSAGE_SIZE];
    struct store_status status;
    struct news news;
};

struct job_queue {
    struct job *first;
    struct job *last;
};

struct worker {
    struct database database; /* the thread's alone, once it has started */
    uv_thread_t thread;
    uv_mutex_t mutex;
    uv_sem_t submitted;
    uv_async_t *wake;
    struct job_queue pending;
    struct job_queue finished;
};

struct job *job_new(enum job_type type);
void job_free(struct job *job);
void jobs_push(struct job_queue *queue, struct job *job);
struct job *jobs_pop(struct job_queue *queue);

/* The database must be open. `wake` is signalled after each job. */
void worker_start(struct worker *worker, uv_async_t *wake);
void worker_submit(struct worker *worker, struct job *job);

/* The next finished job, or NULL. */
struct job *worker_collect(struct worker *worker);

/* After JOB_CLOSE has been collected. */
void worker_join(struct worker *worker);

#endif
