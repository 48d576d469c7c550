/*
 * Prints messages, cells and JSON. All text goes through text_clean or print_json, which remove or
 * escape control characters.
 */
#include "tools/panelctl/cli/output.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

static bool wants_colour(void)
{
    const char *no_colour = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    return (no_colour == NULL || no_colour[0] == '\0') &&
           (terminal == NULL || strcmp(terminal, "dumb") != 0) && isatty(STDOUT_FILENO);
}

void print_cell(const char *text, size_t width, enum colour colour)
{
    static const char *const escapes[] = {
        [COLOUR_RED] = "\033[31m", [COLOUR_YELLOW] = "\033[33m", [COLOUR_GREEN] = "\033[32m"};
    size_t length = strlen(text);
    char *clean = alloc_zeroed(length + 1, 1);
    text_clean(clean, length + 1, text, length);
    if (colour != COLOUR_NONE && wants_colour())
        printf("%s%s\033[0m", escapes[colour], clean);
    else
        fputs(clean, stdout);
    size_t characters = 0;
    for (const char *at = clean; *at != '\0'; at++)
        characters += ((unsigned char)*at & 0xC0) != 0x80;
    if (characters < width)
        printf("%*s", (int)(width - characters), "");
    free(clean);
}

__attribute__((format(printf, 2, 0))) static void print_message(const char *lead,
                                                                const char *format, va_list values)
{
    char raw[4 * MESSAGE_SIZE];
    char clean[sizeof raw];
    vsnprintf(raw, sizeof raw, format, values);
    fflush(stdout);
    fprintf(stderr, "%s%s\n", lead, text_clean(clean, sizeof clean, raw, strlen(raw)));
}

void complain(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print_message("panelctl: ", format, values);
    va_end(values);
}

void progress(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    print_message("", format, values);
    va_end(values);
}

/* cJSON escapes the C0 controls, but a terminal obeys DEL and the C1 controls too. */
void print_json(const cJSON *json)
{
    char *text = cJSON_PrintUnformatted(json);
    for (const char *at = text; *at != '\0';) {
        at += fwrite(at, 1, strcspn(at, "\x7F\xC2"), stdout);
        const unsigned char *byte = (const unsigned char *)at;
        if (byte[0] == '\0' || ferror(stdout))
            break;
        bool is_c1 = byte[0] == 0xC2 && byte[1] >= 0x80 && byte[1] < 0xA0;
        if (is_c1 || byte[0] == 0x7F)
            printf("\\u%04x", byte[is_c1]);
        else
            putchar(byte[0]);
        at += is_c1 ? 2 : 1;
    }
    free(text);
}

void print_json_line(cJSON *json)
{
    print_json(json);
    putchar('\n');
    cJSON_Delete(json);
}

void print_property(const char *name, const cJSON *value)
{
    print_cell(name, 18, COLOUR_NONE);
    putchar(' ');
    if (value == NULL)
        return;
    char *text = json_as_text(value);
    print_cell(cJSON_IsNull(value) ? "unknown" : text, 0, COLOUR_NONE);
    free(text);
}

void print_members(const cJSON *object, const char *const *skipped)
{
    const cJSON *item = cJSON_IsObject(object) ? object->child : NULL;
    for (; item != NULL; item = item->next) {
        const char *const *name = skipped;
        while (name != NULL && *name != NULL && strcmp(*name, item->string) != 0)
            name++;
        if (name != NULL && *name != NULL)
            continue;
        char *value = json_as_text(item);
        const char *quote = cJSON_IsString(item) && strchr(value, ' ') != NULL ? "\"" : "";
        char *pair = alloc_format(" %s=%s%s%s", item->string, quote, value, quote);
        print_cell(pair, 0, COLOUR_NONE);
        free(pair);
        free(value);
    }
}

bool output_finish(void)
{
    struct stat status;
    if (fflush(stdout) == 0 && !ferror(stdout))
        return true;
    return fstat(STDOUT_FILENO, &status) == 0 && S_ISFIFO(status.st_mode);
}
