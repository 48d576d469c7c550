/* UTF-8 checks, safe formatting, and the loose matching of words that people type. */
#include "drivers/base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"

#define LONGEST_WORD 64

size_t text_character_length(const void *bytes, size_t available)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *in = bytes;
    if (available == 0)
        return 0;
    if (in[0] < 0x80)
        return 1;
    size_t length = in[0] >= 0xF0 ? 4 : in[0] >= 0xE0 ? 3 : 2;
    if (in[0] < 0xC0 || in[0] > 0xF4 || length > available)
        return 0;
    uint32_t point = in[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((in[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (in[i] & 0x3FU);
    }
    bool surrogate = point >= 0xD800 && point <= 0xDFFF;
    return point < smallest[length] || point > 0x10FFFF || surrogate ? 0 : length;
}

bool text_is_valid(const void *bytes, size_t length)
{
    const uint8_t *in = bytes;
    for (size_t at = 0, step = 0; at < length; at += step) {
        step = text_character_length(in + at, length - at);
        if (step == 0 || in[at] == 0)
            return false;
    }
    return true;
}

bool text_is_control(const void *bytes)
{
    const uint8_t *character = bytes;
    return character[0] < 0x20 || character[0] == 0x7F ||
           (character[0] == 0xC2 && character[1] < 0xA0);
}

const char *text_clean(char *out, size_t size, const void *bytes, size_t length)
{
    const uint8_t *in = bytes;
    size_t used = 0;
    for (size_t at = 0; at < length;) {
        size_t step = text_character_length(in + at, length - at);
        bool keep = step > 0 && !text_is_control(in + at);
        size_t width = keep ? step : 1;
        if (used + width >= size)
            break;
        memcpy(out + used, keep ? (const void *)(in + at) : "?", width);
        used += width;
        at += step > 0 ? step : 1;
    }
    out[used] = '\0';
    return out;
}

__attribute__((format(printf, 3, 0))) static void format_clean(char *out, size_t size,
                                                               const char *format, va_list values)
{
    char raw[4 * MESSAGE_SIZE];
    vsnprintf(raw, sizeof raw, format, values);
    text_clean(out, size, raw, strlen(raw));
}

void text_format(char *out, size_t size, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    format_clean(out, size, format, values);
    va_end(values);
}

void text_append(char *out, size_t size, const char *format, ...)
{
    size_t used = strlen(out);
    va_list values;
    va_start(values, format);
    format_clean(out + used, size - used, format, values);
    va_end(values);
}

bool text_is_name(const char *text)
{
    size_t length =
        strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_");
    return length > 0 && length < NAME_SIZE && text[length] == '\0';
}

bool text_same_word(const char *a, const char *b)
{
    static const char ignored[] = " \t\r\n-_";
    for (;; a++, b++) {
        a += strspn(a, ignored);
        b += strspn(b, ignored);
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
            return false;
        if (*a == '\0')
            return true;
    }
}

bool boolean_parse(const char *text, bool loosely, bool *result)
{
    static const char *const words[] = {"0", "1", "false", "true", "no", "yes", "off", "on"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        /* Digits must match exactly, because text_same_word would overlook the sign of "-1". */
        if (loosely && i >= 2 ? text_same_word(text, words[i]) : strcasecmp(text, words[i]) == 0) {
            *result = i % 2 == 1;
            return true;
        }
    }
    return false;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t edit_distance(const char *a, const char *b)
{
    size_t row[LONGEST_WORD + 1];
    size_t length = strnlen(b, LONGEST_WORD);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i] != '\0' && i < LONGEST_WORD; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            bool same = tolower((unsigned char)a[i]) == tolower((unsigned char)b[j - 1]);
            size_t best = smaller(diagonal + (same ? 0 : 1), smaller(row[j], row[j - 1]) + 1);
            diagonal = row[j];
            row[j] = best;
        }
    }
    return row[length];
}

const char *text_nearest(const char *word, const char *const *candidates, size_t count)
{
    const char *nearest = NULL;
    size_t length = strlen(word);
    size_t limit = length < 4 ? 2 : 3 + length / 10;
    for (size_t i = 0; i < count; i++) {
        size_t distance = edit_distance(word, candidates[i]);
        if (distance < limit) {
            limit = distance;
            nearest = candidates[i];
        }
    }
    return nearest;
}
