/*
 * A connection to a broker that keeps itself up, with jittered backoff. All calls and callbacks
 * are on the loop's thread; no call blocks, and no callback runs from inside one. Arguments are
 * copied.
 *
 * A publication or subscription that goes unanswered for 10 seconds ends the connection. A broker
 * that limits the rate, whether it says so or falls silent, is offered less: see mqtt_client_room.
 */
#ifndef PANELD_MQTT_CLIENT_CLIENT_H
#define PANELD_MQTT_CLIENT_CLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <uv.h>

#include "mqtt/client/broker.h"

struct mqtt_client;

struct mqtt_subscription {
    const char *filter;
    int qos;
    bool shows_retain; /* its messages have `sent_retained`, where the broker can tell */
    bool optional;     /* its refusal is no problem; never the only one */
};

struct mqtt_options {
    const struct mqtt_broker *broker;
    const char *client_id;
    int64_t session_expiry; /* 0 for a clean session */
    int keep_alive_s;       /* 0 for a minute */
    const char *will_topic; /* retained; NULL for no will */
    const char *will_payload;
    const struct mqtt_subscription *subscriptions; /* made at every connection */
    size_t subscription_count;
    /*
     * The session's subscriptions were last made under MQTT 5 with `shows_retain`. If not, they are
     * cancelled and made anew, once, and a message published in that instant is missed.
     */
    bool session_shows_retain;
    size_t max_payload; /* a longer one arrives with its length, and no bytes */
    /*
     * A message is acknowledged, and the next one read, only at mqtt_client_acknowledge. So the
     * owner can make it durable first. Nothing is sent meanwhile, pings included, so a hold of over
     * 30 seconds may cost the connection; the message then comes again, marked `redelivered`.
     * Without this, a message is acknowledged as it is read.
     */
    bool hold_messages;
};

/* It lasts for its callback. */
struct mqtt_message {
    const char *topic;
    const char *payload; /* with a NUL after it; NULL if longer than max_payload */
    size_t length;
    bool retained;      /* the broker replayed it because of a subscription */
    bool sent_retained; /* it is live, and whoever published it set the retain flag */
    bool redelivered;
    int packet_id;
    const char *response_topic; /* NULL unless it is one that can be published to */
    const void *correlation;
    size_t correlation_length;
};

struct mqtt_callbacks {
    /* The broker accepted the connection. It comes before any message of that connection. */
    void (*connected)(void *context, enum mqtt_version version, bool session_present);
    /*
     * The subscriptions in the options were answered. `problem` names a refused one, or is NULL.
     * Those are asked for again every 30 seconds, and this is called each time.
     */
    void (*subscribed)(void *context, const char *problem);
    /*
     * After each loss and each failed attempt. `reason` says what was seen, and gives any details
     * and remedy after a semicolon. Publications not yet finished are forgotten.
     */
    void (*disconnected)(void *context, const char *reason);
    void (*message)(void *context, const struct mqtt_message *message);
    /*
     * The broker answered a publication. `refusal` is static text, or NULL if it took it. One with
     * a topic or a size that would cost the connection is refused unsent.
     */
    void (*published)(void *context, uint64_t tag, const char *refusal);
    /* The broker answered mqtt_client_subscribe or _unsubscribe. A busy one may never do so. */
    void (*filters_answered)(void *context, uint64_t tag, const char *refusal);
    /*
     * Something for the log: a limit that the broker set, its own words, or what it refused. Each
     * comes once, and each kind of refusal once an hour.
     */
    void (*remark)(void *context, const char *text);
};

/* Always at QoS 1. */
struct mqtt_publication {
    const char *topic;
    const char *payload;
    bool retained;
    const char *response_topic; /* these three need MQTT 5, and are left out otherwise */
    const void *correlation;
    size_t correlation_length;
    /*
     * If it is refused for the broker's quota, the client sends it again, up to 5 times, and
     * reports only the last answer. Later publications may overtake it.
     */
    bool resend_if_busy;
    uint64_t tag;
};

struct mqtt_client *mqtt_client_start(uv_loop_t *loop, const struct mqtt_options *options,
                                      const struct mqtt_callbacks *callbacks, void *context);

/*
 * How many more publications would keep the line full, at a rate that the broker takes. 0 while
 * disconnected. The loop is woken when there is room again.
 */
size_t mqtt_client_room(const struct mqtt_client *client);

/* Sent in order, even beyond the room. False while disconnected. */
bool mqtt_client_publish(struct mqtt_client *client, const struct mqtt_publication *publication);

/*
 * Subscriptions beyond those in the options: at QoS 0, and not made again at the next connection.
 * They go in order with publications. Give at least one filter; only a lone one's refusal is
 * reported. False while disconnected.
 */
bool mqtt_client_subscribe(struct mqtt_client *client, char *const *filters, size_t count,
                           uint64_t tag);
bool mqtt_client_unsubscribe(struct mqtt_client *client, char *const *filters, size_t count,
                             uint64_t tag);

/* Releases the message being held. */
void mqtt_client_acknowledge(struct mqtt_client *client);

/*
 * Finishes the publications in hand, within two seconds, and disconnects without the will.
 * `published` may still be called, then `stopped`, and the client is gone. A message that
 * is still held, or any later one, is left unacknowledged at the broker. Paho allows that only by
 * cutting the connection, so then the will is sent after all. So it is if a publication is left
 * unanswered, or if the last one to the will's topic was refused.
 */
void mqtt_client_stop(struct mqtt_client *client, void (*stopped)(void *context));

#endif
