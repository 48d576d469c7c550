/*
 * CTOUCH's framing. There is no checksum.
 *
 *   set   A9 command address value 8A      ACK   A9 41 address command value 8A
 *   get   A9 command address AA    8A      NAK   A9 4E address command error 8A
 *
 * A get and a set have the same ACK. Frames are cut by length, since a value may be A9 or 8A.
 */
#include "drivers/codecs/codec.h"

enum {
    START = 0xA9,
    END = 0x8A,
    GET = 0xAA,
    ACK = 0x41,
    NAK = 0x4E,
    REQUEST_LENGTH = 5,
    REPLY_LENGTH = 6,
};

enum {
    AT_TYPE = 1,
    AT_ADDRESS,
    AT_COMMAND,
    AT_VALUE
};

static const struct error_code errors[] = {
    {.code = 0x01, .kind = REPLY_UNSUPPORTED, .reason = "invalid command"},
    {.code = 0x02, .kind = REPLY_REFUSED, .reason = "invalid data"},
};

static bool encode(struct request *request, struct code command, const uint8_t *data, size_t length)
{
    if (length != (request->is_write ? 1U : 0U))
        return false;
    const uint8_t frame[] = {START, command.bytes[0], request->address,
                             request->is_write ? data[0] : GET, END};
    codec_append(request, frame, sizeof frame);
    return true;
}

static enum parse_result parse(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply)
{
    (void)last_request;
    if (bytes[0] != START)
        return PARSE_INVALID;
    if (length <= AT_TYPE)
        return PARSE_INCOMPLETE;
    bool is_reply = bytes[AT_TYPE] == ACK || bytes[AT_TYPE] == NAK;
    size_t whole = is_reply ? REPLY_LENGTH : REQUEST_LENGTH;
    /* Only the value, which comes last but one, may look like a marker. */
    for (size_t at = AT_TYPE; at < length && at < whole - 2; at++) {
        if (bytes[at] == START || bytes[at] == END)
            return PARSE_INVALID;
    }
    if (length < whole)
        return PARSE_INCOMPLETE;
    if (length > whole || bytes[whole - 1] != END)
        return PARSE_INVALID;
    if (!is_reply)
        return PARSE_ECHO;

    reply->address = bytes[AT_ADDRESS];
    codec_set_data(reply, REPLY_DATA, codec_byte_code(bytes[AT_COMMAND]), bytes + AT_VALUE, 1);
    if (bytes[AT_TYPE] == NAK)
        codec_set_error(reply, bytes[AT_VALUE], errors, COUNT_OF(errors));
    return PARSE_REPLY;
}

const struct framing framing_ctouch = {
    .name = "CTOUCH",
    .code_length = 1,
    .pacing = PACING_GAP,
    .packet_interval = 0,
    .reply_timeout = SECOND,
    .retries = 1,
    /* The two factory settings, then the other rates that command 1A can choose. */
    BAUDS(9600, 115200, 19200, 38400, 57600, 4800, 2400, 1200),
    .tcp_port = 5000,
    ADDRESSES_1_TO(255),
    .reserved_addresses = CODE(END, START),
    .data_answers_writes = true,
    .encode = encode,
    .parse = parse,
};
