/*
 * First come the subscriptions in the options, which are made at each connection; then the filters
 * that the owner adds and removes; then the messages that they bring; and last the publications.
 * The on_ functions run on Paho's threads.
 */
#include "mqtt/client/pubsub.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/hash.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/reason_code.h"
#include "mqtt/client/topic_syntax.h"

#define RESUBSCRIBE_AFTER (30 * SECOND)
#define REFUSAL "the broker refused a subscription; check this account's ACL"
#define HELD_BACK "held back for now, in case it is too large for the broker or the line"

/* At least the size of the fixed header, the packet id, and the lengths of topic and properties. */
#define PACKET_OVERHEAD 18

/* Paho has separate callbacks for MQTT 3.1.1 and 5, and refuses those of the other version. */
static MQTTAsync_responseOptions respond_to(const struct connection *connection, void *context,
                                            MQTTAsync_onSuccess *success,
                                            MQTTAsync_onFailure *failure,
                                            MQTTAsync_onSuccess5 *success5,
                                            MQTTAsync_onFailure5 *failure5)
{
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    bool is_5 = connection->version == MQTT_5;
    response.context = context;
    response.onSuccess = is_5 ? NULL : success;
    response.onFailure = is_5 ? NULL : failure;
    response.onSuccess5 = is_5 ? success5 : NULL;
    response.onFailure5 = is_5 ? failure5 : NULL;
    return response;
}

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
    const char *refused = NULL;
    for (size_t i = 0; i < connection->options->subscription_count && !refused; i++) {
        if (connection->subscriptions[i].refused)
            refused = connection->subscriptions[i].wanted->filter;
    }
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
    mailbox_post(connection->mailbox, &(struct client_event){.kind = CLIENT_SUBSCRIBED,
                                                             .text = refused ? problem : NULL});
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
    MQTTAsync_responseOptions response =
        respond_to(connection, subscription, on_subscribed, on_not_subscribed, on_subscribed5,
                   on_not_subscribed5);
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

void pubsub_subscribe(struct connection *connection)
{
    size_t count = connection->options->subscription_count;
    if (count == 0) {
        mailbox_post(connection->mailbox, &(struct client_event){.kind = CLIENT_SUBSCRIBED});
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
    struct client_event answer = {
        .kind = CLIENT_FILTERS_ANSWERED, .tag = call->tag, .refusal = refusal};
    if (answered)
        mailbox_post(call->connection->mailbox, &answer);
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

void pubsub_change_filters(struct connection *connection, const struct filter_change *change)
{
    int count = (int)change->count;
    int *qualities = alloc_zeroed(change->count, sizeof(int));
    struct filter_call *call = alloc_zeroed(1, sizeof *call);
    *call = (struct filter_call){.connection = connection, .tag = change->tag};
    MQTTAsync_responseOptions response =
        respond_to(connection, call, on_granted, on_denied, on_granted5, on_denied5);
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
static char *usable_response_topic(const struct mqtt_options *options, MQTTProperties *properties)
{
    const MQTTProperty *found =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC);
    if (!found || !topic_is_publishable(found->value.data.data, (size_t)found->value.data.len))
        return NULL;
    char *topic = alloc_copy(found->value.data.data, (size_t)found->value.data.len);
    for (size_t i = 0; i < options->subscription_count; i++) {
        if (topic_matches(options->subscriptions[i].filter, topic)) {
            free(topic);
            return NULL;
        }
    }
    return topic;
}

int pubsub_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *arrived)
{
    (void)topic_length;
    struct connection *connection = context;
    MQTTProperties *properties = &arrived->properties;
    bool hold = connection->options->hold_messages;
    bool broker_keeps_it = arrived->qos > 0;
    bool live = !arrived->retained ||
                MQTTProperties_getNumericValue(
                    properties, MQTTPROPERTY_CODE_SUBSCRIPTION_IDENTIFIER) == SUBSCRIPTION_LIVE;
    char *response_topic = usable_response_topic(connection->options, properties);
    struct mqtt_message message = {.topic = topic,
                                   .length = (size_t)arrived->payloadlen,
                                   .retained = !live,
                                   .sent_retained = arrived->retained && live,
                                   .redelivered = arrived->dup,
                                   .packet_id = arrived->msgid,
                                   .response_topic = response_topic};
    if (message.length <= connection->options->max_payload)
        message.payload = message.length > 0 ? arrived->payload : "";
    const MQTTProperty *correlation =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_CORRELATION_DATA);
    if (correlation && correlation->value.data.len > 0) {
        message.correlation = correlation->value.data.data;
        message.correlation_length = (size_t)correlation->value.data.len;
    }
    struct client_event *event =
        client_event_copy(&(struct client_event){.kind = CLIENT_MESSAGE, .message = message});
    free(response_topic);
    MQTTAsync_freeMessage(&arrived);
    MQTTAsync_free(topic);
    /* Paho acknowledges on return. If the owner never took the message, that must not get out. */
    if (!mailbox_post_message(connection->mailbox, event, hold) && hold && broker_keeps_it) {
        paho_shut_down_writes(connection->socket);
        connection_end(connection, 0);
    }
    return 1;
}

