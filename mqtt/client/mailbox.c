#include "mqtt/client/mailbox.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

/* Past this much unread, the receiver waits, and TCP makes the broker wait too. */
#define MAX_NOTICE_BYTES ((size_t)512 * 1024)

/* Well under the client's pipeline, so that the loop refills it before it runs dry. */
#define UNHURRIED_BYTES (24 * sizeof(struct notice))

static size_t length_of(const char *text)
{
    return text ? strlen(text) : 0;
}

/* Copies into zeroed space, and steps over a NUL. NULL gives NULL. */
static const char *pack(char **space, const void *bytes, size_t length)
{
    if (!bytes)
        return NULL;
    char *copy = memcpy(*space, bytes, length);
    *space += length + 1;
    return copy;
}

static const char *pack_text(char **space, const char *text)
{
    return pack(space, text, length_of(text));
}

static struct notice *notice_allocate(enum notice_kind kind, size_t extra)
{
    struct notice *notice = alloc_zeroed(1, sizeof *notice + extra);
    notice->kind = kind;
    notice->size = sizeof *notice + extra;
    return notice;
}

struct notice *notice_create(enum notice_kind kind, const char *text)
{
    struct notice *notice = notice_allocate(kind, length_of(text) + 1);
    char *space = notice->bytes;
    notice->text = pack_text(&space, text);
    return notice;
}

struct notice *notice_of_message(const struct mqtt_message *message)
{
    size_t extra = length_of(message->topic) + (message->payload ? message->length : 0) +
                   length_of(message->response_topic) + message->correlation_length + 4;
    struct notice *notice = notice_allocate(NOTICE_MESSAGE, extra);
    char *space = notice->bytes;
    notice->message = *message;
    notice->message.topic = pack_text(&space, message->topic);
    notice->message.payload = pack(&space, message->payload, message->length);
    notice->message.response_topic = pack_text(&space, message->response_topic);
    notice->message.correlation = pack(&space, message->correlation, message->correlation_length);
    return notice;
}

struct parcel *parcel_of_publication(const struct mqtt_publication *from)
{
    size_t extra = length_of(from->topic) + length_of(from->payload) +
                   length_of(from->response_topic) + from->correlation_length + 4;
    struct parcel *parcel = alloc_zeroed(1, sizeof *parcel + extra);
    char *space = parcel->bytes;
    parcel->publication = *from;
    parcel->publication.topic = pack_text(&space, from->topic);
    parcel->publication.payload = pack_text(&space, from->payload ? from->payload : "");
    parcel->publication.response_topic = pack_text(&space, from->response_topic);
    parcel->publication.correlation = pack(&space, from->correlation, from->correlation_length);
    return parcel;
}

struct parcel *parcel_of_change(const struct filter_change *from)
{
    size_t extra = 0;
    for (size_t i = 0; i < from->count; i++)
        extra += sizeof(char *) + strlen(from->filters[i]) + 1;
    struct parcel *parcel = alloc_zeroed(1, sizeof *parcel + extra);
    char **filters = (void *)(parcel + 1);
    char *space = (char *)(filters + from->count);
    for (size_t i = 0; i < from->count; i++) {
        filters[i] = space;
        pack_text(&space, from->filters[i]);
    }
    parcel->change = *from;
    parcel->change.filters = filters;
    return parcel;
}

void mailbox_init(struct mailbox *mailbox)
{
    *mailbox = (struct mailbox){.bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    if (mailbox->bell < 0) {
        fprintf(stderr, "cannot start the MQTT client: %s\n", strerror(errno));
        abort();
    }
    mailbox->notices_end = &mailbox->notices;
    mailbox->parcels_end = &mailbox->parcels;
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
    for (struct notice *notice = mailbox->notices, *next; notice; notice = next) {
        next = notice->next;
        free(notice);
    }
    while (mailbox->parcels)
        free(mailbox_next_parcel(mailbox));
    pthread_cond_destroy(&mailbox->work);
    pthread_cond_destroy(&mailbox->released);
    pthread_mutex_destroy(&mailbox->lock);
    close(mailbox->bell);
}

struct notice *mailbox_collect(struct mailbox *mailbox)
{
    eventfd_t rings;
    eventfd_read(mailbox->bell, &rings);
    pthread_mutex_lock(&mailbox->lock);
    struct notice *notices = mailbox->notices;
    bool was_full = mailbox->notice_bytes > MAX_NOTICE_BYTES;
    mailbox->notices = NULL;
    mailbox->notices_end = &mailbox->notices;
    mailbox->notice_bytes = 0;
    mailbox->rung = false;
    pthread_mutex_unlock(&mailbox->lock);
    if (was_full)
        pthread_cond_signal(&mailbox->released);
    return notices;
}

void mailbox_send(struct mailbox *mailbox, unsigned connection, struct parcel *parcel)
{
    parcel->connection = connection;
    pthread_mutex_lock(&mailbox->lock);
    bool was_empty = !mailbox->parcels;
    *mailbox->parcels_end = parcel;
    mailbox->parcels_end = &parcel->next;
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

/* Takes the lock held, and rings only once it is free, since the loop may pre-empt this thread. */
static void append_and_unlock(struct mailbox *mailbox, struct notice *notice, size_t wake_past)
{
    *mailbox->notices_end = notice;
    mailbox->notices_end = &notice->next;
    mailbox->notice_bytes += notice->size;
    bool ring = !mailbox->rung && mailbox->notice_bytes > wake_past;
    mailbox->rung |= ring;
    pthread_mutex_unlock(&mailbox->lock);
    if (ring)
        eventfd_write(mailbox->bell, 1);
}

void mailbox_post(struct mailbox *mailbox, struct notice *notice)
{
    pthread_mutex_lock(&mailbox->lock);
    append_and_unlock(mailbox, notice, 0);
}

void mailbox_post_unhurried(struct mailbox *mailbox, struct notice *notice)
{
    pthread_mutex_lock(&mailbox->lock);
    append_and_unlock(mailbox, notice, UNHURRIED_BYTES);
}

bool mailbox_post_message(struct mailbox *mailbox, struct notice *notice, bool hold)
{
    pthread_mutex_lock(&mailbox->lock);
    if (mailbox->stopping) {
        pthread_mutex_unlock(&mailbox->lock);
        free(notice);
        return false;
    }
    mailbox->holding = hold;
    append_and_unlock(mailbox, notice, 0);

    pthread_mutex_lock(&mailbox->lock);
    while (!mailbox->stopping &&
           (hold ? mailbox->holding : mailbox->notice_bytes > MAX_NOTICE_BYTES))
        pthread_cond_wait(&mailbox->released, &mailbox->lock);
    bool accepted = !mailbox->holding;
    pthread_mutex_unlock(&mailbox->lock);
    return accepted;
}

struct parcel *mailbox_next_parcel(struct mailbox *mailbox)
{
    struct parcel *parcel = mailbox->parcels;
    if (parcel)
        mailbox->parcels = parcel->next;
    if (!mailbox->parcels)
        mailbox->parcels_end = &mailbox->parcels;
    return parcel;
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
