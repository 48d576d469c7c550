/* Messages from the broker. All of this runs on Paho's receiver. */
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "mqtt/client/connection.h"
#include "mqtt/client/paho.h"
#include "mqtt/client/topic_syntax.h"

/* An answer sent to one of our own subscriptions would come back as a request, in our name. */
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

static struct notice *notice_from_paho(const struct mqtt_options *options, const char *topic,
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
    struct notice *notice = notice_of_message(&message);
    free(response_topic);
    return notice;
}

int inbound_on_message(void *context, char *topic, int topic_length, MQTTAsync_message *message)
{
    (void)topic_length;
    struct connection *connection = context;
    bool hold = connection->options->hold_messages;
    bool broker_keeps_it = message->qos > 0;
    struct notice *notice = notice_from_paho(connection->options, topic, message);
    MQTTAsync_freeMessage(&message);
    MQTTAsync_free(topic);
    if (!mailbox_post_message(connection->mailbox, notice, hold) && hold && broker_keeps_it) {
        paho_cut(connection->socket);
        connection_end(connection, 0);
    }
    return 1;
}
