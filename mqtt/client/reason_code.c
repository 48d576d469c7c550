/*
 * Puts a broker's reason codes into words. MQTT 3.1.1's failures are 1 to 5 and MQTT 5's start at
 * 128, so one table serves both.
 */
#include "mqtt/client/reason_code.h"

/* What an MQTT 3.1.1 broker can answer to CONNECT. */
enum {
    V3_VERSION = 1,
    V3_CLIENT_ID,
    V3_UNAVAILABLE,
    V3_PASSWORD,
    V3_NOT_AUTHORIZED,
};

const char *reason_text(int code)
{
    switch (code) {
    case V3_VERSION:
    case MQTTREASONCODE_UNSUPPORTED_PROTOCOL_VERSION:
        return "it doesn't speak this version of MQTT; set the version to auto";
    case V3_CLIENT_ID:
        return "it doesn't accept the client id or the keep-alive; check its rules for both";
    case MQTTREASONCODE_CLIENT_IDENTIFIER_NOT_VALID:
        return "it doesn't accept the client id; check its rules for ids and their length";
    case V3_UNAVAILABLE:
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

enum reason_kind reason_kind(int code)
{
    if (code == V3_VERSION || code == MQTTREASONCODE_UNSUPPORTED_PROTOCOL_VERSION)
        return REASON_VERSION;
    if (code == V3_PASSWORD || code == V3_NOT_AUTHORIZED ||
        code == MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD || code == MQTTREASONCODE_NOT_AUTHORIZED)
        return REASON_LOGIN;
    if (code == MQTTREASONCODE_QUOTA_EXCEEDED || code == MQTTREASONCODE_MESSAGE_RATE_TOO_HIGH ||
        code == MQTTREASONCODE_SERVER_BUSY)
        return REASON_RATE;
    return code == V3_CLIENT_ID ? REASON_V3_CLIENT_ID : REASON_OTHER;
}

static void append_detail(char text[MESSAGE_SIZE], const char *label, const MQTTProperty *property)
{
    char clean[160];
    if (property && property->value.data.len > 0)
        text_append(text, MESSAGE_SIZE, " (%s \"%s\")", label,
                    text_clean(clean, sizeof clean, property->value.data.data,
                               (size_t)property->value.data.len));
}

void reason_append_details(char text[MESSAGE_SIZE], MQTTProperties *properties)
{
    if (!properties)
        return;
    append_detail(text, "it says",
                  MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_REASON_STRING));
    append_detail(text, "it refers to the server",
                  MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_SERVER_REFERENCE));
}
