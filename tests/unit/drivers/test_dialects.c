/* What the AG Neovo and CTOUCH dialects do, beyond the plain exchanges in frames/. */
#include "drivers/base/clock.h"
#include "tests/unit/drivers/support.h"

static void every_name_is_found_and_every_property_is_used(void **state)
{
    bool used[PROP_COUNT] = {false};
    for (size_t d = 0; d < dialect_count(); d++) {
        const struct dialect *dialect = dialect_at(d);
        assert_ptr_equal(dialect_find(dialect->name), dialect);
        for (size_t i = 0; i < dialect->row_count; i++)
            used[dialect->rows[i].property] = true;
    }
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        enum property_id found = PROP_COUNT;
        assert_true(used[id] && property_find(property_get(id)->name, &found));
        assert_int_equal(found, id);
    }
    assert_string_equal(alert_name(ALERT_BACKLIGHT_FAULT), "backlight_fault");
}

static void assert_live(const struct dialect *dialect, size_t reads, const char *expected)
{
    char names[MESSAGE_SIZE] = "";
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (dialect->rows[i].live)
            text_append(names, sizeof names, " %s", property_get(dialect->rows[i].property)->name);
    }
    assert_string_equal(names + 1, expected);
    assert_int_equal(dialect_live_reads(dialect), reads);
}

static void live_rows_and_timing(void **state)
{
    assert_live(PD, 4, "input volume mute temperature temperature2");
    assert_live(QX, 4, "input volume mute temperature temperature2");
    assert_live(QM, 4, "power input volume temperature");
    assert_live(PO, 5, "power input temperature ambient_light fan1_failure fan2_failure signal");
    assert_live(CTOUCH, 4, "power input volume mute");
    for (size_t i = 0; i < PO->row_count; i++)
        assert_int_equal(PO->rows[i].write_timeout, PO->rows[i].writable ? 3 * SECOND : 0);
    for (size_t i = 0; i < QM->row_count; i++) {
        enum property_id id = QM->rows[i].property;
        assert_int_equal(QM->rows[i].works_in_standby, id == PROP_POWER || id == PROP_MODEL);
    }
    assert_true(row_named(CTOUCH, "input")->read_before_write);
    assert_true(row_named(CTOUCH, "input")->write_timeout > 3 * SECOND);
    assert_false(row_same_read(row_named(QM, "schedule1"), row_named(QM, "schedule2")));
}

static void names_addresses_and_models(void **state)
{
    assert_ptr_equal(dialect_find("Neovo-QX"), QX);
    assert_null(dialect_find("neovo"));
    assert_null(dialect_row(PD, PROP_FREEZE));
    for (unsigned address = 0; address < 600; address++) {
        bool byte = address >= 1 && address <= 255;
        assert_int_equal(dialect_address_valid(QM, address), byte);
        assert_int_equal(dialect_address_valid(PO, address), byte && address <= 100);
        assert_int_equal(dialect_address_valid(CTOUCH, address),
                         byte && address != 0x8A && address != 0xA9);
    }
    assert_true(dialect_knows_model(PD, "PD4302") && dialect_knows_model(QM, "QM-4302"));
    assert_false(dialect_knows_model(PD, "QX4302") || dialect_knows_model(QM, "QX-43"));
    assert_false(dialect_knows_model(PO, "PO-5502") || dialect_knows_model(QX, ""));
}

static void assert_identifies(const struct dialect *probed, const char *model,
                              const struct dialect *expected, bool is_guess)
{
    bool guessed = !is_guess;
    assert_ptr_equal(dialect_identify(probed, model, &guessed), expected);
    assert_int_equal(guessed, is_guess);
}

static void a_scan_tells_dialects_apart_by_model(void **state)
{
    assert_identifies(PD, "qx4302", QX, false);
    assert_identifies(QX, "PD", PD, false);
    assert_identifies(PD, "PDF1", PD, true);
    assert_identifies(QX, "QM-4302", QX, true);
    assert_identifies(QM, "", QM, true);
    assert_identifies(PO, "", PO, false);
    assert_int_equal(dialect_probe_row(QM)->property, PROP_MODEL);
    assert_int_equal(dialect_probe_row(PO)->property, PROP_POWER);
}

