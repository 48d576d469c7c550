/*
 * SICP, as AG Neovo's QM speaks it.
 *
 *   request   A6 address 00 00 00 length 01 command data... checksum
 *   report    21 address 00 00    length 01 command data... checksum
 *   status    21 address 00 00    04     01 00      code    checksum
 *
 * `length` counts the bytes after it. The checksum is the XOR of all before it. A status, whether
 * ACK or error, doesn't say which command it is about.
 */
#include "drivers/codecs/codec.h"

enum {
    REQUEST_START = 0xA6,
    REPLY_START = 0x21,
    CONTROL = 0x01,
    STATUS = 0x00,
    COMPLETED = 0x00,
    EMPTY_LENGTH = 3,
    AT_ADDRESS = 1,
    AT_REPLY_LENGTH = 4,
    AT_REQUEST_LENGTH = 5,
    MAX_DATA = 48, /* a frame that claims more is noise */
    MAX_REQUEST_DATA = 47,
};

static const struct error_code errors[] = {
    {.code = 0x01, .kind = REPLY_REFUSED, .reason = "over the upper limit"},
    {.code = 0x02, .kind = REPLY_REFUSED, .reason = "under the lower limit"},
    {.code = 0x03, .kind = REPLY_UNSUPPORTED, .reason = "command canceled"},
    {.code = 0x04, .kind = REPLY_GARBLED, .reason = "parse error"},
};

static bool encode(struct request *request, struct code command, const uint8_t *data, size_t length)
{
    if (length > MAX_REQUEST_DATA)
        return false;
    const uint8_t head[] = {
        REQUEST_START, request->address, 0x00, 0x00, 0x00, (uint8_t)(EMPTY_LENGTH + length),
        CONTROL,       command.bytes[0]};
    codec_append(request, head, sizeof head);
    codec_append(request, data, length);
    uint8_t checksum = codec_xor(request->bytes, request->length);
    codec_append(request, &checksum, 1);
    return true;
}

static bool head_fits(const uint8_t *bytes, size_t length, size_t at_length)
{
    if (bytes[0] != REQUEST_START && bytes[0] != REPLY_START)
        return false;
    for (size_t at = AT_ADDRESS + 1; at < at_length && at < length; at++) {
        if (bytes[at] != 0x00)
            return false;
    }
    if (length > at_length &&
        (bytes[at_length] < EMPTY_LENGTH || bytes[at_length] > EMPTY_LENGTH + MAX_DATA))
        return false;
    return length <= at_length + 1 || bytes[at_length + 1] == CONTROL;
}

static enum parse_result parse(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply)
{
    (void)last_request;
    size_t at_length = bytes[0] == REQUEST_START ? AT_REQUEST_LENGTH : AT_REPLY_LENGTH;
    if (!head_fits(bytes, length, at_length))
        return PARSE_INVALID;
    if (length <= at_length || length <= at_length + bytes[at_length])
        return PARSE_INCOMPLETE;
    if (length != at_length + 1 + bytes[at_length] || codec_xor(bytes, length) != 0)
        return PARSE_INVALID;
    if (bytes[0] == REQUEST_START)
        return PARSE_ECHO;

    reply->address = bytes[AT_ADDRESS];
    const uint8_t *body = bytes + at_length + 2; /* the command, and then its data */
    size_t data_length = (size_t)bytes[at_length] - EMPTY_LENGTH;
    if (body[0] != STATUS)
        codec_set_data(reply, REPLY_DATA, codec_byte_code(body[0]), body + 1, data_length);
    else if (data_length == 0)
        return PARSE_INVALID;
    else if (body[1] == COMPLETED)
        reply->kind = REPLY_ACK;
    else
        codec_set_error(reply, body[1], errors, COUNT_OF(errors));
    return PARSE_REPLY;
}

const struct framing framing_sicp = {
    .name = "SICP",
    .code_length = 1,
    .pacing = PACING_GAP,
    .packet_interval = 0,
    .reply_timeout = 500 * MILLISECOND,
    .retries = 2,
    BAUDS(9600),
    .tcp_port = 5000,
    ADDRESSES_1_TO(255),
    .encode = encode,
    .parse = parse,
};
