/*
 * The AG Neovo QM. LENGTH counts the bytes after it, and XOR is of all the bytes before it.
 *
 *   A6 ID 00 00 00 LENGTH 01 CODE DATA... XOR
 *   21 ID 00 00    LENGTH 01 CODE DATA... XOR     CODE 00: DATA is a status
 */
#include <string.h>

#include "drivers/base/clock.h"
#include "tools/panelsim/display.h"

#define HEAD_LENGTH 6
#define GET_INPUT 0xAD
#define SET_SCHEDULE 0x5A
#define AUTO_ADJUST 0x70
#define INPUT_VGA 0x05

#define PAIR(getter, setter) .get = CODE(getter), .set = CODE(setter)
#define SCHEDULE(page)                                                                             \
    PAIR(0x5B, SET_SCHEDULE), .selector = CODE(page), .raw = &schedule, .length = 8

enum {
    OPTION_VALUES,
    OPTION_BRIGHTNESS_STEP
};

static const struct raw_format schedule = {
    .length = 7,
    .initial = (const uint8_t[]){0, 24, 60, 24, 60, 0x0D, 0},
    .description = "seven bytes in hex, such as 01061E16000DFE",
};

static const struct choice powers[] = {{"false", 1}, {"true", 2}, {0}};
static const struct choice ir_locks[] = {
    {"unlocked", 1}, {"locked", 2}, {"except_power", 3}, {"except_volume", 4}, {0}};
static const struct choice key_locks[] = {{"unlocked", 1}, {"locked", 2}, {0}};
static const struct choice inputs[] = {{"vga", INPUT_VGA}, {"hdmi2", 0x06}, {"usb", 0x0C},
                                       {"hdmi1", 0x0D},    {"hdmi3", 0x0F}, {0}};
static const struct choice gammas[] = {{"mode1", 1}, {"mode2", 5}, {"mode3", 3}, {"mode4", 4}, {0}};
static const struct choice whites[] = {{"user", 0}, {"cool", 3}, {"normal", 4}, {"warm", 6}, {0}};
static const struct choice formats[] = {{"normal", 0}, {"1:1", 2}, {"zoom", 4}, {"wide", 6}, {0}};
static const struct choice adjustments[] = {{"true", 0x40}, {0}};
static const struct choice languages[] = {{"en", 0}, {"de", 1}, {"zh", 2}, {"fr", 3},
                                          {"it", 4}, {"es", 5}, {"ru", 6}, {0}};

static const struct row rows[] = {
    {.name = "address", .min = 1, .max = 255},
    {.name = "protocol_version", .get = CODE(0xA2), .selector = CODE(0), .text = "V1.88"},
    {.name = "platform", .get = CODE(0xA2), .selector = CODE(1), .text = "AGN_92Q"},
    {.name = "model", .get = CODE(0xA1), .selector = CODE(0), .text = "QM-4302"},
    {.name = "power", PAIR(0x19, 0x18), .choices = powers, .initial = 2},
    {.name = "ir_lock", PAIR(0x1D, 0x1C), .choices = ir_locks, .initial = 1},
    {.name = "key_lock", PAIR(0x1B, 0x1A), .choices = key_locks, .initial = 1},
    {.name = "input", PAIR(GET_INPUT, 0xAC), .length = 4, .choices = inputs, .initial = 0x0D},
    {.name = "brightness", PAIR(0x33, 0x32), .offset = 0, .max = 100, .initial = 50},
    {.name = "color", PAIR(0x33, 0x32), .offset = 1, .max = 100, .initial = 55},
    {.name = "contrast", PAIR(0x33, 0x32), .offset = 2, .max = 100, .initial = 60},
    {.name = "sharpness", PAIR(0x33, 0x32), .offset = 3, .max = 63, .initial = 10},
    {.name = "tint", PAIR(0x33, 0x32), .offset = 4, .max = 100, .initial = 45},
    {.name = "black_level", PAIR(0x33, 0x32), .offset = 5, .max = 100, .initial = 40},
    {.name = "gamma", PAIR(0x33, 0x32), .offset = 6, .choices = gammas, .initial = 3},
    {.name = "color_temperature", PAIR(0x35, 0x34), .choices = whites, .initial = 4},
    {.name = "aspect_ratio", PAIR(0x3B, 0x3A), .choices = formats},
    {.name = "volume", PAIR(0x45, 0x44), .offset = 0, .max = 31, .initial = 8},
    {.name = "audio_out_volume", PAIR(0x45, 0x44), .offset = 1, .max = 31, .initial = 31},
    {.name = "treble", PAIR(0x43, 0x42), .offset = 0, .max = 31, .initial = 5},
    {.name = "bass", PAIR(0x43, 0x42), .offset = 1, .max = 31, .initial = 16},
    {.name = "auto_adjust",
     .set = CODE(AUTO_ADJUST),
     .length = 2,
     .action = true,
     .choices = adjustments},
    {.name = "temperature", .get = CODE(0x2F), .length = 2, .max = 100, .initial = 35, .drift = 3},
    {.name = "schedule1", SCHEDULE(1)},
    {.name = "schedule2", SCHEDULE(2)},
    {.name = "schedule3", SCHEDULE(3)},
    {.name = "schedule4", SCHEDULE(4)},
    {.name = "schedule5", SCHEDULE(5)},
    {.name = "schedule6", SCHEDULE(6)},
    {.name = "schedule7", SCHEDULE(7)},
    {.name = "language", PAIR(0xC0, 0xC1), .choices = languages},
    {.name = "anti_burn_in", PAIR(0xB1, 0xB2), .choices = choices_off_on},
    /* The manual only names these three; their data is inferred. */
    {.name = "operating_hours",
     .get = CODE(0x0F),
     .selector = CODE(2),
     .wide = true,
     .max = 0xFFFF,
     .initial = 1234},
    {.name = "serial_number", .get = CODE(0x15), .text = "SIM00000000001"},
    {.name = "power_on_state", PAIR(0xA4, 0xA3), .choices = choices_power_on_state, .initial = 2},
    {0},
};

