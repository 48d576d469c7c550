/* Builds runs of bytes, and converts them to and from hex and escaped text. */
#include "tools/panelsim/bytes.h"

#include <ctype.h>
#include <stdio.h>

#include "drivers/base/alloc.h"

void bytes_add(struct bytes *bytes, unsigned byte)
{
    if (bytes->length < BYTES_CAPACITY)
        bytes->at[bytes->length++] = (uint8_t)byte;
}

void bytes_append(struct bytes *bytes, const void *more, size_t length)
{
    for (size_t i = 0; i < length; i++)
        bytes_add(bytes, ((const uint8_t *)more)[i]);
}

uint8_t bytes_xor(const uint8_t *at, size_t length)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum ^= at[i];
    return sum;
}

int bytes_hex_number(const uint8_t *at, size_t digits)
{
    int number = 0;
    for (size_t i = 0; i < digits; i++) {
        if (!isxdigit(at[i]) || islower(at[i]))
            return -1;
        number = number * 16 + (isdigit(at[i]) ? at[i] - '0' : at[i] - 'A' + 10);
    }
    return number;
}

static bool add_hex_pair(struct bytes *bytes, const char *text)
{
    if (!text[0] || bytes->length == BYTES_CAPACITY)
        return false;
    uint8_t pair[] = {(uint8_t)toupper((uint8_t)text[0]), (uint8_t)toupper((uint8_t)text[1])};
    int byte = bytes_hex_number(pair, 2);
    if (byte >= 0)
        bytes_add(bytes, (unsigned)byte);
    return byte >= 0;
}

bool bytes_from_hex(const char *text, struct bytes *bytes)
{
    bytes->length = 0;
    while (*text) {
        if (*text == ' ' || *text == ':')
            text++;
        else if (add_hex_pair(bytes, text))
            text += 2;
        else
            return false;
    }
    return bytes->length > 0;
}

bool bytes_from_escaped(const char *text, struct bytes *bytes)
{
    bytes->length = 0;
    while (*text && bytes->length < BYTES_CAPACITY) {
        if (*text != '\\') {
            bytes_add(bytes, (uint8_t)*text++);
        } else if (text[1] == '\\' || text[1] == '"') {
            bytes_add(bytes, (uint8_t)text[1]);
            text += 2;
        } else if (text[1] == 'x' && add_hex_pair(bytes, text + 2)) {
            text += 4;
        } else {
            return false;
        }
    }
    return !*text;
}

char *bytes_to_hex(const uint8_t *at, size_t length, bool spaced)
{
    char *text = alloc_zeroed(length + 1, 3);
    char *end = text;
    for (size_t i = 0; i < length; i++)
        end += snprintf(end, 4, "%s%02X", i && spaced ? " " : "", at[i]);
    return text;
}

char *bytes_to_escaped(const uint8_t *at, size_t length)
{
    char *text = alloc_zeroed(length + 1, 4);
    char *end = text;
    for (size_t i = 0; i < length; i++) {
        if (isprint(at[i]) && at[i] != '\\')
            *end++ = (char)at[i];
        else
            end += snprintf(end, 5, "\\x%02X", at[i]);
    }
    return text;
}
