/* Checks a topic's length and characters, and matches topics against wildcards. */
#include "mqtt/client/topic_syntax.h"

#include <stdint.h>
#include <string.h>

#include "drivers/base/text.h"

/* MQTT allows more, but brokers don't: Mosquitto drops a client at 200 levels. */
#define MAX_LENGTH 1024
#define MAX_LEVELS 64

/* A broker may treat a control character or a Unicode non-character as a malformed packet. */
static bool is_allowed(const unsigned char *bytes, size_t length)
{
    uint32_t point = length == 1 ? bytes[0] : bytes[0] & (0xFFU >> (length + 1));
    for (size_t i = 1; i < length; i++)
        point = point << 6 | (bytes[i] & 0x3FU);
    bool non_character = (point >= 0xFDD0 && point <= 0xFDEF) || (point & 0xFFFE) == 0xFFFE;
    return !text_is_control(bytes) && !non_character && point != '+' && point != '#';
}

bool topic_is_publishable(const char *topic, size_t length)
{
    if (length == 0 || length > MAX_LENGTH || topic[0] == '$')
        return false;
    unsigned levels = 1;
    for (size_t at = 0; at < length;) {
        size_t step = text_character_length(topic + at, length - at);
        if (step == 0 || !is_allowed((const unsigned char *)topic + at, step))
            return false;
        levels += topic[at] == '/';
        at += step;
    }
    return levels <= MAX_LEVELS;
}

bool topic_matches(const char *filter, const char *topic)
{
    for (; *filter != '#'; filter++) {
        if (*filter == '+')
            topic += strcspn(topic, "/");
        else if (*topic == '\0')
            return *filter == '\0' || strcmp(filter, "/#") == 0;
        else if (*filter != *topic++)
            return false;
    }
    return true;
}
