/*
 * Waits for the loop's next event. Each wait runs the loop once, with a timer that ends the wait at
 * the deadline.
 */
#include "tools/panelctl/cli/wait.h"

#include "drivers/base/clock.h"
#include "tools/panelctl/cli/output.h"

bool wait_open(uv_loop_t *loop, uv_timer_t *timer)
{
    int error = uv_loop_init(loop);
    if (error != 0) {
        complain("can't start an event loop: %s", uv_strerror(error));
        return false;
    }
    uv_timer_init(loop, timer);
    return true;
}

static void on_timer(uv_timer_t *timer)
{
    (void)timer;
}

/*
 * libuv may run a timer and then block in the same turn, so the timer repeats until the turn ends.
 */
bool wait_once(uv_timer_t *timer, int64_t deadline)
{
    int64_t left = deadline - clock_monotonic();
    if (left <= 0)
        return false;
    uv_update_time(timer->loop);
    uv_timer_start(timer, on_timer, (uint64_t)(earlier(left, SECOND) / MILLISECOND) + 1, 1);
    uv_run(timer->loop, UV_RUN_ONCE);
    return true;
}

void wait_close(uv_timer_t *timer)
{
    uv_close((uv_handle_t *)timer, NULL);
    uv_run(timer->loop, UV_RUN_DEFAULT);
    uv_loop_close(timer->loop);
}
