#include "mqtt/reason.h"

#include <MQTTAsync.h>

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
