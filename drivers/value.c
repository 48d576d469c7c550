/* Making and comparing values, and their JSON. Most of the work is reading an on/off timer. */
#include "drivers/value.h"

#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "drivers/scalar_parse.h"

struct value value_of_boolean(bool boolean)
{
    return (struct value){.type = VALUE_BOOLEAN, .boolean = boolean};
}

struct value value_of_number(int32_t number)
{
    return (struct value){.type = VALUE_NUMBER, .number = number};
}

struct value value_of_text(const char *text)
{
    struct value value = {.type = VALUE_TEXT};
    text_clean(value.text, sizeof value.text, text, strlen(text));
    return value;
}

bool value_equal(const struct value *a, const struct value *b)
{
    if (a->type != b->type)
        return false;
    switch (a->type) {
    case VALUE_BOOLEAN:
        return a->boolean == b->boolean;
    case VALUE_NUMBER:
        return a->number == b->number;
    case VALUE_TEXT:
        return strcmp(a->text, b->text) == 0;
    case VALUE_SCHEDULE:
        return a->schedule.enabled == b->schedule.enabled && a->schedule.once == b->schedule.once &&
               a->schedule.days == b->schedule.days && a->schedule.start == b->schedule.start &&
               a->schedule.end == b->schedule.end &&
               strcmp(a->schedule.input, b->schedule.input) == 0;
    default:
        return true;
    }
}

static cJSON *time_to_json(int16_t minutes)
{
    char text[TIME_OF_DAY_SIZE];
    return minutes == ONOFF_TIMER_NO_TIME ? cJSON_CreateNull()
                                          : cJSON_CreateString(time_of_day_format(minutes, text));
}

static cJSON *timer_to_json(const struct onoff_timer *timer)
{
    cJSON *json = cJSON_CreateObject();
    cJSON_AddBoolToObject(json, "enabled", timer->enabled);
    cJSON_AddItemToObject(json, "start", time_to_json(timer->start));
    cJSON_AddItemToObject(json, "end", time_to_json(timer->end));
    cJSON_AddStringToObject(json, "input", timer->input);
    json_add_days(json, "days", timer->days);
    cJSON_AddBoolToObject(json, "once", timer->once);
    return json;
}

cJSON *value_to_json(const struct value *value)
{
    switch (value->type) {
    case VALUE_BOOLEAN:
        return cJSON_CreateBool(value->boolean);
    case VALUE_NUMBER:
        return cJSON_CreateNumber(value->number);
    case VALUE_TEXT:
        return cJSON_CreateString(value->text);
    case VALUE_SCHEDULE:
        return timer_to_json(&value->schedule);
    default:
        return cJSON_CreateNull();
    }
}

struct value value_from_cached_json(const cJSON *json)
{
    struct value value = {.type = VALUE_SCHEDULE};
    char problem[MESSAGE_SIZE] = "";
    int32_t number = 0;
    if (cJSON_IsBool(json))
        return value_of_boolean(cJSON_IsTrue(json));
    if (cJSON_IsString(json))
        return value_of_text(json->valuestring);
    if (scalar_parse_integer(json, &number))
        return value_of_number(number);
    return onoff_timer_parse(json, NULL, 0, &value.schedule, problem) ? value : UNKNOWN_VALUE;
}

/* ---- Reading an on/off timer ---- */

#define TIMER_EXAMPLE                                                                              \
    "{\"start\":\"06:30\",\"end\":\"22:00\",\"input\":\"hdmi1\",\"days\":[\"mon\"]}"

enum timer_field {
    FIELD_ENABLED,
    FIELD_START,
    FIELD_END,
    FIELD_INPUT,
    FIELD_DAYS,
    FIELD_ONCE,
    FIELD_COUNT
};

static const struct {
    const char *name;
    const char *allowed;
} fields[FIELD_COUNT] = {
    [FIELD_ENABLED] = {.name = "enabled", .allowed = "true or false"},
    [FIELD_START] = {.name = "start", .allowed = "a time from 00:00 to 23:59, or null"},
    [FIELD_END] = {.name = "end", .allowed = "a time from 00:00 to 23:59, or null"},
    [FIELD_INPUT] = {.name = "input", .allowed = ""}, /* the list of inputs follows */
    [FIELD_DAYS] = {.name = "days", .allowed = "a list of mon, tue, wed, thu, fri, sat and sun"},
    [FIELD_ONCE] = {.name = "once", .allowed = "true or false"},
};

struct timer_parser {
    const struct choice *inputs;
    size_t input_count;
    struct onoff_timer *timer;
    char *problem;
};

