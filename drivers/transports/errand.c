#include "drivers/transports/errand.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

/* Enough for getaddrinfo. The default of 8 MiB would exhaust a 32-bit address space. */
#define STACK_SIZE ((size_t)512 * 1024)

struct errand {
    void (*work)(void *data);
    void (*discard)(void *data);
    void *data;
    pthread_mutex_t lock;
    uv_async_t *done; /* NULL once abandoned */
    bool finished;
};

bool errand_detach(void *(*work)(void *data), void *data)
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

static void destroy(struct errand *errand)
{
    pthread_mutex_destroy(&errand->lock);
    free(errand);
}

static void *run(void *argument)
{
    struct errand *errand = argument;
    errand->work(errand->data);
    pthread_mutex_lock(&errand->lock);
    bool abandoned = errand->done == NULL;
    errand->finished = true;
    if (!abandoned)
        uv_async_send(errand->done);
    pthread_mutex_unlock(&errand->lock);
    if (abandoned) {
        errand->discard(errand->data);
        destroy(errand);
    }
    return NULL;
}

struct errand *errand_start(void (*work)(void *data), void (*discard)(void *data), void *data,
                            uv_async_t *done)
{
    struct errand *errand = alloc_zeroed(1, sizeof *errand);
    *errand = (struct errand){.work = work, .discard = discard, .data = data, .done = done};
    pthread_mutex_init(&errand->lock, NULL);
    if (errand_detach(run, errand))
        return errand;
    destroy(errand);
    return NULL;
}

void *errand_collect(struct errand *errand)
{
    pthread_mutex_lock(&errand->lock);
    void *data = errand->finished ? errand->data : NULL;
    pthread_mutex_unlock(&errand->lock);
    if (data != NULL)
        destroy(errand);
    return data;
}

void errand_abandon(struct errand *errand)
{
    pthread_mutex_lock(&errand->lock);
    bool finished = errand->finished;
    errand->done = NULL;
    pthread_mutex_unlock(&errand->lock);
    if (finished) {
        errand->discard(errand->data);
        destroy(errand);
    }
}
