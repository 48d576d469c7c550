/* Splitting the lines of a frames file. */
#include "tests/unit/drivers/frames_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

FILE *frames_open(const char *folder, const struct dialect *dialect)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/%s.txt", folder, dialect->name);
    FILE *file = fopen(path, "r");
    if (file == NULL)
        perror(path);
    return file;
}

void bytes_append(struct bytes *bytes, const uint8_t *more, size_t length)
{
    if (length > sizeof bytes->data - bytes->length)
        abort();
    memcpy(bytes->data + bytes->length, more, length);
    bytes->length += length;
}

static uint8_t take_hex(const char **text)
{
    const char *pair = *text;
    if (!isxdigit((unsigned char)pair[0]) || !isxdigit((unsigned char)pair[1])) {
        fprintf(stderr, "expected two hexadecimal digits at \"%s\"\n", pair);
        exit(1);
    }
    *text += 2;
    return (uint8_t)strtoul((char[]){pair[0], pair[1], '\0'}, NULL, 16);
}

static uint8_t take_character(const char **text)
{
    const char *at = (*text)++;
    if (at[0] != '\\' || at[1] == '\0')
        return (uint8_t)at[0];
    (*text)++;
    return at[1] == 'x'   ? take_hex(text)
           : at[1] == 'r' ? '\r'
           : at[1] == 'n' ? '\n'
                          : (uint8_t)at[1];
}

struct bytes frames_bytes(const char *text, bool is_ascii)
{
    struct bytes bytes = {0};
    while (*text != '\0') {
        uint8_t byte = is_ascii ? take_character(&text) : take_hex(&text);
        bytes_append(&bytes, &byte, 1);
        text += is_ascii ? 0 : strspn(text, " ");
    }
    return bytes;
}

static const char *take_field(char **rest)
{
    char *field = *rest;
    char *bar = strstr(field, " | ");
    *rest = bar != NULL ? bar + 3 : field + strlen(field);
    if (bar != NULL)
        *bar = '\0';
    return field;
}

bool frames_next(FILE *file, const struct framing *framing, struct frames_line *line)
{
    do {
        if (fgets(line->text, sizeof line->text, file) == NULL)
            return false;
        line->number++;
        line->text[strcspn(line->text, "\r\n")] = '\0';
    } while (line->text[0] == '#' || line->text[0] == '\0');
    char *rest = line->text;
    line->kind = take_field(&rest);
    line->property = take_field(&rest);
    line->expected = take_field(&rest);
    bool has_request = strcmp(line->kind, "get") == 0 || strcmp(line->kind, "set") == 0;
    line->request = frames_bytes(has_request ? take_field(&rest) : "", framing->is_ascii);
    line->reply = frames_bytes(take_field(&rest), framing->is_ascii);
    line->last = take_field(&rest);
    return true;
}
