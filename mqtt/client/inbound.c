/*
 * First come the subscriptions in the options, which are made at each connection; then the filters
 * that the owner adds and removes; then the messages. The on_ functions run on Paho's threads.
 */
#include "mqtt/client/inbound.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/topic_syntax.h"

#define RESUBSCRIBE_AFTER (30 * SECOND)
#define REFUSAL "the broker refused a subscription; check this account's ACL"

/*
 * MQTT 5's Subscription Identifiers, for `shows_retain`. Under Retain As Published, a live message
 * and a replay carry the same flag. So the filter is subscribed to twice: first for the replays,
 * and once that is answered, with the other identifier and no replays. Each message's identifier
 * then says which kind it is.
 */
enum {
    SUBSCRIPTION_REPLAYS = 1,
    SUBSCRIPTION_LIVE
};

/* One of the subscriptions in the options. It is the context of Paho's callbacks. */
struct subscription {
    struct connection *connection;
    const struct mqtt_subscription *wanted;
    bool due;
    bool has_second_step; /* SUBSCRIPTION_LIVE has yet to be requested */
    bool refused;         /* under the mailbox's lock */
};

/* With the lock held. */
static const char *first_refused(const struct connection *connection)
{
    for (size_t i = 0; i < connection->options->subscription_count; i++) {
        if (connection->subscriptions[i].refused)
            return connection->subscriptions[i].wanted->filter;
    }
    return NULL;
}

/* `code` is the granted QoS, or above 2 a refusal. The last answer is reported to the owner. */
static void subscription_done(struct subscription *subscription, unsigned code)
{
    struct connection *connection = subscription->connection;
    if (code == 0 && subscription->wanted->qos > 0)
        connection_warn(connection, 0,
                        "the broker grants only QoS 0, so commands that are sent while the "
                        "connection is down or failing are lost");
    pthread_mutex_lock(&connection->mailbox->lock);
    subscription->refused = code > 2 && !subscription->wanted->optional;
    bool last = --connection->subscribing == 0;
    const char *refused = first_refused(connection);
    connection->session_shows_retain |= last && !refused && connection->version == MQTT_5;
    if (last)
        connection->resubscribe_at = refused ? clock_monotonic() + RESUBSCRIBE_AFTER : NEVER;
    pthread_mutex_unlock(&connection->mailbox->lock);
    if (!last)
        return;
    char problem[MESSAGE_SIZE];
    if (refused)
        text_format(problem, sizeof problem,
                    "the broker refused the subscription to %s; check this account's ACL", refused);
    mailbox_post(connection->mailbox,
                 client_event_new(CLIENT_SUBSCRIBED, refused ? problem : NULL));
}

static void on_subscribed(void *context, MQTTAsync_successData *data)
{
    subscription_done(context, (unsigned)data->alt.qos);
}

static void request_subscription(struct subscription *subscription, unsigned identifier);

static void on_subscribed5(void *context, MQTTAsync_successData5 *data)
{
    struct subscription *subscription = context;
    connection_warn_of_details(subscription->connection, "a subscription", &data->properties);
    if (!subscription->has_second_step) {
        subscription_done(subscription, (unsigned)data->reasonCode);
        return;
    }
    subscription->has_second_step = false;
    /* Mosquitto won't change a subscription's Retain As Published, so cancel the old one. */
    if (!subscription->connection->session_shows_retain)
        MQTTAsync_unsubscribe(subscription->connection->handle, subscription->wanted->filter, NULL);
    request_subscription(subscription, SUBSCRIPTION_LIVE);
}

/* A failure that isn't the broker's answer means that the connection is being lost. */
static void on_not_subscribed(void *context, MQTTAsync_failureData *data)
{
    struct subscription *subscription = context;
    if (data && data->code == MQTT_BAD_SUBSCRIBE)
        subscription_done(subscription, MQTT_BAD_SUBSCRIBE);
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
    connection_warn_of_details(subscription->connection, "a subscription", &data->properties);
    subscription_done(subscription, (unsigned)data->reasonCode);
}

/* `identifier` is 0 for MQTT's default options, where the retained flag marks a replay. */
static void request_subscription(struct subscription *subscription, unsigned identifier)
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
        subscription_done(subscription, MQTT_BAD_SUBSCRIBE);
    else if (result != MQTTASYNC_SUCCESS)
        connection_end(connection, 0);
}

void inbound_subscribe(struct connection *connection)
{
    size_t count = connection->options->subscription_count;
    if (count == 0) {
        mailbox_post(connection->mailbox, client_event_new(CLIENT_SUBSCRIBED, NULL));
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
        struct subscription *subscription = &connection->subscriptions[i];
        if (!subscription->due)
            continue;
        bool in_two_steps = subscription->wanted->shows_retain && connection->has_identifiers;
        subscription->has_second_step = in_two_steps;
        request_subscription(subscription, in_two_steps ? SUBSCRIPTION_REPLAYS : 0);
    }
}

