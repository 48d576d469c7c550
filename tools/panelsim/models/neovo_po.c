/*
 * The AG Neovo PO-5502: ASCII lines of upper-case hex that end in CR. XX is the XOR of all
 * the bytes before it, or FF.
 *
 *   f01 S02 001E XX   set, answered with A      f01 e4 XX   error
 *   f01 G02 XX        get, answered with U and the value
 */
#include <stdio.h>
#include <string.h>

#include "drivers/base/clock.h"
#include "tools/panelsim/display.h"

#define GET_LENGTH 11
#define SET_LENGTH 16
#define MONITOR_ID 0x00
#define VIDEO_SOURCE 0x04

#define WORD(code) BOTH(code), .wide = true
#define READING(code) .get = CODE(code), .wide = true

enum {
    OPTION_FAKE_CHECKSUM
};

static const struct choice checksums[] = {{"real", 0}, {"fake", 1}, {0}};
static const struct choice inputs[] = {
    {"vga", 0x00}, {"hdmi1", 0x04}, {"hdmi2", 0x05}, {"dp", 0x0B}, {0}};
static const struct choice whites[] = {{"6500k", 0}, {"9300k", 1}, {"11500k", 2}, {"user", 4}, {0}};
static const struct choice speeds[] = {{"init", 0}, {"low", 1},  {"medium", 2},
                                       {"high", 3}, {"auto", 4}, {0}};
static const struct choice sizes[] = {{"full", 0}, {"auto", 1}, {"4:3", 2}, {0}};
static const struct choice locks[] = {{"unlocked", 0}, {"locked", 1}, {0}};
static const struct choice resets[] = {{"true", 1}, {0}};

static const struct row rows[] = {
    {.name = "address", WORD(MONITOR_ID), .max = 100, .initial = 1},
    {.name = "power", WORD(0x01), .choices = choices_off_on, .initial = 1},
    {.name = "volume", WORD(0x02), .max = 100, .initial = 0x1E},
    {.name = "mute", WORD(0x03), .choices = choices_off_on},
    {.name = "input", BOTH(0x04), .offset = 1, .choices = inputs, .initial = 0x04},
    {.name = "signal", .get = CODE(0x04), .choices = choices_on_off},
    {.name = "contrast", WORD(0x05), .max = 100, .initial = 0x32},
    {.name = "brightness", WORD(0x06), .max = 100, .initial = 0x64},
    {.name = "color_temperature", WORD(0x07), .choices = whites},
    {.name = "power_saving", WORD(0x09), .choices = choices_off_on},
    {.name = "auto_dimming", WORD(0x0B), .choices = choices_off_on, .initial = 1},
    {.name = "fan1_speed", BOTH(0x0C), .choices = speeds, .initial = 4},
    {.name = "fan2_speed", BOTH(0x0C), .offset = 1, .choices = speeds, .initial = 4},
    {.name = "fan1_failure", .get = CODE(0x0D), .choices = choices_off_on},
    {.name = "fan2_failure", .get = CODE(0x0D), .offset = 1, .choices = choices_off_on},
    {.name = "temperature", READING(0x0F), .min = -128, .max = 128, .initial = 35, .drift = 3},
    {.name = "red_gain", WORD(0x1C), .max = 100, .initial = 0x46},
    {.name = "green_gain", WORD(0x1D), .max = 100, .initial = 0x46},
    {.name = "blue_gain", WORD(0x1E), .max = 100, .initial = 0x46},
    {.name = "aspect_ratio", WORD(0x2A), .choices = sizes},
    {.name = "reset", .set = CODE(0x2B), .wide = true, .action = true, .choices = resets},
    {.name = "ir_lock", WORD(0x2D), .choices = locks},
    {.name = "blank", WORD(0x2F), .choices = choices_on_off, .initial = 1},
    {.name = "ambient_light", READING(0x4E), .max = 0xFFFF, .initial = 310, .drift = 120},
    {0},
};

static void parse_body(const uint8_t *at, size_t size, struct request *request)
{
    int command = bytes_hex_number(at + 5, 2);
    int value = size == SET_LENGTH ? bytes_hex_number(at + 8, 4) : 0;
    request->command = (uint8_t)command;
    if (at[4] != 'S' && at[4] != 'G')
        request->error = STATUS_BAD_OPERATION;
    else if (command < 0)
        request->error = STATUS_UNKNOWN_COMMAND;
    else if (size != (at[4] == 'S' ? SET_LENGTH : GET_LENGTH) || at[7] != ' ')
        request->error = STATUS_BAD_LENGTH;
    else if (value < 0)
        request->error = STATUS_BAD_VALUE;
    else
        request->operation = at[4] == 'S' ? OP_SET : OP_GET;
    if (request->operation == OP_SET) {
        bytes_add(&request->data, (unsigned)value >> 8);
        bytes_add(&request->data, (unsigned)value & 0xFF);
    }
}

