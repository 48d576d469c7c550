/* The frame reader, and random round trips through the AG Neovo and CTOUCH codecs. */
#include "tests/unit/drivers/support.h"

#define ROUNDS 300

/* The dialects whose layouts report_of knows. The others are covered by their frames files. */
static const struct dialect *dialect_for_round(size_t round)
{
    const struct dialect *dialects[] = {PD, QX, QM, PO, CTOUCH};
    return dialects[round % COUNT_OF(dialects)];
}

static void alerts_come_between_replies(void **state)
{
    struct bytes stream =
        bytes_of("25 07 01 00 66 37 01 0D 25 07 01 00 72 20 0D 0D "
                 "25 07 02 00 66 37 02 0D 25 07 25 00 66 37 03 0D 25 07 01 00 66 37 09 0D");
    struct outcome outcome = read_split_anywhere(PD, NULL, &stream);
    struct request request = read_of(PD, "brightness");
    const struct reply *replies = outcome.replies;
    assert_int_equal(outcome.count, 4);
    assert_true(replies[0].kind == REPLY_ALERT && replies[0].alert == ALERT_SIGNAL_LOSS);
    assert_false(reply_answers(PD->framing, &request, &replies[0]));
    assert_true(reply_answers(PD->framing, &request, &replies[1]) && replies[1].data[0] == 13);
    assert_true(replies[2].address == 2 && replies[2].alert == ALERT_OVERHEAT);
    assert_true(replies[3].address == 0x25 && replies[3].alert == ALERT_BACKLIGHT_FAULT);
}

/* Each stream is an alert with the wrong command byte, and then a frame without data. */
static void a_rejected_frame_leaves_nothing_for_the_next(void **state)
{
    struct bytes stream = bytes_of("25 07 01 00 66 38 02 0D 25 06 01 00 66 37 0D");
    assert_int_equal(read_split_anywhere(PD, NULL, &stream).count, 0);

    stream = bytes_of("25 07 01 00 66 38 01 0D 25 06 01 00 2D 20 0D");
    struct outcome outcome = read_split_anywhere(PD, NULL, &stream);
    assert_int_equal(outcome.count, 1);
    assert_int_equal(outcome.replies[0].kind, REPLY_REFUSED);
}

static void a_flush_drops_half_a_frame(void **state)
{
    struct bytes stream = bytes_of("25 07 01 00 72 50 19 0D");
    struct frame_reader reader;
    struct reply reply;
    const uint8_t *cursor = stream.data;
    frame_reader_init(&reader, PD->framing);
    for (int half = 0; half < 2; half++) {
        size_t length = 4;
        assert_false(frame_reader_next(&reader, &cursor, &length, &reply));
        frame_reader_flush(&reader);
    }
    assert_int_equal(reader.noise, 8);
}

/* The reader has room for longer frames than these framings allow, which must stay noise. */
static void a_frame_that_claims_too_much_data_is_dropped_at_once(void **state)
{
    struct bytes a8 = bytes_of("25 37 01 00 72 A1 41 41");
    struct bytes sicp = bytes_of("21 01 00 00 34 01 A1 41");
    assert_int_equal(read_split_anywhere(PD, NULL, &a8).noise, a8.length);
    assert_int_equal(read_split_anywhere(QM, NULL, &sicp).noise, sicp.length);
}

/* Rewrites a set as the report of the same data, by the layouts in the manuals. */
static struct bytes report_of(const struct dialect *dialect, const struct request *set)
{
    struct bytes frame = {0};
    uint8_t *data = frame.data;
    if (set->bytes[0] == 0xA9) {
        bytes_append(&frame,
                     (uint8_t[]){0xA9, 0x41, set->address, set->row->read_code.bytes[0],
                                 set->bytes[3], 0x8A},
                     6);
    } else if (set->bytes[0] == 0xA6) {
        bytes_append(&frame, (uint8_t[]){0x21, set->address, 0, 0}, 4);
        bytes_append(&frame, set->bytes + 5, set->length - 6);
        data[6] = set->row->read_code.bytes[0];
        if (property_get(set->row->property)->type == TYPE_SCHEDULE)
            data[7] &= 0x0F;
        for (size_t i = 0; i < frame.length; i++)
            data[frame.length] ^= data[i];
        frame.length++;
    } else {
        bytes_append(&frame, set->bytes, set->length);
        data[0] = dialect->framing->is_ascii ? 'f' : 0x25;
        data[4] = dialect->framing->is_ascii ? 'U' : 0x72;
        if (dialect->framing->is_ascii)
            data[13] = data[14] = 'F';
    }
    return frame;
}

