#include "mqtt/api/command.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/api/envelope.h"

#define SET_EXAMPLE "{\"power\":true}"
#define GET_EXAMPLE "{\"properties\":[\"volume\"]}"

/* Plain text stays text, since only the property knows whether 1 is a number, a name or "on". */
static cJSON *read_bare_value(const struct topic *topic, const char *payload, size_t length,
                              struct rejection *rejection)
{
    if (!envelope_trim(&payload, &length, rejection))
        return NULL;
    if (length == 0) {
        envelope_reject(rejection, "invalid_value", "the payload is empty; send a value for %s",
                        topic->property);
        return NULL;
    }
    if (strchr("\"{[", payload[0]))
        return envelope_json(payload, length, rejection);
    char *text = alloc_copy(payload, length);
    cJSON *value = cJSON_CreateString(text);
    free(text);
    return value;
}

static void parse_bare(const struct topic *topic, const char *payload, size_t length,
                       struct command *command)
{
    cJSON *value = read_bare_value(topic, payload, length, &command->rejection);
    if (!value)
        return;
    command->properties = cJSON_CreateObject();
    cJSON_AddItemToObject(command->properties, topic->property, value);
}

static void check_names(const cJSON *names, struct rejection *rejection)
{
    bool fine = cJSON_IsArray(names) && names->child;
    for (const cJSON *name = names->child; name && fine; name = name->next)
        fine = cJSON_IsString(name);
    if (!fine)
        envelope_reject(rejection, "invalid_value",
                        "properties must list one name or more, as in %s; leave it out to read all",
                        GET_EXAMPLE);
    else if (cJSON_GetArraySize(names) > ENVELOPE_MAX_NAMES)
        envelope_reject(rejection, "too_large", "more properties than the limit of %d",
                        ENVELOPE_MAX_NAMES);
}

static void parse_object(bool is_get, const char *payload, size_t length, struct command *command)
{
    static const char *const get_keys[] = {"properties", "request_id", "expires_at"};
    struct rejection *rejection = &command->rejection;
    cJSON *object = envelope_open(payload, length, is_get ? GET_EXAMPLE : SET_EXAMPLE,
                                  command->request_id, rejection);
    if (!object)
        return;
    envelope_take_time(object, "expires_at", &command->expires_at, rejection);
    if (!is_get) {
        command->properties = object;
        if (!object->child)
            envelope_reject(rejection, "invalid_value",
                            "the command is empty; name a property to set, as in %s", SET_EXAMPLE);
        return;
    }
    command->properties = envelope_take(object, "properties");
    if (command->properties)
        check_names(command->properties, rejection);
    envelope_refuse_rest(object, get_keys, COUNT_OF(get_keys), rejection);
    cJSON_Delete(object);
}

void command_parse(const struct topic *topic, const char *payload, size_t length,
                   struct command *command)
{
    *command = (struct command){.expires_at = NEVER};
    if (topic->has_property)
        parse_bare(topic, payload, length, command);
    else
        parse_object(topic->kind == TOPIC_DISPLAY_GET, payload, length, command);
    if (command->rejection.code)
        command_release(command);
}

void command_release(struct command *command)
{
    cJSON_Delete(command->properties);
    command->properties = NULL;
}
