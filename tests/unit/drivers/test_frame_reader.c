/* Faults on the line, and seeded properties of the four codecs. */
#include "tests/unit/drivers/support.h"

#define ROUNDS 300

struct outcome {
    size_t count;
    uint64_t noise;
    struct reply replies[64];
};

/* Feeds `first` bytes, then the rest in pieces of `piece`. */
static struct outcome read_stream(const struct dialect *dialect, const struct bytes *stream,
                                  size_t first, size_t piece)
{
    struct outcome outcome = {0};
    struct frame_reader reader;
    frame_reader_init(&reader, dialect->framing);
    const uint8_t *cursor = stream->data;
    for (size_t left = stream->length, size = first; left > 0; size = piece) {
        size_t length = size < left ? size : left;
        left -= length;
        while (frame_reader_next(&reader, &cursor, &length, &outcome.replies[outcome.count]))
            assert_true(++outcome.count < COUNT_OF(outcome.replies));
        assert_int_equal(length, 0);
        assert_true(reader.length < 64);
    }
    outcome.noise = reader.noise;
    return outcome;
}

static void assert_same_reply(const struct reply *a, const struct reply *b)
{
    assert_true(a->kind == b->kind && a->address == b->address && code_equal(a->code, b->code));
    assert_int_equal(a->length, b->length);
    assert_memory_equal(a->data, b->data, a->length);
}

static struct outcome read_split_anywhere(const struct dialect *dialect, const struct bytes *stream)
{
    struct outcome whole = read_stream(dialect, stream, stream->length, 1);
    for (size_t cut = 0; cut < stream->length; cut++) {
        struct outcome split = read_stream(dialect, stream, cut, cut == 0 ? 1 : stream->length);
        assert_int_equal(split.count, whole.count);
        assert_int_equal(split.noise, whole.noise);
        for (size_t i = 0; i < whole.count; i++)
            assert_same_reply(&split.replies[i], &whole.replies[i]);
    }
    return whole;
}