static enum decode_result decode(const uint8_t *at, size_t length, size_t *used,
                                 struct request *request)
{
    if (at[0] != 'f')
        return DECODE_NOISE;
    const uint8_t *end = memchr(at, '\r', length < SET_LENGTH ? length : SET_LENGTH);
    if (!end)
        return length < SET_LENGTH ? DECODE_INCOMPLETE : DECODE_NOISE;
    size_t size = (size_t)(end - at) + 1;
    if (size < GET_LENGTH || at[3] != ' ' || end[-3] != ' ')
        return DECODE_NOISE;
    int address = bytes_hex_number(at + 1, 2);
    int checksum = bytes_hex_number(end - 2, 2);
    if (address < 0 || (checksum != 0xFF && checksum != bytes_xor(at, size - 3)))
        return DECODE_NOISE;
    *used = size;
    request->address = address;
    parse_body(at, size, request);
    return DECODE_REQUEST;
}

/*
 * Auto-ID: a broadcast of ID 0 clears every display's ID. Any other ID is taken by the first
 * display that has none, which doesn't pass it down the chain.
 */
static bool takes_broadcast_id(const struct display *display, const struct request *request)
{
    if (request->data.at[1] == 0)
        return true;
    for (const struct display *ahead = display->chain->first; ahead != display; ahead = ahead->next)
        if (ahead->address->number == request->data.at[1])
            return false;
    return display->address->number == 0;
}

static void execute(struct display *display, const struct request *request, bool apply,
                    struct reply *reply)
{
    if (request->operation == OP_SET && request->command == MONITOR_ID) {
        apply = apply && (request->address != 0 || takes_broadcast_id(display, request));
        reply->unanswered = request->data.at[0] == 0 && request->data.at[1] == 0;
    }
    if (request->operation == OP_SET && request->command == VIDEO_SOURCE && request->data.at[0])
        reply->status = STATUS_BAD_VALUE; /* the high byte is the signal, which is only read */
    else
        display_execute(display, request, apply, reply);
    if (request->operation == OP_SET)
        reply->data = request->data;
}

static void encode(const struct display *display, uint8_t address, const struct request *request,
                   const struct reply *reply, struct bytes *frame)
{
    static const int errors[] = {
        [STATUS_BAD_OPERATION] = 1, [STATUS_UNKNOWN_COMMAND] = 2, [STATUS_BAD_LENGTH] = 3,
        [STATUS_BAD_FRAME] = 3,     [STATUS_BAD_VALUE] = 4,       [STATUS_TOO_HIGH] = 4,
        [STATUS_TOO_LOW] = 4,
    };
    char text[24];
    if (reply->status != STATUS_OK)
        snprintf(text, sizeof text, "f%02X e%d", address, errors[reply->status]);
    else
        snprintf(text, sizeof text, "f%02X %c%02X ", address,
                 request->operation == OP_GET ? 'U' : 'A', request->command);
    bytes_append(frame, text, strlen(text));
    for (size_t i = 0; reply->status == STATUS_OK && i < reply->data.length; i++) {
        snprintf(text, sizeof text, "%02X", reply->data.at[i]);
        bytes_append(frame, text, 2);
    }
    bytes_add(frame, ' ');
    snprintf(text, sizeof text, "%02X\r",
             display->options[OPTION_FAKE_CHECKSUM] ? 0xFF : bytes_xor(frame->at, frame->length));
    bytes_append(frame, text, 3);
}

static const struct grid grid = {
    .shortest_cycle = 10 * SECOND,
    .cycle_per_display = 5 * SECOND,
    .polls = {CODE(0x01), CODE(0x04), CODE(0x0D), CODE(0x0F), CODE(0x4E)},
};

static const struct framing framing = {
    .broadcast = 0,
    .reply_start = 'f',
    .baud = 4800,
    .interval = 500 * MILLISECOND,
    .act = 100 * MILLISECOND,
    .grid = &grid,
    .standby_commands = (const int64_t[]){CODE(0x01), 0},
    .data_from_end = 5,
    .checked_from_end = 3,
    .decode = decode,
    .execute = execute,
    .encode = encode,
};

const struct model neovo_po_models[] = {
    {
        .dialect = "neovo-po",
        .framing = &framing,
        .rows = rows,
        .options = {[OPTION_FAKE_CHECKSUM] = {.name = "checksum", .choices = checksums}},
    },
    {0},
};
