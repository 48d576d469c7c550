/*
 * When bytes arrived. On a busy machine the simulator may read them long after, and must not blame
 * the controller for that. So an arrival is a window, which the timing rules read in the
 * controller's favour.
 */
#ifndef PANELSIM_ARRIVAL_H
#define PANELSIM_ARRIVAL_H

#include <stdint.h>
#include <uv.h>

struct arrival {
    int64_t earliest, latest;
};

struct arrival_clock {
    uv_prepare_t prepare;
    int schedstat;
    int64_t awake[2]; /* time spent not asleep, as of the last two turns of the loop */
};

void arrival_clock_start(struct arrival_clock *clock, uv_loop_t *loop);
void arrival_clock_stop(struct arrival_clock *clock);

/* For bytes that have just been read. */
struct arrival arrival_estimate(const struct arrival_clock *clock);

#endif