static void only_some_errors_name_their_command(void **state)
{
    assert_int_equal(reply_of(PD, "25 07 01 00 2D 20 01 0D").code.length, 1);
    assert_int_equal(reply_of(CTOUCH, "A9 4E 01 31 01 8A").code.length, 1);
    assert_int_equal(reply_of(QM, "21 01 00 00 04 01 00 03 26").code.length, 0);
    assert_int_equal(reply_of(PO, "f01 e1 33\r").code.length, 0);
}

static bool answers(const struct dialect *dialect, struct request request, const char *frame)
{
    struct reply reply = reply_of(dialect, frame);
    return reply_answers(dialect->framing, &request, &reply);
}

static void a_reply_answers_only_its_own_request(void **state)
{
    assert_false(answers(PD, read_of(PD, "volume"), "25 07 01 00 72 20 32 0D"));
    assert_false(answers(PD, read_of(PD, "volume"), "25 07 02 00 72 50 32 0D"));
    assert_false(answers(PD, read_of(PD, "volume"), "25 07 01 00 2B 50 32 0D"));
    assert_false(answers(PD, read_of(PD, "volume"), "25 07 01 00 2D 20 01 0D"));
    assert_false(answers(PD, write_of(PD, "volume", "50", NULL), "25 07 01 00 72 50 32 0D"));
    assert_false(answers(QM, read_of(QM, "power"), "21 01 00 00 04 01 00 00 25"));
    assert_false(answers(QM, write_of(QM, "power", "on", NULL), "21 01 00 00 04 01 19 02 3E"));
    assert_false(answers(PO, read_of(PO, "power"), "f01 A01 0001 FF\r"));
    assert_false(answers(PO, write_of(PO, "power", "on", NULL), "f01 U01 0001 FF\r"));
    assert_false(answers(CTOUCH, read_of(CTOUCH, "volume"), "A9 41 01 31 32 8A"));
    assert_false(answers(CTOUCH, read_of(CTOUCH, "backlight"), "A9 4E 01 13 01 8A"));
    assert_says(CTOUCH, read_of(CTOUCH, "backlight"), "A9 41 01 13 32 8A", "backlight=50");
    assert_says(CTOUCH, write_of(CTOUCH, "backlight", "50", NULL), "A9 41 01 13 32 8A",
                "backlight=50");
    assert_true(answers(PO, write_of(PO, "address", "16", NULL), "f10 A00 0010 FF\r"));
    assert_false(answers(PO, write_of(PO, "volume", "16", NULL), "f10 A02 0010 FF\r"));
}

static void a_type_b_display_answers_for_nobody_else(void **state)
{
    struct request request;
    struct value on = value_of(row_named(PD, "power"), "on");
    dialect_read_request(PD, row_named(PD, "volume"), 2, &request);
    assert_false(answers(PD, request, "25 07 01 00 2D 50 01 0D"));
    assert_true(dialect_write_request(PD, row_named(PD, "power"), 0, &on, NULL, &request));
    assert_request(&request, "A8 07 00 00 73 5D 01 0D");
    assert_false(answers(PD, request, "25 06 01 00 2B 5D 0D"));
    assert_false(answers(PD, request, "25 06 00 00 2B 5D 0D"));
}

static bool proves_presence(const struct dialect *dialect, const char *frame)
{
    struct reply reply = reply_of(dialect, frame);
    return reply_proves_presence(dialect->framing, &reply);
}

static void an_error_that_a_type_b_display_could_send_proves_nothing(void **state)
{
    assert_false(proves_presence(PD, "25 07 02 00 2D A1 01 0D"));
    assert_false(proves_presence(QX, "25 07 02 00 2D A1 02 0D"));
    assert_false(proves_presence(QX, "25 07 01 00 2D A1 03 0D"));
    assert_true(proves_presence(PD, "25 07 02 00 72 50 32 0D"));
    assert_true(proves_presence(PD, "25 06 02 00 2B 5D 0D"));
    assert_true(proves_presence(QM, "21 01 00 00 04 01 00 03 26"));
    assert_true(proves_presence(PO, "f01 e2 FF\r"));
    assert_true(proves_presence(CTOUCH, "A9 4E 01 31 01 8A"));
}

