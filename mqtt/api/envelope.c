#include "mqtt/api/envelope.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define LARGEST_EXACT 9007199254740991.0

/* Room for a request_id written wholly in escapes. */
#define MAX_TOKEN ((size_t)8 * REQUEST_ID_SIZE)

bool envelope_reject(struct rejection *rejection, const char *code, const char *format, ...)
{
    if (rejection->code)
        return false;
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    rejection->code = code;
    text_clean(rejection->message, sizeof rejection->message, message, strlen(message));
    return false;
}

static bool pass_unless(enum json_fault fault, const char *problem, struct rejection *rejection)
{
    return fault == JSON_FINE ||
           envelope_reject(rejection, fault == JSON_TOO_LARGE ? "too_large" : "invalid_json", "%s",
                           problem);
}

static bool is_space(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

bool envelope_trim(const char **payload, size_t *length, struct rejection *rejection)
{
    char problem[MESSAGE_SIZE];
    if (!pass_unless(json_check_text(payload, length, COMMAND_MAX_SIZE, problem), problem,
                     rejection))
        return false;
    for (; *length > 0 && is_space(**payload); --*length)
        ++*payload;
    while (*length > 0 && is_space((*payload)[*length - 1]))
        --*length;
    return true;
}

cJSON *envelope_json(const char *payload, size_t length, struct rejection *rejection)
{
    char problem[MESSAGE_SIZE];
    cJSON *json = NULL;
    pass_unless(json_parse(payload, length, COMMAND_MAX_SIZE, COMMAND_MAX_DEPTH, &json, problem),
                problem, rejection);
    return json;
}

bool envelope_whole_number(const cJSON *json, int64_t *number)
{
    if (!cJSON_IsNumber(json) || json->valuedouble > LARGEST_EXACT ||
        json->valuedouble < -LARGEST_EXACT)
        return false;
    *number = (int64_t)json->valuedouble;
    return (double)*number == json->valuedouble;
}

static bool read_request_id(const cJSON *json, char request_id[REQUEST_ID_SIZE])
{
    int64_t number;
    if (envelope_whole_number(json, &number))
        snprintf(request_id, REQUEST_ID_SIZE, "%" PRId64, number);
    else if (cJSON_IsString(json) && strlen(json->valuestring) < REQUEST_ID_SIZE)
        snprintf(request_id, REQUEST_ID_SIZE, "%s", json->valuestring);
    else
        return false;
    return true;
}

/* The end of the string, number or single byte at `at`. */
static const char *token_end(const char *at, const char *end)
{
    if (*at == '"') {
        for (at++; at < end && *at != '"'; at++)
            at += *at == '\\' && at + 1 < end;
        return at < end ? at + 1 : end;
    }
    const char *start = at;
    while (at < end && *at != '\0' && strchr("0123456789+-.eE", *at))
        at++;
    return at > start ? at : at + 1;
}

static cJSON *token_json(const char *at, const char *end)
{
    char ignored[MESSAGE_SIZE];
    cJSON *json = NULL;
    json_parse(at, (size_t)(end - at), MAX_TOKEN, 0, &json, ignored);
    return json;
}

static bool names_request_id(const char *key, const char *end)
{
    char text[32];
    size_t length = (size_t)(end - key);
    return *key == '"' && length >= 2 && length < sizeof text &&
           text_same_word(text_clean(text, sizeof text, key + 1, length - 2), "request_id");
}

/* Picks the outermost request_id out of a payload that can't be parsed, in one pass. */
static void salvage_request_id(const char *at, const char *end, char request_id[REQUEST_ID_SIZE])
{
    long depth = 0;
    bool after_key = false, after_colon = false;
    for (const char *next; at < end; at = next) {
        next = token_end(at, end);
        if (is_space(*at))
            continue;
        if (after_colon) {
            cJSON *value = token_json(at, next);
            read_request_id(value, request_id);
            cJSON_Delete(value);
            return;
        }
        depth += (*at == '{' || *at == '[') - (*at == '}' || *at == ']');
        after_colon = after_key && *at == ':';
        after_key = depth == 1 && names_request_id(at, next);
    }
}

cJSON *envelope_take(cJSON *object, const char *key)
{
    cJSON *member = object->child;
    while (member && !text_same_word(member->string, key))
        member = member->next;
    if (!member)
        return NULL;
    cJSON_DetachItemViaPointer(object, member);
    if (!cJSON_IsNull(member))
        return member;
    cJSON_Delete(member);
    return NULL;
}

static bool check_keys(const cJSON *object, struct rejection *rejection)
{
    if (cJSON_GetArraySize(object) > ENVELOPE_MAX_NAMES)
        return envelope_reject(rejection, "too_large", "more keys than the limit of %d",
                               ENVELOPE_MAX_NAMES);
    for (const cJSON *a = object->child; a; a = a->next)
        for (const cJSON *b = a->next; b; b = b->next)
            if (text_same_word(a->string, b->string))
                return envelope_reject(rejection, "invalid_json",
                                       "the key \"%.64s\" appears twice, also as \"%.64s\"",
                                       a->string, b->string);
    return true;
}

static cJSON *read_object(const char *payload, size_t length, const char *example,
                          struct rejection *rejection)
{
    const char *trimmed = payload;
    size_t trimmed_length = length;
    if (!envelope_trim(&trimmed, &trimmed_length, rejection))
        return NULL;
    if (trimmed_length == 0)
        return cJSON_CreateObject();
    if (*trimmed != '{') {
        envelope_reject(rejection, "invalid_json", "the payload must be a JSON object, such as %s",
                        example);
        return NULL;
    }
    cJSON *object = envelope_json(payload, length, rejection);
    if (object && check_keys(object, rejection))
        return object;
    cJSON_Delete(object);
    return NULL;
}

cJSON *envelope_open(const char *payload, size_t length, const char *example,
                     char request_id[REQUEST_ID_SIZE], struct rejection *rejection)
{
    cJSON *object = read_object(payload, length, example, rejection);
    if (!object) {
        if (payload)
            salvage_request_id(payload, payload + length, request_id);
        return NULL;
    }
    cJSON *id = envelope_take(object, "request_id");
    if (id && !read_request_id(id, request_id)) {
        envelope_reject(rejection, "invalid_value",
                        "request_id must be text of up to %d bytes, or a whole number",
                        REQUEST_ID_SIZE - 1);
        cJSON_Delete(object);
        object = NULL;
    }
    cJSON_Delete(id);
    return object;
}

void envelope_take_time(cJSON *object, const char *key, int64_t *time, struct rejection *rejection)
{
    cJSON *member = envelope_take(object, key);
    int64_t parsed;
    if (member && cJSON_IsString(member) && timestamp_parse(member->valuestring, &parsed))
        *time = parsed;
    else if (member)
        envelope_reject(rejection, "invalid_value",
                        "%s must be an RFC 3339 time with a zone, such as 2026-01-05T09:30:00Z",
                        key);
    cJSON_Delete(member);
}

void envelope_refuse_rest(const cJSON *object, const char *const *keys, size_t count,
                          struct rejection *rejection)
{
    if (!object->child)
        return;
    char advice[MESSAGE_SIZE] = "";
    const char *nearest = text_nearest(object->child->string, keys, count);
    if (nearest)
        text_append(advice, sizeof advice, "did you mean %s?", nearest);
    for (size_t i = 0; i < count && !nearest; i++)
        text_append(advice, sizeof advice, i == 0 ? "the keys are %s" : ", %s", keys[i]);
    envelope_reject(rejection, "invalid_value", "unknown key \"%.64s\"; %s", object->child->string,
                    advice);
}
