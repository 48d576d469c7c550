/*
 * Commands and history requests are both a JSON object with an optional request_id. The first part
 * of this file opens such an object, and the other two take the members of each kind out of it.
 */
#include "mqtt/api/command.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define SET_EXAMPLE "{\"power\":true}"
#define GET_EXAMPLE "{\"properties\":[\"volume\"]}"

/* More than any display has properties, and few enough to compare in pairs. */
#define MAX_NAMES 128

#define LARGEST_EXACT 9007199254740991.0

/* Room for a request_id written wholly in escapes. */
#define MAX_TOKEN ((size_t)8 * REQUEST_ID_SIZE)

bool reject(struct rejection *rejection, const char *code, const char *format, ...)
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

static bool accept_json(enum json_fault fault, const char *problem, struct rejection *rejection)
{
    return fault == JSON_FINE ||
           reject(rejection, fault == JSON_TOO_LARGE ? "too_large" : "invalid_json", "%s", problem);
}

static bool is_space(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

/* Checks the size and the encoding, and trims a BOM and white space. */
static bool trim_payload(const char **payload, size_t *length, struct rejection *rejection)
{
    char problem[MESSAGE_SIZE];
    if (!accept_json(json_check_text(payload, length, COMMAND_MAX_SIZE, problem), problem,
                     rejection))
        return false;
    for (; *length > 0 && is_space(**payload); --*length)
        ++*payload;
    while (*length > 0 && is_space((*payload)[*length - 1]))
        --*length;
    return true;
}

/* The caller owns the result, which is NULL if the payload was rejected. */
static cJSON *parse_json(const char *payload, size_t length, struct rejection *rejection)
{
    char problem[MESSAGE_SIZE];
    cJSON *json = NULL;
    accept_json(json_parse(payload, length, COMMAND_MAX_SIZE, COMMAND_MAX_DEPTH, &json, problem),
                problem, rejection);
    return json;
}

/* Whether it is a whole number that a double holds exactly. */
static bool is_whole_number(const cJSON *json, int64_t *number)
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
    if (is_whole_number(json, &number))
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

static bool names_request_id(const char *key, const char *end)
{
    char text[32];
    size_t length = (size_t)(end - key);
    return *key == '"' && length >= 2 && length < sizeof text &&
           text_same_word(text_clean(text, sizeof text, key + 1, length - 2), "request_id");
}

/* Picks the outermost request_id out of a payload that can't be parsed, in one pass. */
static void find_request_id(const char *at, const char *end, char request_id[REQUEST_ID_SIZE])
{
    long depth = 0;
    bool after_key = false, after_colon = false;
    for (const char *next; at < end; at = next) {
        next = token_end(at, end);
        if (is_space(*at))
            continue;
        if (after_colon) {
            char ignored[MESSAGE_SIZE];
            cJSON *value = NULL;
            json_parse(at, (size_t)(next - at), MAX_TOKEN, 0, &value, ignored);
            read_request_id(value, request_id);
            cJSON_Delete(value);
            return;
        }
        depth += (*at == '{' || *at == '[') - (*at == '}' || *at == ']');
        after_colon = after_key && *at == ':';
        after_key = depth == 1 && names_request_id(at, next);
    }
}

/* Removes a member, ignoring case and separators. The caller owns it; NULL if absent or null. */
static cJSON *take_member(cJSON *object, const char *key)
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
    if (cJSON_GetArraySize(object) > MAX_NAMES)
        return reject(rejection, "too_large", "more keys than the limit of %d", MAX_NAMES);
    for (const cJSON *a = object->child; a; a = a->next)
        for (const cJSON *b = a->next; b; b = b->next)
            if (text_same_word(a->string, b->string))
                return reject(rejection, "invalid_json",
                              "the key \"%.64s\" appears twice, also as \"%.64s\"", a->string,
                              b->string);
    return true;
}