static void a_temperature_past_the_manuals_range_is_reported(void **state)
{
    for (const struct dialect *const *a8 = (const struct dialect *[]){PD, QX, NULL}; *a8; a8++) {
        struct request read = read_of(*a8, "temperature");
        assert_says(*a8, read, "25 08 01 00 72 A5 65 96 0D", "temperature=101 temperature2=150");
        assert_says(*a8, read, "25 08 01 00 72 A5 00 00 0D", "temperature=null temperature2=null");
        assert_says(*a8, read, "25 08 01 00 72 A5 01 FF 0D", "temperature=1 temperature2=null");
    }
    assert_says(QM, read_of(QM, "temperature"), "21 01 00 00 05 01 2F 65 00 6E", "temperature=101");
    assert_says(QM, read_of(QM, "temperature"), "21 01 00 00 05 01 2F 00 00 0B", "temperature=0");
    assert_says(PO, read_of(PO, "temperature"), "f01 U0F 0065 FF\r", "temperature=101");
}

static void a_write_reply_gives_only_what_it_carries(void **state)
{
    assert_says(PD, write_of(PD, "brightness", "50", NULL), "25 06 01 00 2B 20 0D", "");
    assert_says(PD, write_of(PD, "brightness", "50", NULL), "25 07 01 00 2B 20 32 0D",
                "brightness=50");
    assert_says(PD, write_of(PD, "power", "on", NULL), "25 07 01 00 2B 5D 01 0D", "power=true");
    assert_says(PD, write_of(PD, "key", "ok", NULL), "25 07 01 00 2B 66 B1 0D", "");
    assert_says(PO, write_of(PO, "input", "dp", NULL), "f01 A04 0004 FF\r", "input=hdmi1");
    assert_says(PO, read_of(PO, "input"), "f01 U04 010B FF\r", "input=dp signal=false");
    assert_says(PO, write_of(PO, "fan2_speed", "low", "f01 U0C 0404 FF\r"), "f01 A0C 0401 FF\r",
                "fan1_speed=auto fan2_speed=low");
}

static void odd_replies_invent_nothing(void **state)
{
    assert_says(QM, read_of(QM, "volume"), "21 01 00 00 04 01 45 32 52",
                "volume=null audio_out_volume=null");
    assert_says(QM, read_of(QM, "aspect_ratio"), "21 01 00 00 04 01 3B 86 98", "aspect_ratio=wide");
    assert_says(QM, read_of(QM, "power"), "21 01 00 00 04 01 19 00 3C", "power=0x00");
    assert_says(PD, read_of(PD, "temperature"), "25 07 01 00 72 A5 25 0D",
                "temperature=37 temperature2=null");
    assert_says(PD, read_of(PD, "volume"), "25 06 01 00 72 50 0D", "volume=null");
    assert_says(PD, read_of(PD, "volume"), "25 07 01 00 72 50 65 0D", "volume=null");
    assert_says(PD, read_of(PD, "volume"), "25 08 01 00 72 50 19 00 0D", "volume=25");
    assert_says(PD, read_of(PD, "input"), "25 07 01 00 72 5F 20 0D", "input=0x20");
    assert_says(PD, read_of(PD, "operating_hours"), "25 07 01 00 72 A4 12 0D",
                "operating_hours=null");
    assert_says(PD, read_of(PD, "operating_hours"), "25 09 01 00 72 A4 00 12 34 0D",
                "operating_hours=null");
    assert_says(QX, read_of(QX, "anti_burn_in_hours"), "25 07 01 00 72 7F 07 0D",
                "anti_burn_in_hours=0x07");
    assert_says(PO, read_of(PO, "volume"), "f01 U02 011E FF\r", "volume=null");
    assert_says(PO, read_of(PO, "power"), "f01 U01 0101 FF\r", "power=0x101");
    assert_says(PO, read_of(PO, "temperature"), "f01 U0F 7FFF FF\r", "temperature=null");
}

