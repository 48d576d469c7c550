/* The subscriptions in the options, made at each connection. The on_ functions are Paho's. */
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/connection.h"

#define ASK_AGAIN_AFTER (30 * SECOND)

/* With the lock held. */
static const char *first_refused(const struct connection *connection)
{
    for (size_t i = 0; i < connection->options->subscription_count; i++) {
        if (connection->subscriptions[i].refused)
            return connection->subscriptions[i].wanted->filter;
    }
    return NULL;
}

static void finish(struct subscription *subscription, unsigned code)
{
    struct connection *connection = subscription->connection;
    if (code == 0 && subscription->wanted->qos > 0)
        connection_remark(connection, 0,
                          "the broker grants only QoS 0, so commands that are sent while the "
                          "connection is down or failing are lost");
    pthread_mutex_lock(&connection->mailbox->lock);
    subscription->refused = code > 2 && !subscription->wanted->optional;
    bool last = --connection->subscribing == 0;
    const char *refused = first_refused(connection);
    connection->session_shows_retain |= last && !refused && connection->version == MQTT_5;
    if (last)
        connection->resubscribe_at = refused ? clock_monotonic() + ASK_AGAIN_AFTER : NEVER;
    pthread_mutex_unlock(&connection->mailbox->lock);
    if (!last)
        return;
    char problem[MESSAGE_SIZE];
    if (refused)
        text_format(problem, sizeof problem,
                    "the broker refused the subscription to %s; check this account's ACL", refused);
    mailbox_post(connection->mailbox, notice_create(NOTICE_SUBSCRIBED, refused ? problem : NULL));
}

static void on_subscribed(void *context, MQTTAsync_successData *data)
{
    finish(context, (unsigned)data->alt.qos);
}

static void ask(struct subscription *subscription, unsigned identifier);

static void on_subscribed5(void *context, MQTTAsync_successData5 *data)
{
    struct subscription *subscription = context;
    connection_remark_on(subscription->connection, "a subscription", &data->properties);
    if (!subscription->has_second_step) {
        finish(subscription, (unsigned)data->reasonCode);
        return;
    }
    subscription->has_second_step = false;
    /* Mosquitto keeps an existing subscription's Retain As Published, whatever is asked for. */
    if (!subscription->connection->session_shows_retain)
        MQTTAsync_unsubscribe(subscription->connection->handle, subscription->wanted->filter, NULL);
    ask(subscription, SUBSCRIPTION_LIVE);
}

/* A failure that isn't the broker's answer means that the connection is going. */
static void on_not_subscribed(void *context, MQTTAsync_failureData *data)
{
    struct subscription *subscription = context;
    if (data && data->code == MQTT_BAD_SUBSCRIBE)
        finish(subscription, MQTT_BAD_SUBSCRIBE);
    else
        connection_end(subscription->connection, 0);
}

static void on_not_subscribed5(void *context, MQTTAsync_failureData5 *data)
{
    struct subscription *subscription = context;
    if (!data || data->code != 0 || data->reasonCode < MQTTREASONCODE_UNSPECIFIED_ERROR) {
        connection_end(subscription->connection, 0);
        return;
    }
    connection_remark_on(subscription->connection, "a subscription", &data->properties);
    finish(subscription, (unsigned)data->reasonCode);
}

/* `identifier` is 0 for MQTT's default options, where the retained flag marks a replay. */
static void ask(struct subscription *subscription, unsigned identifier)
{
    struct connection *connection = subscription->connection;
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    response.context = subscription;
    if (connection->version == MQTT_5) {
        response.onSuccess5 = on_subscribed5;
        response.onFailure5 = on_not_subscribed5;
    } else {
        response.onSuccess = on_subscribed;
        response.onFailure = on_not_subscribed;
    }
    if (identifier != 0) {
        MQTTProperty property = {.identifier = MQTTPROPERTY_CODE_SUBSCRIPTION_IDENTIFIER};
        property.value.integer4 = identifier;
        MQTTProperties_add(&response.properties, &property);
        response.subscribeOptions.retainAsPublished = 1;
        response.subscribeOptions.retainHandling = identifier == SUBSCRIPTION_LIVE ? 2 : 0;
    }
    int result = MQTTAsync_subscribe(connection->handle, subscription->wanted->filter,
                                     subscription->wanted->qos, &response);
    MQTTProperties_free(&response.properties);
    if (result == MQTTASYNC_BAD_UTF8_STRING || result == MQTTASYNC_BAD_QOS)
        finish(subscription, MQTT_BAD_SUBSCRIBE);
    else if (result != MQTTASYNC_SUCCESS)
        connection_end(connection, 0);
}

/*
 * Under Retain As Published, a live message and a replay carry the same flag. So the filter is
 * subscribed to twice: first for the replays, and once that is answered, with another identifier
 * and no replays. Each message then says which of the two it came by.
 */
static void begin(struct subscription *subscription)
{
    bool in_two_steps =
        subscription->wanted->shows_retain && subscription->connection->has_identifiers;
    subscription->has_second_step = in_two_steps;
    ask(subscription, in_two_steps ? SUBSCRIPTION_REPLAYS : 0);
}

void subscriptions_make(struct connection *connection)
{
    size_t count = connection->options->subscription_count;
    if (count == 0) {
        mailbox_post(connection->mailbox, notice_create(NOTICE_SUBSCRIBED, NULL));
        return;
    }
    bool is_first = !connection->subscriptions;
    if (is_first)
        connection->subscriptions = alloc_zeroed(count, sizeof *connection->subscriptions);
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->resubscribe_at = NEVER;
    for (size_t i = 0; i < count; i++) {
        struct subscription *subscription = &connection->subscriptions[i];
        const struct mqtt_subscription *wanted = &connection->options->subscriptions[i];
        bool due =
            is_first ? !(wanted->optional && connection->skips_optional) : subscription->refused;
        *subscription =
            (struct subscription){.connection = connection, .wanted = wanted, .due = due};
        connection->subscribing += due;
    }
    pthread_mutex_unlock(&connection->mailbox->lock);
    for (size_t i = 0; i < count; i++) {
        if (connection->subscriptions[i].due)
            begin(&connection->subscriptions[i]);
    }
}
