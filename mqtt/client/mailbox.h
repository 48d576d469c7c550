/*
 * What passes between the loop, the client's own thread and Paho's callbacks. Its lock is never
 * held across a call to Paho or to the owner, so the loop waits only for a few pointer moves.
 */
#ifndef PANELD_MQTT_CLIENT_MAILBOX_H
#define PANELD_MQTT_CLIENT_MAILBOX_H

#include <pthread.h>
#include <stdatomic.h>

#include "mqtt/client/client.h"

enum notice_kind {
    NOTICE_CONNECTED,
    NOTICE_SUBSCRIBED,
    NOTICE_DISCONNECTED,
    NOTICE_MESSAGE,
    NOTICE_PUBLISHED,
    NOTICE_FILTERS_ANSWERED,
    NOTICE_REMARK,   /* its tag is the same for those that say the same */
    NOTICE_FINISHED, /* the client's thread is ending */
};

/* For the loop. One block, with the bytes that it points to; release it with free(). */
struct notice {
    struct notice *next;
    enum notice_kind kind;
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

/* For the broker: a change of filters if that has any, or else a publication. One block too. */
struct parcel {
    struct parcel *next;
    unsigned connection; /* it is dropped if that one has ended */
    struct mqtt_publication publication;
    struct filter_change change;
    char bytes[];
};

struct mailbox {
    pthread_mutex_t lock;
    pthread_cond_t work;     /* wakes the client's thread */
    pthread_cond_t released; /* wakes Paho's receiver */
    /* Readable when there are notices. uv_async would spin until a pre-empted poster ran again. */
    int bell;
    bool rung;
    struct notice *notices, **notices_end;
    size_t notice_bytes;
    struct parcel *parcels, **parcels_end;
    bool holding;
    atomic_bool stopping;
};

struct notice *notice_create(enum notice_kind kind, const char *text);

/* `message->payload` needs no NUL after it. */
struct notice *notice_of_message(const struct mqtt_message *message);

struct parcel *parcel_of_publication(const struct mqtt_publication *from);
struct parcel *parcel_of_change(const struct filter_change *from);

void mailbox_init(struct mailbox *mailbox);
void mailbox_destroy(struct mailbox *mailbox);

/* The loop's side. It owns the list that it collects, and gives up the parcel that it sends. */
struct notice *mailbox_collect(struct mailbox *mailbox);
void mailbox_send(struct mailbox *mailbox, unsigned connection, struct parcel *parcel);
void mailbox_release(struct mailbox *mailbox);
void mailbox_stop(struct mailbox *mailbox);

/* The other threads' side. These take the notice. */
void mailbox_post(struct mailbox *mailbox, struct notice *notice);

/* Wakes the loop only once several have gathered, so another post must be sure to follow. */
void mailbox_post_unhurried(struct mailbox *mailbox, struct notice *notice);

/*
 * Waits until the loop releases the message if `hold`, and otherwise only while the loop is far
 * behind. False if the client stopped first.
 */
bool mailbox_post_message(struct mailbox *mailbox, struct notice *notice, bool hold);

/* With the lock held: the next parcel, which the caller owns, or NULL. */
struct parcel *mailbox_next_parcel(struct mailbox *mailbox);

/* With the lock held: sleeps until `work` is signalled or the monotonic deadline, or NEVER. */
void mailbox_wait(struct mailbox *mailbox, int64_t deadline);

#endif
