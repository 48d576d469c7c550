/* Making and comparing values, and their JSON. */
#include "drivers/value.h"

#include <string.h>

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
        return onoff_timer_equal(&a->schedule, &b->schedule);
    default:
        return true;
    }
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
        return onoff_timer_to_json(&value->schedule);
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
