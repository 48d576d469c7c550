#include "agent/commands/reply.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "mqtt/command.h"
#include "mqtt/topic.h"

static bool is_reserved(const struct config *config, const char *topic, const char *own_answer)
{
    static const char *const filters[] = {
        "+/availability", "+/info",      "+/health",   "+/events",     "+/results",
        "+/policy/#",     "+/history/#", "+/groups/#", "+/displays/#",
    };
    size_t prefix_length = strlen(config->prefix);
    if (topic_matches("homeassistant/#", topic))
        return true;
    if (strncmp(topic, config->prefix, prefix_length) != 0 || topic[prefix_length] != '/')
        return false;
    const char *rest = topic + prefix_length + 1;
    size_t site_length = strlen(config->site);
    if (strncmp(rest, config->site, site_length) == 0 &&
        strcmp(rest + site_length, own_answer) == 0)
        return false;
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        if (topic_matches(filters[i], rest))
            return true;
    }
    return false;
}

bool reply_address_fits(const struct mqtt_message *message)
{
    return message->response_topic == NULL || message->correlation_length <= REPLY_MAX_CORRELATION;
}

struct reply_address reply_address_of(const struct config *config,
                                      const struct mqtt_message *message)
{
    struct route route;
    route_parse(config->prefix, config->site, message->topic, &route);
    const char *own_answer = route.kind == ROUTE_HISTORY_GET ? "/history" : "/results";
    if (message->response_topic == NULL || !reply_address_fits(message) ||
        is_reserved(config, message->response_topic, own_answer))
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