static cJSON *read_object(const char *payload, size_t length, const char *example,
                          struct rejection *rejection)
{
    const char *trimmed = payload;
    size_t trimmed_length = length;
    if (!trim_payload(&trimmed, &trimmed_length, rejection))
        return NULL;
    if (trimmed_length == 0)
        return cJSON_CreateObject();
    if (*trimmed != '{') {
        reject(rejection, "invalid_json", "the payload must be a JSON object, such as %s", example);
        return NULL;
    }
    cJSON *object = parse_json(payload, length, rejection);
    if (object && check_keys(object, rejection))
        return object;
    cJSON_Delete(object);
    return NULL;
}

/*
 * The object without its request_id, which the caller owns. If it is rejected the result is NULL,
 * and `request_id` is still filled in if it could be made out. A blank payload is an empty object.
 */
static cJSON *open_object(const char *payload, size_t length, const char *example,
                          char request_id[REQUEST_ID_SIZE], struct rejection *rejection)
{
    cJSON *object = read_object(payload, length, example, rejection);
    if (!object) {
        if (payload)
            find_request_id(payload, payload + length, request_id);
        return NULL;
    }
    cJSON *id = take_member(object, "request_id");
    if (id && !read_request_id(id, request_id)) {
        reject(rejection, "invalid_value",
               "request_id must be text of up to %d bytes, or a whole number", REQUEST_ID_SIZE - 1);
        cJSON_Delete(object);
        object = NULL;
    }
    cJSON_Delete(id);
    return object;
}

/* Removes an RFC 3339 member, and leaves *time alone if there is none. */
static void take_time(cJSON *object, const char *key, int64_t *time, struct rejection *rejection)
{
    cJSON *member = take_member(object, key);
    int64_t parsed;
    if (cJSON_IsString(member) && timestamp_parse(member->valuestring, &parsed))
        *time = parsed;
    else if (member)
        reject(rejection, "invalid_value",
               "%s must be an RFC 3339 time with a zone, such as 2026-01-05T09:30:00Z", key);
    cJSON_Delete(member);
}

/* Rejects a member that hasn't been taken, and names the `keys` that there are. */
static void reject_other_members(const cJSON *object, const char *const *keys, size_t count,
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
    reject(rejection, "invalid_value", "unknown key \"%.64s\"; %s", object->child->string, advice);
}

/* Commands. */

/* Plain text stays text, since only the property knows whether 1 is a number, a name or "on". */
static cJSON *read_bare_value(const struct topic *topic, const char *payload, size_t length,
                              struct rejection *rejection)
{
    if (!trim_payload(&payload, &length, rejection))
        return NULL;
    if (length == 0) {
        reject(rejection, "invalid_value", "the payload is empty; send a value for %s",
               topic->property);
        return NULL;
    }
    if (strchr("\"{[", payload[0]))
        return parse_json(payload, length, rejection);
    char *text = alloc_copy(payload, length);
    cJSON *value = cJSON_CreateString(text);
    free(text);
    return value;
}

static void check_names(const cJSON *names, struct rejection *rejection)
{
    bool fine = cJSON_IsArray(names) && names->child;
    for (const cJSON *name = names->child; name && fine; name = name->next)
        fine = cJSON_IsString(name);
    if (!fine)
        reject(rejection, "invalid_value",
               "properties must list one name or more, as in %s; leave it out to read all",
               GET_EXAMPLE);
    else if (cJSON_GetArraySize(names) > MAX_NAMES)
        reject(rejection, "too_large", "more properties than the limit of %d", MAX_NAMES);
}

static void parse_object(bool is_get, const char *payload, size_t length, struct command *command)
{
    static const char *const get_keys[] = {"properties", "request_id", "expires_at"};
    struct rejection *rejection = &command->rejection;
    cJSON *object = open_object(payload, length, is_get ? GET_EXAMPLE : SET_EXAMPLE,
                                command->request_id, rejection);
    if (!object)
        return;
    take_time(object, "expires_at", &command->expires_at, rejection);
    if (!is_get) {
        command->properties = object;
        if (!object->child)
            reject(rejection, "invalid_value",
                   "the command is empty; name a property to set, as in %s", SET_EXAMPLE);
        return;
    }
    command->properties = take_member(object, "properties");
    if (command->properties)
        check_names(command->properties, rejection);
    reject_other_members(object, get_keys, COUNT_OF(get_keys), rejection);
    cJSON_Delete(object);
}

