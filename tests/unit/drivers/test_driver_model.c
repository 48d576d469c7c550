/*
 * The parts of the driver model that no registered dialect uses yet. Each is tried on a fragment of
 * a real protocol that needs it. The fragments' frames, with their sources, are in
 * frames/driver-model/.
 */
#include <ctype.h>

#include "drivers/codecs/codec.h"
#include "drivers/dialects/table.h"
#include "tests/unit/drivers/check_dialect.h"
#include "tests/unit/drivers/support.h"

#define FRAGMENT(word, frames)                                                                     \
    .name = (word), .manufacturer = "", .displays = "", .framing = &(frames),                      \
    .warm_up_time = SECOND, .cool_down_time = SECOND

/* Samsung MDC has a real address 0, a broadcast at FE, sub-commands and frames of 260 bytes. */

static uint8_t mdc_sum(const uint8_t *frame, size_t length)
{
    uint8_t sum = 0;
    for (size_t i = 1; i < length; i++)
        sum += frame[i];
    return sum;
}

static bool mdc_encode(struct request *request, struct code command, const uint8_t *data,
                       size_t length)
{
    if (length > REQUEST_SIZE - 5)
        return false;
    codec_append(request, (uint8_t[]){0xAA, command.bytes[0], request->address, length}, 4);
    codec_append(request, data, length);
    codec_append(request, (uint8_t[]){mdc_sum(request->bytes, request->length)}, 1);
    return true;
}

static enum parse_result mdc_parse(const uint8_t *bytes, size_t length,
                                   const struct request *last_request, struct reply *reply)
{
    if (bytes[0] != 0xAA)
        return PARSE_INVALID;
    if (length < 4 || length < bytes[3] + 5U)
        return PARSE_INCOMPLETE;
    if (bytes[length - 1] != mdc_sum(bytes, length - 1) || (bytes[1] == 0xFF && bytes[3] < 2))
        return PARSE_INVALID;
    if (bytes[1] != 0xFF)
        return PARSE_ECHO;
    reply->address = bytes[2];
    codec_set_data(reply, REPLY_DATA, codec_byte_code(bytes[5]), bytes + 6, bytes[3] - 2U);
    if (bytes[4] == 'N')
        codec_set_error(reply, bytes[6], NULL, 0);
    return PARSE_REPLY;
}

/* The display counts in units of ten minutes, in as many bytes as it needs. */
static struct value mdc_decode_hours(const struct dialect_row *row, const uint8_t *data,
                                     size_t length)
{
    int32_t count = 0;
    if (length < 2 || length > 3)
        return UNKNOWN_VALUE;
    for (size_t i = 0; i < length; i++)
        count = count << 8 | data[i];
    return row_value_from_number(row, count / 6);
}

static const struct wire_format mdc_hours = {.decode = mdc_decode_hours};
static const struct choice mdc_switching[] = {{"manual", 0x00}, {"auto", 0x01}};

static const struct dialect_row mdc_rows[] = {
    {.property = PROP_POWER, READ_WRITE(0x11), OFF_ON},
    {.property = PROP_SOURCE_SWITCHING,
     READ_WRITE(0xCA),
     SUBCOMMAND(EVERYWHERE, 0x81),
     CHOICES(mdc_switching)},
    {.property = PROP_AMBIENT_LIGHT,
     READ(0x50),
     SUBCOMMAND(EVERYWHERE, 0x00),
     .format = &wire_word,
     .max = 65535},
    {.property = PROP_OPERATING_HOURS, READ(0x83), .format = &mdc_hours, .max = 1000000},
    {.property = PROP_FIRMWARE, READ(0x0E), .format = &wire_text},
};

static const struct framing mdc_framing = {.code_length = 1,
                                           .max_address = 0xFD,
                                           .has_broadcast = true,
                                           .broadcast_address = 0xFE,
                                           .data_answers_writes = true,
                                           .encode = mdc_encode,
                                           .parse = mdc_parse};
static const struct dialect mdc = {FRAGMENT("mdc", mdc_framing), ROWS(mdc_rows)};

/*
 * Sony's Simple IP has codes of four letters, no addresses, "not now", values that come unasked,
 * and an ACK that looks just like the value 0.
 */

