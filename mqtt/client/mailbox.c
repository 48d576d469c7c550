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
 * Batched events wake the loop at this size. It is well under the client's pipeline, so that the
 * loop refills the pipeline before it is empty.
 */
#define BATCH_BYTES (24 * sizeof(struct client_event))

static struct client_event *allocate_event(enum client_event_kind kind, size_t extra)
{
    struct client_event *event = alloc_zeroed(1, sizeof *event + extra);
    event->kind = kind;
    event->size = sizeof *event + extra;
    return event;
}

struct client_event *client_event_new(enum client_event_kind kind, const char *text)
{
    struct client_event *event = allocate_event(kind, packed_size(text));
    char *space = event->bytes;
    event->text = pack_text(&space, text);
    return event;
}

struct client_event *client_event_of_message(const struct mqtt_message *message)
{
    size_t extra = packed_size(message->topic) + (message->payload ? message->length : 0) +
                   packed_size(message->response_topic) + message->correlation_length + 2;
    struct client_event *event = allocate_event(CLIENT_MESSAGE, extra);
    char *space = event->bytes;
    event->message = *message;
    event->message.topic = pack_text(&space, message->topic);
    event->message.payload = pack_bytes(&space, message->payload, message->length);
    space++; /* leaves a NUL after the payload */
    event->message.response_topic = pack_text(&space, message->response_topic);
    event->message.correlation =
        pack_bytes(&space, message->correlation, message->correlation_length);
    return event;
}

struct client_request *client_request_of_publication(const struct mqtt_publication *from)
{
    size_t extra = packed_size(from->topic) + packed_size(from->payload) +
                   packed_size(from->response_topic) + from->correlation_length + 1;
    struct client_request *request = alloc_zeroed(1, sizeof *request + extra);
    char *space = request->bytes;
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

void mailbox_init(struct mailbox *mailbox)
{
    *mailbox = (struct mailbox){.event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    if (mailbox->event_fd < 0) {
        fprintf(stderr, "cannot start the MQTT client: %s\n", strerror(errno));
        abort();
    }
    mailbox->events_end = &mailbox->events;
    mailbox->requests_end = &mailbox->requests;
    pthread_mutex_init(&mailbox->lock, NULL);
    pthread_cond_init(&mailbox->released, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&mailbox->work, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

void mailbox_destroy(struct mailbox *mailbox)
{
    for (struct client_event *event = mailbox->events, *next; event; event = next) {
        next = event->next;
        free(event);
    }
    while (mailbox->requests)
        free(mailbox_next_request(mailbox));
    pthread_cond_destroy(&mailbox->work);
    pthread_cond_destroy(&mailbox->released);
    pthread_mutex_destroy(&mailbox->lock);
    close(mailbox->event_fd);
}

struct client_event *mailbox_collect(struct mailbox *mailbox)
{
    eventfd_t count;
    eventfd_read(mailbox->event_fd, &count);
    pthread_mutex_lock(&mailbox->lock);
    struct client_event *events = mailbox->events;
    bool was_full = mailbox->event_bytes > MAX_EVENT_BYTES;
    mailbox->events = NULL;
    mailbox->events_end = &mailbox->events;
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
    bool was_empty = !mailbox->requests;
    *mailbox->requests_end = request;
    mailbox->requests_end = &request->next;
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
static void append_and_unlock(struct mailbox *mailbox, struct client_event *event, size_t wake_at)
{
    *mailbox->events_end = event;
    mailbox->events_end = &event->next;
    mailbox->event_bytes += event->size;
    bool wake = !mailbox->signalled && mailbox->event_bytes >= wake_at;
    mailbox->signalled |= wake;
    pthread_mutex_unlock(&mailbox->lock);
    if (wake)
        eventfd_write(mailbox->event_fd, 1);
}

void mailbox_post(struct mailbox *mailbox, struct client_event *event)
{
    pthread_mutex_lock(&mailbox->lock);
    append_and_unlock(mailbox, event, 0);
}

void mailbox_post_batched(struct mailbox *mailbox, struct client_event *event)
{
    pthread_mutex_lock(&mailbox->lock);
    append_and_unlock(mailbox, event, BATCH_BYTES);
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
    append_and_unlock(mailbox, event, 0);

    pthread_mutex_lock(&mailbox->lock);
    while (!mailbox->stopping && (hold ? mailbox->holding : mailbox->event_bytes > MAX_EVENT_BYTES))
        pthread_cond_wait(&mailbox->released, &mailbox->lock);
    bool accepted = !mailbox->holding;
    pthread_mutex_unlock(&mailbox->lock);
    return accepted;
}

struct client_request *mailbox_next_request(struct mailbox *mailbox)
{
    struct client_request *request = mailbox->requests;
    if (request)
        mailbox->requests = request->next;
    if (!mailbox->requests)
        mailbox->requests_end = &mailbox->requests;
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