static void text_is_trimmed_and_clean(void **state)
{
    struct request model = read_of(PD, "model");
    assert_says(PD, model, "25 0D 01 00 72 A1 20 50 44 20 00 00 FF 0D", "model=PD");
    assert_says(PD, model, "25 0B 01 00 72 A1 FF 50 44 00 58 0D", "model=PD");
    assert_says(PD, model, "25 0D 01 00 72 A1 22 C3 A9 1B C3 5C 22 0D", "model=\"é??\\\"");
    assert_says(PD, model, "25 09 01 00 72 A1 FF FF 00 0D", "model=null");
    assert_says(QM, read_of(QM, "model"), "21 01 00 00 09 01 A1 51 4D 22 20 FF FF 97",
                "model=QM\"");
}

static void hotkey_replies_give_the_keys_they_name(void **state)
{
    struct request read = read_of(QX, "hotkey1");
    assert_says(QX, read, "25 08 01 00 72 34 03 00 0D", "hotkey3=false");
    assert_says(QX, read, "25 08 01 00 72 34 0B 01 0D", "");
    assert_says(QX, read, "25 07 01 00 72 34 01 0D", "");
    assert_says(QX, read, "25 08 01 00 72 34 82 81 0D",
                "hotkey1=true hotkey2=false hotkey3=false hotkey4=false hotkey5=false "
                "hotkey6=false hotkey7=false hotkey8=true hotkey9=false hotkey10=true");
}

static void schedules_with_null_times(void **state)
{
    struct request request = write_of(
        QM, "schedule3", "{\"start\":\"7:05\",\"input\":\"autoplay2\",\"once\":true}", NULL);
    assert_request(&request, "A6 01 00 00 00 0B 01 5A 31 07 05 18 3C 15 01 00 F4");
    request = read_of(QM, "schedule3");
    assert_says(QM, request, "21 01 00 00 0B 01 5B 00 18 3C 17 3B 00 81 00 F8",
                "schedule3={\"enabled\":false,\"start\":null,\"end\":\"23:59\",\"input\":\"0x00\","
                "\"days\":[\"sun\"],\"once\":true}");
    assert_says(QM, request, "21 01 00 00 0B 01 5B 01 19 00 16 00 0D FE 00 8C", "schedule3=null");
    assert_says(QM, request, "21 01 00 00 06 01 5B 01 06 1E 65", "schedule3=null");
}

static void a_shared_write_keeps_its_neighbours(void **state)
{
    const char *five = "21 01 00 00 08 01 33 0A FF 1E 28 32 EB";
    struct request request = write_of(QM, "contrast", "100", five);
    assert_request(&request, "A6 01 00 00 00 08 01 32 0A FF 64 28 32 17");
    request = write_of(QM, "volume", "50", "21 01 00 00 04 01 45 32 52");
    assert_request(&request, "A6 01 00 00 00 04 01 44 10 F6");

    const struct dialect_row *gamma = row_named(QM, "gamma");
    struct value value = value_of(gamma, "mode1");
    struct reply fresh = reply_of(QM, five);
    assert_false(dialect_write_request(QM, gamma, 1, &value, &fresh, &request));
    assert_false(dialect_write_request(QM, gamma, 1, &value, NULL, &request));
    fresh = reply_of(QM, "21 01 00 00 0B 01 5B 01 06 1E 16 00 0D FE 00 8D");
    assert_false(dialect_write_request(QM, gamma, 1, &value, &fresh, &request));
}

static void a_scaled_volume_settles(void **state)
{
    const struct dialect_row *row = row_named(QM, "volume");
    int32_t previous = -1;
    int steps = 0;
    for (int32_t number = 0; number <= 100; number++) {
        struct value once =
            row_settled_value(row, &(struct value){.type = VALUE_NUMBER, .number = number});
        struct value twice = row_settled_value(row, &once);
        assert_true(value_equal(&once, &twice));
        assert_true(abs(once.number - number) <= 2 && once.number >= previous);
        steps += once.number != previous;
        previous = once.number;
    }
    assert_int_equal(steps, 32);
    assert_int_equal(previous, 100);
}

