/*
 * The loop's side of the client. Calls become requests in the mailbox, and events from the mailbox
 * become callbacks. This side also limits the rate, and resends what a busy broker refused.
 *
 * Each module of this folder uses only those to its right:
 * client > client_thread > connection > pubsub > connection_state > mailbox.
 * The folder's other modules are helpers, which use none of these.
 */
#include "mqtt/client/client.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/backoff.h"
#include "mqtt/client/client_thread.h"

/*
 * The most unanswered publications: enough to keep the broker's window full, and few enough that an
 * urgent message doesn't wait long.
 */
#define PIPELINE 64
#define STOP_TIMEOUT_MS 2000
#define WARNINGS_REMEMBERED 32
#define MAX_RESENDS 5

/* A publication that the owner has had no answer to. */
struct pending {
    TAILQ_ENTRY(pending) link;
    uint64_t serial; /* the tag on the other threads; the owner's may repeat */
    uint64_t tag;
    struct client_request *copy; /* kept only for `resend_if_busy` */
    unsigned resends;
    bool waiting; /* for the rate limit to allow a resend */
};

struct mqtt_client {
    uv_poll_t poll;   /* of the mailbox's event_fd */
    uv_timer_t timer; /* for the rate limit, and later for the time limit on stopping */
    pthread_t thread;
    struct mailbox *mailbox;
    struct mqtt_callbacks callbacks;
    void *context;
    unsigned connection;           /* the current one's number, or 0 */
    TAILQ_HEAD(, pending) pending; /* oldest first */
    uint64_t last_serial;
    size_t unfinished; /* pending publications that the broker has yet to answer */
    size_t waiting;    /* pending publications that wait to be resent */
    struct rate_limit rate_limit;
    size_t sent_before_cut; /* unfinished ones that were sent before the rate was last cut */
    uint64_t warned[WARNINGS_REMEMBERED];
    size_t warning_count;
    bool message_given; /* and not yet acknowledged */
    bool stopping;
    void (*stopped)(void *context);
};

static void on_timer_closed(uv_handle_t *handle)
{
    struct mqtt_client *client = handle->data;
    void (*stopped)(void *context) = client->stopped;
    void *context = client->context;
    free(client);
    if (stopped)
        stopped(context);
}

static void on_poll_closed(uv_handle_t *handle)
{
    struct mqtt_client *client = handle->data;
    uv_close((uv_handle_t *)&client->timer, on_timer_closed);
}

static void remove_pending(struct mqtt_client *client, struct pending *pending)
{
    TAILQ_REMOVE(&client->pending, pending, link);
    free(pending->copy);
    free(pending);
}

static void forget_publications(struct mqtt_client *client)
{
    for (struct pending *each = TAILQ_FIRST(&client->pending), *next; each; each = next) {
        next = TAILQ_NEXT(each, link);
        remove_pending(client, each);
    }
    client->unfinished = 0;
    client->waiting = 0;
    client->sent_before_cut = 0;
}

static void finish(struct mqtt_client *client, bool thread_finished)
{
    /*
     * Closing the handle removes its descriptor from epoll, so do it before the mailbox closes that
     * descriptor and the number can be reused.
     */
    uv_close((uv_handle_t *)&client->poll, on_poll_closed);
    uv_timer_stop(&client->timer);
    forget_publications(client);
    /* A thread that is stuck, as in a DNS look-up, is left to end and clean up by itself. */
    if (thread_finished)
        pthread_join(client->thread, NULL);
    else
        pthread_detach(client->thread);
    mailbox_drop(client->mailbox);
    client->mailbox = NULL;
}

static void on_stop_timeout(uv_timer_t *timer)
{
    finish(timer->data, false);
}

static void on_rate_timer(uv_timer_t *timer);

/* Sets the timer for when the rate limit next allows a publication. */
static void wake_for_room(struct mqtt_client *client)
{
    int64_t wait = client->rate_limit.next_send - clock_monotonic();
    if ((wait > 0 || client->waiting > 0) && !client->stopping)
        uv_timer_start(&client->timer, on_rate_timer, (uint64_t)later(wait / MILLISECOND, 0) + 1,
                       0);
}

static void transmit(struct mqtt_client *client, const struct pending *pending,
                     const struct mqtt_publication *publication)
{
    struct client_request *request = client_request_of_publication(publication);
    request->publication.tag = pending->serial;
    client->unfinished++;
    rate_limit_sent(&client->rate_limit, clock_monotonic());
    wake_for_room(client);
    mailbox_send(client->mailbox, client->connection, request);
}

/* Resends refused publications, as far as the rate allows. */
static void on_rate_timer(uv_timer_t *timer)
{
    struct mqtt_client *client = timer->data;
    for (struct pending *each = TAILQ_FIRST(&client->pending); each && client->waiting > 0;
         each = TAILQ_NEXT(each, link)) {
        if (client->connection == 0 || rate_limit_room(&client->rate_limit, clock_monotonic()) == 0)
            break;
        if (!each->waiting)
            continue;
        each->waiting = false;
        client->waiting--;
        transmit(client, each, &each->copy->publication);
    }
    /* The timer may have fired early, if the loop's cached time was old, so always set it again. */
    wake_for_room(client);
}