static bool sony_encode(struct request *request, struct code command, const uint8_t *data,
                        size_t length)
{
    char parameter[17] = "################";
    if (length == 1)
        snprintf(parameter, sizeof parameter, "%016u", data[0]);
    request->length = snprintf((char *)request->bytes, REQUEST_SIZE, "*S%c%.4s%s\n",
                               request->is_write ? 'C' : 'E', command.bytes, parameter);
    return command.length == 4 && length == request->is_write;
}

static enum parse_result sony_parse(const uint8_t *bytes, size_t length,
                                    const struct request *last_request, struct reply *reply)
{
    if (bytes[0] != '*' || (length == 24 && bytes[23] != '\n'))
        return PARSE_INVALID;
    if (length < 24)
        return PARSE_INCOMPLETE;
    if (bytes[2] == 'C' || bytes[2] == 'E')
        return PARSE_ECHO;
    struct code code = CODE(bytes[3], bytes[4], bytes[5], bytes[6]);
    uint8_t number = strtoul((const char *)bytes + 7, NULL, 10);
    bool is_ack = bytes[2] == 'A' && last_request != NULL && last_request->is_write;
    enum reply_kind kind = is_ack ? REPLY_ACK : bytes[2] == 'N' ? REPLY_UNASKED_VALUE : REPLY_DATA;
    codec_set_data(reply, kind, code, &number, is_ack ? 0 : 1);
    if (bytes[7] == 'F')
        codec_set_error(reply, 'F', &(struct error_code){'F', REPLY_NOT_NOW, "not available"}, 1);
    return PARSE_REPLY;
}

static const struct dialect_row sony_rows[] = {
    {.property = PROP_POWER, READ_WRITE('P', 'O', 'W', 'R'), OFF_ON},
    {.property = PROP_VOLUME, READ_WRITE('V', 'O', 'L', 'U'), .max = 100},
};

static const struct framing sony_framing = {
    .is_ascii = true, .code_length = 4, .encode = sony_encode, .parse = sony_parse};
static const struct dialect sony = {FRAGMENT("simple-ip", sony_framing), ROWS(sony_rows)};

/* LG has codes of two letters, and a reply names only the second. */

static bool lg_encode(struct request *request, struct code command, const uint8_t *data,
                      size_t length)
{
    char text[REQUEST_SIZE];
    text_format(text, sizeof text, "%.2s %02x", command.bytes, request->address);
    for (size_t i = 0; i < length; i++)
        text_append(text, sizeof text, " %02x", data[i]);
    request->length = snprintf((char *)request->bytes, REQUEST_SIZE, "%.100s%s\r", text,
                               request->is_write ? "" : " ff");
    request->reply_code = codec_byte_code(command.bytes[1]);
    return length < 8;
}

/* Every frame here has one or two bytes of data. '#' is a hexadecimal digit, and '@' a letter. */
static enum parse_result lg_parse(const uint8_t *bytes, size_t length,
                                  const struct request *last_request, struct reply *reply)
{
    static const char *const shapes[] = {"@ ## OK##x", "@ ## OK####x", "@@ ## ##\r",
                                         "@@ ## ## ##\r"};
    enum parse_result result = PARSE_INVALID;
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        const char *shape = shapes[i];
        size_t at = 0;
        while (at < length && shape[at] != '\0' &&
               (shape[at] == '#'   ? isxdigit(bytes[at])
                : shape[at] == '@' ? islower(bytes[at])
                                   : (uint8_t)shape[at] == bytes[at]))
            at++;
        if (at == length)
            result = shape[at] != '\0' ? PARSE_INCOMPLETE : i < 2 ? PARSE_REPLY : PARSE_ECHO;
    }
    if (result == PARSE_REPLY) {
        unsigned long number = strtoul((const char *)bytes + 7, NULL, 16);
        uint8_t data[] = {number >> 8, number};
        size_t count = (length - 8) / 2;
        reply->address = strtoul((const char *)bytes + 2, NULL, 16);
        codec_set_data(reply, REPLY_DATA, codec_byte_code(bytes[0]), data + 2 - count, count);
    }
    return result;
}

static const struct choice lg_standby_modes[] = {{"off", 0x00}, {"network", 0x05}};

static const struct dialect_row lg_rows[] = {
    {.property = PROP_POWER, READ_WRITE('k', 'a'), OFF_ON},
    {.property = PROP_STANDBY_MODE,
     READ_WRITE('s', 'n'),
     SUBCOMMAND(EVERYWHERE, 0x0C),
     CHOICES(lg_standby_modes)},
    {.property = PROP_TEMPERATURE, READ('d', 'n'), .max = HOTTEST_BYTE},
};