static bool parse_time(const cJSON *json, int16_t *minutes)
{
    const char *text = cJSON_GetStringValue(json);
    int minute = ONOFF_TIMER_NO_TIME;
    bool is_null = text == NULL ? cJSON_IsNull(json)
                                : text[strspn(text, " \t")] == '\0' || text_same_word(text, "null");
    if (!is_null && (text == NULL || !time_of_day_parse(text, false, &minute)))
        return false;
    *minutes = (int16_t)minute;
    return minute < MINUTES_IN_DAY;
}

static bool add_day(const cJSON *json, uint8_t *days)
{
    int day = cJSON_IsString(json) ? weekday_parse(json->valuestring) : -1;
    if (day >= 0)
        *days |= (uint8_t)(1U << day);
    return day >= 0;
}

/* Returns the part of `json` that is at fault, or NULL. */
static const cJSON *parse_field(const struct timer_parser *parser, enum timer_field field,
                                const cJSON *json)
{
    struct onoff_timer *timer = parser->timer;
    if (field == FIELD_DAYS && cJSON_IsArray(json)) {
        const cJSON *item = json->child;
        while (item != NULL && add_day(item, &timer->days))
            item = item->next;
        return item;
    }
    bool valid = false;
    if (field == FIELD_DAYS) {
        valid = add_day(json, &timer->days);
    } else if (field == FIELD_INPUT) {
        const struct choice *input = scalar_parse_choice(json, parser->inputs, parser->input_count);
        valid = parser->inputs != NULL ? input != NULL : cJSON_IsString(json);
        if (valid)
            text_format(timer->input, sizeof timer->input, "%s",
                        input != NULL ? input->name : json->valuestring);
    } else if (field == FIELD_START || field == FIELD_END) {
        valid = parse_time(json, field == FIELD_START ? &timer->start : &timer->end);
    } else {
        valid = scalar_parse_boolean(json, field == FIELD_ONCE ? &timer->once : &timer->enabled);
    }
    return valid ? NULL : json;
}

static void append_allowed(const struct timer_parser *parser, enum timer_field field)
{
    text_append(parser->problem, MESSAGE_SIZE, ": %s must be %s", fields[field].name,
                fields[field].allowed);
    if (field == FIELD_INPUT)
        scalar_append_choices(parser->problem, parser->inputs, parser->input_count);
}

static bool parse_timer_object(const struct timer_parser *parser, const cJSON *json)
{
    struct onoff_timer *timer = parser->timer;
    bool seen[FIELD_COUNT] = {false};
    *timer = (struct onoff_timer){
        .enabled = true, .start = ONOFF_TIMER_NO_TIME, .end = ONOFF_TIMER_NO_TIME};
    for (const cJSON *member = json->child; member != NULL; member = member->next) {
        enum timer_field field = FIELD_ENABLED;
        while (field < FIELD_COUNT && !text_same_word(member->string, fields[field].name))
            field++;
        if (field == FIELD_COUNT || seen[field]) {
            text_append(
                parser->problem, MESSAGE_SIZE,
                " takes enabled, start, end, input, days and once, each once; not \"%.40s\"%s",
                member->string, field < FIELD_COUNT ? " twice" : "");
            return false;
        }
        seen[field] = true;
        const cJSON *fault = parse_field(parser, field, member);
        if (fault != NULL) {
            append_allowed(parser, field);
            scalar_append_refused(parser->problem, fault);
            return false;
        }
    }
    if (timer->enabled && (!seen[FIELD_INPUT] || (!seen[FIELD_DAYS] && !timer->once))) {
        append_allowed(parser, seen[FIELD_INPUT] ? FIELD_DAYS : FIELD_INPUT);
        text_append(parser->problem, MESSAGE_SIZE, ", and is missing");
        return false;
    }
    /* The frame must name an input even when the timer is disabled, so the first one is sent. */
    if (!seen[FIELD_INPUT] && parser->inputs != NULL)
        text_format(timer->input, sizeof timer->input, "%s", parser->inputs[0].name);
    return seen[FIELD_INPUT] || parser->inputs != NULL;
}

bool onoff_timer_parse(const cJSON *json, const struct choice *inputs, size_t input_count,
                       struct onoff_timer *timer, char problem[MESSAGE_SIZE])
{
    /* A command line or a text box gives the object as text. */
    cJSON *unpacked = NULL;
    if (cJSON_IsString(json) && strlen(json->valuestring) < MESSAGE_SIZE)
        unpacked = cJSON_ParseWithOpts(json->valuestring, NULL, true);
    const cJSON *object = unpacked != NULL ? unpacked : json;
    bool parsed = false;
    if (cJSON_IsObject(object)) {
        parsed =
            parse_timer_object(&(struct timer_parser){inputs, input_count, timer, problem}, object);
    } else {
        text_append(problem, MESSAGE_SIZE, " must be an object such as %s", TIMER_EXAMPLE);
        scalar_append_refused(problem, json);
    }
    cJSON_Delete(unpacked);
    return parsed;
}
