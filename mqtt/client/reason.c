#include "mqtt/client/reason.h"

/* What an MQTT 3.1.1 broker can answer to CONNECT. */
enum {
    OLD_VERSION = 1,
    OLD_CLIENT_ID,
    OLD_UNAVAILABLE,
    OLD_PASSWORD,
    OLD_NOT_AUTHORIZED,
};

const char *reason_text(int code)
{
    switch (code) {
    case OLD_VERSION:
    case MQTTREASONCODE_UNSUPPORTED_PROTOCOL_VERSION:
        return "it doesn't speak this version of MQTT; set the version to auto";
    case OLD_CLIENT_ID:
        return "it doesn't accept the client id or the keep-alive; check its rules for both";
    case MQTTREASONCODE_CLIENT_IDENTIFIER_NOT_VALID:
        return "it doesn't accept the client id; check its rules for ids and their length";
    case OLD_UNAVAILABLE:
    case MQTTREASONCODE_SERVER_UNAVAILABLE:
    case MQTTREASONCODE_SERVER_BUSY:
        return "it is busy or unavailable";
    case MQTTREASONCODE_NOT_AUTHORIZED:
        return "not authorized; check this account's ACL";
    case MQTTREASONCODE_PACKET_TOO_LARGE:
        return "too large for the broker; raise its limit on packet size";
    case MQTTREASONCODE_QUOTA_EXCEEDED:
        return "over its quota";
    case MQTTREASONCODE_RETAIN_NOT_SUPPORTED:
        return "it has no retained messages, which are needed";
    default: {
        const char *text = MQTTReasonCode_toString((enum MQTTReasonCodes)code);
        return text ? text : "an unknown reason code";
    }
    }
}

bool reason_is_version(int code)
{
    return code == OLD_VERSION || code == MQTTREASONCODE_UNSUPPORTED_PROTOCOL_VERSION;
}

bool reason_is_login(int code)
{
    return code == OLD_PASSWORD || code == OLD_NOT_AUTHORIZED ||
           code == MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD ||
           code == MQTTREASONCODE_NOT_AUTHORIZED;
}

bool reason_is_rate(int code)
{
    return code == MQTTREASONCODE_QUOTA_EXCEEDED || code == MQTTREASONCODE_MESSAGE_RATE_TOO_HIGH ||
           code == MQTTREASONCODE_SERVER_BUSY;
}

bool reason_is_old_client_id(int code)
{
    return code == OLD_CLIENT_ID;
}

static void append_word(char text[MESSAGE_SIZE], const char *label, const MQTTProperty *property)
{
    char clean[160];
    if (property && property->value.data.len > 0)
        text_append(text, MESSAGE_SIZE, " (%s \"%s\")", label,
                    text_clean(clean, sizeof clean, property->value.data.data,
                               (size_t)property->value.data.len));
}

void reason_append_words(char text[MESSAGE_SIZE], MQTTProperties *properties)
{
    if (!properties)
        return;
    append_word(text, "it says",
                MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_REASON_STRING));
    append_word(text, "it refers to the server",
                MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_SERVER_REFERENCE));
}