static const struct framing lg_framing = {.is_ascii = true,
                                          .code_length = 2,
                                          .min_address = 1,
                                          .max_address = 255,
                                          .default_address = 1,
                                          .data_answers_writes = true,
                                          .encode = lg_encode,
                                          .parse = lg_parse};
static const struct dialect lg = {FRAGMENT("lg", lg_framing), ROWS(lg_rows),
                                  .model_pattern = "^[0-9]{2}(UH|SH)"};

/* Philips's requests and replies look alike, and some writes end in constant bytes. */

static bool philips_encode(struct request *request, struct code command, const uint8_t *data,
                           size_t length)
{
    if (length > 35)
        return false;
    codec_append(request, (uint8_t[]){length + 5, request->address, 0x00, command.bytes[0]}, 4);
    codec_append(request, data, length);
    codec_append(request, (uint8_t[]){codec_xor(request->bytes, request->length)}, 1);
    return true;
}

static enum parse_result philips_parse(const uint8_t *bytes, size_t length,
                                       const struct request *last_request, struct reply *reply)
{
    static const struct error_code errors[] = {{0x18, REPLY_NOT_NOW, "not available"}};
    if (bytes[0] < 5 || bytes[0] > 40 || (length == bytes[0] && codec_xor(bytes, length) != 0))
        return PARSE_INVALID;
    if (length < bytes[0])
        return PARSE_INCOMPLETE;
    if (last_request != NULL && last_request->length == length &&
        memcmp(last_request->bytes, bytes, length) == 0)
        return PARSE_ECHO;
    reply->address = bytes[1];
    if (bytes[3] != 0x00)
        codec_set_data(reply, REPLY_DATA, codec_byte_code(bytes[3]), bytes + 4, length - 5);
    else if (bytes[4] != 0x06)
        codec_set_error(reply, bytes[4], errors, COUNT_OF(errors));
    return PARSE_REPLY;
}

static const struct choice philips_inputs[] = {{"hdmi1", 0x0D}};

static const struct dialect_row philips_rows[] = {
    {.property = PROP_POWER, READ(0x19), WRITE(0x18), .off = 0x01, .on = 0x02},
    {.property = PROP_INPUT, WRITE(0xAC), CHOICES(philips_inputs), .suffix = CODE(0, 1, 0)},
    {.property = PROP_OPERATING_HOURS, READ(0x0F), SELECT(2), .format = &wire_word, .max = 65535},
};

static const struct framing philips_framing = {.code_length = 1,
                                               .min_address = 1,
                                               .max_address = 255,
                                               .default_address = 1,
                                               .encode = philips_encode,
                                               .parse = philips_parse};
static const struct dialect philips = {FRAGMENT("philips", philips_framing), ROWS(philips_rows)};

static bool answers(const struct dialect *dialect, struct request request, const char *frame)
{
    struct reply reply = reply_of(dialect, frame);
    return reply_answers(dialect->framing, &request, &reply);
}

static void the_framing_gives_the_addresses(void **state)
{
    struct request request;
    struct value on = value_of_boolean(true);
    for (unsigned address = 0; address < 300; address++) {
        assert_int_equal(dialect_address_valid(&mdc, address), address < 0xFE);
        assert_int_equal(dialect_address_valid(&sony, address), address == 0);
    }
    assert_true(framing_has_addresses(&mdc_framing));
    assert_false(framing_has_addresses(&sony_framing));
    assert_false(read_of(&mdc, "power").is_broadcast || read_of(&sony, "power").is_broadcast);

    assert_true(dialect_write_request(&mdc, mdc_rows, 0xFE, &on, NULL, &request));
    assert_request(&request, "AA 11 FE 01 01 11");
    assert_true(request.is_broadcast);
    assert_false(answers(&mdc, request, "AA FF FE 03 41 11 01 53"));
}

static void a_reply_must_repeat_the_code_and_the_subcommand(void **state)
{
    assert_false(answers(&mdc, read_of(&mdc, "source_switching"), "AA FF 00 04 41 CA 82 01 91"));
    assert_false(answers(&mdc, read_of(&mdc, "source_switching"), "AA FF 00 02 41 CA 0C"));
    assert_false(answers(&lg, read_of(&lg, "standby_mode"), "n 01 OKa301x"));
    assert_false(answers(&lg, read_of(&lg, "power"), "n 01 OK20x"));
    assert_false(answers(&sony, read_of(&sony, "power"), "*SAVOLU0000000000000001\n"));
}