void command_parse(const struct topic *topic, const char *payload, size_t length,
                   struct command *command)
{
    *command = (struct command){.expires_at = NEVER};
    if (topic->has_property) {
        command->properties = cJSON_CreateObject();
        cJSON_AddItemToObject(command->properties, topic->property,
                              read_bare_value(topic, payload, length, &command->rejection));
    } else {
        parse_object(topic->kind == TOPIC_DISPLAY_GET, payload, length, command);
    }
    if (command->rejection.code)
        command_release(command);
}

void command_release(struct command *command)
{
    cJSON_Delete(command->properties);
    command->properties = NULL;
}

/* History requests. */

static void take_kind(cJSON *object, struct history_request *request)
{
    cJSON *member = take_member(object, "kind");
    for (enum topic_kind kind = TOPIC_TELEMETRY; kind <= TOPIC_RESULTS; kind++)
        if (cJSON_IsString(member) && text_same_word(member->valuestring, topic_leaf(kind)))
            request->kind = kind;
    if (request->kind == TOPIC_OTHER)
        reject(&request->rejection, "invalid_value", "kind must be events, telemetry or results");
    cJSON_Delete(member);
}

static void take_display(cJSON *object, struct history_request *request)
{
    cJSON *member = take_member(object, "display");
    const char *name = cJSON_GetStringValue(member);
    if (name && text_is_name(name))
        snprintf(request->display, sizeof request->display, "%s", name);
    else if (member)
        reject(&request->rejection, "invalid_value",
               "display must be a name of 1 to 64 letters, digits, - and _");
    cJSON_Delete(member);
}

/* 0 stands for no bound, so a bound at the very start of 1970 moves by a microsecond. */
static int64_t take_bound(cJSON *object, const char *key, struct rejection *rejection)
{
    int64_t time = NEVER;
    take_time(object, key, &time, rejection);
    if (time == NEVER)
        return 0;
    return time == 0 ? -1 : time;
}

static void take_count(cJSON *object, const char *key, int least, int64_t *count,
                       struct rejection *rejection)
{
    cJSON *member = take_member(object, key);
    const char *text = cJSON_GetStringValue(member);
    cJSON *quoted = text ? parse_json(text, strlen(text), &(struct rejection){0}) : NULL;
    int64_t number;
    if (is_whole_number(quoted ? quoted : member, &number) && number >= least)
        *count = number;
    else if (member)
        reject(rejection, "invalid_value", "%s must be a whole number, %d or more", key, least);
    cJSON_Delete(quoted);
    cJSON_Delete(member);
}

void history_request_parse(const char *payload, size_t length, struct history_request *request)
{
    static const char *const keys[] = {"request_id", "kind",      "display", "since",
                                       "until",      "after_seq", "limit"};
    *request = (struct history_request){.limit = HISTORY_MAX_RECORDS};
    struct rejection *rejection = &request->rejection;
    cJSON *object =
        open_object(payload, length, "{\"kind\":\"events\"}", request->request_id, rejection);
    if (!object)
        return;
    int64_t limit = HISTORY_MAX_RECORDS;
    take_kind(object, request);
    take_display(object, request);
    request->since = take_bound(object, "since", rejection);
    request->until = take_bound(object, "until", rejection);
    take_count(object, "after_seq", 0, &request->after_seq, rejection);
    take_count(object, "limit", 1, &limit, rejection);
    request->limit = (size_t)earlier(limit, HISTORY_MAX_RECORDS);
    reject_other_members(object, keys, COUNT_OF(keys), rejection);
    cJSON_Delete(object);
}

void answer_add_error(cJSON *answer, const char *code, const char *message)
{
    cJSON *error = cJSON_AddObjectToObject(answer, "error");
    cJSON_AddStringToObject(error, "code", code);
    cJSON_AddStringToObject(error, "message", message);
}
