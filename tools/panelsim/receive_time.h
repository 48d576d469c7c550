/*
 * Estimates when received bytes arrived. On a busy machine the simulator may read them much later,
 * and must not blame the controller for that. So the estimate is a window of time, and the timing
 * rules use whichever end of it favours the controller.
 */
#ifndef PANELSIM_RECEIVE_TIME_H
#define PANELSIM_RECEIVE_TIME_H

#include <stdint.h>
#include <uv.h>

struct receive_time {
    int64_t earliest, latest;
};

/* Measures how long the loop has been busy, which bounds how long bytes can have lain unread. */
struct busy_clock {
    uv_prepare_t prepare;
    int schedstat;
    int64_t busy[2]; /* the total at the start of the previous turn of the loop, and of this one */
};

void busy_clock_start(struct busy_clock *clock, uv_loop_t *loop);
void busy_clock_stop(struct busy_clock *clock);

/* Call this straight after reading the bytes. */
struct receive_time receive_time_estimate(const struct busy_clock *clock);

#endif
