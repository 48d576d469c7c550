/*
 * What the parts of one connection share. The client's thread and Paho's callbacks both use it,
 * under the mailbox's lock where a field says so. The functions take that lock themselves.
 */
#ifndef PANELD_MQTT_CLIENT_CONNECTION_STATE_H
#define PANELD_MQTT_CLIENT_CONNECTION_STATE_H

#include <MQTTAsync.h>

#include "mqtt/client/backoff.h"
#include "mqtt/client/mailbox.h"

/* The most publications awaiting the broker's answer. */
#define MAX_WINDOW 64

#define LARGEST_PACKET ((size_t)268435455)

/* How long the broker has to answer, once a message can have reached it. */
#define ANSWER_SECONDS 10

struct connection;
struct subscription;

/* A publication that the broker has yet to answer. It is the context of Paho's callbacks. */
struct inflight {
    struct connection *connection; /* NULL while the slot is free */
    uint64_t tag;
    uint64_t order; /* rises with each publication */
    size_t size;
    bool retained;
    bool replaces_will;
    char topic[160]; /* for messages, so it may be cut short */
};

struct connection {
    /* The caller of connection_run sets these, and zeroes the rest. */
    const struct mqtt_options *options;
    const struct mqtt_url *url;
    struct mailbox *mailbox;
    struct size_guard *size_guard; /* under the mailbox's lock */
    enum mqtt_version version;
    int keep_alive_s;
    bool skips_optional;       /* leave out the optional subscriptions */
    bool session_shows_retain; /* see mqtt_options; the connection keeps it up to date */
    unsigned number;

    MQTTAsync handle;
    int socket;      /* only for Paho's receiver */
    bool signal_off; /* likewise; see paho_signal_on_data */
    struct subscription *subscriptions;

    /* Under the mailbox's lock until connection_run returns. */
    bool accepted;
    bool ended;
    int64_t accepted_at;
    int own_socket;             /* a duplicate, which Paho can't close */
    int code;                   /* the broker's reason for refusing or ending it, or 0 */
    char details[MESSAGE_SIZE]; /* any text that came with `code` */
    bool unanswered;            /* ended because an answer was overdue */
    size_t window;              /* the most publications inflight */
    size_t max_packet;
    bool has_identifiers; /* the broker has Subscription Identifiers */
    int server_keep_alive_s;
    size_t subscribing; /* subscriptions that await an answer */
    int64_t resubscribe_at;
    bool will_needed; /* the last publication to the will's topic was refused */
    size_t inflight_count;
    uint64_t sent;
    struct inflight inflight[MAX_WINDOW];
};

/* Makes connection_run return. `code` is the broker's reason code, or 0. */
void connection_end(struct connection *connection, int code);

/* Posts a warning. The owner gets one for each `subject`, or if that is 0, for each text. */
void connection_warn(struct connection *connection, uint64_t subject, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Warns of any text that came with the broker's answer to `what`. */
void connection_warn_of_details(struct connection *connection, const char *what,
                                MQTTProperties *properties);

#endif
