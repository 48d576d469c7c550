/* The loop's side of the client. dialer.c has the thread that talks to Paho. */
#include "mqtt/client/client.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/dialer.h"
#include "mqtt/client/pace.h"

/* Enough to keep a window full, and so few that an urgent message waits behind little. */
#define PIPELINE 64
#define STOP_TIMEOUT_MS 2000
#define REMARKS_REMEMBERED 32
#define MOST_RESENDS 5

/* A publication that the owner has had no answer to. */
struct pending {
    struct pending *next;
    uint64_t serial; /* its tag on the other threads, since the owner's needn't be unique */
    uint64_t tag;
    struct parcel *copy; /* if it is to be sent again when the broker is busy */
    unsigned resends;
    bool waiting; /* for the pace to allow that */
};

struct mqtt_client {
    uv_poll_t bell;
    uv_timer_t timer; /* wakes the loop when the pace allows more; later, limits the stop */
    struct dialer *dialer;
    struct mailbox *mailbox;
    struct mqtt_callbacks callbacks;
    void *context;
    unsigned connection;                    /* its number, or 0 while disconnected */
    struct pending *pending, **pending_end; /* oldest first */
    uint64_t last_serial;
    size_t unfinished; /* of those, the ones that the broker is to answer */
    size_t waiting;    /* and the rest */
    struct pace pace;
    size_t sent_before_cut; /* of the unfinished: their refusals say nothing about the new pace */
    uint64_t remarked[REMARKS_REMEMBERED];
    size_t remark_count;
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

static void on_bell_closed(uv_handle_t *handle)
{
    struct mqtt_client *client = handle->data;
    uv_close((uv_handle_t *)&client->timer, on_timer_closed);
}

static void remove_pending(struct mqtt_client *client, struct pending **place)
{
    struct pending *pending = *place;
    *place = pending->next;
    if (*place == NULL)
        client->pending_end = place;
    free(pending->copy);
    free(pending);
}

static void forget_publications(struct mqtt_client *client)
{
    while (client->pending)
        remove_pending(client, &client->pending);
    client->unfinished = 0;
    client->waiting = 0;
    client->sent_before_cut = 0;
}

static void finish(struct mqtt_client *client, bool thread_finished)
{
    /* Closing the handle takes its descriptor's number out of epoll, so that must still be ours. */
    uv_close((uv_handle_t *)&client->bell, on_bell_closed);
    uv_timer_stop(&client->timer);
    forget_publications(client);
    dialer_release(client->dialer, thread_finished);
    client->dialer = NULL;
    client->mailbox = NULL;
}

static void on_stop_timeout(uv_timer_t *timer)
{
    finish(timer->data, false);
}

static void on_pace_timer(uv_timer_t *timer);

static void wake_for_room(struct mqtt_client *client)
{
    int64_t wait = client->pace.next_send - clock_monotonic();
    if ((wait > 0 || client->waiting > 0) && !client->stopping)
        uv_timer_start(&client->timer, on_pace_timer, (uint64_t)later(wait / MILLISECOND, 0) + 1,
                       0);
}

static void transmit(struct mqtt_client *client, const struct pending *pending,
                     const struct mqtt_publication *publication)
{
    struct parcel *parcel = parcel_of_publication(publication);
    parcel->publication.tag = pending->serial;
    client->unfinished++;
    pace_sent(&client->pace, clock_monotonic());
    wake_for_room(client);
    mailbox_send(client->mailbox, client->connection, parcel);
}

static void resend_waiting(struct mqtt_client *client)
{
    for (struct pending *each = client->pending; each && client->waiting > 0; each = each->next) {
        if (client->connection == 0 || pace_room(&client->pace, clock_monotonic()) == 0)
            break;
        if (!each->waiting)
            continue;
        each->waiting = false;
        client->waiting--;
        transmit(client, each, &each->copy->publication);
    }
    /* Also when the loop's idea of the time was old, and the timer early. */
    wake_for_room(client);
}

static void on_pace_timer(uv_timer_t *timer)
{
    resend_waiting(timer->data);
}

static void count_answer(struct mqtt_client *client, const struct notice *notice)
{
    client->unfinished--;
    if (!notice->text)
        pace_taken(&client->pace, clock_monotonic());
    if (client->sent_before_cut > 0) {
        client->sent_before_cut--;
    } else if (notice->too_fast) {
        pace_refused(&client->pace, clock_monotonic());
        client->sent_before_cut = client->unfinished;
    }
}

static void take_answer(struct mqtt_client *client, const struct notice *notice)
{
    struct pending **place = &client->pending;
    while (*place && (*place)->serial != notice->tag)
        place = &(*place)->next;
    struct pending *pending = *place;
    if (!pending)
        return;
    count_answer(client, notice);
    pending->waiting = notice->too_fast && pending->copy && pending->resends++ < MOST_RESENDS;
    client->waiting += pending->waiting;
    wake_for_room(client);
    if (pending->waiting)
        return;
    uint64_t tag = pending->tag;
    remove_pending(client, place);
    if (client->callbacks.published)
        client->callbacks.published(client->context, tag, notice->text);
}

static void count_loss(struct mqtt_client *client, const struct notice *notice)
{
    client->connection = 0;
    forget_publications(client);
    if (notice->too_fast)
        pace_lost(&client->pace, clock_monotonic());
    wake_for_room(client);
}

static bool is_news(struct mqtt_client *client, uint64_t subject)
{
    for (size_t i = 0; i < REMARKS_REMEMBERED; i++) {
        if (client->remarked[i] == subject)
            return false;
    }
    client->remarked[client->remark_count++ % REMARKS_REMEMBERED] = subject;
    return true;
}

static void deliver(struct mqtt_client *client, const struct notice *notice)
{
    const struct mqtt_callbacks *callbacks = &client->callbacks;
    if (client->stopping && notice->kind != NOTICE_PUBLISHED && notice->kind != NOTICE_FINISHED)
        return;
    switch (notice->kind) {
    case NOTICE_CONNECTED:
        client->connection = notice->connection;
        if (callbacks->connected)
            callbacks->connected(client->context, notice->version, notice->session_present);
        break;
    case NOTICE_SUBSCRIBED:
        if (callbacks->subscribed)
            callbacks->subscribed(client->context, notice->text);
        break;
    case NOTICE_DISCONNECTED:
        count_loss(client, notice);
        if (callbacks->disconnected)
            callbacks->disconnected(client->context, notice->text);
        break;
    case NOTICE_MESSAGE:
        client->message_given = true;
        if (callbacks->message)
            callbacks->message(client->context, &notice->message);
        break;
    case NOTICE_PUBLISHED:
        take_answer(client, notice);
        break;
    case NOTICE_FILTERS_ANSWERED:
        if (callbacks->filters_answered)
            callbacks->filters_answered(client->context, notice->tag, notice->text);
        break;
    case NOTICE_REMARK:
        if (callbacks->remark && is_news(client, notice->tag))
            callbacks->remark(client->context, notice->text);
        break;
    case NOTICE_FINISHED:
        finish(client, true);
        break;
    }
}

static void on_bell(uv_poll_t *bell, int status, int events)
{
    struct mqtt_client *client = bell->data;
    (void)status;
    (void)events;
    for (struct notice *notice = mailbox_collect(client->mailbox), *next; notice; notice = next) {
        next = notice->next;
        deliver(client, notice);
        free(notice);
    }
}

struct mqtt_client *mqtt_client_start(uv_loop_t *loop, const struct mqtt_options *options,
                                      const struct mqtt_callbacks *callbacks, void *context)
{
    struct mqtt_client *client = alloc_zeroed(1, sizeof *client);
    client->callbacks = *callbacks;
    client->context = context;
    client->pending_end = &client->pending;
    client->dialer = dialer_start(options);
    client->mailbox = dialer_mailbox(client->dialer);
    uv_poll_init(loop, &client->bell, client->mailbox->bell);
    uv_poll_start(&client->bell, UV_READABLE, on_bell);
    uv_timer_init(loop, &client->timer);
    client->bell.data = client;
    client->timer.data = client;
    return client;
}

size_t mqtt_client_room(const struct mqtt_client *client)
{
    if (client->connection == 0 || client->unfinished >= PIPELINE || client->waiting > 0)
        return 0;
    size_t paced = pace_room(&client->pace, clock_monotonic());
    return paced < PIPELINE - client->unfinished ? paced : PIPELINE - client->unfinished;
}

bool mqtt_client_publish(struct mqtt_client *client, const struct mqtt_publication *publication)
{
    if (client->connection == 0)
        return false;
    struct pending *pending = alloc_zeroed(1, sizeof *pending);
    pending->serial = ++client->last_serial;
    pending->tag = publication->tag;
    if (publication->resend_if_busy)
        pending->copy = parcel_of_publication(publication);
    *client->pending_end = pending;
    client->pending_end = &pending->next;
    transmit(client, pending, publication);
    return true;
}

static bool change_filters(struct mqtt_client *client, struct filter_change change)
{
    if (client->connection == 0)
        return false;
    mailbox_send(client->mailbox, client->connection, parcel_of_change(&change));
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