extern const struct model neovo_qm_models[];

static enum decode_result decode(const uint8_t *at, size_t length, size_t *used,
                                 struct request *request)
{
    if (at[0] != 0xA6)
        return DECODE_NOISE;
    if (length < HEAD_LENGTH)
        return DECODE_INCOMPLETE;
    if (at[5] < 3 || at[5] > 39)
        return DECODE_NOISE;
    size_t size = (size_t)at[5] + HEAD_LENGTH;
    if (length < size)
        return DECODE_INCOMPLETE;
    *used = size;
    request->address = at[1];
    request->command = at[7];
    bytes_append(&request->data, at + 8, size - 9);
    if (bytes_xor(at, size) != 0 || at[2] || at[3] || at[4] || at[6] != 0x01) {
        request->error = STATUS_BAD_FRAME;
        return DECODE_REQUEST;
    }
    /* The frame doesn't say whether it is a get or a set: only the code does. */
    request->operation = OP_GET;
    for (const struct model *model = neovo_qm_models; model->dialect; model++)
        for (const struct row *row = model->rows; row->name; row++)
            if (row->set == CODE(request->command))
                request->operation = OP_SET;
    if (request->data.length && request->operation == OP_GET)
        request->selector = CODE(request->data.at[0]);
    else if (request->data.length && request->command == SET_SCHEDULE)
        request->selector = CODE(request->data.at[0] >> 4);
    return DECODE_REQUEST;
}

static enum status check_schedule(const uint8_t *data)
{
    bool autoplay = data[5] == 0x14 || data[5] == 0x15;
    if (data[1] > 24 || data[2] > 60 || data[3] > 24 || data[4] > 60)
        return STATUS_TOO_HIGH;
    if (data[0] > 1 || data[7] || !(autoplay || choice_by_code(inputs, data[5])))
        return STATUS_BAD_VALUE;
    return STATUS_OK;
}

static void execute(struct display *display, const struct request *request, bool apply,
                    struct reply *reply)
{
    /* The first byte of a schedule has the page in its high half, which isn't stored. */
    struct request plain = *request;
    if (plain.command == SET_SCHEDULE && plain.data.length == 8) {
        plain.data.at[0] &= 0x0F;
        reply->status = check_schedule(plain.data.at);
    }
    if (plain.command == AUTO_ADJUST && display_property(display, "input")->number != INPUT_VGA)
        reply->status = STATUS_BAD_VALUE;
    if (reply->status == STATUS_OK)
        display_execute(display, &plain, apply, reply);
    if (plain.command == GET_INPUT)
        reply->data.at[2] = 1; /* the one reserved byte that isn't 0 */
}

static void encode(const struct display *display, uint8_t address, const struct request *request,
                   const struct reply *reply, struct bytes *frame)
{
    static const uint8_t statuses[] = {
        [STATUS_OK] = 0,        [STATUS_TOO_HIGH] = 1,        [STATUS_TOO_LOW] = 2,
        [STATUS_BAD_VALUE] = 3, [STATUS_UNKNOWN_COMMAND] = 3, [STATUS_BAD_LENGTH] = 4,
        [STATUS_BAD_FRAME] = 4, [STATUS_BAD_OPERATION] = 4,
    };
    (void)display;
    struct bytes body = {0};
    if (reply->status == STATUS_OK && request->operation == OP_GET) {
        bytes_add(&body, request->command);
    } else {
        bytes_add(&body, 0x00);
        bytes_add(&body, statuses[reply->status]);
    }
    if (reply->status == STATUS_OK)
        bytes_append(&body, reply->data.at, reply->data.length);
    const uint8_t head[] = {0x21, address, 0x00, 0x00, (uint8_t)(body.length + 2), 0x01};
    bytes_append(frame, head, sizeof head);
    bytes_append(frame, body.at, body.length);
    bytes_add(frame, bytes_xor(frame->at, frame->length));
}

static const struct framing framing = {
    .broadcast = 0,
    .reply_start = 0x21,
    .baud = 9600,
    .retry = 500 * MILLISECOND,
    .idle = 2 * HOUR,
    .serial_standby = STANDBY_POWER,
    .tcp_standby = STANDBY_POWER,
    .standby_commands = (const int64_t[]){CODE(0x18), CODE(0x19), CODE(0xA0), CODE(0xA1), 0},
    .data_from_end = 2,
    .checked_from_end = 1,
    .decode = decode,
    .execute = execute,
    .encode = encode,
};

/* Some firmware sends and takes only the first few of the values that share a frame. */
static bool has_row(const struct display *display, const struct row *row)
{
    return row->offset < display->options[OPTION_VALUES];
}

static int round_brightness(const struct display *display, const struct row *row, int number)
{
    if (strcmp(row->name, "brightness") != 0)
        return number;
    return number - number % (int)display->options[OPTION_BRIGHTNESS_STEP];
}

const struct model neovo_qm_models[] = {
    {
        .dialect = "neovo-qm",
        .framing = &framing,
        .rows = rows,
        .options = {[OPTION_VALUES] = {.name = "values", .max = 7, .initial = 7},
                    [OPTION_BRIGHTNESS_STEP] = {.name = "brightness_step",
                                                .max = 100,
                                                .initial = 1}},
        .has_row = has_row,
        .round = round_brightness,
    },
    {0},
};
