/*
 * A value's path through one row. row_parse_value checks a user's JSON against what the row allows.
 * row_value_to_number turns the value into the display's number for it, and a wire format places
 * that number in the data bytes. A reply takes the same path backwards.
 */
#include "drivers/row.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/scalar_parse.h"

bool code_equal(struct code a, struct code b)
{
    return a.length == b.length && memcmp(a.bytes, b.bytes, a.length) == 0;
}

/* From a user's JSON to a value. */

static bool parse_scalar(const struct dialect_row *row, const cJSON *json, struct value *value)
{
    const struct choice *choice = scalar_parse_choice(json, row->choices, row->choice_count);
    *value = value_of_boolean(false);
    switch (property_get(row->property)->type) {
    case TYPE_BOOLEAN:
        return scalar_parse_boolean(json, &value->boolean);
    case TYPE_INTEGER:
        value->type = VALUE_NUMBER;
        return scalar_parse_integer(json, &value->number) && row_value_to_number(row, value) >= 0;
    case TYPE_CHOICE:
        if (choice != NULL)
            *value = value_of_text(choice->name);
        return choice != NULL;
    case TYPE_TRIGGER:
        /* PRESS is what a Home Assistant button sends by default. */
        if (!scalar_parse_boolean(json, &value->boolean))
            value->boolean = cJSON_IsString(json) && text_same_word(json->valuestring, "press");
        return value->boolean;
    default:
        return false;
    }
}

static void explain(const struct dialect_row *row, const cJSON *json, char problem[MESSAGE_SIZE])
{
    const struct property *property = property_get(row->property);
    int32_t number = 0;
    if (property->type == TYPE_TEXT) {
        text_format(problem, MESSAGE_SIZE, "%s can only be read", property->name);
        return;
    }
    text_format(problem, MESSAGE_SIZE, "%s must be ", property->name);
    if (row->choice_count > 0)
        scalar_append_choices(problem, row->choices, row->choice_count);
    else if (property->type == TYPE_INTEGER)
        text_append(problem, MESSAGE_SIZE, "%s%ld to %ld",
                    scalar_parse_integer(json, &number) ? "" : "a whole number from ",
                    (long)row->min, (long)row->max);
    else
        text_append(problem, MESSAGE_SIZE, "%s",
                    property->type == TYPE_TRIGGER ? "true" : "true or false (or on or off)");
    scalar_append_refused(problem, json);
}

bool row_parse_value(const struct dialect_row *row, const cJSON *json, struct value *value,
                     char problem[MESSAGE_SIZE])
{
    const struct property *property = property_get(row->property);
    struct value parsed = {.type = VALUE_SCHEDULE};
    if (property->type == TYPE_SCHEDULE) {
        text_format(problem, MESSAGE_SIZE, "%s", property->name);
        if (!onoff_timer_parse(json, row->choices, row->choice_count, &parsed.schedule, problem))
            return false;
    } else if (!parse_scalar(row, json, &parsed)) {
        explain(row, json, problem);
        return false;
    }
    *value = parsed;
    problem[0] = '\0';
    return true;
}

/* Between a value and the display's number for it. */

static int32_t rescale(int32_t number, int32_t from, int32_t to)
{
    return (number * to + from / 2) / from;
}

static int32_t code_of_choice(const struct dialect_row *row, const char *name)
{
    for (size_t i = 0; i < row->choice_count; i++) {
        if (strcmp(row->choices[i].name, name) == 0)
            return row->choices[i].code;
    }
    return -1;
}

static int32_t code_of_integer(const struct dialect_row *row, int32_t number)
{
    if (row->choice_count > 0) {
        char name[VALUE_TEXT_SIZE];
        snprintf(name, sizeof name, "%ld", (long)number);
        return code_of_choice(row, name);
    }
    if (number < row->min || number > row->max)
        return -1;
    if (row->steps == 0)
        return number < 0 ? (uint16_t)number : number;
    /* Only 0 gives step 0, so that a volume of 1 can be heard. */
    int32_t step = rescale(number, row->max, row->steps);
    return step == 0 && number > 0 ? 1 : step;
}

int32_t row_value_to_number(const struct dialect_row *row, const struct value *value)
{
    enum property_type type = property_get(row->property)->type;
    if (value->type == VALUE_BOOLEAN && type == TYPE_BOOLEAN)
        return value->boolean ? row->on : row->off;
    if (value->type == VALUE_BOOLEAN && type == TYPE_TRIGGER && value->boolean)
        return row->on;
    if (value->type == VALUE_NUMBER && type == TYPE_INTEGER)
        return code_of_integer(row, value->number);
    return value->type == VALUE_TEXT ? code_of_choice(row, value->text) : -1;
}

