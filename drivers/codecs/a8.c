/*
 * AG Neovo's PD and QX framing. There is no checksum.
 *
 *   request   A8 length address 00 type command data... 0D    type: 67 get, 73 set
 *   reply     25 length address 00 type command data... 0D    type: 72 data, 2B ACK, 2D error
 *   alert     25 07     address 00 66   37      code    0D
 *
 * `length` counts itself and all that follows. Frames are cut by it, since data may be 0D or 25.
 */
#include "drivers/codecs/codec.h"

enum {
    REQUEST_START = 0xA8,
    REPLY_START = 0x25,
    END = 0x0D,
    GET = 0x67,
    SET = 0x73,
    DATA = 0x72,
    ACK = 0x2B,
    ERROR = 0x2D,
    ALERT = 0x66,
    ALERT_COMMAND = 0x37,
    EMPTY_LENGTH = 6,
    MAX_DATA = 48, /* a frame that claims more is noise */
};

enum {
    AT_LENGTH = 1,
    AT_ADDRESS,
    AT_RESERVED,
    AT_TYPE,
    AT_COMMAND,
    AT_DATA
};

static const struct error_code errors[] = {
    {.code = 0x01, .kind = REPLY_UNSUPPORTED, .reason = "no such command"},
    {.code = 0x02, .kind = REPLY_REFUSED, .reason = "parameter error"},
    {.code = 0x03, .kind = REPLY_GARBLED, .reason = "length error"},
    {.code = 0x04, .kind = REPLY_GARBLED, .reason = "delimiter error"},
};

/* By their codes, which start at 1. */
static const enum alert alerts[] = {ALERT_SIGNAL_LOSS, ALERT_OVERHEAT, ALERT_BACKLIGHT_FAULT};

static bool encode(struct request *request, struct code command, const uint8_t *data, size_t length)
{
    if (length > MAX_DATA)
        return false;
    const uint8_t head[] = {REQUEST_START, (uint8_t)(EMPTY_LENGTH + length), request->address,
                            0x00,          request->is_write ? SET : GET,    command.bytes[0]};
    codec_append(request, head, sizeof head);
    codec_append(request, data, length);
    request->bytes[request->length++] = END;
    return true;
}

static bool head_fits(const uint8_t *bytes, size_t length)
{
    if (bytes[0] != REQUEST_START && bytes[0] != REPLY_START)
        return false;
    if (length > AT_LENGTH &&
        (bytes[AT_LENGTH] < EMPTY_LENGTH || bytes[AT_LENGTH] > EMPTY_LENGTH + MAX_DATA))
        return false;
    if (length > AT_RESERVED && bytes[AT_RESERVED] != 0x00)
        return false;
    if (length <= AT_TYPE)
        return true;
    uint8_t type = bytes[AT_TYPE];
    return bytes[0] == REQUEST_START
               ? type == GET || type == SET
               : type == DATA || type == ACK || type == ERROR || type == ALERT;
}

static enum parse_result parse(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply)
{
    (void)last_request;
    if (!head_fits(bytes, length))
        return PARSE_INVALID;
    if (length <= AT_DATA || length <= bytes[AT_LENGTH])
        return PARSE_INCOMPLETE;
    if (length != bytes[AT_LENGTH] + 1U || bytes[length - 1] != END)
        return PARSE_INVALID;
    if (bytes[0] == REQUEST_START)
        return PARSE_ECHO;

    uint8_t type = bytes[AT_TYPE];
    reply->address = bytes[AT_ADDRESS];
    codec_set_data(reply, type == ACK ? REPLY_ACK : REPLY_DATA, codec_byte_code(bytes[AT_COMMAND]),
                   bytes + AT_DATA, length - AT_DATA - 1);
    if (type == ERROR)
        codec_set_error(reply, reply->data[0], errors, COUNT_OF(errors));
    if (type == ALERT) {
        uint8_t code = reply->data[0];
        if (bytes[AT_COMMAND] != ALERT_COMMAND || code < 1 || code > COUNT_OF(alerts))
            return PARSE_INVALID;
        reply->kind = REPLY_ALERT;
        reply->alert = alerts[code - 1];
    }
    return PARSE_REPLY;
}

const struct framing framing_a8 = {
    .name = "A8",
    .code_length = 1,
    .pacing = PACING_GAP,
    .packet_interval = 500 * MILLISECOND,
    .reply_timeout = 500 * MILLISECOND,
    .retries = 1,
    BAUDS(9600),
    .tcp_port = 5000,
    ADDRESSES_1_TO(255),
    .errors_for_others = true,
    .encode = encode,
    .parse = parse,
};
