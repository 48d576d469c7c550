#include "agent/commands/reply.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "mqtt/api/command.h"

bool reply_address_fits(const struct mqtt_message *message)
{
    return message->response_topic == NULL || message->correlation_length <= REPLY_MAX_CORRELATION;
}

struct reply_address reply_address_of(const struct config *config,
                                      const struct mqtt_message *message)
{
    struct topic route;
    topic_parse_inbound(config->prefix, config->site.name, message->topic, &route);
    if (message->response_topic == NULL || !reply_address_fits(message))
        return (struct reply_address){0};
    char *own_answer = topic_format(config->prefix,
                                    route.kind == TOPIC_HISTORY_GET ? TOPIC_HISTORY : TOPIC_RESULTS,
                                    config->site.name, NULL);
    bool is_own = strcmp(message->response_topic, own_answer) == 0;
    free(own_answer);
    if (!is_own && topic_is_reserved(config->prefix, message->response_topic))
        return (struct reply_address){0};
    return (struct reply_address){message->response_topic, message->correlation,
                                  message->correlation_length};
}

struct reply_address reply_address_copy(const struct reply_address *address)
{
    struct reply_address copy = {.topic = alloc_string(address->topic)};
    if (address->correlation_length > 0) {
        copy.correlation = alloc_copy(address->correlation, address->correlation_length);
        copy.correlation_length = address->correlation_length;
    }
    return copy;
}

void reply_address_release(struct reply_address *copy)
{
    free((void *)copy->topic);
    free((void *)copy->correlation);
}