/*
 * Refusals of retained topics are counted separately, so that a warning about some sender's
 * forbidden response topic can't suppress one about them.
 */
static void warn_of_refusal(struct connection *connection, const char *topic, bool retained,
                            const char *refusal, MQTTProperties *properties)
{
    char details[MESSAGE_SIZE] = "";
    reason_append_details(details, properties);
    uint64_t subject = hash_text((uint64_t)(clock_monotonic() / HOUR) * 2 + retained, refusal);
    connection_warn(connection, subject, "the broker refused a message to %s: %s%s", topic, refusal,
                    details);
}

/*
 * Waking a thread costs more than a publication. So in a burst the client's thread is woken only
 * when the window is half empty, and the loop only for several answers at once.
 */
static void inflight_done(struct inflight *inflight, int code)
{
    const char *refusal = code != 0 ? reason_text(code) : NULL;
    struct connection *connection = inflight->connection;
    struct mailbox *mailbox = connection->mailbox;
    pthread_mutex_lock(&mailbox->lock);
    struct client_event answer = {
        .kind = CLIENT_PUBLISHED, .tag = inflight->tag, .refusal = refusal};
    if (inflight->replaces_will)
        connection->will_needed = refusal != NULL;
    if (!refusal)
        size_guard_accepted(connection->size_guard, inflight->size);
    inflight->connection = NULL;
    connection->inflight_count--;
    bool more_inflight = connection->inflight_count > 0;
    bool more_queued = !STAILQ_EMPTY(&mailbox->requests);
    bool half_empty = connection->inflight_count <= connection->window / 2;
    bool wake = (more_queued && half_empty) || mailbox->stopping;
    pthread_mutex_unlock(&mailbox->lock);
    if (wake)
        pthread_cond_signal(&mailbox->work);
    /*
     * In a burst the receiver is awake anyway, so the socket's signal is turned off. It stays off
     * only while more answers are due, so the last answer always turns it on again.
     */
    bool signal_off = more_inflight && (more_queued || connection->signal_off);
    if (signal_off != connection->signal_off)
        paho_signal_on_data(connection->socket, !signal_off);
    connection->signal_off = signal_off;
    answer.too_fast = reason_kind(code) == REASON_RATE;
    answer.may_wait = more_inflight && more_queued && !refusal;
    mailbox_post(mailbox, &answer);
}

static void on_published(void *context, MQTTAsync_successData *data)
{
    (void)data;
    inflight_done(context, 0);
}

static void on_published5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    inflight_done(context, 0);
}

static void on_not_published(void *context, MQTTAsync_failureData *data)
{
    (void)data;
    connection_end(((struct inflight *)context)->connection, 0);
}

static void on_not_published5(void *context, MQTTAsync_failureData5 *data)
{
    struct inflight *inflight = context;
    if (!data || data->code != 0 || data->reasonCode < MQTTREASONCODE_UNSPECIFIED_ERROR) {
        on_not_published(context, NULL);
        return;
    }
    warn_of_refusal(inflight->connection, inflight->topic, inflight->retained,
                    reason_text((int)data->reasonCode), &data->properties);
    inflight_done(inflight, (int)data->reasonCode);
}

