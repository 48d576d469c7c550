/*
 * One attempt to connect, and the connection that comes of it, on a Paho handle of its own: so
 * nothing of an earlier connection is ever resent by Paho, and the version can change.
 *
 * Private to the client. The functions run on the client's own thread, and may block.
 */
#ifndef PANELD_MQTT_CONNECTION_H
#define PANELD_MQTT_CONNECTION_H

#include <MQTTAsync.h>

#include "mqtt/mailbox.h"
#include "mqtt/retry.h"
#include "mqtt/url.h"

/* The most publications awaiting the broker's answer. */
#define MAX_WINDOW 64

struct connection;

/* A subscription or a publication that Paho has: the context of its callbacks. */
struct flight {
    struct connection *connection; /* NULL while the slot is free */
    const char *filter;
    uint64_t tag;
    uint64_t order;
    size_t size;
};

struct connection {
    /* Set by the caller, with the rest zeroed. */
    const struct mqtt_options *options;
    const struct url *url;
    struct mailbox *mailbox;
    struct size_guard *size_guard; /* under the mailbox's lock */
    MQTTAsync anchor;
    enum mqtt_version version;
    unsigned number;

    MQTTAsync handle;
    int socket; /* for Paho's receiver alone */
    bool muted; /* likewise: the socket's signal is off */
    struct flight *subscriptions;

    /* Under the mailbox's lock until connection_run returns. */
    bool accepted;
    bool ended;
    int64_t accepted_at;
    int code; /* the broker's reason for refusing or ending it, or 0 */
    size_t window;
    size_t max_packet;
    size_t subscribing;
    const char *refused_filter;
    size_t in_flight;
    uint64_t sent;
    struct flight flights[MAX_WINDOW];
};

/* Connects, and serves the mailbox until the connection ends or the client stops. */
void connection_run(struct connection *connection);

/* Between connection.c and the files that hold its two directions. */
void connection_end(struct connection *connection, int code);
void outbound_subscribe(struct connection *connection);
void outbound_publish(struct connection *connection, const struct mqtt_publication *publication);
void filters_change(struct connection *connection, const struct filter_change *change);
int inbound_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *message);

/* The size of the earliest publication in flight that may be too large for the broker, or 0. */
size_t outbound_suspect_size(const struct connection *connection);

#endif
