/*
 * The queues between the client's threads. Requests go from the loop to the client's thread, and
 * events go to the loop from that thread and from Paho's callbacks. The lock also guards the
 * connection's shared state. It is never held across a call to Paho or to the owner, so the loop
 * never waits long for it.
 */
#ifndef PANELD_MQTT_CLIENT_MAILBOX_H
#define PANELD_MQTT_CLIENT_MAILBOX_H

#include <pthread.h>
#include <stdatomic.h>

#include "mqtt/client/types.h"

enum client_event_kind {
    CLIENT_CONNECTED,
    CLIENT_SUBSCRIBED,
    CLIENT_DISCONNECTED,
    CLIENT_MESSAGE,
    CLIENT_PUBLISHED,
    CLIENT_FILTERS_ANSWERED,
    CLIENT_WARNING,  /* warnings that say the same have the same tag */
    CLIENT_FINISHED, /* the client's thread is ending */
};

/* For the loop. It holds the bytes that it points to, so one free() releases it. */
struct client_event {
    struct client_event *next;
    enum client_event_kind kind;
    size_t size;
    const char *text; /* the problem, reason or refusal; or NULL */
    uint64_t tag;
    bool too_fast; /* the refusal or the loss may come from a limit on the rate */
    unsigned connection;
    enum mqtt_version version;
    bool session_present;
    struct mqtt_message message;
    char bytes[];
};

struct filter_change {
    char *const *filters;
    size_t count;
    uint64_t tag;
    bool adding;
};

/* For the broker: `change` if that has any filters, or else `publication`. One free() too. */
struct client_request {
    struct client_request *next;
    unsigned connection; /* the request is dropped if this connection has ended */
    struct mqtt_publication publication;
    struct filter_change change;
    char bytes[];
};

struct mailbox {
    pthread_mutex_t lock;
    pthread_cond_t work;     /* wakes the client's thread */
    pthread_cond_t released; /* wakes Paho's receiver */
    /*
     * Readable when there are events. With uv_async, the loop would spin until a pre-empted sender
     * ran again.
     */
    int event_fd;
    bool signalled; /* event_fd has been written since the last collection */
    struct client_event *events, **events_end;
    size_t event_bytes;
    struct client_request *requests, **requests_end;
    bool holding; /* Paho's receiver is waiting for mailbox_release */
    atomic_bool stopping;
};

struct client_event *client_event_new(enum client_event_kind kind, const char *text);

/* `message->payload` needs no NUL after it. */
struct client_event *client_event_of_message(const struct mqtt_message *message);

struct client_request *client_request_of_publication(const struct mqtt_publication *from);
struct client_request *client_request_of_change(const struct filter_change *from);

void mailbox_init(struct mailbox *mailbox);
void mailbox_destroy(struct mailbox *mailbox);

/* The loop's side. The caller owns the events that it collects, and gives up its request. */
struct client_event *mailbox_collect(struct mailbox *mailbox);
void mailbox_send(struct mailbox *mailbox, unsigned connection, struct client_request *request);
void mailbox_release(struct mailbox *mailbox);
void mailbox_stop(struct mailbox *mailbox);

/* The other threads' side. The mailbox takes over each event. */
void mailbox_post(struct mailbox *mailbox, struct client_event *event);

/* Wakes the loop only once several events have gathered, so another post must be sure to follow. */
void mailbox_post_batched(struct mailbox *mailbox, struct client_event *event);

/*
 * With `hold`, waits until the loop calls mailbox_release. Otherwise it waits only while the loop
 * is far behind. Returns false if the client stopped first.
 */
bool mailbox_post_message(struct mailbox *mailbox, struct client_event *event, bool hold);

/* With the lock held: the next request, which the caller owns, or NULL. */
struct client_request *mailbox_next_request(struct mailbox *mailbox);

/* With the lock held: sleeps until `work` is signalled or the monotonic deadline, or NEVER. */
void mailbox_wait(struct mailbox *mailbox, int64_t deadline);

#endif
