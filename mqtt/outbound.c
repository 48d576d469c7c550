/* Subscriptions and publications. The on_ functions run on Paho's threads. */
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/connection.h"
#include "mqtt/paho.h"
#include "mqtt/reason.h"
#include "mqtt/topic.h"

/* No less than the fixed header, the packet id, and the lengths of the topic and properties. */
#define PACKET_OVERHEAD 18

static void finish_subscription(struct flight *flight, bool granted)
{
    struct connection *connection = flight->connection;
    pthread_mutex_lock(&connection->mailbox->lock);
    if (!granted && !connection->refused_filter)
        connection->refused_filter = flight->filter;
    const char *refused = connection->refused_filter;
    bool last = --connection->subscribing == 0;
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
    finish_subscription(context, data->alt.qos >= 0 && data->alt.qos <= 2);
}

static void on_subscribed5(void *context, MQTTAsync_successData5 *data)
{
    finish_subscription(context, (unsigned)data->reasonCode <= 2);
}

/* A failure that isn't the broker's answer means that the connection is going. */
static void on_not_subscribed(void *context, MQTTAsync_failureData *data)
{
    struct flight *flight = context;
    if (data && data->code == MQTT_BAD_SUBSCRIBE)
        finish_subscription(flight, false);
    else
        connection_end(flight->connection, 0);
}

static void on_not_subscribed5(void *context, MQTTAsync_failureData5 *data)
{
    struct flight *flight = context;
    if (data && data->code == 0 && data->reasonCode >= MQTTREASONCODE_UNSPECIFIED_ERROR)
        finish_subscription(flight, false);
    else
        connection_end(flight->connection, 0);
}

/* MQTT 5's default options are the ones wanted: the retained flag marks a replay, as in 3.1.1. */
void outbound_subscribe(struct connection *connection)
{
    size_t count = connection->options->subscription_count;
    if (count == 0) {
        mailbox_post(connection->mailbox, notice_create(NOTICE_SUBSCRIBED, NULL));
        return;
    }
    connection->subscriptions = alloc_zeroed(count, sizeof *connection->subscriptions);
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->subscribing = count;
    pthread_mutex_unlock(&connection->mailbox->lock);
    for (size_t i = 0; i < count; i++) {
        const struct mqtt_subscription *wanted = &connection->options->subscriptions[i];
        struct flight *flight = &connection->subscriptions[i];
        *flight = (struct flight){.connection = connection, .filter = wanted->filter};
        MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
        response.context = flight;
        if (connection->version == MQTT_5) {
            response.onSuccess5 = on_subscribed5;
            response.onFailure5 = on_not_subscribed5;
        } else {
            response.onSuccess = on_subscribed;
            response.onFailure = on_not_subscribed;
        }
        int result =
            MQTTAsync_subscribe(connection->handle, wanted->filter, wanted->qos, &response);
        if (result == MQTTASYNC_BAD_UTF8_STRING || result == MQTTASYNC_BAD_QOS)
            finish_subscription(flight, false);
        else if (result != MQTTASYNC_SUCCESS)
            connection_end(connection, 0);
    }
}

static void report(struct connection *connection, uint64_t tag, const char *refusal, bool bursting)
{
    struct notice *notice = notice_create(NOTICE_PUBLISHED, refusal);
    notice->tag = tag;
    if (bursting)
        mailbox_post_unhurried(connection->mailbox, notice);
    else
        mailbox_post(connection->mailbox, notice);
}

/* The signal is off only while an answer is due, so the last of them always puts it back. */
static void mute_for_burst(struct connection *connection, bool bursting, bool more_to_land)
{
    bool muted = connection->muted ? more_to_land : bursting;
    if (muted != connection->muted)
        paho_signal_on_data(connection->socket, !muted);
    connection->muted = muted;
}

/* Waking a thread costs more than a publication, so in a burst each is woken for several. */
static void land(struct flight *flight, const char *refusal)
{
    struct connection *connection = flight->connection;
    struct mailbox *mailbox = connection->mailbox;
    pthread_mutex_lock(&mailbox->lock);
    uint64_t tag = flight->tag;
    if (!refusal)
        size_guard_taken(connection->size_guard, flight->size);
    flight->connection = NULL;
    connection->in_flight--;
    bool more_to_land = connection->in_flight > 0;
    bool bursting = more_to_land && mailbox->parcels;
    bool half_empty = connection->in_flight <= connection->window / 2;
    bool awaited = (mailbox->parcels && half_empty) || mailbox->stopping;
    pthread_mutex_unlock(&mailbox->lock);
    if (awaited)
        pthread_cond_signal(&mailbox->work);
    mute_for_burst(connection, bursting, more_to_land);
    report(connection, tag, refusal, bursting);
}

