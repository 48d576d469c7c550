/* Reading JSON scalars leniently, and quoting them in messages. */
#include "drivers/scalar_parse.h"

#include <ctype.h>
#include <float.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SPACE " \t\r\n"
#define DIGITS "0123456789"
#define LONGEST_QUOTE 40

/* A template's 0.29 * 100 misses 29 by far less than this, and a typed fraction by far more. */
#define ROUNDING_ERROR 1e-6

static bool nearest_integer(double real, int32_t *number)
{
    if (!(real >= INT32_MIN && real <= INT32_MAX))
        return false;
    *number = (int32_t)(real < 0 ? real - 0.5 : real + 0.5);
    return real - *number < ROUNDING_ERROR && *number - real < ROUNDING_ERROR;
}

/* strtod alone would also take "0x2A", "nan", and an input that is named "2e1". */
static bool is_decimal(const char *text)
{
    text += strspn(text, SPACE);
    text += *text == '+' || *text == '-';
    if (!isdigit((unsigned char)*text))
        return false;
    text += strspn(text, DIGITS);
    if (*text == '.')
        text += 1 + strspn(text + 1, DIGITS);
    /* A negative exponent is allowed, because a template may print 0 as 5.5e-17. */
    if (strncasecmp(text, "e-", 2) == 0 && isdigit((unsigned char)text[2]))
        text += 2 + strspn(text + 2, DIGITS);
    return text[strspn(text, SPACE)] == '\0';
}

bool scalar_parse_integer(const cJSON *json, int32_t *number)
{
    if (cJSON_IsString(json))
        return is_decimal(json->valuestring) &&
               nearest_integer(strtod(json->valuestring, NULL), number);
    return cJSON_IsNumber(json) && nearest_integer(json->valuedouble, number);
}

bool scalar_has_sign(const cJSON *json)
{
    int32_t number = 0;
    if (!scalar_parse_integer(json, &number))
        return false;
    if (!cJSON_IsString(json))
        return number < 0;
    return !isdigit((unsigned char)json->valuestring[strspn(json->valuestring, SPACE)]);
}

bool scalar_parse_boolean(const cJSON *json, bool *boolean)
{
    int32_t number = 0;
    if (cJSON_IsBool(json)) {
        *boolean = cJSON_IsTrue(json);
        return true;
    }
    if (scalar_parse_integer(json, &number)) {
        *boolean = number == 1;
        return number == 0 || number == 1;
    }
    return cJSON_IsString(json) && boolean_parse(json->valuestring, true, boolean);
}

static const struct choice *find_choice(const struct choice *choices, size_t count,
                                        const char *name, bool exactly)
{
    for (size_t i = 0; i < count; i++) {
        if (exactly ? strcmp(name, choices[i].name) == 0 : text_same_word(name, choices[i].name))
            return &choices[i];
    }
    return NULL;
}

const struct choice *scalar_parse_choice(const cJSON *json, const struct choice *choices,
                                         size_t count)
{
    const struct choice *choice = NULL;
    int32_t number = 0;
    bool boolean = false;
    /* Numbers must match exactly, because text_same_word would take a minus sign for a hyphen. */
    if (scalar_parse_integer(json, &number)) {
        char digits[sizeof "-2147483648"];
        snprintf(digits, sizeof digits, "%" PRId32, number);
        choice = find_choice(choices, count, digits, true);
    } else if (cJSON_IsString(json)) {
        choice = find_choice(choices, count, json->valuestring, false);
    }
    if (choice == NULL && scalar_parse_boolean(json, &boolean))
        choice = find_choice(choices, count, boolean ? "on" : "off", true);
    return choice;
}

void scalar_append_choices(char text[MESSAGE_SIZE], const struct choice *choices, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const char *before = i == 0 ? "one of " : i + 1 < count ? ", " : " or ";
        text_append(text, MESSAGE_SIZE, "%s%s", before, choices[i].name);
    }
}

void scalar_append_sent(char text[MESSAGE_SIZE], const cJSON *json)
{
    char quote[LONGEST_QUOTE + 1];
    if (cJSON_IsString(json)) {
        int32_t number = 0;
        bool is_integer = scalar_parse_integer(json, &number);
        const char *start = json->valuestring + (is_integer ? strspn(json->valuestring, SPACE) : 0);
        size_t length = is_integer ? strcspn(start, SPACE) : strlen(start);
        text_append(text, MESSAGE_SIZE, is_integer ? "%s%s" : "\"%s%s\"",
                    text_clean(quote, sizeof quote, start, length),
                    length > LONGEST_QUOTE ? "..." : "");
    } else if (cJSON_IsNumber(json)) {
        /* Use the fewest digits that read back as the same number. */
        for (int precision = DBL_DIG; precision <= DBL_DECIMAL_DIG; precision++) {
            snprintf(quote, sizeof quote, "%.*g", precision, json->valuedouble);
            if (strtod(quote, NULL) == json->valuedouble)
                break;
        }
        text_append(text, MESSAGE_SIZE, "%s", quote);
    } else {
        text_append(text, MESSAGE_SIZE, "%s",
                    cJSON_IsTrue(json)     ? "true"
                    : cJSON_IsFalse(json)  ? "false"
                    : cJSON_IsArray(json)  ? "a list"
                    : cJSON_IsObject(json) ? "an object"
                                           : "null");
    }
}

void scalar_append_refused(char text[MESSAGE_SIZE], const cJSON *json)
{
    text_append(text, MESSAGE_SIZE, ", not ");
    scalar_append_sent(text, json);
}
