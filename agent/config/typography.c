/*
 * This follows just enough of YAML's syntax to know where a scalar or a comment starts. Its output
 * is never longer than its input, so it works in place.
 */
#include "agent/config/typography.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"

#define INVISIBLE '\0'

static const struct lookalike {
    const char *text;
    char plain;
} lookalikes[] = {
    {"\u00A0", ' '},       {"\u2002", ' '},       {"\u2003", ' '},       {"\u2007", ' '},
    {"\u2009", ' '},       {"\u202F", ' '},       {"\u3000", ' '},       {"\u201C", '"'},
    {"\u201D", '"'},       {"\u201E", '"'},       {"\u2018", '\''},      {"\u2019", '\''},
    {"\u201A", '\''},      {"\u2010", '-'},       {"\u2011", '-'},       {"\u2013", '-'},
    {"\u2212", '-'},       {"\u00AD", INVISIBLE}, {"\u200B", INVISIBLE}, {"\u200E", INVISIBLE},
    {"\u200F", INVISIBLE}, {"\u2060", INVISIBLE}, {"\uFEFF", INVISIBLE},
};

struct character {
    char plain; /* what a lookalike stands for, or else the first byte */
    size_t length;
    bool is_lookalike;
};

struct cursor {
    struct config_file *file;
    const char *in;
    char *out;
    unsigned line;
    unsigned flow_depth;
    bool after_password_key;
};

static struct character peek(const char *text)
{
    for (size_t i = 0; (unsigned char)*text >= 0xC2 && i < COUNT_OF(lookalikes); i++) {
        size_t length = strlen(lookalikes[i].text);
        if (strncmp(text, lookalikes[i].text, length) == 0)
            return (struct character){lookalikes[i].plain, length, true};
    }
    return (struct character){*text, *text != '\0' ? 1 : 0, false};
}

static bool is_blank(const char *text)
{
    char plain = peek(text).plain;
    return plain == ' ' || plain == '\t';
}

static bool ends_word(const char *text)
{
    return *text == '\0' || *text == '\n' || is_blank(text);
}

static void copy_straight(struct cursor *cursor)
{
    struct character character = peek(cursor->in);
    cursor->in += character.length;
    cursor->line += character.plain == '\n' ? 1 : 0;
    cursor->file->straightened |= character.is_lookalike;
    if (character.plain != INVISIBLE)
        *cursor->out++ = character.plain;
}

static void copy_verbatim(struct cursor *cursor)
{
    cursor->line += *cursor->in == '\n' ? 1 : 0;
    *cursor->out++ = *cursor->in++;
}

static void refuse_password(struct cursor *cursor)
{
    config_fault(cursor->file, cursor->line,
                 "the password has a curly quote, a special dash or an unusual space, which may or "
                 "may not be part of it; put exactly the password between straight quotes");
}

/* The value of \uXXXX, or 0. */
static unsigned read_escape(const char *text)
{
    if (strncmp(text, "\\u", 2) != 0 || strspn(text + 2, "0123456789abcdefABCDEF") < 4)
        return 0;
    return (unsigned)strtoul((char[]){text[2], text[3], text[4], text[5], '\0'}, NULL, 16);
}

/* JSON escapes a character beyond U+FFFF as two surrogates, but libyaml takes only \UXXXXXXXX. */
static bool join_surrogates(struct cursor *cursor)
{
    char whole[sizeof "\\U0010FFFF"];
    unsigned high = read_escape(cursor->in);
    unsigned low = (high & 0xFC00) == 0xD800 ? read_escape(cursor->in + 6) : 0;
    if ((low & 0xFC00) != 0xDC00)
        return false;
    text_format(whole, sizeof whole, "\\U%08X", 0x10000 + ((high & 0x3FF) << 10 | (low & 0x3FF)));
    cursor->out = mempcpy(cursor->out, whole, sizeof whole - 1);
    cursor->in += 12;
    return true;
}

