/*
 * cJSON accepts some text that isn't JSON, and says little about what it refuses. So json_parse
 * checks the encoding and each token first, lets cJSON check the grammar, and then looks for
 * repeated keys. The helpers for writing come last.
 */
#include "drivers/base/json.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define BOM "\xEF\xBB\xBF"
#define BOM_LENGTH 3

struct scan {
    const char *text; /* with a NUL after it, and none within */
    size_t at;
    const char *fault; /* what is wrong at `at` */
};

static bool refuse(struct scan *scan, const char *fault)
{
    scan->fault = fault;
    return false;
}

/* cJSON cuts a string short at \u0000, and at an escape whose digits aren't hexadecimal. */
static bool scan_escape(struct scan *scan)
{
    const char *escape = scan->text + scan->at;
    if (escape[1] == '\0' || !strchr("\"\\/bfnrtu", escape[1]))
        return refuse(scan, "an unknown escape");
    if (escape[1] == 'u' && strspn(escape + 2, "0123456789abcdefABCDEF") < 4)
        return refuse(scan, "a \\u escape without four hexadecimal digits");
    if (strncmp(escape, "\\u0000", 6) == 0)
        return refuse(scan, "an escaped NUL character");
    scan->at += 2;
    return true;
}

static bool scan_string(struct scan *scan)
{
    scan->at++;
    while (scan->text[scan->at] != '"') {
        unsigned char byte = (unsigned char)scan->text[scan->at];
        if (byte == '\0')
            return refuse(scan, "a missing closing quote");
        if (byte < ' ')
            return refuse(scan, "a control character inside quotes");
        if (byte != '\\')
            scan->at++;
        else if (!scan_escape(scan))
            return false;
    }
    scan->at++;
    return true;
}

static bool scan_digits(struct scan *scan)
{
    size_t count = strspn(scan->text + scan->at, "0123456789");
    scan->at += count;
    return count > 0 || refuse(scan, "a number with digits missing");
}

static bool skip_one_of(struct scan *scan, const char *bytes)
{
    char byte = scan->text[scan->at];
    if (byte == '\0' || !strchr(bytes, byte))
        return false;
    scan->at++;
    return true;
}

/* cJSON accepts whatever strtod does, and turns 1e999 into infinity. */
static bool scan_number(struct scan *scan)
{
    const char *start = scan->text + scan->at;
    skip_one_of(scan, "-");
    if (scan->text[scan->at] == '0' && isdigit((unsigned char)scan->text[scan->at + 1]))
        return refuse(scan, "a number with a leading zero");
    if (!scan_digits(scan) || (skip_one_of(scan, ".") && !scan_digits(scan)))
        return false;
    if (skip_one_of(scan, "eE")) {
        skip_one_of(scan, "+-");
        if (!scan_digits(scan))
            return false;
    }
    return isfinite(strtod(start, NULL)) || refuse(scan, "a number out of range");
}

/* Checks each token, and leaves the grammar to cJSON. */
static bool scan_token(struct scan *scan)
{
    const char *here = scan->text + scan->at;
    unsigned char byte = (unsigned char)*here;
    if (byte == '"')
        return scan_string(scan);
    if (byte == '-' || isdigit(byte))
        return scan_number(scan);
    if (byte == '\'')
        return refuse(scan, "a single quote, where JSON needs a double one,");
    if (byte == '#' || strncmp(here, "//", 2) == 0 || strncmp(here, "/*", 2) == 0)
        return refuse(scan, "JSON has no comments, but one starts");
    if (byte >= 0x80)
        return refuse(scan, "a non-ASCII character, such as a curly quote, outside quotes");
    if (byte < ' ' && !strchr("\t\r\n", byte))
        return refuse(scan, "a control character");
    scan->at++;
    return true;
}

