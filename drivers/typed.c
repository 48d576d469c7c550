#include "drivers/typed.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

#define SPACE " \t\r\n"
#define LONGEST_QUOTE 40

static bool integer_from_text(const char *text, int32_t *number)
{
    char *end = NULL;
    long long whole = strtoll(text, &end, 10);
    if (end == text || whole < INT32_MIN || whole > INT32_MAX)
        return false;
    if (*end == '.')
        end += 1 + strspn(end + 1, "0");
    *number = (int32_t)whole;
    return end[strspn(end, SPACE)] == '\0';
}

bool typed_integer(const cJSON *json, int32_t *number)
{
    if (cJSON_IsString(json))
        return integer_from_text(json->valuestring, number);
    if (!cJSON_IsNumber(json) ||
        !(json->valuedouble >= INT32_MIN && json->valuedouble <= INT32_MAX))
        return false;
    *number = (int32_t)json->valuedouble;
    return *number == json->valuedouble;
}

bool typed_boolean(const cJSON *json, bool *boolean)
{
    static const char *const words[] = {"false", "true", "off", "on", "no", "yes"};
    int32_t number = 0;
    if (cJSON_IsBool(json)) {
        *boolean = cJSON_IsTrue(json);
        return true;
    }
    if (typed_integer(json, &number)) {
        *boolean = number == 1;
        return number == 0 || number == 1;
    }
    for (size_t i = 0; cJSON_IsString(json) && i < COUNT_OF(words); i++) {
        if (text_same_word(json->valuestring, words[i])) {
            *boolean = i % 2 == 1;
            return true;
        }
    }
    return false;
}

static const struct choice *choice_named(const struct dialect_row *row, const char *name,
                                         bool exactly)
{
    for (size_t i = 0; i < row->choice_count; i++) {
        const char *offered = row->choices[i].name;
        if (exactly ? strcmp(name, offered) == 0 : text_same_word(name, offered))
            return &row->choices[i];
    }
    return NULL;
}

const struct choice *typed_choice(const struct dialect_row *row, const cJSON *json)
{
    const struct choice *choice = NULL;
    int32_t number = 0;
    bool boolean = false;
    /* Numbers are matched exactly, or the minus sign would be overlooked as a hyphen. */
    if (typed_integer(json, &number)) {
        char digits[VALUE_TEXT_SIZE];
        snprintf(digits, sizeof digits, "%ld", (long)number);
        choice = choice_named(row, digits, true);
    } else if (cJSON_IsString(json) && property_get(row->property)->type != TYPE_INTEGER) {
        choice = choice_named(row, json->valuestring, false);
    }
    if (choice == NULL && typed_boolean(json, &boolean))
        choice = choice_named(row, boolean ? "on" : "off", true);
    return choice;
}

void typed_append_choices(char problem[MESSAGE_SIZE], const struct dialect_row *row)
{
    for (size_t i = 0; i < row->choice_count; i++) {
        const char *before = i == 0 ? "one of " : i + 1 < row->choice_count ? ", " : " or ";
        text_append(problem, MESSAGE_SIZE, "%s%s", before, row->choices[i].name);
    }
}

void typed_append_refused(char problem[MESSAGE_SIZE], const cJSON *json)
{
    int32_t number = 0;
    if (typed_integer(json, &number)) {
        text_append(problem, MESSAGE_SIZE, ", not %ld", (long)number);
    } else if (cJSON_IsString(json)) {
        char quote[LONGEST_QUOTE + 1];
        size_t length = strlen(json->valuestring);
        text_clean(quote, sizeof quote, json->valuestring, length);
        text_append(problem, MESSAGE_SIZE, ", not \"%s%s\"", quote,
                    length > LONGEST_QUOTE ? "..." : "");
    } else if (cJSON_IsNumber(json)) {
        text_append(problem, MESSAGE_SIZE, ", not %.15g", json->valuedouble);
    } else {
        text_append(problem, MESSAGE_SIZE, ", not %s",
                    cJSON_IsTrue(json)     ? "true"
                    : cJSON_IsFalse(json)  ? "false"
                    : cJSON_IsArray(json)  ? "a list"
                    : cJSON_IsObject(json) ? "an object"
                                           : "null");
    }
}
