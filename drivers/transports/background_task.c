/*
 * Runs one blocking call on a thread of its own, and wakes the loop with the result. A task is
 * freed by whichever side is last: the loop, or the thread of an abandoned task.
 */
#include "drivers/transports/background_task.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

/* Enough for getaddrinfo. The default of 8 MiB would exhaust a 32-bit address space. */
#define STACK_SIZE ((size_t)512 * 1024)

struct background_task {
    void (*work)(void *data);
    void (*discard)(void *data);
    void *data;
    pthread_mutex_t lock;
    uv_async_t *done; /* NULL once abandoned */
    bool finished;
};

bool background_task_detach(void *(*work)(void *data), void *data)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    /* The thread inherits this mask, so that no signal interrupts its system calls. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    int error = pthread_create(&thread, &attributes, work, data);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return error == 0;
}

static void destroy(struct background_task *task)
{
    pthread_mutex_destroy(&task->lock);
    free(task);
}

static void *run(void *argument)
{
    struct background_task *task = argument;
    task->work(task->data);
    pthread_mutex_lock(&task->lock);
    bool abandoned = task->done == NULL;
    task->finished = true;
    if (!abandoned)
        uv_async_send(task->done);
    pthread_mutex_unlock(&task->lock);
    if (abandoned) {
        task->discard(task->data);
        destroy(task);
    }
    return NULL;
}

struct background_task *background_task_start(void (*work)(void *data), void (*discard)(void *data),
                                              void *data, uv_async_t *done)
{
    struct background_task *task = alloc_zeroed(1, sizeof *task);
    *task = (struct background_task){.work = work, .discard = discard, .data = data, .done = done};
    pthread_mutex_init(&task->lock, NULL);
    if (background_task_detach(run, task))
        return task;
    destroy(task);
    return NULL;
}

void *background_task_collect(struct background_task *task)
{
    pthread_mutex_lock(&task->lock);
    void *data = task->finished ? task->data : NULL;
    pthread_mutex_unlock(&task->lock);
    if (data != NULL)
        destroy(task);
    return data;
}

void background_task_abandon(struct background_task *task)
{
    pthread_mutex_lock(&task->lock);
    bool finished = task->finished;
    task->done = NULL;
    pthread_mutex_unlock(&task->lock);
    if (finished) {
        task->discard(task->data);
        destroy(task);
    }
}
