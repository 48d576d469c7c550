/*
 * Runs a call that may block, such as a DNS look-up, on a thread of its own. libuv's pool won't do:
 * two stalled look-ups would hold up every other link's, and its threads are joined at exit.
 * Private to this folder. Start, collect and abandon a task on the loop's thread.
 */
#ifndef PANELD_DRIVERS_TRANSPORTS_BACKGROUND_TASK_H
#define PANELD_DRIVERS_TRANSPORTS_BACKGROUND_TASK_H

#include <stdbool.h>
#include <uv.h>

struct background_task;

/*
 * Runs work(data), then signals `done`. Returns NULL if no thread could be started. If the task is
 * abandoned, discard(data) runs after the work instead, on either thread, and must not block.
 */
struct background_task *background_task_start(void (*work)(void *data), void (*discard)(void *data),
                                              void *data, uv_async_t *done);

/* If the work is over, frees the task and returns its data. Otherwise returns NULL. */
void *background_task_collect(struct background_task *task);

/* Gives up the task without waiting for it. `done` is never touched again. */
void background_task_abandon(struct background_task *task);

/* Runs work(data) with nobody waiting for it. False when no thread could be started. */
bool background_task_detach(void *(*work)(void *data), void *data);

#endif