static void take_answer(struct mqtt_client *client, const struct client_event *event)
{
    struct pending *pending = TAILQ_FIRST(&client->pending);
    while (pending && pending->serial != event->tag)
        pending = TAILQ_NEXT(pending, link);
    if (!pending)
        return;
    client->unfinished--;
    if (!event->refusal)
        rate_limit_accepted(&client->rate_limit, clock_monotonic());
    /* Refusals of what was sent before a cut say nothing about the new rate. */
    if (client->sent_before_cut > 0) {
        client->sent_before_cut--;
    } else if (event->too_fast) {
        rate_limit_refused(&client->rate_limit, clock_monotonic());
        client->sent_before_cut = client->unfinished;
    }
    pending->waiting = event->too_fast && pending->copy && pending->resends++ < MAX_RESENDS;
    client->waiting += pending->waiting;
    wake_for_room(client);
    if (pending->waiting)
        return;
    uint64_t tag = pending->tag;
    remove_pending(client, pending);
    if (client->callbacks.published)
        client->callbacks.published(client->context, tag, event->refusal);
}

static void deliver(struct mqtt_client *client, const struct client_event *event)
{
    const struct mqtt_callbacks *callbacks = &client->callbacks;
    if (client->stopping && event->kind != CLIENT_PUBLISHED && event->kind != CLIENT_FINISHED)
        return;
    switch (event->kind) {
    case CLIENT_CONNECTED:
        client->connection = event->connection;
        if (callbacks->connected)
            callbacks->connected(client->context, event->version, event->session_present);
        break;
    case CLIENT_SUBSCRIBED:
        if (callbacks->subscribed)
            callbacks->subscribed(client->context, event->text);
        break;
    case CLIENT_DISCONNECTED:
        client->connection = 0;
        forget_publications(client);
        if (event->too_fast)
            rate_limit_lost(&client->rate_limit, clock_monotonic());
        wake_for_room(client);
        if (callbacks->disconnected)
            callbacks->disconnected(client->context, event->text);
        break;
    case CLIENT_MESSAGE:
        client->message_given = true;
        if (callbacks->message)
            callbacks->message(client->context, &event->message);
        break;
    case CLIENT_PUBLISHED:
        take_answer(client, event);
        break;
    case CLIENT_FILTERS_ANSWERED:
        if (callbacks->filters_answered)
            callbacks->filters_answered(client->context, event->tag, event->refusal);
        break;
    case CLIENT_WARNING:
        for (size_t i = 0; i < WARNINGS_REMEMBERED; i++) {
            if (client->warned[i] == event->tag)
                return;
        }
        client->warned[client->warning_count++ % WARNINGS_REMEMBERED] = event->tag;
        if (callbacks->warning)
            callbacks->warning(client->context, event->text);
        break;
    case CLIENT_FINISHED:
        finish(client, true);
        break;
    }
}

static void on_events(uv_poll_t *handle, int status, int ready)
{
    struct mqtt_client *client = handle->data;
    (void)status;
    (void)ready;
    for (struct client_event *event = mailbox_collect(client->mailbox), *next; event;
         event = next) {
        next = STAILQ_NEXT(event, link);
        deliver(client, event);
        free(event);
    }
}

struct mqtt_client *mqtt_client_start(uv_loop_t *loop, const struct mqtt_options *options,
                                      const struct mqtt_callbacks *callbacks, void *context)
{
    struct mqtt_client *client = alloc_zeroed(1, sizeof *client);
    client->callbacks = *callbacks;
    client->context = context;
    TAILQ_INIT(&client->pending);
    client->mailbox = mailbox_new();
    client->thread = client_thread_start(options, client->mailbox);
    uv_poll_init(loop, &client->poll, client->mailbox->event_fd);
    uv_poll_start(&client->poll, UV_READABLE, on_events);
    uv_timer_init(loop, &client->timer);
    client->poll.data = client;
    client->timer.data = client;
    return client;
}

size_t mqtt_client_room(const struct mqtt_client *client)
{
    if (client->connection == 0 || client->unfinished >= PIPELINE || client->waiting > 0)
        return 0;
    size_t allowed = rate_limit_room(&client->rate_limit, clock_monotonic());
    return allowed < PIPELINE - client->unfinished ? allowed : PIPELINE - client->unfinished;
}

bool mqtt_client_publish(struct mqtt_client *client, const struct mqtt_publication *publication)
{
    if (client->connection == 0)
        return false;
    struct pending *pending = alloc_zeroed(1, sizeof *pending);
    pending->serial = ++client->last_serial;
    pending->tag = publication->tag;
    if (publication->resend_if_busy)
        pending->copy = client_request_of_publication(publication);
    TAILQ_INSERT_TAIL(&client->pending, pending, link);
    transmit(client, pending, publication);
    return true;
}

static bool change_filters(struct mqtt_client *client, struct filter_change change)
{
    if (client->connection == 0)
        return false;
    mailbox_send(client->mailbox, client->connection, client_request_of_change(&change));
    return true;
}

bool mqtt_client_subscribe(struct mqtt_client *client, char *const *filters, size_t count,
                           uint64_t tag)
{
    return change_filters(client, (struct filter_change){filters, count, tag, .adding = true});
}

bool mqtt_client_unsubscribe(struct mqtt_client *client, char *const *filters, size_t count,
                             uint64_t tag)
{
    return change_filters(client, (struct filter_change){filters, count, tag, .adding = false});
}

/* A stray call must not release a message that the owner has yet to see. */
void mqtt_client_acknowledge(struct mqtt_client *client)
{
    if (client->message_given && !client->stopping)
        mailbox_release(client->mailbox);
    client->message_given = false;
}

void mqtt_client_stop(struct mqtt_client *client, void (*stopped)(void *context))
{
    if (client->stopping)
        return;
    client->stopping = true;
    client->stopped = stopped;
    client->connection = 0;
    mailbox_stop(client->mailbox);
    uv_update_time(client->timer.loop);
    uv_timer_start(&client->timer, on_stop_timeout, STOP_TIMEOUT_MS, 0);
}
