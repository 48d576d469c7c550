/*
 * A publication is checked, given an inflight slot and handed to Paho. The broker's answer comes to
 * an on_ function on one of Paho's threads, which frees the slot and posts the answer.
 */
#include "mqtt/client/outbound.h"

#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/hash.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/reason_code.h"
#include "mqtt/client/topic_syntax.h"

/* At least the size of the fixed header, the packet id, and the lengths of topic and properties. */
#define PACKET_OVERHEAD 18

#define HELD_BACK "held back for now, in case it is too large for the broker or the line"

/* `refusal` is static text, so it is not copied. */
static struct client_event *answer_event(uint64_t tag, const char *refusal)
{
    struct client_event *event = client_event_new(CLIENT_PUBLISHED, NULL);
    event->tag = tag;
    event->text = refusal;
    return event;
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
 * In a burst the receiver is awake anyway, so the socket's signal is turned off. It stays off only
 * while more answers are due, so the last answer always turns it on again.
 */
static void update_data_signal(struct connection *connection, bool bursting, bool more_inflight)
{
    bool signal_off = connection->signal_off ? more_inflight : bursting;
    if (signal_off != connection->signal_off)
        paho_signal_on_data(connection->socket, !signal_off);
    connection->signal_off = signal_off;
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
    uint64_t tag = inflight->tag;
    if (inflight->replaces_will)
        connection->will_needed = refusal != NULL;
    if (!refusal)
        size_guard_accepted(connection->size_guard, inflight->size);
    inflight->connection = NULL;
    connection->inflight_count--;
    bool more_inflight = connection->inflight_count > 0;
    bool bursting = more_inflight && mailbox->requests;
    bool half_empty = connection->inflight_count <= connection->window / 2;
    bool wake = (mailbox->requests && half_empty) || mailbox->stopping;
    pthread_mutex_unlock(&mailbox->lock);
    if (wake)
        pthread_cond_signal(&mailbox->work);
    update_data_signal(connection, bursting, more_inflight);
    struct client_event *event = answer_event(tag, refusal);
    event->too_fast = reason_is_rate(code);
    if (bursting && !refusal)
        mailbox_post_batched(mailbox, event);
    else
        mailbox_post(mailbox, event);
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

static size_t packet_size(const struct mqtt_publication *publication)
{
    return PACKET_OVERHEAD + strlen(publication->topic) + strlen(publication->payload) +
           (publication->response_topic ? strlen(publication->response_topic) : 0) +
           publication->correlation_length;
}

static const char *why_malformed(const struct mqtt_publication *publication)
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

static bool hand_to_paho(struct connection *connection, struct inflight *inflight,
                         const struct mqtt_publication *publication)
{
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    response.context = inflight;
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
    const char *fault = why_malformed(publication);
    if (!fault && size > connection->max_packet)
        fault = reason_text(MQTTREASONCODE_PACKET_TOO_LARGE);
    if (fault)
        warn_of_refusal(connection, publication->topic, publication->retained, fault, NULL);
    struct inflight *inflight = fault ? NULL : inflight_add(connection, publication, size);
    if (!inflight)
        mailbox_post(connection->mailbox,
                     answer_event(publication->tag, fault ? fault : HELD_BACK));
    else if (!hand_to_paho(connection, inflight, publication))
        connection_end(connection, 0);
}

const struct inflight *outbound_oldest(const struct connection *connection, size_t size)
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
