/* The base library: time, text, the shared parsers and allocation. */
#include <time.h>

#include "drivers/base/clock.h"
#include "drivers/base/host_port.h"
#include "drivers/base/json.h"
#include "tests/unit/drivers/support.h"

static void timestamps_go_both_ways(void **state)
{
    static const struct {
        const char *text;
        int64_t wall;
    } cases[] = {
        {"1970-01-01T00:00:00.000Z", 0},
        {"2000-02-29T23:59:59.999Z", 951868799 * SECOND + 999 * MILLISECOND},
        {"2038-01-19T03:14:08.000Z", 2147483648 * SECOND},
        {"2100-03-01T00:00:00.000Z", 4107542400 * SECOND},
    };
    char text[TIMESTAMP_SIZE];
    int64_t wall = 0;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_string_equal(timestamp_format(cases[i].wall, text), cases[i].text);
        assert_true(timestamp_parse(cases[i].text, &wall) && wall == cases[i].wall);
    }
    assert_true(timestamp_parse("1970-01-02 01:30:00+01:30", &wall) && wall == DAY);
    assert_true(timestamp_parse("1970-01-01t00:00:00.5-02:00", &wall) &&
                wall == 2 * HOUR + SECOND / 2);
    assert_string_equal(timestamp_format(-1, text), "1970-01-01T00:00:00.000Z");
    assert_string_equal(timestamp_format(NEVER, text), "9999-12-31T23:59:59.999Z");
}

static void bad_timestamps_are_refused(void **state)
{
    static const char *const cases[] = {"",
                                        "2026-01-05",
                                        "2026-01-05T09:30:00",
                                        "2100-02-29T00:00:00Z",
                                        "2026-13-01T00:00:00Z",
                                        "2026-01-05T24:00:00Z",
                                        "2026-01-05T09:30:00+1",
                                        "2026-01-05T09:30:00Zx"};
    int64_t wall = 0;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_false(timestamp_parse(cases[i], &wall));
}

static void durations_carry_a_unit(void **state)
{
    static const char *const bad[] = {
        "", "10", "s", "-1s", "1.2.3s", "10 sec", "99999999999999999999d"};
    char text[DURATION_SIZE];
    int64_t duration = 0;
    assert_true(duration_parse("500ms", &duration) && duration == 500 * MILLISECOND);
    assert_true(duration_parse("1.5 H", &duration) && duration == 90 * MINUTE);
    assert_string_equal(duration_format(duration, text), "90m");
    assert_string_equal(duration_format(90 * DAY, text), "90d");
    assert_string_equal(duration_format(1500 * MILLISECOND, text), "1500ms");
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(duration_parse(bad[i], &duration));
}

static void the_clocks_count_microseconds(void **state)
{
    struct timespec before;
    clock_gettime(CLOCK_MONOTONIC, &before);
    assert_in_range(clock_monotonic() / SECOND - before.tv_sec, 0, 600);
    assert_true(llabs(clock_wall() / SECOND - time(NULL)) < 600);
}

