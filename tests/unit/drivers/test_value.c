/* Values as people type them, and as the cache keeps them. */
#include "tests/unit/drivers/support.h"

struct typing {
    const char *dialect, *property, *typed, *expected;
};

static void accepted_forms(void **state)
{
    static const struct typing cases[] = {
        {"neovo-qx", "power", "true", "true"},
        {"neovo-qx", "power", " ON\r\n", "true"},
        {"neovo-qx", "power", "\"False\"", "false"},
        {"neovo-qx", "power", "0", "false"},
        {"neovo-qx", "power", "\"1\"", "true"},
        {"neovo-qx", "volume", "42.0", "42"},
        {"neovo-qx", "volume", "\"42\"", "42"},
        {"neovo-qx", "volume", "\" +42.00 \"", "42"},
        {"neovo-qx", "volume", "\"010\"", "10"},
        {"neovo-qx", "volume", "100", "100"},
        {"neovo-qx", "volume", "28.999999999999996", "29"},
        {"neovo-qx", "volume", "\"28.999999999999996\"", "29"},
        {"neovo-qx", "volume", "7.000000000000001", "7"},
        {"neovo-qx", "volume", "100.00000000000001", "100"},
        {"neovo-qx", "volume", "\"-5.551115123125783e-17\"", "0"},
        {"neovo-qx", "anti_burn_in_hours", "3.0000000000000004", "3"},
        {"neovo-qx", "input", "HDMI 1", "hdmi1"},
        {"neovo-pd", "input", "USB-C", "usb_c"},
        {"neovo-qx", "aspect_ratio", "1 : 1", "1:1"},
        {"neovo-qx", "pip_mode", "false", "off"},
        {"neovo-qx", "pip_mode", "0", "off"},
        {"neovo-qx", "power_on_state", "true", "on"},
        {"neovo-qx", "anti_burn_in_hours", "\"8.0\"", "8"},
        {"neovo-po", "color_temperature", "6500 K", "6500k"},
        {"ctouch", "baud_rate", "115200", "115200"},
        {"neovo-qm", "auto_adjust", "true", "true"},
        {"neovo-qm", "auto_adjust", "PRESS", "true"},
        {"neovo-qm", "schedule1",
         "{\"Start\":\" 6:30\",\"end\":null,\"input\":\"HDMI "
         "2\",\"days\":[\"Sunday\",\"MON\"],\"once\":\"off\"}",
         "{\"enabled\":true,\"start\":\"06:30\",\"end\":null,\"input\":\"hdmi2\",\"days\":[\"mon\","
         "\"sun\"],\"once\":false}"},
        {"neovo-qm", "schedule1", "\"{\\\"enabled\\\":false}\"",
         "{\"enabled\":false,\"start\":null,\"end\":null,\"input\":\"vga\",\"days\":[],\"once\":"
         "false}"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct value value =
            value_of(row_named(dialect_find(cases[i].dialect), cases[i].property), cases[i].typed);
        assert_value(&value, cases[i].expected);
        cJSON *json = value_to_json(&value);
        struct value cached = value_from_cached_json(json);
        assert_true(value_equal(&value, &cached));
        cJSON_Delete(json);
    }
}

static void refusals_say_what_is_allowed(void **state)
{
    static const struct typing cases[] = {
        {"neovo-qx", "volume", "130", "volume must be 0 to 100, not 130"},
        {"neovo-qx", "volume", "\"-1\"", "volume must be 0 to 100, not -1"},
        {"neovo-qx", "volume", "42.5", "a whole number from 0 to 100, not 42.5"},
        {"neovo-qx", "volume", "28.9999", "a whole number from 0 to 100, not 28.9999"},
        {"neovo-qx", "volume", "28.499999999999996", "not 28.499999999999996"},
        {"neovo-qx", "volume", "100.99999999999999", "0 to 100, not 100.99999999999999"},
        {"neovo-qx", "volume", "\" +130.0\\n\"", "0 to 100, not +130.0"},
        {"neovo-qx", "volume", "\"2e1\"", "not \"2e1\""},
        {"neovo-qx", "volume", "nan", "not \"nan\""},
        {"neovo-qx", "volume", "4294967338", "not 4294967338"},
        {"neovo-qx", "volume", "\"4294967338\"", "not \"4294967338\""},
        {"neovo-qx", "volume", "1e999", "not inf"},
        {"neovo-qx", "volume", "0x2A", "not \"0x2A\""},
        {"neovo-qx", "volume", "4 2", "not \"4 2\""},
        {"neovo-qx", "volume", "\"\"", "not \"\""},
        {"neovo-qx", "volume", "true", "not true"},
        {"neovo-qx", "volume", "null", "not null"},
        {"neovo-qx", "volume", "[1]", "not a list"},
        {"neovo-qx", "power", "2", "power must be true or false (or on or off), not 2"},
        {"neovo-qx", "power", "\"-1\"", "not -1"},
        {"neovo-qx", "power", "\"on\\u001b[2J\"", "not \"on?[2J\""},
        {"neovo-po", "input", "hdmi3",
         "input must be one of vga, hdmi1, hdmi2 or dp, not \"hdmi3\""},
        {"neovo-qx", "input", "0x06", "not \"0x06\""},
        {"neovo-qx", "pip_mode", "true", "one of off, pip, pbp2, pbp3 or pbp4, not true"},
        {"neovo-qx", "anti_burn_in_hours", "7", "one of 2, 3, 4, 5, 6 or 8, not 7"},
        {"neovo-qx", "anti_burn_in_hours", "\"-2\"", "not -2"},
        {"neovo-qx", "model", "QX", "model can only be read"},
        {"neovo-qm", "auto_adjust", "false", "auto_adjust must be true, not false"},
        {"neovo-qm", "schedule2", "7", "schedule2 must be an object such as {"},
        {"neovo-qm", "schedule2", "{}", "schedule2: input must be one of vga, "},
        {"neovo-qm", "schedule2", "{\"input\":\"usb\"}", "days must be a list of mon, "},
        {"neovo-qm", "schedule2", "{\"input\":\"dp\"}", "autoplay2, not \"dp\""},
        {"neovo-qm", "schedule2", "{\"end\":\"24:00\"}", "end must be a time from 00:00 to 23:59"},
        {"neovo-qm", "schedule2", "{\"start\":\"6:60\"}", "not \"6:60\""},
        {"neovo-qm", "schedule2", "{\"start\":\"6:30pm\"}", "not \"6:30pm\""},
        {"neovo-qm", "schedule2", "{\"days\":[\"mon\",\"fry\"]}", "not \"fry\""},
        {"neovo-qm", "schedule2", "{\"stop\":\"22:00\"}", "not \"stop\""},
        {"neovo-qm", "schedule2", "{\"once\":1,\"once\":0}", "not \"once\" twice"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cJSON *json = json_of(cases[i].typed);
        struct value value = {0};
        char problem[MESSAGE_SIZE];
        assert_false(row_parse_value(row_named(dialect_find(cases[i].dialect), cases[i].property),
                                     json, &value, problem));
        assert_int_equal(value.type, VALUE_UNKNOWN);
        assert_ptr_equal(strstr(problem, cases[i].property), problem);
        if (strstr(problem, cases[i].expected) == NULL)
            fail_msg("\"%s\" lacks \"%s\"", problem, cases[i].expected);
        cJSON_Delete(json);
    }
}

static void a_sign_gets_a_warning_that_is_true_of_the_dialect(void **state)
{
    static const struct typing cases[] = {
        {"neovo-qx", "volume", "\"+5\"",
         "volume +5 is taken as 5: a sign doesn't make a step; for that, set volume_step to up or "
         "down"},
        {"neovo-qx", "backlight", "-5",
         "a sign doesn't make a step; for that, set backlight_step to up or down"},
        {"neovo-pd", "volume", "\"-5\"",
         "a sign doesn't make a step; a neovo-pd has no volume_step, so set key to volume_up or "
         "volume_down"},
        {"ctouch", "backlight", "\"-0\"",
         "backlight -0 is taken as 0: a sign doesn't make a step; a ctouch has no backlight_step"},
        {"neovo-qm", "volume", "\" +5 \"",
         "volume +5 is taken as 5: a sign doesn't make a step; a neovo-qm has no volume_step"},
        {"neovo-po", "contrast", "\"+5\"", "contrast +5 is taken as 5: a sign doesn't make a step"},
        {"neovo-qx", "volume", "\"5\"", ""},
        {"neovo-qx", "volume", "130", ""},
        {"neovo-qx", "volume", "+loud", ""},
        {"neovo-qx", "power", "\"+1\"", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct dialect *dialect = dialect_find(cases[i].dialect);
        cJSON *json = json_of(cases[i].typed);
        char warning[MESSAGE_SIZE] = "";
        dialect_warn_of_sign(dialect, row_named(dialect, cases[i].property), json, warning);
        assert_string_equal(warning, cases[i].expected);
        cJSON_Delete(json);
    }
}

static void the_cache_keeps_what_no_table_knows(void **state)
{
    static const char *const kept[] = {"null", "-12", "0x20",
                                       "{\"enabled\":false,\"start\":null,\"end\":\"00:00\","
                                       "\"input\":\"0x00\",\"days\":[],\"once\":true}"};
    static const char *const broken[] = {"1.5", "[]", "{}", "{\"enabled\":false}"};
    for (size_t i = 0; i < COUNT_OF(kept); i++) {
        cJSON *good = json_of(kept[i]);
        cJSON *bad = json_of(broken[i]);
        struct value value = value_from_cached_json(good);
        assert_value(&value, kept[i]);
        assert_int_equal(value_from_cached_json(bad).type, VALUE_UNKNOWN);
        cJSON_Delete(good);
        cJSON_Delete(bad);
    }
    assert_int_equal(value_from_cached_json(NULL).type, VALUE_UNKNOWN);
}

static void different_values_differ(void **state)
{
    const struct value values[] = {
        {.type = VALUE_UNKNOWN},
        {.type = VALUE_BOOLEAN},
        {.type = VALUE_BOOLEAN, .boolean = true},
        {.type = VALUE_NUMBER},
        {.type = VALUE_NUMBER, .number = 1},
        {.type = VALUE_TEXT, .text = "1"},
        {.type = VALUE_TEXT, .text = "10"},
        {.type = VALUE_SCHEDULE},
        {.type = VALUE_SCHEDULE, .schedule.enabled = true},
        {.type = VALUE_SCHEDULE, .schedule.once = true},
        {.type = VALUE_SCHEDULE, .schedule.days = 1},
        {.type = VALUE_SCHEDULE, .schedule.start = 1},
        {.type = VALUE_SCHEDULE, .schedule.end = 1},
        {.type = VALUE_SCHEDULE, .schedule.input = "usb"},
    };
    for (size_t a = 0; a < COUNT_OF(values); a++) {
        for (size_t b = 0; b < COUNT_OF(values); b++)
            assert_int_equal(value_equal(&values[a], &values[b]), a == b);
    }
}

static void a_byte_is_signed_if_its_rows_range_is(void **state)
{
    const struct dialect_row row = {.property = PROP_BASS, .min = -60, .max = 125};
    static const struct {
        uint8_t byte;
        int32_t number;
    } cases[] = {{0xC4, -60}, {0xFB, -5}, {0x00, 0}, {0x7D, 125}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uint8_t data[REPLY_DATA_SIZE] = {0};
        struct value wanted = value_of_number(cases[i].number);
        struct value found = row_decode(&row, &cases[i].byte, 1);
        assert_true(value_equal(&found, &wanted));
        assert_int_equal(row_encode(&row, &wanted, data), 1);
        assert_int_equal(data[0], cases[i].byte);
    }
    assert_int_equal(row_decode(&row, (const uint8_t[]){0xC3}, 1).type, VALUE_UNKNOWN);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(accepted_forms),
        cmocka_unit_test(refusals_say_what_is_allowed),
        cmocka_unit_test(a_sign_gets_a_warning_that_is_true_of_the_dialect),
        cmocka_unit_test(the_cache_keeps_what_no_table_knows),
        cmocka_unit_test(different_values_differ),
        cmocka_unit_test(a_byte_is_signed_if_its_rows_range_is),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