static void only_a_volume_of_zero_is_silent(void **state)
{
    const char *fresh = "21 01 00 00 05 01 45 1F 1F 61";
    struct request request = write_of(QM, "volume", "1", fresh);
    assert_request(&request, "A6 01 00 00 00 05 01 44 01 1F F9");
    request = write_of(QM, "audio_out_volume", "1", fresh);
    assert_request(&request, "A6 01 00 00 00 05 01 44 1F 01 F9");
    request = write_of(QM, "volume", "0", fresh);
    assert_request(&request, "A6 01 00 00 00 05 01 44 00 1F F8");
}

static bool satisfies(const struct dialect *dialect, const char *name, const char *wanted,
                      const char *found)
{
    const struct dialect_row *row = row_named(dialect, name);
    struct value asked = value_of(row, wanted);
    struct value read = found != NULL ? value_of(row, found) : (struct value){0};
    return row_value_satisfies(row, &asked, &read);
}

static void only_a_rows_own_rounding_satisfies(void **state)
{
    assert_true(satisfies(QM, "brightness", "55", "55"));
    assert_true(satisfies(QM, "brightness", "55", "54"));
    assert_true(satisfies(QM, "brightness", "55", "56"));
    assert_false(satisfies(QM, "brightness", "54", "55"));
    assert_false(satisfies(QM, "brightness", "54", "52"));
    assert_false(satisfies(QM, "brightness", "1", NULL));
    assert_false(satisfies(PD, "brightness", "55", "54"));
    assert_true(satisfies(QM, "volume", "50", "52"));
    assert_false(satisfies(QM, "volume", "1", "0"));
    assert_true(satisfies(QM, "input", "usb", "usb"));
    assert_false(satisfies(QM, "input", "usb", "vga"));
}

static void a_display_may_have_its_own_inputs(void **state)
{
    char name[] = "ops";
    struct dialect *own =
        dialect_with_inputs(CTOUCH, (struct choice[]){{name, 0x20}, {"hdmi1", 0x21}}, 2);
    name[0] = '\0';
    struct request request = write_of(own, "input", "OPS", NULL);
    assert_request(&request, "A9 15 01 20 8A");
    assert_says(own, read_of(own, "input"), "A9 41 01 15 21 8A", "input=hdmi1");
    assert_says(own, read_of(own, "input"), "A9 41 01 15 05 8A", "input=0x05");
    assert_says(CTOUCH, read_of(CTOUCH, "input"), "A9 41 01 15 05 8A", "input=hdmi1");
    free(own);
}

static void an_inputs_code_is_as_wide_as_its_wire_format(void **state)
{
    struct dialect_row row = {.property = PROP_INPUT, .format = &wire_word};
    assert_int_equal(dialect_max_input_code(&(struct dialect){.rows = &row, .row_count = 1}),
                     0xFFFF);
    assert_int_equal(dialect_max_input_code(CTOUCH), 0xFF);
    assert_int_equal(dialect_max_input_code(dialect_find("neovo-po")), 0xFF);
}

static const struct dialect_row *effect(const struct dialect *dialect, const char *name,
                                        const char *text)
{
    struct value value = value_of(row_named(dialect, name), text);
    return dialect_action_effect(dialect, row_named(dialect, name), &value);
}

static void actions_name_what_they_move(void **state)
{
    assert_ptr_equal(effect(QX, "volume_step", "down"), row_named(QX, "volume"));
    assert_ptr_equal(effect(QX, "backlight_step", "up"), row_named(QX, "backlight"));
    assert_ptr_equal(effect(PD, "key", "power"), row_named(PD, "power"));
    assert_ptr_equal(effect(CTOUCH, "key", "blank"), row_named(CTOUCH, "blank"));
    assert_null(effect(PD, "key", "menu"));
}

static void assert_raw(const struct dialect *dialect, uint8_t address, bool is_write,
                       const char *body, const char *frame)
{
    struct bytes bytes = bytes_of(body);
    struct request request;
    bool built = frame_request_from_bytes(dialect->framing, address, is_write, bytes.data,
                                          bytes.length, &request);
    assert_int_equal(built, frame != NULL);
    if (frame != NULL)
        assert_request(&request, frame);
}