static void on_published(void *context, MQTTAsync_successData *data)
{
    (void)data;
    land(context, NULL);
}

static void on_published5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    land(context, NULL);
}

static void on_not_published(void *context, MQTTAsync_failureData *data)
{
    (void)data;
    connection_end(((struct flight *)context)->connection, 0);
}

static void on_not_published5(void *context, MQTTAsync_failureData5 *data)
{
    if (data && data->code == 0 && data->reasonCode >= MQTTREASONCODE_UNSPECIFIED_ERROR)
        land(context, reason_text((int)data->reasonCode));
    else
        on_not_published(context, NULL);
}

static size_t packet_size(const struct mqtt_publication *publication)
{
    return PACKET_OVERHEAD + strlen(publication->topic) + strlen(publication->payload) +
           (publication->response_topic ? strlen(publication->response_topic) : 0) +
           publication->correlation_length;
}

static const char *malformation(const struct mqtt_publication *publication)
{
    const char *response_topic = publication->response_topic;
    if (!topic_is_publishable(publication->topic, strlen(publication->topic)))
        return "not a topic that can be published to";
    if (response_topic && !topic_is_publishable(response_topic, strlen(response_topic)))
        return "the response topic isn't one that can be published to";
    if (publication->correlation_length > UINT16_MAX)
        return "the correlation data is too large";
    return NULL;
}

/* The caller has seen that the window has room. NULL if the broker wouldn't take this size. */
static struct flight *take_off(struct connection *connection, uint64_t tag, size_t size)
{
    struct flight *flight = NULL;
    pthread_mutex_lock(&connection->mailbox->lock);
    if (size <= connection->max_packet &&
        size_guard_allows(connection->size_guard, size, clock_monotonic())) {
        flight = connection->flights;
        while (flight->connection)
            flight++;
        *flight = (struct flight){
            .connection = connection, .tag = tag, .size = size, .order = connection->sent++};
        connection->in_flight++;
    }
    pthread_mutex_unlock(&connection->mailbox->lock);
    return flight;
}

static void add_bytes(MQTTProperties *properties, enum MQTTPropertyCodes code, const void *bytes,
                      size_t length)
{
    MQTTProperty property = {.identifier = code};
    property.value.data = (MQTTLenString){.len = (int)length, .data = (char *)bytes};
    MQTTProperties_add(properties, &property);
}

static bool hand_to_paho(struct connection *connection, struct flight *flight,
                         const struct mqtt_publication *publication)
{
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    response.context = flight;
    if (connection->version == MQTT_5) {
        response.onSuccess5 = on_published5;
        response.onFailure5 = on_not_published5;
        if (publication->response_topic)
            add_bytes(&response.properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC,
                      publication->response_topic, strlen(publication->response_topic));
        if (publication->correlation && publication->correlation_length > 0)
            add_bytes(&response.properties, MQTTPROPERTY_CODE_CORRELATION_DATA,
                      publication->correlation, publication->correlation_length);
    } else {
        response.onSuccess = on_published;
        response.onFailure = on_not_published;
    }
    int result =
        MQTTAsync_send(connection->handle, publication->topic, (int)strlen(publication->payload),
                       publication->payload, 1, publication->retained, &response);
    MQTTProperties_free(&response.properties);
    return result == MQTTASYNC_SUCCESS;
}

void outbound_publish(struct connection *connection, const struct mqtt_publication *publication)
{
    const char *fault = malformation(publication);
    if (fault) {
        report(connection, publication->tag, fault, false);
        return;
    }
    struct flight *flight = take_off(connection, publication->tag, packet_size(publication));
    if (!flight)
        report(connection, publication->tag, reason_text(MQTTREASONCODE_PACKET_TOO_LARGE), false);
    else if (!hand_to_paho(connection, flight, publication))
        connection_end(connection, 0);
}

size_t outbound_suspect_size(const struct connection *connection)
{
    const struct flight *first = NULL;
    for (size_t i = 0; i < MAX_WINDOW; i++) {
        const struct flight *flight = &connection->flights[i];
        if (flight->connection && size_guard_is_untried(connection->size_guard, flight->size) &&
            (!first || flight->order < first->order))
            first = flight;
    }
    return first ? first->size : 0;
}
