/*
 * A one-shot timer on the monotonic clock, exact to the microsecond. libuv's own timers count whole
 * milliseconds, which is too coarse for displays that need their requests on a fixed grid. Loop
 * thread.
 */
#ifndef PANELD_AGENT_HOST_DEADLINE_TIMER_H
#define PANELD_AGENT_HOST_DEADLINE_TIMER_H

#include <stdint.h>
#include <uv.h>

struct deadline_timer;

/* `lateness` is how long ago the deadline passed. It must set the timer again, or free it. */
typedef void deadline_callback(void *context, int64_t lateness);

/* NULL, with errno set, if the process has no descriptor to spare. */
struct deadline_timer *deadline_timer_new(uv_loop_t *loop, deadline_callback *expired,
                                          void *context);

/* Replaces any earlier deadline. NEVER stops the timer. */
void deadline_timer_set(struct deadline_timer *timer, int64_t deadline);

/* No callback follows. The memory is released once the loop has run. */
void deadline_timer_free(struct deadline_timer *timer);

#endif