static void a_raw_request_takes_a_whole_code(void **state)
{
    struct request request;
    assert_true(frame_request_from_bytes(&lg_framing, 26, true, (uint8_t *)"kf2", 3, &request));
    assert_request(&request, "kf 1a 32\r");
    assert_false(frame_request_from_bytes(&lg_framing, 26, true, (uint8_t *)"k", 1, &request));
}

static void a_repeated_request_has_the_same_key(void **state)
{
    struct request one = write_of(&sony, "volume", "29", NULL);
    struct request again = write_of(&sony, "volume", "29", NULL);
    struct request other = write_of(&sony, "volume", "30", NULL);
    assert_int_equal(request_key(&one).hash, request_key(&again).hash);
    assert_int_not_equal(request_key(&one).hash, request_key(&other).hash);
}

static void long_frames_fit_and_long_text_is_cut_short(void **state)
{
    struct bytes frame = bytes_of("AA FF 00 FF 41 0E");
    while (frame.length < LONGEST_FRAME - 1)
        frame.data[frame.length++] = 'T';
    frame.data[frame.length++] = (0xFF + 0xFF + 0x41 + 0x0E + 253 * 'T') & 0xFF;
    struct request request = read_of(&mdc, "firmware");
    struct outcome outcome = read_split_anywhere(&mdc, &request, &frame);
    struct row_value values[REPLY_MAX_VALUES];
    assert_true(outcome.count == 1 && outcome.noise == 0 && outcome.replies[0].length == 128);
    assert_int_equal(dialect_reply_values(&mdc, &request, outcome.replies, values), 1);
    assert_int_equal(strspn(values[0].value.text, "T"), VALUE_TEXT_SIZE - 1);

    assert_true(frame_request_from_bytes(&mdc_framing, 0, true, frame.data, 129, &request));
    assert_int_equal(request.length, 133);
}

static void a_shared_write_follows_its_subcommand(void **state)
{
    const struct dialect_row row = {.property = PROP_VOLUME,
                                    READ_WRITE(0xCA),
                                    SUBCOMMAND(EVERYWHERE, 0x81),
                                    SHARED(1),
                                    .max = 100};
    struct value value = value_of_number(9);
    struct request request;
    struct reply fresh = reply_of(&mdc, "AA FF 00 06 41 CA 81 01 02 03 97");
    assert_true(dialect_write_request(&mdc, &row, 0, &value, &fresh, &request));
    assert_request(&request, "AA CA 00 04 81 01 09 03 5C");
    fresh.length = REPLY_DATA_SIZE;
    assert_false(dialect_write_request(&mdc, &row, 0, &value, &fresh, &request));
    fresh = reply_of(&mdc, "AA FF 00 06 41 CA 82 01 02 03 98");
    assert_false(dialect_write_request(&mdc, &row, 0, &value, &fresh, &request));
}

static void models_need_no_common_prefix(void **state)
{
    bool guessed = true;
    assert_true(dialect_knows_model(&lg, "75UH5F-HJ") && dialect_knows_model(&lg, "55SH7DB"));
    assert_false(dialect_knows_model(&lg, "55BDL3511Q"));
    assert_ptr_equal(dialect_identify(&mdc, "DM75E", &guessed), &mdc);
    assert_false(guessed);
}

int main(void)
{
    const struct dialect *fragments[] = {&mdc, &sony, &lg, &philips};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_framing_gives_the_addresses),
        cmocka_unit_test(a_reply_must_repeat_the_code_and_the_subcommand),
        cmocka_unit_test(a_raw_request_takes_a_whole_code),
        cmocka_unit_test(a_repeated_request_has_the_same_key),
        cmocka_unit_test(long_frames_fit_and_long_text_is_cut_short),
        cmocka_unit_test(a_shared_write_follows_its_subcommand),
        cmocka_unit_test(models_need_no_common_prefix),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    for (size_t i = 0; i < COUNT_OF(fragments); i++)
        failures += check_dialect(fragments[i], FRAMES_FOLDER "/driver-model");
    return failures;
}