static void faults_leave_the_value_intact(void **state)
{
    static const struct {
        const char *dialect, *property, *stream, *says;
        uint64_t noise;
    } cases[] = {
        /* Echoed requests. */
        {"neovo-pd", "volume", "A8 06 01 00 67 50 0D 25 07 01 00 72 50 19 0D", "volume=25", 0},
        {"neovo-pd", "volume", "A8 07 01 00 73 50 25 0D 25 07 01 00 72 50 25 0D", "volume=37", 0},
        {"neovo-qm", "power", "A6 01 00 00 00 03 01 19 BC 21 01 00 00 04 01 19 02 3E", "power=true",
         0},
        {"neovo-po", "temperature", "f01 G0F 56\rf01 U0F FFF4 16\r", "temperature=-12", 0},
        {"neovo-po", "power", "f01 S01 0000 15\rf01 U01 0001 FF\r", "power=true", 0},
        {"ctouch", "power", "A9 11 01 AA 8A A9 41 01 11 01 8A", "power=true", 0},
        /* Noise with a start byte, and the beginning of a longer frame. */
        {"neovo-pd", "volume", "00 FF 25 25 07 01 00 72 50 19 0D", "volume=25", 3},
        {"neovo-pd", "volume", "25 16 01 00 72 A3 41 25 07 01 00 72 50 19 0D", "volume=25", 7},
        {"neovo-pd", "volume", "25 0D 01 00 72 50 25 07 01 00 72 50 19 0D", "volume=25", 6},
        {"neovo-qm", "power", "00 FF 21 21 01 00 00 04 01 19 02 3E", "power=true", 3},
        {"neovo-qm", "power", "21 01 00 00 20 01 A1 21 01 00 00 04 01 19 02 3E", "power=true", 7},
        {"neovo-po", "power", "\xFF\nff01 U0f01 U01 0001 FF\r", "power=true", 9},
        {"ctouch", "power", "00 A9 A9 41 01 A9 41 01 11 01 8A", "power=true", 5},
        /* A corrupt reply, then a good one. */
        {"neovo-pd", "volume", "25 07 01 00 72 50 63 0C 25 07 01 00 72 50 19 0D", "volume=25", 8},
        {"neovo-qm", "power", "21 01 00 00 04 01 19 01 3E 21 01 00 00 04 01 19 02 3E", "power=true",
         9},
        {"neovo-po", "temperature", "f01 U0F FFF5 16\rf01 U0F FFF4 16\r", "temperature=-12", 16},
        {"ctouch", "power", "A9 41 01 11 00 8B A9 41 01 11 01 8A", "power=true", 6},
        /* Marker bytes as data. */
        {"neovo-qx", "input", "25 07 01 00 72 5F 0D 0D", "input=hdmi3", 0},
        {"neovo-qx", "operating_hours", "25 08 01 00 72 A4 25 0D 0D", "operating_hours=9485", 0},
        {"neovo-qm", "temperature", "21 01 00 00 05 01 2F 21 00 2A", "temperature=33", 0},
        {"ctouch", "input", "A9 41 01 15 8A 8A", "input=0x8A", 0},
        {"ctouch", "input", "A9 41 01 15 A9 8A", "input=0xA9", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct dialect *dialect = dialect_find(cases[i].dialect);
        struct bytes stream = bytes_of(cases[i].stream);
        assert_says(dialect, read_of(dialect, cases[i].property), cases[i].stream, cases[i].says);
        assert_int_equal(read_split_anywhere(dialect, &stream).noise, cases[i].noise);
    }
}

static void alerts_come_between_replies(void **state)
{
    struct bytes stream =
        bytes_of("25 07 01 00 66 37 01 0D 25 07 01 00 72 20 0D 0D "
                 "25 07 02 00 66 37 02 0D 25 07 25 00 66 37 03 0D 25 07 01 00 66 37 09 0D");
    struct outcome outcome = read_split_anywhere(PD, &stream);
    struct request request = read_of(PD, "brightness");
    const struct reply *replies = outcome.replies;
    assert_int_equal(outcome.count, 4);
    assert_true(replies[0].kind == REPLY_ALERT && replies[0].alert == ALERT_SIGNAL_LOSS);
    assert_false(reply_answers(PD->framing, &request, &replies[0]));
    assert_true(reply_answers(PD->framing, &request, &replies[1]) && replies[1].data[0] == 13);
    assert_true(replies[2].address == 2 && replies[2].alert == ALERT_OVERHEAT);
    assert_true(replies[3].address == 0x25 && replies[3].alert == ALERT_BACKLIGHT_FAULT);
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

static void append(struct bytes *stream, const uint8_t *bytes, size_t length)
{
    memcpy(stream->data + stream->length, bytes, length);
    stream->length += length;
}

/* Rewrites a set as the report of the same data, by the layouts in the manuals. */
static struct bytes report_of(const struct dialect *dialect, const struct request *set)
{
    struct bytes frame = {0};
    uint8_t *data = frame.data;
    if (set->bytes[0] == 0xA9) {
        append(&frame,
               (uint8_t[]){0xA9, 0x41, set->address, set->row->read_code.bytes[0], set->bytes[3],
                           0x8A},
               6);
    } else if (set->bytes[0] == 0xA6) {
        append(&frame, (uint8_t[]){0x21, set->address, 0, 0}, 4);
        append(&frame, set->bytes + 5, set->length - 6);
        data[6] = set->row->read_code.bytes[0];
        if (property_get(set->row->property)->type == TYPE_SCHEDULE)
            data[7] &= 0x0F;
        for (size_t i = 0; i < frame.length; i++)
            data[frame.length] ^= data[i];
        frame.length++;
    } else {
        append(&frame, set->bytes, set->length);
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
        const struct dialect *dialect = dialect_at(round % dialect_count());
        struct value value;
        struct request set = random_write(dialect, &seed, &value);
        struct bytes report = report_of(dialect, &set);
        struct outcome outcome = read_stream(dialect, &report, 1, 1);
        struct request get;
        struct row_value values[REPLY_MAX_VALUES];
        dialect_read_request(dialect, set.row, set.address, &get);
        assert_int_equal(outcome.count, 1);
        assert_true(reply_answers(dialect->framing, &get, outcome.replies));
        struct value settled = dialect_settled_value(set.row, &value);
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
        const struct dialect *dialect = dialect_at(round % dialect_count());
        struct bytes stream = {0};
        struct outcome expected = {0};
        for (int exchange = 0; exchange < 3; exchange++) {
            struct value value;
            struct request set = random_write(dialect, &seed, &value);
            struct bytes report = report_of(dialect, &set);
            append(&stream, set.bytes, set.length);
            for (uint32_t n = random_below(&seed, 4); n > 0; n--, expected.noise++)
                append(&stream, &noises[random_below(&seed, sizeof noises)], 1);
            for (uint32_t n = 1 + random_below(&seed, 2); n > 0; n--) {
                append(&stream, report.data, report.length);
                expected.replies[expected.count++] = read_stream(dialect, &report, 1, 1).replies[0];
            }
        }
        struct outcome outcome = read_split_anywhere(dialect, &stream);
        assert_int_equal(outcome.count, expected.count);
        assert_int_equal(outcome.noise, expected.noise);
        for (size_t i = 0; i < expected.count; i++)
            assert_same_reply(&outcome.replies[i], &expected.replies[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(faults_leave_the_value_intact),
        cmocka_unit_test(alerts_come_between_replies),
        cmocka_unit_test(a_flush_drops_half_a_frame),
        cmocka_unit_test(what_is_written_reads_back),
        cmocka_unit_test(any_split_of_a_noisy_stream_gives_every_reply),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
