/* A timerfd that the loop polls. */
#include "agent/host/deadline_timer.h"

#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define NOT_SET (-1)

struct deadline_timer {
    int descriptor;
    uv_poll_t poll;
    int64_t deadline;
    deadline_callback *expired;
    void *context;
};

static void on_readable(uv_poll_t *poll, int status, int events)
{
    struct deadline_timer *timer = poll->data;
    (void)status;
    (void)events;
    int64_t lateness = clock_monotonic() - timer->deadline;
    /* An earlier callback in this turn of the loop may have moved the deadline. */
    if (lateness < 0)
        return;
    /* The descriptor stays readable until it is set again, so the next set mustn't be skipped. */
    timer->deadline = NOT_SET;
    timer->expired(timer->context, lateness);
}

struct deadline_timer *deadline_timer_new(uv_loop_t *loop, deadline_callback *expired,
                                          void *context)
{
    int descriptor = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (descriptor < 0)
        return NULL;
    struct deadline_timer *timer = alloc_zeroed(1, sizeof *timer);
    *timer = (struct deadline_timer){
        .descriptor = descriptor, .deadline = NEVER, .expired = expired, .context = context};
    uv_poll_init(loop, &timer->poll, descriptor);
    timer->poll.data = timer;
    uv_poll_start(&timer->poll, UV_READABLE, on_readable);
    return timer;
}

void deadline_timer_set(struct deadline_timer *timer, int64_t deadline)
{
    struct itimerspec when = {0};
    if (deadline == timer->deadline)
        return;
    timer->deadline = deadline;
    if (deadline != NEVER) {
        when.it_value.tv_sec = (time_t)(later(deadline, 1) / SECOND);
        when.it_value.tv_nsec = (long)(later(deadline, 1) % SECOND * 1000);
    }
    timerfd_settime(timer->descriptor, TFD_TIMER_ABSTIME, &when, NULL);
}

static void on_closed(uv_handle_t *handle)
{
    struct deadline_timer *timer = handle->data;
    close(timer->descriptor);
    free(timer);
}

void deadline_timer_free(struct deadline_timer *timer)
{
    uv_close((uv_handle_t *)&timer->poll, on_closed);
}
