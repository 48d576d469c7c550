/* Runs a libuv loop a step at a time, so that a command reads from top to bottom. Main thread. */
#ifndef PANELCTL_CLI_WAIT_H
#define PANELCTL_CLI_WAIT_H

#include <stdbool.h>
#include <stdint.h>
#include <uv.h>

/* Initialises the loop and its timer; or prints why it can't, and returns false. */
bool wait_open(uv_loop_t *loop, uv_timer_t *timer);

/* Waits until something happens. Returns false once `deadline`, a monotonic time, has passed. */
bool wait_once(uv_timer_t *timer, int64_t deadline);

/* Runs the loop until its other handles have closed, and closes it. */
void wait_close(uv_timer_t *timer);

#endif
