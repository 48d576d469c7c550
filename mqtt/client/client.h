/*
 * The MQTT client: a connection to one broker that reconnects by itself, with jittered backoff. It
 * carries topics and payloads, and knows nothing of their meaning. All calls and callbacks are on
 * the loop's thread; no call blocks, and no callback runs from inside a call. Arguments are copied.
 *
 * If a publication or subscription goes unanswered for 10 seconds, the client reconnects. If the
 * broker limits the rate, by refusing or by falling silent, the client slows down: see
 * mqtt_client_room.
 */
#ifndef PANELD_MQTT_CLIENT_CLIENT_H
#define PANELD_MQTT_CLIENT_CLIENT_H

#include <uv.h>

#include "mqtt/client/types.h"

struct mqtt_client;

struct mqtt_callbacks {
    /* The broker accepted the connection. This comes before any message of that connection. */
    void (*connected)(void *context, enum mqtt_version version, bool session_present);
    /*
     * The broker answered the subscriptions in the options. `problem` names a refused one, or is
     * NULL. Refused ones are requested again every 30 seconds, and this is called each time.
     */
    void (*subscribed)(void *context, const char *problem);
    /*
     * Called after each lost connection and each failed attempt. `reason` says what was seen, and
     * gives any details and remedy after a semicolon. Unanswered publications are forgotten.
     */
    void (*disconnected)(void *context, const char *reason);
    void (*message)(void *context, const struct mqtt_message *message);
    /*
     * The broker answered a publication. `refusal` is static text, or NULL if the broker accepted
     * it. The client itself refuses a topic or size that would make the broker disconnect.
     */
    void (*published)(void *context, uint64_t tag, const char *refusal);
    /* The broker answered mqtt_client_subscribe or _unsubscribe. A busy broker may never answer. */
    void (*filters_answered)(void *context, uint64_t tag, const char *refusal);
    /*
     * For the log: a limit that the broker set, text that it sent, or a message that it refused.
     * Each warning comes once, and each kind of refusal once an hour.
     */
    void (*warning)(void *context, const char *text);
};

struct mqtt_client *mqtt_client_start(uv_loop_t *loop, const struct mqtt_options *options,
                                      const struct mqtt_callbacks *callbacks, void *context);

/*
 * How many more publications would keep the connection busy, at a rate that the broker accepts. It
 * is 0 while disconnected. The loop is woken when there is room again.
 */
size_t mqtt_client_room(const struct mqtt_client *client);

/* Publications are sent in order, even beyond mqtt_client_room. False while disconnected. */
bool mqtt_client_publish(struct mqtt_client *client, const struct mqtt_publication *publication);

/*
 * Subscriptions beyond those in the options. They have QoS 0, are sent in order with publications,
 * and aren't renewed at the next connection. Give at least one filter; a refusal is reported only
 * when there is exactly one. False while disconnected.
 */
bool mqtt_client_subscribe(struct mqtt_client *client, char *const *filters, size_t count,
                           uint64_t tag);
bool mqtt_client_unsubscribe(struct mqtt_client *client, char *const *filters, size_t count,
                             uint64_t tag);

/* With `hold_messages`: acknowledges the latest message, and lets the next one be read. */
void mqtt_client_acknowledge(struct mqtt_client *client);

/*
 * Finishes the pending publications, within two seconds, and disconnects so that the broker
 * discards the will. `published` may still be called; then `stopped` is, and the client is freed.
 *
 * A message that is still held, or that comes later, is left unacknowledged at the broker. Paho
 * allows that only by breaking the connection, so the broker then sends the will after all. It also
 * does if a publication is left unanswered, or if it refused the last one to the will's topic.
 */
void mqtt_client_stop(struct mqtt_client *client, void (*stopped)(void *context));

#endif
