/*
 * The plain values that the client takes and gives: its options, and messages in both directions.
 * client.h has the calls. They own nothing that they point to.
 */
#ifndef PANELD_MQTT_CLIENT_TYPES_H
#define PANELD_MQTT_CLIENT_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "mqtt/client/broker.h"

struct mqtt_subscription {
    const char *filter;
    int qos;
    bool shows_retain; /* its messages have `sent_retained`, where the broker can tell */
    bool optional;     /* a refusal is no problem; another must be required */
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
     * The session's subscriptions were last made under MQTT 5 with `shows_retain`. If they weren't,
     * the client cancels and remakes them once, and misses a message published in that instant.
     */
    bool session_shows_retain;
    size_t max_payload; /* a longer payload arrives with its length, but no bytes */
    /*
     * A message is acknowledged, and the next one read, only at mqtt_client_acknowledge, so that
     * the owner can store it first. Nothing is sent meanwhile, not even pings, so a hold of over 30
     * seconds may cost the connection; the message then comes again, marked `redelivered`. Without
     * this option, each message is acknowledged as it is read.
     */
    bool hold_messages;
};

/* A message from the broker. Its pointers are valid only during the callback. */
struct mqtt_message {
    const char *topic;
    const char *payload; /* with a NUL after it; NULL if longer than max_payload */
    size_t length;
    bool retained;      /* the broker replayed it because of a subscription */
    bool sent_retained; /* a live message, whose publisher set the retain flag */
    bool redelivered;
    int packet_id;
    const char *response_topic; /* NULL unless the client can safely publish to it */
    const void *correlation;
    size_t correlation_length;
};

/* A message for the broker, always sent at QoS 1. */
struct mqtt_publication {
    const char *topic;
    const char *payload;
    bool retained;
    const char *response_topic; /* these three need MQTT 5, and are left out otherwise */
    const void *correlation;
    size_t correlation_length;
    /*
     * If the broker refuses the publication as over its quota, the client sends it again, up to 5
     * times, and reports only the last answer. Later publications may overtake it.
     */
    bool resend_if_busy;
    uint64_t tag; /* handed back to `published` */
};

#endif
