/* What an MQTT 5 broker says beyond yes and no: its limits, and its own words. */
#include <stdarg.h>
#include <stdio.h>

#include "drivers/base/clock.h"
#include "drivers/base/hash.h"
#include "mqtt/client/connection.h"
#include "mqtt/client/reason.h"

void connection_remark(struct connection *connection, uint64_t subject, const char *format, ...)
{
    char raw[MESSAGE_SIZE];
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    text_format(text, sizeof text, "%s", raw);
    struct notice *notice = notice_create(NOTICE_REMARK, text);
    notice->tag = subject != 0 ? subject : hash_text(1, text);
    mailbox_post(connection->mailbox, notice);
}

void connection_remark_on(struct connection *connection, const char *what,
                          MQTTProperties *properties)
{
    char words[MESSAGE_SIZE] = "";
    reason_append_words(words, properties);
    if (words[0] != '\0')
        connection_remark(connection, 0, "the broker answered %s%s", what, words);
}

/* Negative if it is absent. Paho's own getter would turn the largest values negative too. */
static int64_t number(MQTTProperties *properties, enum MQTTPropertyCodes code)
{
    const MQTTProperty *found = MQTTProperties_getProperty(properties, code);
    if (!found)
        return -1;
    if (MQTTProperty_getType(code) == MQTTPROPERTY_TYPE_FOUR_BYTE_INTEGER)
        return found->value.integer4;
    return MQTTProperties_getNumericValue(properties, code);
}

static size_t limit(MQTTProperties *properties, enum MQTTPropertyCodes code, size_t most)
{
    int64_t stated = number(properties, code);
    return stated > 0 && stated < (int64_t)most ? (size_t)stated : most;
}

void terms_read(struct connection *connection, MQTTProperties *properties)
{
    pthread_mutex_lock(&connection->mailbox->lock);
    connection->window = limit(properties, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM, MAX_WINDOW);
    connection->max_packet =
        limit(properties, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE, LARGEST_PACKET);
    connection->has_identifiers =
        number(properties, MQTTPROPERTY_CODE_SUBSCRIPTION_IDENTIFIERS_AVAILABLE) != 0;
    connection->server_keep_alive_s =
        (int)limit(properties, MQTTPROPERTY_CODE_SERVER_KEEP_ALIVE, UINT16_MAX);
    pthread_mutex_unlock(&connection->mailbox->lock);
}

void terms_remark(struct connection *connection, MQTTProperties *properties)
{
    char granted[DURATION_SIZE];
    char asked[DURATION_SIZE];
    int64_t expiry = number(properties, MQTTPROPERTY_CODE_SESSION_EXPIRY_INTERVAL);
    if (expiry >= 0 && expiry < connection->options->session_expiry / SECOND)
        connection_remark(connection, 0,
                          "the broker shortened the session from %s to %s, so commands wait only "
                          "that long while the connection is down",
                          duration_format(connection->options->session_expiry, asked),
                          duration_format(expiry * SECOND, granted));
    if (number(properties, MQTTPROPERTY_CODE_MAXIMUM_QOS) == 0)
        connection_remark(connection, 0, "the broker takes only QoS 0, but QoS 1 is needed");
    if (number(properties, MQTTPROPERTY_CODE_RETAIN_AVAILABLE) == 0)
        connection_remark(connection, 0, "the broker has no retained messages, which are needed");
    connection_remark_on(connection, "the login", properties);
}
