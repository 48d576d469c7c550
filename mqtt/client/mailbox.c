/* Copies events and requests into single allocations, and queues them under one lock. */
#include "mqtt/client/mailbox.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/pack.h"

/* When this much is uncollected, Paho's receiver waits, and TCP then makes the broker wait too. */
#define MAX_EVENT_BYTES ((size_t)512 * 1024)

/*
 * Events that may wait wake the loop at this size. It is well under the client's pipeline, so that
 * the loop refills the pipeline before it is empty.
 */
#define BATCH_BYTES (24 * sizeof(struct client_event))

struct client_event *client_event_copy(const struct client_event *from)
{
    const struct mqtt_message *message = &from->message;
    size_t size = sizeof *from + packed_size(from->text) + packed_size(message->topic) +
                  packed_size(message->response_topic) + message->correlation_length +
                  (message->payload ? message->length + 1 : 0);
    struct client_event *event = alloc_zeroed(1, size);
    char *space = (char *)(event + 1);
    *event = *from;
    event->size = size;
    event->text = pack_text(&space, from->text);
    event->message.topic = pack_text(&space, message->topic);
    event->message.response_topic = pack_text(&space, message->response_topic);
    event->message.correlation =
        pack_bytes(&space, message->correlation, message->correlation_length);
    /* The payload comes last, so that a NUL follows it. */
    event->message.payload = pack_bytes(&space, message->payload, message->length);
    return event;
}

struct client_request *client_request_of_publication(const struct mqtt_publication *from)
{
    size_t extra = packed_size(from->topic) + packed_size(from->payload) +
                   packed_size(from->response_topic) + from->correlation_length + 1;
    struct client_request *request = alloc_zeroed(1, sizeof *request + extra);
    char *space = (char *)(request + 1);
    request->publication = *from;
    request->publication.topic = pack_text(&space, from->topic);
    request->publication.payload = pack_text(&space, from->payload ? from->payload : "");
    request->publication.response_topic = pack_text(&space, from->response_topic);
    request->publication.correlation =
        pack_bytes(&space, from->correlation, from->correlation_length);
    return request;
}

struct client_request *client_request_of_change(const struct filter_change *from)
{
    size_t extra = 0;
    for (size_t i = 0; i < from->count; i++)
        extra += sizeof(char *) + packed_size(from->filters[i]);
    struct client_request *request = alloc_zeroed(1, sizeof *request + extra);
    char **filters = (void *)(request + 1);
    char *space = (char *)(filters + from->count);
    for (size_t i = 0; i < from->count; i++) {
        filters[i] = space;
        pack_text(&space, from->filters[i]);
    }
    request->change = *from;
    request->change.filters = filters;
    return request;
}

struct mailbox *mailbox_new(void)
{
    struct mailbox *mailbox = alloc_zeroed(1, sizeof *mailbox);
    atomic_init(&mailbox->references, 2);
    mailbox->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (mailbox->event_fd < 0) {
        fprintf(stderr, "cannot start the MQTT client: %s\n", strerror(errno));
        abort();
    }
    STAILQ_INIT(&mailbox->events);
    STAILQ_INIT(&mailbox->requests);
    pthread_mutex_init(&mailbox->lock, NULL);
    pthread_cond_init(&mailbox->released, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&mailbox->work, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return mailbox;
}

void mailbox_drop(struct mailbox *mailbox)
{
    if (atomic_fetch_sub(&mailbox->references, 1) > 1)
        return;
    for (struct client_event *event = STAILQ_FIRST(&mailbox->events), *next; event; event = next) {
        next = STAILQ_NEXT(event, link);
        free(event);
    }
    while (!STAILQ_EMPTY(&mailbox->requests))
        free(mailbox_next_request(mailbox));
    pthread_cond_destroy(&mailbox->work);
    pthread_cond_destroy(&mailbox->released);
    pthread_mutex_destroy(&mailbox->lock);
    close(mailbox->event_fd);
    free(mailbox);
}

struct client_event *mailbox_collect(struct mailbox *mailbox)
{
    eventfd_t count;
    eventfd_read(mailbox->event_fd, &count);
    pthread_mutex_lock(&mailbox->lock);
    struct client_event *events = STAILQ_FIRST(&mailbox->events);
    bool was_full = mailbox->event_bytes > MAX_EVENT_BYTES;
    STAILQ_INIT(&mailbox->events);
    mailbox->event_bytes = 0;
    mailbox->signalled = false;
    pthread_mutex_unlock(&mailbox->lock);
    if (was_full)
        pthread_cond_signal(&mailbox->released);
    return events;
}

void mailbox_send(struct mailbox *mailbox, unsigned connection, struct client_request *request)
{
    request->connection = connection;
    pthread_mutex_lock(&mailbox->lock);
    bool was_empty = STAILQ_EMPTY(&mailbox->requests);
    STAILQ_INSERT_TAIL(&mailbox->requests, request, link);
    pthread_mutex_unlock(&mailbox->lock);
    if (was_empty)
        pthread_cond_signal(&mailbox->work);
}

void mailbox_release(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->holding = false;
    pthread_mutex_unlock(&mailbox->lock);
    pthread_cond_signal(&mailbox->released);
}

void mailbox_stop(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->stopping = true;
    pthread_mutex_unlock(&mailbox->lock);
    pthread_cond_signal(&mailbox->released);
    pthread_cond_signal(&mailbox->work);
}

/*
 * Call it with the lock held. It unlocks before waking the loop, which may pre-empt this thread and
 * would then block on the lock.
 */
static void append_and_unlock(struct mailbox *mailbox, struct client_event *event)
{
    STAILQ_INSERT_TAIL(&mailbox->events, event, link);
    mailbox->event_bytes += event->size;
    bool wake = !mailbox->signalled && (!event->may_wait || mailbox->event_bytes >= BATCH_BYTES);
    mailbox->signalled |= wake;
    pthread_mutex_unlock(&mailbox->lock);
    if (wake)
        eventfd_write(mailbox->event_fd, 1);
}

void mailbox_post(struct mailbox *mailbox, const struct client_event *event)
{
    struct client_event *copy = client_event_copy(event);
    pthread_mutex_lock(&mailbox->lock);
    append_and_unlock(mailbox, copy);
}

bool mailbox_post_message(struct mailbox *mailbox, struct client_event *event, bool hold)
{
    pthread_mutex_lock(&mailbox->lock);
    if (mailbox->stopping) {
        pthread_mutex_unlock(&mailbox->lock);
        free(event);
        return false;
    }
    mailbox->holding = hold;
    append_and_unlock(mailbox, event);

    pthread_mutex_lock(&mailbox->lock);
    while (!mailbox->stopping && (hold ? mailbox->holding : mailbox->event_bytes > MAX_EVENT_BYTES))
        pthread_cond_wait(&mailbox->released, &mailbox->lock);
    bool accepted = !mailbox->holding;
    pthread_mutex_unlock(&mailbox->lock);
    return accepted;
}

struct client_request *mailbox_next_request(struct mailbox *mailbox)
{
    struct client_request *request = STAILQ_FIRST(&mailbox->requests);
    STAILQ_REMOVE_HEAD(&mailbox->requests, link);
    return request;
}

void mailbox_wait(struct mailbox *mailbox, int64_t deadline)
{
    if (deadline == NEVER) {
        pthread_cond_wait(&mailbox->work, &mailbox->lock);
        return;
    }
    struct timespec until = {.tv_sec = (time_t)(deadline / SECOND),
                             .tv_nsec = (long)(deadline % SECOND) * 1000};
    pthread_cond_timedwait(&mailbox->work, &mailbox->lock, &until);
}
