/* Splits lines into words, and parses each type of word with a message that names the mistake. */
#include "tools/panelsim/parse.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/text.h"

const struct choice choices_off_on[] = {{"false", 0}, {"true", 1}, {0}};
const struct choice choices_on_off[] = {{"true", 0}, {"false", 1}, {0}};
const struct choice choices_power_on_state[] = {{"off", 0}, {"on", 1}, {"last", 2}, {0}};

const struct choice *choice_by_name(const struct choice *choices, const char *name)
{
    bool on = text_same_word(name, "on") || strcmp(name, "1") == 0;
    bool off = text_same_word(name, "off") || strcmp(name, "0") == 0;
    const char *boolean = on ? "true" : off ? "false" : name;
    for (; choices->name; choices++)
        if (text_same_word(choices->name, name) || strcmp(choices->name, boolean) == 0)
            return choices;
    return NULL;
}

const struct choice *choice_by_code(const struct choice *choices, int code)
{
    for (; choices->name; choices++)
        if (choices->code == code)
            return choices;
    return NULL;
}

bool fail(char *error, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    text_clean(error, MESSAGE_SIZE, message, strlen(message));
    return false;
}

/*
 * Terminates the word that starts at `in` and removes its quotes. Returns the rest of the line, or
 * NULL if a quote is left open.
 */
static char *end_word(char *in)
{
    char *out = in;
    bool quoted = false;
    for (; *in && (quoted || !isspace((uint8_t)*in)); in++) {
        if (*in == '"') {
            quoted = !quoted;
            continue;
        }
        if (*in == '\\' && in[1])
            *out++ = *in++;
        *out++ = *in;
    }
    if (*in)
        in++;
    *out = '\0';
    return quoted ? NULL : in;
}

bool parse_words(char *line, char *words[MAX_WORDS], size_t *count, char *error)
{
    for (*count = 0;;) {
        line += strspn(line, " \t\r\n\v\f");
        if (!*line || *line == '#')
            return true;
        if (*count == MAX_WORDS)
            return fail(error, "a line may have %d words at most", MAX_WORDS);
        words[(*count)++] = line;
        line = end_word(line);
        if (!line)
            return fail(error, "a quote isn't closed");
    }
}

char *split_at(char *word, char separator)
{
    char *rest = strchr(word, separator);
    if (rest)
        *rest++ = '\0';
    return rest;
}

bool parse_int(const char *what, const char *word, int min, int max, int *number, char *error)
{
    char *end = NULL;
    long long parsed = strtoll(word, &end, 10);
    if (end == word || *end || parsed < min || parsed > max)
        return fail(error, "%s must be %d to %d, not \"%s\"", what, min, max, word);
    *number = (int)parsed;
    return true;
}

bool parse_duration(const char *what, const char *word, int64_t *duration, char *error)
{
    if (strcmp(word, "0") == 0 || text_same_word(word, "off"))
        *duration = 0;
    else if (!duration_parse(word, duration))
        return fail(error, "%s must be a duration such as 20ms or 3s, not \"%s\"", what, word);
    return true;
}

bool parse_hex(const char *word, struct bytes *bytes, char *error)
{
    struct bytes more;
    if (!bytes_from_hex(word, &more) || bytes->length + more.length > BYTES_CAPACITY)
        return fail(error, "expected up to %d bytes in hex, not \"%s\"", BYTES_CAPACITY, word);
    bytes_append(bytes, more.at, more.length);
    return true;
}

bool parse_choice(const struct choice *choices, const char *what, const char *word, int *code,
                  char *error)
{
    const struct choice *found = choice_by_name(choices, word);
    if (found) {
        *code = found->code;
        return true;
    }
    text_format(error, MESSAGE_SIZE, "%s must be one of ", what);
    for (; choices->name; choices++)
        text_append(error, MESSAGE_SIZE, "%s, ", choices->name);
    text_append(error, MESSAGE_SIZE, "not \"%s\"", word);
    return false;
}