/*
 * The context of one change of filters. Paho calls back once, at the latest when its handle is
 * destroyed.
 */
struct filter_call {
    struct connection *connection;
    uint64_t tag;
};

/* A failure that isn't the broker's answer is reported as the loss of the connection instead. */
static void filter_call_done(struct filter_call *call, bool answered, const char *refusal)
{
    if (answered) {
        struct client_event *event = client_event_new(CLIENT_FILTERS_ANSWERED, refusal);
        event->tag = call->tag;
        mailbox_post(call->connection->mailbox, event);
    }
    free(call);
}

static void on_granted(void *context, MQTTAsync_successData *data)
{
    (void)data;
    filter_call_done(context, true, NULL);
}

static void on_granted5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    filter_call_done(context, true, NULL);
}

static void on_denied(void *context, MQTTAsync_failureData *data)
{
    filter_call_done(context, data != NULL && data->code == MQTT_BAD_SUBSCRIBE, REFUSAL);
}

static void on_denied5(void *context, MQTTAsync_failureData5 *data)
{
    filter_call_done(context, data != NULL && data->reasonCode >= MQTTREASONCODE_UNSPECIFIED_ERROR,
                     REFUSAL);
}

void inbound_change_filters(struct connection *connection, const struct filter_change *change)
{
    int count = (int)change->count;
    int *qualities = alloc_zeroed(change->count, sizeof(int));
    struct filter_call *call = alloc_zeroed(1, sizeof *call);
    *call = (struct filter_call){.connection = connection, .tag = change->tag};
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    bool is_5 = connection->version == MQTT_5;
    response.context = call;
    response.onSuccess = is_5 ? NULL : on_granted;
    response.onFailure = is_5 ? NULL : on_denied;
    response.onSuccess5 = is_5 ? on_granted5 : NULL;
    response.onFailure5 = is_5 ? on_denied5 : NULL;
    MQTTAsync handle = connection->handle;
    int result = change->adding
                     ? MQTTAsync_subscribeMany(handle, count, change->filters, qualities, &response)
                     : MQTTAsync_unsubscribeMany(handle, count, change->filters, &response);
    if (result != MQTTASYNC_SUCCESS) {
        free(call);
        connection_end(connection, 0);
    }
    free(qualities);
}

/* A response sent to a topic that we subscribe to would come back as a command, with our rights. */
static bool is_subscribed(const struct mqtt_options *options, const char *topic)
{
    for (size_t i = 0; i < options->subscription_count; i++)
        if (topic_matches(options->subscriptions[i].filter, topic))
            return true;
    return false;
}

static char *usable_response_topic(const struct mqtt_options *options, MQTTProperties *properties)
{
    const MQTTProperty *found =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC);
    if (!found || !topic_is_publishable(found->value.data.data, (size_t)found->value.data.len))
        return NULL;
    char *topic = alloc_copy(found->value.data.data, (size_t)found->value.data.len);
    if (!is_subscribed(options, topic))
        return topic;
    free(topic);
    return NULL;
}

static bool is_live(MQTTAsync_message *arrived)
{
    enum MQTTPropertyCodes code = MQTTPROPERTY_CODE_SUBSCRIPTION_IDENTIFIER;
    return !arrived->retained ||
           MQTTProperties_getNumericValue(&arrived->properties, code) == SUBSCRIPTION_LIVE;
}

static struct client_event *event_from_paho(const struct mqtt_options *options, const char *topic,
                                            MQTTAsync_message *arrived)
{
    char *response_topic = usable_response_topic(options, &arrived->properties);
    struct mqtt_message message = {
        .topic = topic,
        .length = (size_t)arrived->payloadlen,
        .retained = !is_live(arrived),
        .sent_retained = arrived->retained && is_live(arrived),
        .redelivered = arrived->dup,
        .packet_id = arrived->msgid,
        .response_topic = response_topic,
    };
    if (message.length <= options->max_payload)
        message.payload = message.length > 0 ? arrived->payload : "";
    const MQTTProperty *correlation =
        MQTTProperties_getProperty(&arrived->properties, MQTTPROPERTY_CODE_CORRELATION_DATA);
    if (correlation && correlation->value.data.len > 0) {
        message.correlation = correlation->value.data.data;
        message.correlation_length = (size_t)correlation->value.data.len;
    }
    struct client_event *event = client_event_of_message(&message);
    free(response_topic);
    return event;
}

int inbound_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *message)
{
    (void)topic_length;
    struct connection *connection = context;
    bool hold = connection->options->hold_messages;
    bool broker_keeps_it = message->qos > 0;
    struct client_event *event = event_from_paho(connection->options, topic, message);
    MQTTAsync_freeMessage(&message);
    MQTTAsync_free(topic);
    /* Paho acknowledges on return. If the owner never took the message, that must not get out. */
    if (!mailbox_post_message(connection->mailbox, event, hold) && hold && broker_keeps_it) {
        paho_shut_down_writes(connection->socket);
        connection_end(connection, 0);
    }
    return 1;
}
