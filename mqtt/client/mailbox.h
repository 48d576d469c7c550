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
#include <sys/queue.h>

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

struct client_event {
    STAILQ_ENTRY(client_event) link;
    enum client_event_kind kind;
    size_t size;         /* of a copy's allocation */
    const char *text;    /* the problem, reason or warning; or NULL */
    const char *refusal; /* static text, which is not copied; or NULL */
    uint64_t tag;
    bool too_fast; /* the refusal or the loss may come from a limit on the rate */
    bool may_wait; /* another event is sure to follow, so the loop is woken for several at once */
    unsigned connection;
    enum mqtt_version version;
    bool session_present;
    struct mqtt_message message;
};

struct filter_change {
    char *const *filters;
    size_t count;
    uint64_t tag;
    bool adding;
};

/* For the broker: `change` if that has any filters, or else `publication`. */
struct client_request {
    STAILQ_ENTRY(client_request) link;
    unsigned connection; /* the request is dropped if this connection has ended */
    struct mqtt_publication publication;
    struct filter_change change;
};

struct mailbox {
    atomic_int references; /* one for the loop, and one for the client's thread */
    pthread_mutex_t lock;
    pthread_cond_t work;     /* wakes the client's thread */
    pthread_cond_t released; /* wakes Paho's receiver */
    /*
     * Readable when there are events. With uv_async, the loop would spin until a pre-empted sender
     * ran again.
     */
    int event_fd;
    bool signalled; /* event_fd has been written since the last collection */
    STAILQ_HEAD(, client_event) events;
    size_t event_bytes;
    STAILQ_HEAD(, client_request) requests;
    bool holding; /* Paho's receiver is waiting for mailbox_release */
    atomic_bool stopping;
};

/* Each of these copies holds the bytes that it points to, so one free() releases it. */
struct client_event *client_event_copy(const struct client_event *from);
struct client_request *client_request_of_publication(const struct mqtt_publication *from);
struct client_request *client_request_of_change(const struct filter_change *from);

/* The mailbox is freed when both the loop and the client's thread have dropped it. */
struct mailbox *mailbox_new(void);
void mailbox_drop(struct mailbox *mailbox);

/* The loop's side. The caller owns the events that it collects, and gives up its request. */
struct client_event *mailbox_collect(struct mailbox *mailbox);
void mailbox_send(struct mailbox *mailbox, unsigned connection, struct client_request *request);
void mailbox_release(struct mailbox *mailbox);
void mailbox_stop(struct mailbox *mailbox);

/* The other threads' side. The event is copied. */
void mailbox_post(struct mailbox *mailbox, const struct client_event *event);

/*
 * Takes over a copy of a CLIENT_MESSAGE. With `hold`, waits until the loop calls mailbox_release;
 * otherwise only while the loop is far behind. Returns false if the client stopped first.
 */
bool mailbox_post_message(struct mailbox *mailbox, struct client_event *event, bool hold);

/* With the lock held: the next request, which the caller then owns. There must be one. */
struct client_request *mailbox_next_request(struct mailbox *mailbox);

/* With the lock held: sleeps until `work` is signalled or the monotonic deadline, or NEVER. */
void mailbox_wait(struct mailbox *mailbox, int64_t deadline);

#endif