struct value row_value_from_number(const struct dialect_row *row, int32_t number)
{
    enum property_type type = property_get(row->property)->type;
    if (type == TYPE_BOOLEAN && (number == row->on || number == row->off))
        return value_of_boolean(number == row->on);
    if (type == TYPE_INTEGER && row->choice_count == 0) {
        if (number < row->min || number > (row->steps > 0 ? row->steps : row->max))
            return UNKNOWN_VALUE;
        return value_of_number(row->steps > 0 ? rescale(number, row->steps, row->max) : number);
    }
    for (size_t i = 0; i < row->choice_count; i++) {
        const char *name = row->choices[i].name;
        if (row->choices[i].code == number)
            return type == TYPE_INTEGER ? value_of_number((int32_t)strtol(name, NULL, 10))
                                        : value_of_text(name);
    }
    struct value value = {.type = VALUE_TEXT};
    snprintf(value.text, sizeof value.text, "0x%02X", (unsigned)number);
    return value;
}

struct value row_settled_value(const struct dialect_row *row, const struct value *value)
{
    /* Two of a display's `inputs` may share a code, and both then read back as the first. */
    bool may_change = row->steps > 0 || row->property == PROP_INPUT;
    int32_t number = may_change ? row_value_to_number(row, value) : -1;
    return number >= 0 ? row_value_from_number(row, number) : *value;
}

bool row_value_satisfies(const struct dialect_row *row, const struct value *wanted,
                         const struct value *found)
{
    struct value settled = row_settled_value(row, wanted);
    if (found->type == VALUE_UNKNOWN)
        return false;
    if (value_equal(&settled, found))
        return true;
    return row->rounds_to > 0 && found->type == VALUE_NUMBER && settled.type == VALUE_NUMBER &&
           found->number % row->rounds_to == 0 &&
           llabs((long long)found->number - settled.number) < row->rounds_to;
}

/* The shared wire formats. */

static size_t encode_word(const struct dialect_row *row, const struct value *value, uint8_t *data)
{
    int32_t number = row_value_to_number(row, value);
    if (number < 0 || number > UINT16_MAX)
        return 0;
    data[row->offset] = (uint8_t)(number >> 8);
    data[row->offset + 1] = (uint8_t)number;
    return row->offset + 2U;
}

static struct value decode_word(const struct dialect_row *row, const uint8_t *data, size_t length)
{
    /* Longer data is refused too: the first two bytes of a wider number are a different number. */
    if (length != row->offset + 2U)
        return UNKNOWN_VALUE;
    int32_t number = data[row->offset] << 8 | data[row->offset + 1];
    bool is_negative = row->min < 0 && number > INT16_MAX;
    return row_value_from_number(row, is_negative ? number - (UINT16_MAX + 1) : number);
}

static bool is_padding(uint8_t byte)
{
    return byte == 0x00 || byte == 0xFF || isspace(byte);
}

static struct value decode_text(const struct dialect_row *row, const uint8_t *data, size_t length)
{
    (void)row;
    for (; length > 0 && is_padding(*data); length--)
        data++;
    /* What follows a NUL is whatever the display's buffer held before. */
    length = strnlen((const char *)data, length);
    while (length > 0 && is_padding(data[length - 1]))
        length--;
    if (length == 0)
        return UNKNOWN_VALUE;
    struct value value = {.type = VALUE_TEXT};
    text_clean(value.text, sizeof value.text, data, length);
    return value;
}

const struct wire_format wire_word = {
    .encode = encode_word, .decode = decode_word, .max_code = UINT16_MAX};
const struct wire_format wire_text = {.decode = decode_text};

size_t row_encode(const struct dialect_row *row, const struct value *value,
                  uint8_t data[REPLY_DATA_SIZE])
{
    if (row->format != NULL)
        return row->format->encode != NULL ? row->format->encode(row, value, data) : 0;
    int32_t number = row_value_to_number(row, value);
    data[row->offset] = (uint8_t)number;
    bool is_negative = row->min < 0 && number >= (uint16_t)INT8_MIN;
    return number >= 0 && (number <= UINT8_MAX || is_negative) ? row->offset + 1U : 0;
}

struct value row_decode(const struct dialect_row *row, const uint8_t *data, size_t length)
{
    if (row->format != NULL)
        return row->format->decode != NULL ? row->format->decode(row, data, length) : UNKNOWN_VALUE;
    if (length <= row->offset)
        return UNKNOWN_VALUE;
    int32_t number = data[row->offset] & ~row->unused_bits;
    bool is_negative = row->min < 0 && number > INT8_MAX;
    return row_value_from_number(row, is_negative ? number - (UINT8_MAX + 1) : number);
}
