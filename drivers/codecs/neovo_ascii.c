/*
 * The AG Neovo PO's framing: ASCII, with numbers in hexadecimal and a CR at the end.
 *
 *   get     fII GCC KK         reply   fII UCC VVVV KK      II address, CC command
 *   set     fII SCC VVVV KK    reply   fII ACC VVVV KK      VVVV value
 *                              error   fII eN KK            N error, with no command
 *
 * KK is the XOR of all bytes before it. A display may send FF in its place.
 */
#include <ctype.h>
#include <string.h>

#include "drivers/codecs/codec.h"

enum {
    AT_ADDRESS = 1,
    AT_FUNCTION = 4,
    AT_COMMAND = 5,
    AT_VALUE = 8,
    TAIL_LENGTH = 3,
    FAKE_CHECKSUM = 0xFF,
};

static const struct error_code errors[] = {
    {.code = 1, .kind = REPLY_UNSUPPORTED, .reason = "unknown function"},
    {.code = 2, .kind = REPLY_UNSUPPORTED, .reason = "unknown command"},
    {.code = 3, .kind = REPLY_GARBLED, .reason = "wrong length"},
    {.code = 4, .kind = REPLY_REFUSED, .reason = "write failed, or wrong value"},
};

/* A PO is sent a request every 500 ms, so printf here would be much of an idle agent's work. */
static uint8_t *put_hex(uint8_t *at, uint8_t byte)
{
    static const char digits[] = "0123456789ABCDEF";
    *at++ = (uint8_t)digits[byte >> 4];
    *at++ = (uint8_t)digits[byte & 0xF];
    return at;
}

static bool encode(struct request *request, struct code command, const uint8_t *data, size_t length)
{
    if (request->is_write ? length < 1 || length > 2 : length > 0)
        return false;
    uint8_t *at = request->bytes;
    *at++ = 'f';
    at = put_hex(at, request->address);
    *at++ = ' ';
    *at++ = request->is_write ? 'S' : 'G';
    at = put_hex(at, command.bytes[0]);
    *at++ = ' ';
    if (request->is_write) {
        at = put_hex(put_hex(at, length == 2 ? data[0] : 0), data[length - 1]);
        *at++ = ' ';
    }
    at = put_hex(at, codec_xor(request->bytes, (size_t)(at - request->bytes)));
    *at++ = '\r';
    request->length = (uint8_t)(at - request->bytes);
    return true;
}

/* The shape of each kind of frame. '#' stands for a hexadecimal digit. */
static const char *const shapes[] = {"f## G## ##\r", "f## S## #### ##\r", "f## A## #### ##\r",
                                     "f## U## #### ##\r", "f## e# ##\r"};

static uint8_t hex_digit(uint8_t digit)
{
    return (uint8_t)(digit <= '9' ? digit - '0' : tolower(digit) - 'a' + 10);
}

static uint8_t hex_byte(const uint8_t *digits)
{
    return (uint8_t)(hex_digit(digits[0]) << 4 | hex_digit(digits[1]));
}

static enum parse_result parse(const uint8_t *bytes, size_t length,
                               const struct request *last_request, struct reply *reply)
{
    (void)last_request;
    uint8_t function = length > AT_FUNCTION ? bytes[AT_FUNCTION] : 'G';
    const char *shape = shapes[0];
    for (size_t i = 1; i < COUNT_OF(shapes) && (uint8_t)shape[AT_FUNCTION] != function; i++)
        shape = shapes[i];
    if (length > strlen(shape))
        return PARSE_INVALID;
    for (size_t i = 0; i < length; i++) {
        if (shape[i] == '#' ? !isxdigit(bytes[i]) : bytes[i] != (uint8_t)shape[i])
            return PARSE_INVALID;
    }
    if (shape[length] != '\0')
        return PARSE_INCOMPLETE;
    uint8_t checksum = hex_byte(bytes + length - TAIL_LENGTH);
    if (checksum != FAKE_CHECKSUM && checksum != codec_xor(bytes, length - TAIL_LENGTH))
        return PARSE_INVALID;
    if (function == 'G' || function == 'S')
        return PARSE_ECHO;

    reply->address = hex_byte(bytes + AT_ADDRESS);
    if (function == 'e') {
        codec_set_error(reply, hex_digit(bytes[AT_COMMAND]), errors, COUNT_OF(errors));
    } else {
        const uint8_t word[] = {hex_byte(bytes + AT_VALUE), hex_byte(bytes + AT_VALUE + 2)};
        codec_set_data(reply, function == 'A' ? REPLY_ACK : REPLY_DATA,
                       codec_byte_code(hex_byte(bytes + AT_COMMAND)), word, sizeof word);
    }
    return PARSE_REPLY;
}

const struct framing framing_neovo_ascii = {
    .name = "ASCII",
    .code_length = 1,
    .pacing = PACING_GRID,
    .packet_interval = 500 * MILLISECOND,
    .reply_timeout = 400 * MILLISECOND,
    .retries = 1,
    BAUDS(4800),
    ADDRESSES_1_TO(100),
    .is_ascii = true,
    .encode = encode,
    .parse = parse,
};
