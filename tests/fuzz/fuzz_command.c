/*
 * A message from the broker, as far as the bytes for a display. The input is a topic, a newline,
 * and the payload.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "drivers/dialect.h"
#include "mqtt/api/command.h"
#include "mqtt/client/topic_syntax.h"

static void require(bool holds, const char *promise)
{
    if (holds)
        return;
    fprintf(stderr, "broken promise: %s\n", promise);
    abort();
}

static void require_clean(const char *text)
{
    char cleaned[MESSAGE_SIZE];
    text_clean(cleaned, sizeof cleaned, text, strlen(text));
    require(strcmp(cleaned, text) == 0, "what reaches a log is clean text");
}

static void check_envelope(const char *request_id, const struct rejection *rejection)
{
    require(text_is_valid(request_id, strlen(request_id)), "a request_id is UTF-8");
    require(!rejection->code == !*rejection->message, "a rejection has a code and a message");
    require_clean(rejection->message);
}

/* A command is stored as text, and read again after a crash. */
static void check_storable(const cJSON *json)
{
    char *text = cJSON_PrintUnformatted(json);
    char problem[MESSAGE_SIZE];
    cJSON *again = NULL;
    require(json_parse(text, strlen(text), SIZE_MAX, COMMAND_MAX_DEPTH + 1, &again, problem) ==
                JSON_FINE,
            "an accepted command prints as JSON that is accepted");
    cJSON_Delete(again);
    cJSON_free(text);
}

static void check_value(const struct dialect *dialect, const struct dialect_row *row,
                        const cJSON *typed)
{
    struct value value, again;
    char problem[MESSAGE_SIZE];
    if (!row_parse_value(row, typed, &value, problem)) {
        require_clean(problem);
        return;
    }
    cJSON *canonical = value_to_json(&value);
    require(row_parse_value(row, canonical, &again, problem) && value_equal(&value, &again),
            "a value means the same in its canonical form");
    cJSON_Delete(canonical);
    if (value.type == VALUE_NUMBER && row->choice_count == 0)
        require(value.number >= row->min && value.number <= row->max, "a number is in range");
    struct request request;
    if (!row->shared_write)
        require(dialect_write_request(dialect, row, 1, &value, NULL, &request),
                "an accepted value can be sent");
}

static void check_setting(const cJSON *typed)
{
    enum property_id property;
    if (!property_find(typed->string, &property))
        return;
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct dialect_row *row = dialect_row(dialect_at(i), property);
        if (row && row->writable)
            check_value(dialect_at(i), row, typed);
    }
}

static void try_command(const struct topic *route, const char *payload, size_t length)
{
    struct command command;
    command_parse(route, payload, length, &command);
    check_envelope(command.request_id, &command.rejection);
    if (command.rejection.code) {
        require(!command.properties, "a rejected command asks for nothing");
    } else if (route->kind != TOPIC_DISPLAY_GET) {
        require(cJSON_IsObject(command.properties) && command.properties->child,
                "a set names a property");
        check_storable(command.properties);
        for (const cJSON *typed = command.properties->child; typed; typed = typed->next)
            check_setting(typed);
    }
    command_release(&command);
}

static void try_history(const char *payload, size_t length)
{
    struct history_request request;
    history_request_parse(payload, length, &request);
    check_envelope(request.request_id, &request.rejection);
    require(request.limit >= 1 && request.limit <= HISTORY_MAX_RECORDS, "a page is limited");
    require(!*request.display || text_is_name(request.display), "a display has a plain name");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *newline = memchr(data, '\n', size);
    if (!newline)
        return 0;
    size_t topic_length = (size_t)(newline - (const char *)data);
    if (topic_is_publishable((const char *)data, topic_length))
        require(text_is_valid(data, topic_length), "a response topic is UTF-8");

    char *topic = alloc_copy(data, topic_length);
    struct topic route;
    topic_parse_inbound("p", "s", topic, &route);
    free(topic);
    require_clean(route.target);
    require_clean(route.property);

    if (route.kind == TOPIC_HISTORY_GET)
        try_history(newline + 1, size - topic_length - 1);
    else if (route.kind != TOPIC_OTHER && route.kind != TOPIC_POLICY_SET)
        try_command(&route, newline + 1, size - topic_length - 1);
    return 0;
}