/* The window has room, so a slot is free. Returns NULL if the size guard holds this size back. */
static struct inflight *inflight_add(struct connection *connection,
                                     const struct mqtt_publication *publication, size_t size)
{
    const char *will_topic = connection->options->will_topic;
    struct inflight *inflight = NULL;
    pthread_mutex_lock(&connection->mailbox->lock);
    if (size_guard_allows(connection->size_guard, size, clock_monotonic())) {
        inflight = connection->inflight;
        while (inflight->connection)
            inflight++;
        *inflight = (struct inflight){.connection = connection,
                                      .tag = publication->tag,
                                      .size = size,
                                      .order = connection->sent++,
                                      .retained = publication->retained,
                                      .replaces_will = will_topic &&
                                                       strcmp(publication->topic, will_topic) == 0};
        memcpy(inflight->topic, publication->topic,
               strnlen(publication->topic, sizeof inflight->topic - 1));
        connection->inflight_count++;
    }
    pthread_mutex_unlock(&connection->mailbox->lock);
    return inflight;
}

static void add_bytes(MQTTProperties *properties, enum MQTTPropertyCodes code, const void *bytes,
                      size_t length)
{
    MQTTProperty property = {.identifier = code};
    property.value.data = (MQTTLenString){.len = (int)length, .data = (char *)bytes};
    MQTTProperties_add(properties, &property);
}

void pubsub_publish(struct connection *connection, const struct mqtt_publication *publication)
{
    const char *response_topic = publication->response_topic;
    size_t response_length = response_topic ? strlen(response_topic) : 0;
    size_t length = strlen(publication->payload);
    size_t size = PACKET_OVERHEAD + strlen(publication->topic) + length + response_length +
                  publication->correlation_length;
    const char *fault = NULL;
    if (!topic_is_publishable(publication->topic, strlen(publication->topic)))
        fault = "not a topic that can be published to";
    else if (response_topic && !topic_is_publishable(response_topic, response_length))
        fault = "the response topic isn't one that can be published to";
    else if (publication->correlation_length > UINT16_MAX)
        fault = "the correlation data is too large";
    else if (size > connection->max_packet)
        fault = reason_text(MQTTREASONCODE_PACKET_TOO_LARGE);
    if (fault)
        warn_of_refusal(connection, publication->topic, publication->retained, fault, NULL);
    struct inflight *inflight = fault ? NULL : inflight_add(connection, publication, size);
    if (!inflight) {
        struct client_event answer = {.kind = CLIENT_PUBLISHED,
                                      .tag = publication->tag,
                                      .refusal = fault ? fault : HELD_BACK};
        mailbox_post(connection->mailbox, &answer);
        return;
    }

    MQTTAsync_responseOptions response = respond_to(
        connection, inflight, on_published, on_not_published, on_published5, on_not_published5);
    if (connection->version == MQTT_5 && response_topic)
        add_bytes(&response.properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC, response_topic,
                  response_length);
    if (connection->version == MQTT_5 && publication->correlation &&
        publication->correlation_length > 0)
        add_bytes(&response.properties, MQTTPROPERTY_CODE_CORRELATION_DATA,
                  publication->correlation, publication->correlation_length);
    int result = MQTTAsync_send(connection->handle, publication->topic, (int)length,
                                publication->payload, 1, publication->retained, &response);
    MQTTProperties_free(&response.properties);
    if (result != MQTTASYNC_SUCCESS)
        connection_end(connection, 0);
}

const struct inflight *pubsub_oldest_inflight(const struct connection *connection, size_t size)
{
    const struct inflight *first = NULL;
    for (size_t i = 0; i < MAX_WINDOW; i++) {
        const struct inflight *inflight = &connection->inflight[i];
        if (inflight->connection && inflight->size > size &&
            (!first || inflight->order < first->order))
            first = inflight;
    }
    return first;
}
