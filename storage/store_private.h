/*
 * The loop's side of the store. store.c takes the calls, dispatch.c drives the worker, and
 * admission.c tells new commands from old. The loop's thread only.
 */
#ifndef PANELD_STORAGE_STORE_PRIVATE_H
#define PANELD_STORAGE_STORE_PRIVATE_H

#include "storage/worker.h"

enum store_phase {
    PHASE_OPEN,
    PHASE_FLUSHING,
    PHASE_CLOSING /* the worker takes no more jobs */
};

struct store {
    struct store_callbacks callbacks;
    void *context;
    void (*closed)(void *context);
    enum store_phase phase;
    struct limits limits;
    struct worker worker;

    struct store_status status;   /* what the caller sees */
    struct store_status reported; /* what the worker last said */
    bool held_paused;
    bool stalled;
    char *set_aside; /* not yet told */

    struct write_list waiting;
    struct documents documents;
    struct write_list unfinished; /* for store_recover */
    int64_t delivered_through;
    bool commit_wanted;
    struct job *commit; /* in flight, or NULL */
    size_t jobs_out;
    int64_t retry_delay;
    bool last_try_failed; /* while flushing */
    struct job_queue late_queries;

    struct recent recent;
    size_t undecided;         /* commands in `waiting` that have had no outcome */
    const struct job *recall; /* in flight for the first of those, or NULL */

    int64_t dropped_unsaved;
    int64_t dropped_untold;

    uv_async_t wake;
    uv_idle_t turn;
    uv_timer_t stall_timer;
    uv_timer_t retry_timer;
    uv_timer_t prune_timer;
    uv_timer_t dropped_timer;
    int open_handles;
};

/* Starts the worker, on a database that is open. */
void dispatch_start(struct store *store, uv_loop_t *loop);

/* Looks at what is waiting before the loop next sleeps. */
void dispatch_soon(struct store *store);

void dispatch_job(struct store *store, struct job *job);
void dispatch_refresh_counts(struct store *store);

/* Gives waiting commands their first outcome, in order, as far as can be done without the disk. */
void admission_run(struct store *store);
void admission_recalled(struct store *store, const struct job *job);

#endif