static enum json_fault scan_text(const char *text, unsigned max_depth, char problem[MESSAGE_SIZE])
{
    struct scan scan = {.text = text};
    unsigned depth = 0;
    while (text[scan.at] != '\0') {
        char byte = text[scan.at];
        if ((byte == '{' || byte == '[') && ++depth > max_depth) {
            text_format(problem, MESSAGE_SIZE, "the JSON is nested deeper than the limit of %u",
                        max_depth);
            return JSON_TOO_LARGE;
        }
        if ((byte == '}' || byte == ']') && depth > 0)
            depth--;
        if (!scan_token(&scan)) {
            text_format(problem, MESSAGE_SIZE, "not valid JSON: %s at byte %zu", scan.fault,
                        scan.at + 1);
            return JSON_MALFORMED;
        }
    }
    return JSON_FINE;
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* The keys are sorted first, so that an object with thousands of them is still quick. */
static const char *repeated_key(const cJSON *json)
{
    const char *repeated = NULL;
    if (cJSON_IsObject(json)) {
        const char **keys = alloc_zeroed((size_t)cJSON_GetArraySize(json), sizeof *keys);
        size_t count = 0;
        for (const cJSON *member = json->child; member; member = member->next)
            keys[count++] = member->string;
        qsort(keys, count, sizeof *keys, compare_keys);
        for (size_t i = 1; i < count && !repeated; i++)
            repeated = strcmp(keys[i - 1], keys[i]) == 0 ? keys[i] : NULL;
        free(keys);
    }
    for (const cJSON *child = json->child; child && !repeated; child = child->next)
        repeated = repeated_key(child);
    return repeated;
}

/* cJSON notices trailing text only when the length that it is given includes the NUL. */
static cJSON *parse_whole(const char *text, size_t length, char problem[MESSAGE_SIZE])
{
    const char *end = text;
    cJSON *json = cJSON_ParseWithLengthOpts(text, length + 1, &end, true);
    const char *repeated = json ? repeated_key(json) : NULL;
    if (repeated)
        text_format(problem, MESSAGE_SIZE, "the key \"%.64s\" appears twice", repeated);
    else if (json)
        return json;
    else if (*end == '\0')
        text_format(problem, MESSAGE_SIZE, "not valid JSON: it ends too soon");
    else
        text_format(problem, MESSAGE_SIZE, "not valid JSON at byte %zu, near: %.20s",
                    (size_t)(end - text) + 1, end);
    cJSON_Delete(json);
    return NULL;
}

enum json_fault json_check_text(const char **text, size_t *length, size_t max_size,
                                char problem[MESSAGE_SIZE])
{
    if (*length > max_size || (!*text && *length > 0)) {
        bool in_kib = max_size % 1024 == 0;
        text_format(problem, MESSAGE_SIZE, "the payload is %zu bytes, over the limit of %zu %s",
                    *length, in_kib ? max_size / 1024 : max_size, in_kib ? "KiB" : "bytes");
        return JSON_TOO_LARGE;
    }
    if (!*text)
        *text = "";
    if (*length >= BOM_LENGTH && memcmp(*text, BOM, BOM_LENGTH) == 0) {
        *text += BOM_LENGTH;
        *length -= BOM_LENGTH;
    }
    if (text_is_valid(*text, *length))
        return JSON_FINE;
    text_format(problem, MESSAGE_SIZE, "%s",
                memchr(*text, '\0', *length)
                    ? "the payload holds a NUL byte; send UTF-8 text, not UTF-16 or binary"
                    : "the payload isn't valid UTF-8");
    return JSON_MALFORMED;
}

enum json_fault json_parse(const char *text, size_t length, size_t max_size, unsigned max_depth,
                           cJSON **json, char problem[MESSAGE_SIZE])
{
    *json = NULL;
    enum json_fault fault = json_check_text(&text, &length, max_size, problem);
    if (fault != JSON_FINE)
        return fault;
    char *copy = alloc_copy(text, length);
    fault = scan_text(copy, max_depth, problem);
    if (fault == JSON_FINE) {
        *json = parse_whole(copy, length, problem);
        fault = *json ? JSON_FINE : JSON_MALFORMED;
    }
    free(copy);
    return fault;
}

char *json_print(cJSON *json)
{
    /* Integers become raw text, since cJSON slowly prints each as a double and parses it back. */
    for (cJSON *item = json->child; item != NULL; item = item->next) {
        /* cJSON wouldn't free the text of a reference. */
        bool is_reference = (item->type & cJSON_IsReference) != 0;
        if (cJSON_IsNumber(item) && !is_reference && item->valuedouble == (double)item->valueint) {
            item->valuestring = alloc_format("%d", item->valueint);
            item->type = (item->type & ~cJSON_Number) | cJSON_Raw;
        }
    }
    char *text = cJSON_PrintUnformatted(json);
    cJSON_Delete(json);
    return text;
}

char *json_as_text(const cJSON *json)
{
    return cJSON_IsString(json) ? alloc_string(json->valuestring) : cJSON_PrintUnformatted(json);
}

void json_add_raw(cJSON *object, const char *key, const char *document)
{
    cJSON_AddRawToObject(object, key, document != NULL ? document : "null");
}

void json_add_text(cJSON *object, const char *key, const char *text)
{
    cJSON_AddItemToObject(object, key,
                          text != NULL ? cJSON_CreateString(text) : cJSON_CreateNull());
}

void json_add_nonempty(cJSON *object, const char *key, const char *text)
{
    json_add_text(object, key, text != NULL && text[0] != '\0' ? text : NULL);
}

void json_add_time(cJSON *object, const char *key, int64_t wall)
{
    char text[TIMESTAMP_SIZE];
    json_add_text(object, key, wall != 0 ? timestamp_format(wall, text) : NULL);
}

void json_add_days(cJSON *object, const char *key, unsigned days)
{
    cJSON *list = cJSON_AddArrayToObject(object, key);
    for (int day = 0; day < DAYS_IN_WEEK; day++) {
        if ((days >> day & 1) != 0)
            cJSON_AddItemToArray(list, cJSON_CreateString(weekday_short_names[day]));
    }
}

/* This adds raw text, because cJSON would print a large number with an exponent. */
void json_add_count(cJSON *object, const char *key, int64_t count)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, count);
    cJSON_AddRawToObject(object, key, text);
}