/* These are the manuals' worked frames that belong to no row. */
static void raw_requests(void **state)
{
    assert_raw(QX, 1, false, "A9 00", "A8 07 01 00 67 A9 00 0D");
    assert_int_equal(reply_of(QX, "25 07 01 00 72 A9 01 0D").data[0], 0x01);
    assert_raw(QX, 1, true, "29 90 85 77", "A8 09 01 00 73 29 90 85 77 0D");
    assert_int_equal(reply_of(QX, "25 06 01 00 2B 29 0D").kind, REPLY_ACK);
    assert_memory_equal(reply_of(QX, "25 09 01 00 2B 20 90 85 77 0D").data, "\x90\x85\x77", 3);
    assert_raw(QX, 1, true, "56 06", "A8 07 01 00 73 56 06 0D");
    assert_raw(PO, 0, true, "00 00 00", "f00 S00 0000 15\r");
    assert_raw(PO, 0, true, "00 00 01", "f00 S00 0001 14\r");
    assert_raw(PO, 0, true, "00 02", "f00 S00 0002 17\r");
    assert_raw(PO, 1, false, "00", "f01 G00 20\r");
    assert_raw(PO, 16, false, "01", "f10 G01 21\r");
    assert_raw(CTOUCH, 0x11, true, "11 01", "A9 11 11 01 8A");
    assert_raw(CTOUCH, 1, false, "1A", "A9 1A 01 AA 8A");
    assert_raw(PO, 1, true, "01 00 00 01", NULL);
    assert_raw(PO, 1, false, "01 00", NULL);
    assert_raw(CTOUCH, 1, true, "11", NULL);
}

static void frames_are_formatted_for_traces(void **state)
{
    char text[FRAME_TEXT_SIZE];
    const uint8_t many[300] = {0};
    assert_string_equal(frame_format(PD->framing, (const uint8_t *)"\xA8\x06\r", 3, text),
                        "A8 06 0D");
    assert_string_equal(frame_format(PO->framing, (const uint8_t *)"f01 %s\x1B\xFF\r", 9, text),
                        "f01 %s\\x1B\\xFF\\r");
    assert_string_equal(frame_format(PO->framing, many, 0, text), "");
    assert_non_null(strstr(frame_format(PD->framing, many, sizeof many, text), "00..."));
    assert_non_null(strstr(frame_format(PO->framing, many, sizeof many, text), "\\x00..."));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_name_is_found_and_every_property_is_used),
        cmocka_unit_test(live_rows_and_timing),
        cmocka_unit_test(names_addresses_and_models),
        cmocka_unit_test(a_scan_tells_dialects_apart_by_model),
        cmocka_unit_test(only_some_errors_name_their_command),
        cmocka_unit_test(a_reply_answers_only_its_own_request),
        cmocka_unit_test(a_type_b_display_answers_for_nobody_else),
        cmocka_unit_test(an_error_that_a_type_b_display_could_send_proves_nothing),
        cmocka_unit_test(a_temperature_past_the_manuals_range_is_reported),
        cmocka_unit_test(a_write_reply_gives_only_what_it_carries),
        cmocka_unit_test(odd_replies_invent_nothing),
        cmocka_unit_test(text_is_trimmed_and_clean),
        cmocka_unit_test(hotkey_replies_give_the_keys_they_name),
        cmocka_unit_test(schedules_with_null_times),
        cmocka_unit_test(a_shared_write_keeps_its_neighbours),
        cmocka_unit_test(a_scaled_volume_settles),
        cmocka_unit_test(only_a_volume_of_zero_is_silent),
        cmocka_unit_test(only_a_rows_own_rounding_satisfies),
        cmocka_unit_test(a_display_may_have_its_own_inputs),
        cmocka_unit_test(an_inputs_code_is_as_wide_as_its_wire_format),
        cmocka_unit_test(actions_name_what_they_move),
        cmocka_unit_test(raw_requests),
        cmocka_unit_test(frames_are_formatted_for_traces),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
