/* Reads a file's bytes, converts them to UTF-8, and keeps the list of its faults and warnings. */
#include "agent/config/config_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"

#define MARK_LENGTH (sizeof MARK_UNDECODED - 1)
#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define DOS_END_OF_FILE '\x1A'

/* UTF-32 comes first, because its little-endian BOM starts with UTF-16's. */
static const struct wide_encoding {
    const char *name;
    size_t width; /* of a code unit, in bytes */
    bool big_endian;
} wide_encodings[] = {
    {"UTF-32LE", 4, false}, {"UTF-32BE", 4, true}, {"UTF-16LE", 2, false}, {"UTF-16BE", 2, true}};

bool config_diagnose(struct config_file *file, bool is_fault, unsigned line, const char *format,
                     ...)
{
    if (is_fault ? ++file->faults > CONFIG_MAX_FAULTS : ++file->warnings > CONFIG_MAX_WARNINGS)
        return false;
    char text[MESSAGE_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    size_t at = file->diagnostic_count++;
    for (; at > 0 && file->diagnostics[at - 1].line > line; at--)
        file->diagnostics[at] = file->diagnostics[at - 1];
    file->diagnostics[at] = (struct diagnostic){line, is_fault, alloc_string(text)};
    return false;
}

bool config_check_marks(struct config_file *file, unsigned line, const char *text, size_t length)
{
    if (memmem(text, length, MARK_UNDECODED, strlen(MARK_UNDECODED)) != NULL)
        return config_fault(file, line,
                            "this line has a character that isn't UTF-8, probably from a Windows "
                            "code page, so its meaning is uncertain; save the file as UTF-8");
    if (memmem(text, length, MARK_CONTROL, strlen(MARK_CONTROL)) != NULL)
        return config_fault(
            file, line,
            "this line has a control character; remove it, and save the file as plain UTF-8 text");
    return true;
}

static void report_one(const struct config_file *file, const struct diagnostic *diagnostic,
                       config_reporter *report, void *context)
{
    char message[3 * MESSAGE_SIZE];
    text_format(message, sizeof message - MESSAGE_SIZE - 16, "%s", file->path);
    if (diagnostic->line > 0)
        text_append(message, sizeof message, ":%u", diagnostic->line);
    text_append(message, sizeof message, ": %s", diagnostic->text);
    if (report != NULL)
        report(context, diagnostic->is_fault, message);
}

void config_file_finish(struct config_file *file, config_reporter *report, void *context)
{
    char text[MESSAGE_SIZE];
    struct diagnostic last = {.is_fault = file->faults > CONFIG_MAX_FAULTS, .text = text};
    for (size_t i = 0; i < file->diagnostic_count; i++) {
        report_one(file, &file->diagnostics[i], report, context);
        free(file->diagnostics[i].text);
        last.line = file->diagnostics[i].line;
    }
    file->diagnostic_count = 0;
    if (last.is_fault)
        text_format(text, sizeof text, "there are more faults; correct these first");
    else if (file->warnings > CONFIG_MAX_WARNINGS)
        text_format(text, sizeof text, "%zu more warnings are left out",
                    file->warnings - CONFIG_MAX_WARNINGS);
    else
        return;
    report_one(file, &last, report, context);
}

char *config_read_file(const char *path, size_t limit, size_t *length)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return NULL;
    char *bytes = NULL;
    size_t room = 0;
    ssize_t got = 0;
    *length = 0;
    do {
        if (*length == room) {
            room = 4 * room + 4096 > limit ? limit + 1 : 4 * room + 4096;
            bytes = alloc_resize(bytes, room + 1, 1);
        }
        got = read(fd, bytes + *length, room - *length);
        *length += got > 0 ? (size_t)got : 0;
    } while ((got > 0 || (got < 0 && errno == EINTR)) && *length <= limit);
    int error = errno;
    close(fd);
    if (got < 0) {
        free(bytes);
        errno = error;
        return NULL;
    }
    bytes[*length] = '\0';
    return bytes;
}

static uint32_t code_unit(const struct wide_encoding *encoding, const uint8_t *bytes)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding->width; i++)
        unit = unit << 8 | bytes[encoding->big_endian ? i : encoding->width - 1 - i];
    return unit;
}

