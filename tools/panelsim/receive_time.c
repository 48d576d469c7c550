/* Measures the loop's busy time at each turn, and derives a window of arrival from it. */
#include "tools/panelsim/receive_time.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "drivers/base/clock.h"

/* Time spent running, plus time spent waiting for a processor where the kernel counts that. */
static int64_t busy_time(const struct busy_clock *clock)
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
    struct busy_clock *clock = prepare->data;
    clock->busy[0] = clock->busy[1];
    clock->busy[1] = busy_time(clock);
}

void busy_clock_start(struct busy_clock *clock, uv_loop_t *loop)
{
    clock->schedstat = open("/proc/self/schedstat", O_RDONLY | O_CLOEXEC);
    clock->busy[0] = clock->busy[1] = busy_time(clock);
    uv_prepare_init(loop, &clock->prepare);
    clock->prepare.data = clock;
    uv_prepare_start(&clock->prepare, on_turn);
}

void busy_clock_stop(struct busy_clock *clock)
{
    if (clock->schedstat >= 0)
        close(clock->schedstat);
    uv_close((uv_handle_t *)&clock->prepare, NULL);
}

/*
 * Unread bytes wake the loop, so it can't have slept since they came, and they came after its
 * previous turn began. They are therefore no older than the busy time since then.
 */
struct receive_time receive_time_estimate(const struct busy_clock *clock)
{
    int64_t now = clock_monotonic();
    return (struct receive_time){.earliest = now - (busy_time(clock) - clock->busy[0]),
                                 .latest = now};
}
