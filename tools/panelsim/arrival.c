#include "tools/panelsim/arrival.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "drivers/base/clock.h"

/* Time spent running, plus time spent waiting for a processor where the kernel counts that. */
static int64_t time_awake(const struct arrival_clock *clock)
{
    struct timespec running = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &running);
    char text[96] = "";
    const char *second_field = NULL;
    if (clock->schedstat >= 0 && pread(clock->schedstat, text, sizeof text - 1, 0) > 0)
        second_field = strchr(text, ' ');
    int64_t waiting = second_field ? strtoll(second_field, NULL, 10) : 0;
    return running.tv_sec * SECOND + (running.tv_nsec + waiting) / 1000;
}

static void on_turn(uv_prepare_t *prepare)
{
    struct arrival_clock *clock = prepare->data;
    clock->awake[0] = clock->awake[1];
    clock->awake[1] = time_awake(clock);
}

void arrival_clock_start(struct arrival_clock *clock, uv_loop_t *loop)
{
    clock->schedstat = open("/proc/self/schedstat", O_RDONLY | O_CLOEXEC);
    clock->awake[0] = clock->awake[1] = time_awake(clock);
    uv_prepare_init(loop, &clock->prepare);
    clock->prepare.data = clock;
    uv_prepare_start(&clock->prepare, on_turn);
}

void arrival_clock_stop(struct arrival_clock *clock)
{
    if (clock->schedstat >= 0)
        close(clock->schedstat);
    uv_close((uv_handle_t *)&clock->prepare, NULL);
}

/* The loop can't have slept since the bytes came, nor missed them on its previous turn. */
struct arrival arrival_estimate(const struct arrival_clock *clock)
{
    int64_t now = clock_monotonic();
    return (struct arrival){.earliest = now - (time_awake(clock) - clock->awake[0]), .latest = now};
}
