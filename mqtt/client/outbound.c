/* Publications. The on_ functions run on Paho's threads. */
#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/hash.h"
#include "mqtt/client/connection.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/reason.h"
#include "mqtt/client/topic_syntax.h"

/* No less than the fixed header, the packet id, and the lengths of the topic and properties. */
#define PACKET_OVERHEAD 18

#define HELD_BACK "held back for now, in case it is too large for the broker or the line"

/* `refusal` is static. */
static struct notice *answer(uint64_t tag, const char *refusal)
{
    struct notice *notice = notice_create(NOTICE_PUBLISHED, NULL);
    notice->tag = tag;
    notice->text = refusal;
    return notice;
}

/* Retained topics count apart, so that a sender's forbidden response topic can't hide them. */
static void remark_refusal(struct connection *connection, const char *topic, bool retained,
                           const char *refusal, MQTTProperties *properties)
{
    char words[MESSAGE_SIZE] = "";
    reason_append_words(words, properties);
    uint64_t subject = hash_text((uint64_t)(clock_monotonic() / HOUR) * 2 + retained, refusal);
    connection_remark(connection, subject, "the broker refused a message to %s: %s%s", topic,
                      refusal, words);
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
static void land(struct flight *flight, int code)
{
    const char *refusal = code != 0 ? reason_text(code) : NULL;
    struct connection *connection = flight->connection;
    struct mailbox *mailbox = connection->mailbox;
    pthread_mutex_lock(&mailbox->lock);
    uint64_t tag = flight->tag;
    if (flight->replaces_will)
        connection->will_stands = refusal != NULL;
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
    struct notice *notice = answer(tag, refusal);
    notice->too_fast = reason_is_rate(code);
    if (bursting && !refusal)
        mailbox_post_unhurried(mailbox, notice);
    else
        mailbox_post(mailbox, notice);
}

static void on_published(void *context, MQTTAsync_successData *data)
{
    (void)data;
    land(context, 0);
}

static void on_published5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    land(context, 0);
}

static void on_not_published(void *context, MQTTAsync_failureData *data)
{
    (void)data;
    connection_end(((struct flight *)context)->connection, 0);
}

static void on_not_published5(void *context, MQTTAsync_failureData5 *data)
{
    struct flight *flight = context;
    if (!data || data->code != 0 || data->reasonCode < MQTTREASONCODE_UNSPECIFIED_ERROR) {
        on_not_published(context, NULL);
        return;
    }
    remark_refusal(flight->connection, flight->topic, flight->retained,
                   reason_text((int)data->reasonCode), &data->properties);
    land(flight, (int)data->reasonCode);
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

/* The caller has seen that the window has room. NULL if this size is being held back. */
static struct flight *take_off(struct connection *connection,
                               const struct mqtt_publication *publication, size_t size)
{
    const char *will_topic = connection->options->will_topic;
    struct flight *flight = NULL;
    pthread_mutex_lock(&connection->mailbox->lock);
    if (size_guard_allows(connection->size_guard, size, clock_monotonic())) {
        flight = connection->flights;
        while (flight->connection)
            flight++;
        *flight = (struct flight){.connection = connection,
                                  .tag = publication->tag,
                                  .size = size,
                                  .order = connection->sent++,
                                  .retained = publication->retained,
                                  .replaces_will =
                                      will_topic && strcmp(publication->topic, will_topic) == 0};
        memcpy(flight->topic, publication->topic,
               strnlen(publication->topic, sizeof flight->topic - 1));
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
    size_t size = packet_size(publication);
    const char *fault = malformation(publication);
    if (!fault && size > connection->max_packet)
        fault = reason_text(MQTTREASONCODE_PACKET_TOO_LARGE);
    if (fault)
        remark_refusal(connection, publication->topic, publication->retained, fault, NULL);
    struct flight *flight = fault ? NULL : take_off(connection, publication, size);
    if (!flight)
        mailbox_post(connection->mailbox, answer(publication->tag, fault ? fault : HELD_BACK));
    else if (!hand_to_paho(connection, flight, publication))
        connection_end(connection, 0);
}

const struct flight *outbound_first(const struct connection *connection, size_t size)
{
    const struct flight *first = NULL;
    for (size_t i = 0; i < MAX_WINDOW; i++) {
        const struct flight *flight = &connection->flights[i];
        if (flight->connection && flight->size > size && (!first || flight->order < first->order))
            first = flight;
    }
    return first;
}