static struct value random_value(const struct dialect_row *row, uint32_t *seed)
{
    enum property_type type = property_get(row->property)->type;
    const char *choice =
        row->choice_count > 0 ? row->choices[random_below(seed, row->choice_count)].name : NULL;
    struct value value = {.type = VALUE_SCHEDULE};
    if (type == TYPE_BOOLEAN)
        return (struct value){.type = VALUE_BOOLEAN, .boolean = random_below(seed, 2)};
    if (choice == NULL)
        return (struct value){.type = VALUE_NUMBER,
                              .number =
                                  row->min + (int32_t)random_below(seed, row->max - row->min + 1)};
    if (type != TYPE_SCHEDULE)
        return value_of(row, choice);
    value.schedule.enabled = random_below(seed, 2);
    value.schedule.once = random_below(seed, 2);
    value.schedule.days = random_below(seed, 128);
    value.schedule.start = (int16_t)((int)random_below(seed, 1441) - 1);
    value.schedule.end = (int16_t)((int)random_below(seed, 1441) - 1);
    text_format(value.schedule.input, sizeof value.schedule.input, "%s", choice);
    return value;
}

static struct request random_write(const struct dialect *dialect, uint32_t *seed,
                                   struct value *value)
{
    const struct dialect_row *row = NULL;
    unsigned address = 0;
    while (row == NULL || !row->readable || !row->writable)
        row = &dialect->rows[random_below(seed, dialect->row_count)];
    while (!dialect_address_valid(dialect, address))
        address = random_below(seed, 256);
    struct reply fresh = {
        .kind = REPLY_DATA, .code = row->read_code, .length = dialect->framing->is_ascii ? 2 : 7};
    for (size_t i = 0; i < fresh.length; i++)
        fresh.data[i] = random_below(seed, 256);
    struct request request;
    *value = random_value(row, seed);
    assert_true(dialect_write_request(dialect, row, address, value, &fresh, &request));
    return request;
}

static void what_is_written_reads_back(void **state)
{
    uint32_t seed = 1;
    for (size_t round = 0; round < (size_t)10 * ROUNDS; round++) {
        const struct dialect *dialect = dialect_for_round(round);
        struct value value;
        struct request set = random_write(dialect, &seed, &value);
        struct bytes report = report_of(dialect, &set);
        struct outcome outcome = read_stream(dialect, NULL, &report, 1, 1);
        struct request get;
        struct row_value values[REPLY_MAX_VALUES];
        dialect_read_request(dialect, set.row, set.address, &get);
        assert_int_equal(outcome.count, 1);
        assert_true(reply_answers(dialect->framing, &get, outcome.replies));
        struct value settled = row_settled_value(set.row, &value);
        size_t count = dialect_reply_values(dialect, &get, outcome.replies, values);
        size_t matches = 0;
        for (size_t i = 0; i < count; i++)
            matches += values[i].row == set.row && value_equal(&values[i].value, &settled);
        assert_int_equal(matches, 1);
    }
}

/* Each report follows its echoed request and noise rich in start bytes, and may come twice. */
static void any_split_of_a_noisy_stream_gives_every_reply(void **state)
{
    static const uint8_t noises[] = {0x25, 0xA8, 0x21, 0xA6, 'f', 0xA9, 0x00, 0xFF, 0x01};
    uint32_t seed = 2;
    for (size_t round = 0; round < ROUNDS; round++) {
        const struct dialect *dialect = dialect_for_round(round);
        struct bytes stream = {0};
        struct outcome expected = {0};
        for (int exchange = 0; exchange < 3; exchange++) {
            struct value value;
            struct request set = random_write(dialect, &seed, &value);
            struct bytes report = report_of(dialect, &set);
            bytes_append(&stream, set.bytes, set.length);
            for (uint32_t n = random_below(&seed, 4); n > 0; n--, expected.noise++)
                bytes_append(&stream, &noises[random_below(&seed, sizeof noises)], 1);
            for (uint32_t n = 1 + random_below(&seed, 2); n > 0; n--) {
                bytes_append(&stream, report.data, report.length);
                expected.replies[expected.count++] =
                    read_stream(dialect, NULL, &report, 1, 1).replies[0];
            }
        }
        struct outcome outcome = read_split_anywhere(dialect, NULL, &stream);
        assert_int_equal(outcome.count, expected.count);
        assert_int_equal(outcome.noise, expected.noise);
        assert_true(outcome.most_held < 64);
        for (size_t i = 0; i < expected.count; i++)
            assert_same_reply(&outcome.replies[i], &expected.replies[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alerts_come_between_replies),
        cmocka_unit_test(a_rejected_frame_leaves_nothing_for_the_next),
        cmocka_unit_test(a_flush_drops_half_a_frame),
        cmocka_unit_test(a_frame_that_claims_too_much_data_is_dropped_at_once),
        cmocka_unit_test(what_is_written_reads_back),
        cmocka_unit_test(any_split_of_a_noisy_stream_gives_every_reply),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
