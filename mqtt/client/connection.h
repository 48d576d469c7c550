/*
 * One attempt to connect, and the connection that comes of it, on a Paho handle of its own: so
 * nothing of an earlier connection is ever resent by Paho, and the version can change.
 *
 * Private to the client. The functions run on the client's own thread, and may block.
 */
#ifndef PANELD_MQTT_CLIENT_CONNECTION_H
#define PANELD_MQTT_CLIENT_CONNECTION_H

#include <MQTTAsync.h>

#include "mqtt/client/broker.h"
#include "mqtt/client/mailbox.h"
#include "mqtt/client/retry.h"

/* The most publications awaiting the broker's answer. */
#define MAX_WINDOW 64

#define LARGEST_PACKET ((size_t)268435455)

/* How long the broker has to answer, once a message can have reached it. */
#define ANSWER_SECONDS 10

/* MQTT 5's Subscription Identifiers, for a subscription that `shows_retain`. */
enum {
    SUBSCRIPTION_REPLAYS = 1,
    SUBSCRIPTION_LIVE
};

struct connection;

/* A publication that Paho has: the context of its callbacks. */
struct flight {
    struct connection *connection; /* NULL while the slot is free */
    uint64_t tag;
    uint64_t order;
    size_t size;
    bool retained;
    bool replaces_will;
    char topic[160]; /* for messages, so it may be cut short */
};

/* Likewise, one of the subscriptions in the options. */
struct subscription {
    struct connection *connection;
    const struct mqtt_subscription *wanted;
    bool due;
    bool has_second_step; /* still to be asked for */
    bool refused;         /* under the mailbox's lock */
};

struct connection {
    /* Set by the caller, with the rest zeroed. */
    const struct mqtt_options *options;
    const struct mqtt_url *url;
    struct mailbox *mailbox;
    struct size_guard *size_guard; /* under the mailbox's lock */
    MQTTAsync anchor;
    enum mqtt_version version;
    int keep_alive_s;
    bool skips_optional;       /* subscriptions */
    bool session_shows_retain; /* see mqtt_options; the connection keeps it up to date */
    unsigned number;

    MQTTAsync handle;
    int socket; /* for Paho's receiver alone */
    bool muted; /* likewise: the socket's signal is off */
    struct subscription *subscriptions;

    /* Under the mailbox's lock until connection_run returns. */
    bool accepted;
    bool ended;
    int64_t accepted_at;
    int own_socket;           /* a duplicate, which Paho can't close */
    int code;                 /* the broker's reason for refusing or ending it, or 0 */
    char words[MESSAGE_SIZE]; /* what else it said then */
    bool unanswered;          /* it was given up, for want of an answer */
    size_t window;
    size_t max_packet;
    bool has_identifiers;
    int server_keep_alive_s;
    size_t subscribing;
    int64_t resubscribe_at;
    bool will_stands; /* the last publication to its topic was refused */
    size_t in_flight;
    uint64_t sent;
    struct flight flights[MAX_WINDOW];
};

/* Connects, and serves the mailbox until the connection ends or the client stops. */
void connection_run(struct connection *connection);

/* Between connection.c and the files that hold its parts. */
void connection_end(struct connection *connection, int code);
void subscriptions_make(struct connection *connection); /* all at first, then the refused ones */
void outbound_publish(struct connection *connection, const struct mqtt_publication *publication);
void filters_change(struct connection *connection, const struct filter_change *change);
int inbound_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *message);

/* The properties of an accepted login: takes the limits, and remarks on those that do harm. */
void terms_read(struct connection *connection, MQTTProperties *properties);
void terms_remark(struct connection *connection, MQTTProperties *properties);

/* The owner hears one remark for each `subject`, or with 0, for each text. Without the lock. */
void connection_remark(struct connection *connection, uint64_t subject, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Remarks on any words that came with the broker's answer to `what`. */
void connection_remark_on(struct connection *connection, const char *what,
                          MQTTProperties *properties);

/* The earliest publication in flight of more than `size` bytes, or NULL. */
const struct flight *outbound_first(const struct connection *connection, size_t size);

#endif
