/* A descriptor that the loop watches for input. The watch owns it. */
#ifndef PANELSIM_WATCH_H
#define PANELSIM_WATCH_H

#include <uv.h>

struct watch {
    uv_poll_t poll;
    int fd;
    void (*ready)(void *context); /* on errors too, which the next read will name */
    void *context;
};

struct watch *watch_start(uv_loop_t *loop, int fd, void (*ready)(void *context), void *context);

/* Closes the descriptor and clears the pointer, which may be NULL already. */
void watch_close(struct watch **watch);

#endif
