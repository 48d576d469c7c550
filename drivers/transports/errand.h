/*
 * A call that may block, run on a thread of its own. libuv's pool won't do: two stalled look-ups
 * would hold up every other link's, and its threads are joined at exit. Private to drivers/.
 */
#ifndef PANELD_DRIVERS_TRANSPORTS_ERRAND_H
#define PANELD_DRIVERS_TRANSPORTS_ERRAND_H

#include <stdbool.h>
#include <uv.h>

struct errand;

/*
 * Runs work(data), then signals `done`. NULL when no thread could be started. If the errand is
 * abandoned, discard(data) runs after the work instead, on either thread, and must not block.
 */
struct errand *errand_start(void (*work)(void *data), void (*discard)(void *data), void *data,
                            uv_async_t *done);

/* If the work is over, frees the errand and returns its data. Else NULL. */
void *errand_collect(struct errand *errand);

/* `done` is never touched again. */
void errand_abandon(struct errand *errand);

/* Runs work(data) with nobody waiting for it. False when no thread could be started. */
bool errand_detach(void *(*work)(void *data), void *data);

#endif