/* Returns NULL for UTF-8. */
static const struct wide_encoding *detect_encoding(const uint8_t *bytes, size_t length)
{
    const struct wide_encoding *end = wide_encodings + COUNT_OF(wide_encodings);
    for (const struct wide_encoding *encoding = wide_encodings; encoding < end; encoding++) {
        if (length >= encoding->width && code_unit(encoding, bytes) == 0xFEFF)
            return encoding;
    }
    if (length == 0 || memchr(bytes, 0, length) == NULL)
        return NULL;
    /* There is no BOM. YAML is largely ASCII, so take the encoding in which these bytes are. */
    for (const struct wide_encoding *encoding = wide_encodings; encoding < end; encoding++) {
        size_t units = length / encoding->width;
        size_t ascii = 0;
        for (size_t i = 0; i < units; i++) {
            uint32_t unit = code_unit(encoding, bytes + i * encoding->width);
            ascii += unit > 0 && unit < 0x80 ? 1 : 0;
        }
        if (ascii > units / 4)
            return encoding;
    }
    return NULL;
}

/* Updates *length. Returns NULL if the system has no converter. */
static char *convert_to_utf8(const struct wide_encoding *encoding, const char *in, size_t *length)
{
    iconv_t converter = iconv_open("UTF-8", encoding->name);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t left = *length;
    size_t room = 2 * left + MARK_LENGTH;
    char *text = alloc_zeroed(room, 1);
    char *out = text;
    /* iconv stops at a code unit that is invalid or cut short. Mark that unit, and go on. */
    while (left > 0 && iconv(converter, (char **)&in, &left, &out, &room) == (size_t)-1) {
        size_t skipped = left < encoding->width ? left : encoding->width;
        in += skipped;
        left -= skipped;
        out = mempcpy(out, MARK_UNDECODED, MARK_LENGTH);
        room -= MARK_LENGTH;
    }
    iconv_close(converter);
    *length = (size_t)(out - text);
    return text;
}

/* libyaml refuses these even in a comment, or takes them for line ends that no editor shows. */
static bool is_control(const char *character, size_t length)
{
    static const char *const long_ones[] = {"\u2028", "\u2029", "\xEF\xBF\xBE", "\xEF\xBF\xBF"};
    for (size_t i = 0; length == 3 && i < COUNT_OF(long_ones); i++) {
        if (memcmp(character, long_ones[i], 3) == 0)
            return true;
    }
    return text_is_control(character) && *character != '\n' && *character != '\t';
}

/* Copies UTF-8 without its BOM, with LF line ends, and with marks for what libyaml can't take. */
static char *normalize(const char *in, size_t length)
{
    char *text = alloc_zeroed(length + 1, MARK_LENGTH);
    char *out = text;
    for (size_t at = 0, step = 0; at != length; at += step > 0 ? step : 1) {
        step = text_character_length(in + at, length - at);
        if ((out == text && step == 3 && memcmp(in + at, BYTE_ORDER_MARK, 3) == 0) ||
            (in[at] == '\n' && at > 0 && in[at - 1] == '\r') ||
            (in[at] == DOS_END_OF_FILE && at + 1 == length))
            continue;
        if (in[at] == '\r')
            *out++ = '\n';
        else if (step == 0 || is_control(in + at, step))
            out = mempcpy(out, step == 0 ? MARK_UNDECODED : MARK_CONTROL, MARK_LENGTH);
        else
            out = mempcpy(out, in + at, step);
    }
    return text;
}

char *config_decode(const void *bytes, size_t length, char problem[MESSAGE_SIZE])
{
    const struct wide_encoding *encoding = detect_encoding(bytes, length);
    if (encoding == NULL)
        return normalize(bytes, length);
    char *converted = convert_to_utf8(encoding, bytes, &length);
    if (converted == NULL) {
        text_format(problem, MESSAGE_SIZE,
                    "is in %s, and the C library's converter for that (a gconv module) can't be "
                    "loaded; save it as UTF-8",
                    encoding->name);
        return NULL;
    }
    char *text = normalize(converted, length);
    free(converted);
    return text;
}
