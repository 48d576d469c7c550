/* A file from Windows, a word processor or a hurried typist means what the clean one does. */
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

#define PLAIN                                                                                      \
    "site: lobby # the café’s, at 5 €\n"                                                      \
    "mqtt:\n"                                                                                      \
    "  url: mqtt://broker.example.net\n"                                                           \
    "  version: auto\n"                                                                            \
    "storage: {keep: 30d, max_size: 64MB}\n"                                                       \
    "home_assistant: true\n" LINKS "policy:\n"                                                     \
    "- display: wall\n"                                                                            \
    "  days: [mon, tue]\n"                                                                         \
    "  from: \"07:30\"\n"                                                                          \
    "  to: '22:00'\n"                                                                              \
    "  keep: {power: true, input: hdmi1, volume: 30}\n"

/* The second character takes two units of UTF-16. */
#define WITH_PASSWORD LINKS "mqtt: {username: u, password: \"ä𝄞\"}\n"

static char *replaced(const char *text, const char *from, const char *to)
{
    char *result = alloc_zeroed(strlen(text) + 1, strlen(to) + 1);
    char *out = result;
    assert_contains(text, from);
    for (const char *at; (at = strstr(text, from)) != NULL; text = at + strlen(from))
        out = stpcpy(mempcpy(out, text, at - text), to);
    memcpy(out, text, strlen(text) + 1);
    return result;
}

static size_t encode(const char *text, const char *encoding, char *bytes, size_t size)
{
    iconv_t converter = iconv_open(encoding, "UTF-8");
    char *in = (char *)text;
    size_t in_left = strlen(text);
    size_t out_left = size;
    assert_int_equal(iconv(converter, &in, &in_left, &bytes, &out_left), 0);
    iconv_close(converter);
    return size - out_left;
}

static void assert_encoding_is_read(const char *clean, const char *encoding, const char *mark)
{
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    for (size_t i = 0; i < COUNT_OF(line_ends); i++) {
        char bytes[4096];
        char *lines = replaced(clean, "\n", line_ends[i]);
        char *text = alloc_format("%s%s", mark, lines);
        assert_same_meaning(clean, bytes, encode(text, encoding, bytes, sizeof bytes));
        free(text);
        free(lines);
    }
}

static void unicode_in_any_form_with_any_line_end(void **state)
{
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
                                            "UTF-32BE"};
    for (size_t i = 0; i < 2 * COUNT_OF(encodings); i++) {
        const char *mark = i % 2 == 0 ? "\uFEFF" : "";
        assert_encoding_is_read(PLAIN, encodings[i / 2], mark);
        assert_encoding_is_read(WITH_PASSWORD, encodings[i / 2], mark);
    }
}

static void windows_code_pages(void **state)
{
    assert_encoding_is_read(PLAIN, "CP1252", "");
    assert_encoding_is_read("# Экран в холле\n" LINKS, "CP1251", "");
    assert_encoding_is_read("# 表示ソフト\n" LINKS, "CP932", "");
}

static void a_fault_keeps_its_line_in_utf16_with_crlf(void **state)
{
    char bytes[1024];
    struct messages messages = {0};
    char *text = replaced("\uFEFF# one\n\n" LINKS "site: a b\n", "\n", "\r\n");
    size_t length = encode(text, "UTF-16LE", bytes, sizeof bytes);
    assert_null(config_parse("f", bytes, length, collect_message, &messages));
    assert_contains(messages.text, "f:6: site must be");
    free(text);
}

static void a_broken_code_unit_matters_only_outside_comments(void **state)
{
    char bytes[1024];
    struct messages messages = {0};
    size_t length = encode("#?\n" LINKS "#?", "UTF-16LE", bytes, sizeof bytes);
    bytes[3] = '\xD8'; /* half of a surrogate pair */
    assert_same_meaning(LINKS, bytes, length - 1);
    length = encode("site: a?\n" LINKS, "UTF-16LE", bytes, sizeof bytes);
    bytes[15] = '\xD8';
    assert_null(config_parse("f", bytes, length, collect_message, &messages));
    assert_contains(messages.text, "f:1: this line has a character that isn't UTF-8");
}

static void other_spellings(void **state)
{
    static const char *const changes[][2] = {
        {"home_assistant", "Home-Assistant"},
        {"links", "LINKS"},
        {"true", "TRUE"},
        {"true", "Yes"},
        {"true", "on"},
        {"true", "'1'"},
        {"mqtt://broker.example", "MQTT://Broker.Example"},
        {"auto", "AUTO"},
        {"30d", "30 D"},
        {"30d", "720h"},
        {"64MB", "64 mb"},
        {"64MB", "0.064GB"},
        {"neovo-qx", "Neovo QX"},
        {"wall.example.net", "WALL.example.net:5000"},
        {"display: wall", "Display: WALL"},
        {"[mon, tue]", "Monday - TUE"},
        {"\"07:30\"", "7:30 AM"},
        {"'22:00'", "22:00:00"},
        {"input: hdmi1", "Input: HDMI 1"},
        {"volume: 30", "volume: 30.0"},
        {"volume: 30", "volume: ' 30 '"},
        {"\"07:30\"", "“07:30”"},
        {"'22:00'", "‘22:00’"},
        {"volume: 30", "volume: !!int \"30\""},
        {"true", "!!bool 'true'"},
        {"lobby", "!!str lobby"},
        {"[mon, tue]", "!!python/tuple [mon, tue]"},
        {"\n- ", "\n– "},
        {" ", "\u00A0"},
        {": ", ":\t"},
        {"lobby", "\u200Blobby"},
        {"\n", " \t\n\t\n"},
        {"30}\n", "30}\x1A"},
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        char *text = replaced(PLAIN, changes[i][0], changes[i][1]);
        assert_same_meaning(PLAIN, text, strlen(text));
        free(text);
    }
}

static void a_password_is_taken_letter_for_letter(void **state)
{
    static const char *const cases[][2] = {
        {"007", "007"},
        {"True", "True"},
        {"a#b # note", "a#b"},
        {"'null'", "null"},
        {"' a # b '", " a # b "},
        {"'it''s'", "it's"},
        {"'!&*: \\'", "!&*: \\"},
        {"\"“a–b”\"", "“a–b”"},
        {"'a\u00A0b'", "a\u00A0b"},
        {"!!str null", "null"},
        {"!!str 'a: –#'", "a: –#"},
        {"\"\\ud83d\\udd27\\u00e9\"", "\U0001F527\u00E9"},
        {"'\\ud83d\\udd27'", "\\ud83d\\udd27"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *text = alloc_format(LINKS "mqtt:\n  username: u\n  password: %s\n", cases[i][0]);
        struct config *config = accepted(text);
        assert_string_equal(config->broker.password, cases[i][1]);
        config_free(config);
        free(text);
    }
}

/* No host has that name, but an earlier release took the file, and so ran its other links. */
static void a_host_called_null_is_still_accepted(void **state)
{
    struct config *config =
        accepted("links: [{tcp: null, displays: [{name: a, dialect: ctouch}]}]");
    assert_string_equal(config->site.links[0].host, "null");
    config_free(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(unicode_in_any_form_with_any_line_end),
        cmocka_unit_test(windows_code_pages),
        cmocka_unit_test(a_fault_keeps_its_line_in_utf16_with_crlf),
        cmocka_unit_test(a_broken_code_unit_matters_only_outside_comments),
        cmocka_unit_test(other_spellings),
        cmocka_unit_test(a_password_is_taken_letter_for_letter),
        cmocka_unit_test(a_host_called_null_is_still_accepted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