static void malformed_utf8_is_found(void **state)
{
    static const char *const bad[] = {
        "\x80", "\xC3", "\xC0\xAF", "\xE0\x80\xAF", "\xED\xA0\x80", "\xF4\x90\x80\x80", "\xFF"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(text_is_valid(bad[i], strlen(bad[i])));
    assert_false(text_is_valid("a\0b", 3));
    assert_true(text_is_valid("aé€\xF0\x9F\x98\x80", 10));
    assert_int_equal(text_character_length("€", 3), 3);
    assert_int_equal(text_character_length("€", 2), 0);
}

static void cleaning_keeps_whole_characters(void **state)
{
    char text[8];
    assert_string_equal(text_clean(text, sizeof text, "a\n\xFF\xC2\x9B\x7Fz", 7), "a????z");
    assert_string_equal(text_clean(text, sizeof text, "€€€", 9), "€€");
    text_format(text, sizeof text, "%d\t", 42);
    text_append(text, sizeof text, "%s", "ééé");
    assert_string_equal(text, "42?éé");
}

static void names_and_words(void **state)
{
    static const char *const keys[] = {"serial", "displays", "tcp"};
    char name[NAME_SIZE + 1] = "";
    assert_false(text_is_name(name) || text_is_name("a/b") || text_is_name("a#"));
    assert_true(text_is_name(memset(name, 'a', NAME_SIZE - 1)) && text_is_name("Menu-left_2"));
    assert_false(text_is_name(memset(name, 'a', NAME_SIZE)));
    assert_true(text_same_word(" HDMI-1\n", "hdmi1"));
    assert_false(text_same_word("hdmi", "hdmi1"));
    assert_string_equal(text_nearest("Dispalys", keys, COUNT_OF(keys)), "displays");
    assert_null(text_nearest("groups", keys, COUNT_OF(keys)));
}

static void booleans_and_days(void **state)
{
    bool flag = false;
    assert_true(boolean_parse("Yes", false, &flag) && flag);
    assert_true(boolean_parse("0", false, &flag) && !flag);
    assert_true(boolean_parse(" ON\n", true, &flag) && flag);
    assert_false(boolean_parse("-1", true, &flag) || boolean_parse("", true, &flag) ||
                 boolean_parse("y", true, &flag));
    assert_int_equal(weekday_parse("MON"), 0);
    assert_int_equal(weekday_parse("thurs"), 3);
    assert_int_equal(weekday_parse(" Sunday\n"), 6);
    assert_int_equal(weekday_parse("tu"), -1);
    assert_int_equal(weekday_parse("mondays"), -1);
}

static void times_of_day(void **state)
{
    static const char *const bad[] = {"",
                                      "7",
                                      "+7:30",
                                      "7:3",
                                      "7:300",
                                      "7:60",
                                      "24:01",
                                      "0 am",
                                      "13:00pm",
                                      "7:30:01",
                                      "7: pm",
                                      "7:30Z",
                                      "99999999999999999999:00"};
    char text[TIME_OF_DAY_SIZE];
    int minute = 0;
    assert_true(time_of_day_parse(" 7:05:00\n", false, &minute) && minute == 425);
    assert_string_equal(time_of_day_format(minute, text), "07:05");
    assert_true(time_of_day_parse("24:00", false, &minute) && minute == MINUTES_IN_DAY);
    assert_true(time_of_day_parse("12 AM", true, &minute) && minute == 0);
    assert_true(time_of_day_parse("7:30pm", true, &minute) && minute == 1170);
    assert_false(time_of_day_parse("7:30pm", false, &minute));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(time_of_day_parse(bad[i], true, &minute));
}

static void hosts_and_ports(void **state)
{
    static const char *const good[][2] = {{"Wall.Example", "wall.example:0"},
                                          {"192.168.001.010:5000", "192.168.1.10:5000"},
                                          {"[FE80::1%Eth0]:65535", "[fe80::1%Eth0]:65535"}};
    static const char *const bad[] = {"",     ":80", "h:",   "h:0",    "h:65536",    "h:+1", "h:1x",
                                      "a..b", "::1", "[::1", "10.0.1", "0010.0.0.1", "[h]",  "a b"};
    char text[HOST_PORT_TEXT_SIZE];
    struct host_port address;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(host_port_parse(good[i][0], &address));
        assert_string_equal(host_port_format(&address, text), good[i][1]);
        assert_int_equal(address.was_padded, i == 1);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(host_port_parse(bad[i], &address));
}

static void allocations_hold_what_was_asked(void **state)
{
    char *blocks[] = {alloc_copy("abc", 2), alloc_format("%c%s", 'a', "b"),
                      alloc_resize(alloc_string("ab"), 100, 100)};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        assert_string_equal(blocks[i], "ab");
        free(blocks[i]);
    }
    char *empty = alloc_zeroed(0, 0);
    assert_int_equal(empty[0], 0);
    free(empty);
    assert_null(alloc_string(NULL));
}

/* The fault that this guards against is a leak, which the sanitized build reports. */
static void printing_json_leaves_a_referenced_number_to_its_owner(void **state)
{
    cJSON *number = cJSON_CreateNumber(7);
    cJSON *list = cJSON_CreateArray();
    cJSON_AddItemReferenceToArray(list, number);
    char *text = json_print(list);
    assert_string_equal(text, "[7]");
    assert_true(cJSON_IsNumber(number));
    free(text);
    cJSON_Delete(number);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(timestamps_go_both_ways),
        cmocka_unit_test(bad_timestamps_are_refused),
        cmocka_unit_test(durations_carry_a_unit),
        cmocka_unit_test(the_clocks_count_microseconds),
        cmocka_unit_test(malformed_utf8_is_found),
        cmocka_unit_test(cleaning_keeps_whole_characters),
        cmocka_unit_test(names_and_words),
        cmocka_unit_test(booleans_and_days),
        cmocka_unit_test(times_of_day),
        cmocka_unit_test(hosts_and_ports),
        cmocka_unit_test(allocations_hold_what_was_asked),
        cmocka_unit_test(printing_json_leaves_a_referenced_number_to_its_owner),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
