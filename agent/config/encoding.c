#include "agent/config/encoding.h"

#include <string.h>

#include "drivers/base/alloc.h"

#define BYTE_ORDER_MARK 0xFEFFU
#define UNDECODED 0xFFFDU
#define CONTROL 0xFFFCU
#define DOS_END_OF_FILE 0x1AU

struct source {
    const uint8_t *at;
    size_t left;
    size_t width; /* of a code unit */
    bool big_endian;
};

static uint32_t unit_at(const struct source *source, size_t index)
{
    const uint8_t *bytes = source->at + index * source->width;
    uint32_t unit = 0;
    for (size_t i = 0; i < source->width; i++)
        unit = unit << 8 | bytes[source->big_endian ? i : source->width - 1 - i];
    return unit;
}

/* With no BOM: YAML is mostly ASCII, even where its comments aren't. */
static bool looks_like(const struct source *source)
{
    size_t units = source->left / source->width;
    size_t ascii = 0;
    for (size_t i = 0; i < units; i++) {
        uint32_t unit = unit_at(source, i);
        ascii += unit > 0 && unit < 0x80 ? 1 : 0;
    }
    return ascii > units / 4;
}

static struct source detect(const void *bytes, size_t length)
{
    const struct source wide[] = {{bytes, length, 4, false},
                                  {bytes, length, 4, true},
                                  {bytes, length, 2, false},
                                  {bytes, length, 2, true}};
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        if (length >= wide[i].width && unit_at(&wide[i], 0) == BYTE_ORDER_MARK)
            return wide[i];
    }
    bool has_zeros = length > 0 && memchr(bytes, 0, length) != NULL;
    for (size_t i = 0; has_zeros && i < COUNT_OF(wide); i++) {
        if (looks_like(&wide[i]))
            return wide[i];
    }
    return (struct source){bytes, length, 1, false};
}

static uint32_t advance(struct source *source, size_t bytes, uint32_t point)
{
    source->at += bytes;
    source->left -= bytes;
    return point;
}

static uint32_t take_utf8(struct source *source)
{
    size_t length = text_character_length(source->at, source->left);
    if (length <= 1)
        return advance(source, 1, length == 1 ? source->at[0] : UNDECODED);
    uint32_t point = source->at[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++)
        point = point << 6 | (source->at[i] & 0x3FU);
    return advance(source, length, point);
}

static uint32_t take_character(struct source *source)
{
    if (source->width == 1)
        return take_utf8(source);
    if (source->left < source->width)
        return advance(source, source->left, UNDECODED);
    uint32_t unit = unit_at(source, 0);
    if (source->width == 2 && source->left >= 4 && unit >> 10 == 0x36 &&
        unit_at(source, 1) >> 10 == 0x37)
        return advance(source, 4, 0x10000 + ((unit & 0x3FF) << 10 | (unit_at(source, 1) & 0x3FF)));
    bool valid = unit <= 0x10FFFF && (unit < 0xD800 || unit > 0xDFFF);
    return advance(source, source->width, valid ? unit : UNDECODED);
}

/* libyaml refuses these even in a comment, or takes them for line ends that no editor shows. */
static bool is_control(uint32_t point)
{
    return (point < 0x20 && point != '\n' && point != '\t') || (point >= 0x7F && point < 0xA0) ||
           point == 0x2028 || point == 0x2029 || point == 0xFFFE || point == 0xFFFF;
}

static size_t put_utf8(char *out, uint32_t point)
{
    static const uint8_t lead[] = {0, 0, 0xC0, 0xE0, 0xF0};
    size_t length = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3F));
    out[0] = (char)(lead[length] | point);
    return length;
}

char *encoding_decode(const void *bytes, size_t length)
{
    struct source source = detect(bytes, length);
    size_t room = length + 8;
    size_t used = 0;
    char *text = alloc_zeroed(room, 1);
    for (uint32_t previous = 0; source.left > 0;) {
        uint32_t point = take_character(&source);
        bool skip = (point == BYTE_ORDER_MARK && used == 0) ||
                    (point == '\n' && previous == '\r') ||
                    (point == DOS_END_OF_FILE && source.left == 0);
        previous = point;
        if (skip)
            continue;
        if (room - used < 5) {
            room += room / 2;
            text = alloc_resize(text, room, 1);
        }
        used += put_utf8(text + used, point == '\r' ? '\n' : is_control(point) ? CONTROL : point);
    }
    text[used] = '\0';
    return text;
}

bool encoding_refuse_marks(struct reader *reader, unsigned line, const char *text, size_t length)
{
    if (memmem(text, length, MARK_UNDECODED, strlen(MARK_UNDECODED)) != NULL)
        reader_fault(reader, line,
                     "this line has a character that isn't UTF-8, probably from a Windows code "
                     "page, so its meaning is uncertain; save the file as UTF-8");
    else if (memmem(text, length, MARK_CONTROL, strlen(MARK_CONTROL)) != NULL)
        reader_fault(reader, line,
                     "this line has a control character; remove it, and save the file as plain "
                     "UTF-8 text");
    else
        return false;
    return true;
}
