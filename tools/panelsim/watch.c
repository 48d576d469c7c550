#include "tools/panelsim/watch.h"

#include <stdlib.h>
#include <unistd.h>

#include "drivers/base/alloc.h"

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct watch *watch = poll->data;
    (void)events;
    if (status < 0) /* libuv stops watching after an error */
        uv_poll_start(poll, UV_READABLE, on_poll);
    watch->ready(watch->context);
}

struct watch *watch_start(uv_loop_t *loop, int fd, void (*ready)(void *context), void *context)
{
    struct watch *watch = alloc_zeroed(1, sizeof *watch);
    *watch = (struct watch){.fd = fd, .ready = ready, .context = context};
    uv_poll_init(loop, &watch->poll, fd);
    watch->poll.data = watch;
    uv_poll_start(&watch->poll, UV_READABLE, on_poll);
    return watch;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void watch_close(struct watch **watch)
{
    if (!*watch)
        return;
    uv_close((uv_handle_t *)&(*watch)->poll, on_closed);
    close((*watch)->fd);
    *watch = NULL;
}
