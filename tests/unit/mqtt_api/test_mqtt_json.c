/* The strict JSON reader: each thing that cJSON alone would let through, and each limit. */
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "tests/unit/mqtt_api/check.h"

#define MAX_SIZE 1024
#define MAX_DEPTH 3

static void assert_reads_as(const char *text, size_t length, const char *expected)
{
    char problem[MESSAGE_SIZE] = "";
    cJSON *json = NULL;
    if (json_parse(text, length, MAX_SIZE, MAX_DEPTH, &json, problem) != JSON_FINE)
        fail_msg("%.*s was refused: %s", (int)length, text, problem);
    assert_json(json, expected);
    cJSON_Delete(json);
}

static void assert_refused(const char *text, size_t length, enum json_fault fault,
                           const char *cause)
{
    char problem[MESSAGE_SIZE] = "";
    cJSON *json = NULL;
    if (json_parse(text, length, MAX_SIZE, MAX_DEPTH, &json, problem) != fault)
        fail_msg("expected a fault about \"%s\", but got \"%s\"", cause, problem);
    assert_null(json);
    assert_mentions(problem, cause);
    assert_true(text_is_valid(problem, strlen(problem)));
}

static void valid_json_is_read(void **state)
{
    static const char *const cases[][2] = {
        {"{\"a\":1}", "{\"a\":1}"},
        {"\xEF\xBB\xBF{\"a\":1}", "{\"a\":1}"},
        {" \t\r\n[ true , null ]\r\n", "[true,null]"},
        {"[0,-0.5,1e2,1E+2,25e-1]", "[0,-0.5,100,100,2.5]"},
        {"\"\\u00e9\\ud83d\\ude00\\/\"", "\"é😀/\""},
        {"\"\\\\u0000\"", "\"\\\\u0000\""},
        {"[\"[[[[{{{{ ' 007\"]", "[\"[[[[{{{{ ' 007\"]"},
        {"[{\"a\":1},{\"a\":2,\"A\":3}]", "[{\"a\":1},{\"a\":2,\"A\":3}]"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_reads_as(cases[i][0], strlen(cases[i][0]), cases[i][1]);
}

static void nothing_past_the_length_is_read(void **state)
{
    assert_reads_as("123456", 2, "12");
    assert_refused("\"ab\"", 3, JSON_MALFORMED, "closing quote");
}

static void malformed_json_is_refused_with_its_cause(void **state)
{
    static const char *const cases[][2] = {
        {"", "ends too soon"},
        {"{\"a\":1", "ends too soon"},
        {"{\"a\":1} x", "byte 9"},
        {"{}{}", "byte 3"},
        {"{\"a\":True}", "near: True"},
        {"[1,]", "byte 4"},
        {"{'a':1}", "single quote"},
        {"{“a”:1}", "curly quote"},
        {"\xEF\xBB\xBF\xEF\xBB\xBF{}", "non-ASCII"},
        {"\"on\\u0000ward\"", "NUL"},
        {"\"on\\uZZZZward\"", "hexadecimal"},
        {"\"\\u12", "hexadecimal"},
        {"\"\\ud83d\"", "not valid JSON"},
        {"\"C:\\Users\"", "unknown escape"},
        {"\"\\", "unknown escape"},
        {"\"a\nb\"", "control character"},
        {"\x01{}", "control character"},
        {"\"caf\xE9\"", "UTF-8"},
        {"\"\xC0\x80\"", "UTF-8"},
        {"\"\xED\xA0\x80\"", "UTF-8"},
        {"# since 2026-01-05\n[]", "JSON has no comments, but one starts at byte 1"},
        {"[1, // since 2026-01-05\n2]", "JSON has no comments, but one starts at byte 5"},
        {"[] /* it's new */", "JSON has no comments, but one starts at byte 4"},
        {"[\"#\",\"//\",1/2]", "byte 12, near: /2"},
        {"010", "leading zero"},
        {"1.", "digits missing"},
        {"-", "digits missing"},
        {"1e", "digits missing"},
        {"0x10", "byte 2"},
        {"1e999", "out of range"},
        {"{\"a\":1,\"b\":2,\"a\":3}", "\"a\" appears twice"},
        {"[{\"x\":{\"a\":1,\"\\u0061\":2}}]", "\"a\" appears twice"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(cases[i][0], strlen(cases[i][0]), JSON_MALFORMED, cases[i][1]);
    assert_refused("\"on\0ward\"", 9, JSON_MALFORMED, "NUL");
    assert_refused("\xFF\xFE{\0}\0", 6, JSON_MALFORMED, "UTF-16");
}

static void depth_is_limited(void **state)
{
    assert_reads_as("[[[1]],[[2]]]", 13, "[[[1]],[[2]]]");
    assert_refused("[{\"a\":[[]]}]", 12, JSON_TOO_LARGE, "limit of 3");
    assert_refused("]]]][[[[", 8, JSON_TOO_LARGE, "limit of 3");
}

static void size_is_limited(void **state)
{
    char text[MAX_SIZE + 1];
    memset(text, ' ', sizeof text);
    text[0] = '7';
    assert_reads_as(text, MAX_SIZE, "7");
    assert_refused(text, MAX_SIZE + 1, JSON_TOO_LARGE, "1025 bytes, over the limit of 1 KiB");
    assert_refused(NULL, 5000000, JSON_TOO_LARGE, "5000000 bytes");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(valid_json_is_read),
        cmocka_unit_test(nothing_past_the_length_is_read),
        cmocka_unit_test(malformed_json_is_refused_with_its_cause),
        cmocka_unit_test(depth_is_limited),
        cmocka_unit_test(size_is_limited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