/* Between straight quotes, a password is taken letter for letter. */
static void copy_quoted(struct cursor *cursor, bool secret)
{
    struct character opening = peek(cursor->in);
    if (secret && opening.is_lookalike)
        refuse_password(cursor);
    copy_straight(cursor);
    while (*cursor->in != '\0') {
        struct character next = peek(cursor->in);
        bool is_quote = next.plain == opening.plain;
        bool escapes = opening.plain == '"' ? *cursor->in == '\\' && cursor->in[1] != '\0'
                                            : strncmp(cursor->in, "''", 2) == 0;
        if (escapes && join_surrogates(cursor))
            continue;
        if (escapes) {
            copy_verbatim(cursor);
            copy_verbatim(cursor);
        } else if (is_quote && (opening.is_lookalike || !next.is_lookalike)) {
            copy_straight(cursor);
            return;
        } else if (secret || is_quote) {
            copy_verbatim(cursor);
        } else {
            copy_straight(cursor);
        }
    }
}

static bool ends_plain(const struct cursor *cursor)
{
    const char *in = cursor->in;
    if (*in == '\0' || *in == '\n' || (*in == ':' && ends_word(in + 1)))
        return true;
    return cursor->flow_depth > 0 && strchr(",[]{}", *in) != NULL;
}

static void copy_plain(struct cursor *cursor, bool secret)
{
    bool altered = false;
    bool at_comment = false;
    do {
        struct character character = peek(cursor->in);
        altered = altered || character.is_lookalike;
        at_comment = is_blank(cursor->in) && cursor->in[character.length] == '#';
        copy_straight(cursor);
    } while (!at_comment && !ends_plain(cursor));
    if (secret && altered)
        refuse_password(cursor);
}

static void copy_scalar(struct cursor *cursor)
{
    char first = peek(cursor->in).plain;
    bool quoted = first == '"' || first == '\'';
    const char *start = cursor->out + (quoted ? 1 : 0);
    if (quoted)
        copy_quoted(cursor, cursor->after_password_key);
    else
        copy_plain(cursor, cursor->after_password_key);
    const char *end = cursor->out;
    while (end > start && strchr(" \t\"'", end[-1]) != NULL)
        end--;
    cursor->after_password_key =
        *cursor->in == ':' && end - start == 8 && strncasecmp(start, "password", 8) == 0;
}

/* Copies a bracket, comma, colon or dash that stands between scalars, if one is next. */
static bool copy_indicator(struct cursor *cursor)
{
    struct character next = peek(cursor->in);
    bool alone = ends_word(cursor->in + next.length);
    bool in_flow = cursor->flow_depth > 0;
    if (next.plain == '[' || next.plain == '{')
        cursor->flow_depth++;
    else if (in_flow && (next.plain == ']' || next.plain == '}'))
        cursor->flow_depth--;
    else if (in_flow && next.plain == ',')
        cursor->after_password_key = false;
    else if (!(next.plain == ':' && (alone || in_flow)) && !(next.plain == '-' && alone))
        return false;
    copy_straight(cursor);
    return true;
}

static void copy_line(struct cursor *cursor)
{
    char *start = cursor->out;
    while (is_blank(cursor->in))
        copy_straight(cursor);
    const char *indented = cursor->out;
    while (*cursor->in != '\0' && *cursor->in != '\n') {
        if (*cursor->in == '#') {
            cursor->in += strcspn(cursor->in, "\n");
        } else if (is_blank(cursor->in)) {
            cursor->in += peek(cursor->in).length;
            *cursor->out++ = ' ';
        } else if (peek(cursor->in).plain == INVISIBLE && !cursor->after_password_key) {
            copy_straight(cursor);
        } else if (*cursor->in == '&' || *cursor->in == '!') {
            /* The value after an anchor or a tag starts afresh, maybe with a quote or a bracket. */
            do
                copy_verbatim(cursor);
            while (!ends_word(cursor->in) && !ends_plain(cursor));
        } else if (!copy_indicator(cursor)) {
            copy_scalar(cursor);
        }
    }
    if (cursor->out == indented) /* libyaml refuses a tab even on an empty line */
        cursor->out = start;
    if (*cursor->in == '\n')
        copy_verbatim(cursor);
}

void typography_straighten(struct config_file *file, char *text)
{
    struct cursor cursor = {.file = file, .in = text, .out = text, .line = 1};
    while (*cursor.in != '\0')
        copy_line(&cursor);
    *cursor.out = '\0';
}
