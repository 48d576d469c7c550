/*
 * The AG Neovo PD and QX, which share a framing and most commands.
 * LENGTH counts every byte but the first.
 *
 *   A8 LENGTH ID 00 TYPE CODE DATA... 0D     TYPE: 73 set, 67 get
 *   25 LENGTH ID 00 TYPE CODE DATA... 0D     TYPE: 2B done, 72 value, 2D error, 66 alert
 */
#include <stdio.h>
#include <string.h>

#include "drivers/base/clock.h"
#include "tools/panelsim/display.h"

#define SHORTEST 7
#define LONGEST 32
#define HOTKEY_COMMAND 0x34
#define HOTKEY_COUNT 10
#define HOTKEY_MASK_FORM 0x80

enum {
    OPTION_TYPE_B,
    OPTION_ERROR_AS_ASKED,
    OPTION_ECHO_ACK,
    OPTION_SENSORS,
    OPTION_SINGLE_HOTKEY
};

struct qx_state {
    unsigned last_hotkey; /* the last that was set on its own, or 0 */
};

#define PD .only_on = "neovo-pd"
#define QX .only_on = "neovo-qx"
#define SWITCH .choices = choices_off_on
#define WINDOW(index) QX, BOTH(0x9C), .offset = (index), .choices = window_inputs
#define SENSOR(index) .get = CODE(0xA5), .offset = (index), .max = 100, .drift = 3
#define PERCENT .max = 100, .initial = 50

static const struct choice pd_inputs[] = {
    {"hdmi1", 0x06}, {"hdmi2", 0x09}, {"dp", 0x07}, {"usb_c", 0x08},
    {"vga", 0x04},   {"sdm", 0x0B},   {0}};
static const struct choice qx_inputs[] = {{"hdmi1", 0x06}, {"hdmi2", 0x09}, {"hdmi3", 0x0D},
                                          {"hdmi4", 0x0F}, {"dp", 0x07},    {0}};
static const struct choice window_inputs[] = {
    {"hdmi1", 0x06}, {"hdmi2", 0x09}, {"hdmi3", 0x0D}, {"hdmi4", 0x0F}, {0}};
static const struct choice pd_pictures[] = {
    {"standard", 0}, {"video", 4}, {"signage", 5}, {"surveillance", 6}, {0}};
static const struct choice qx_pictures[] = {{"standard", 0}, {"reading", 1},      {"video", 4},
                                            {"signage", 5},  {"surveillance", 6}, {0}};
static const struct choice pd_aspects[] = {{"4:3", 0}, {"native", 1}, {"1:1", 2}, {"full", 3}, {0}};
static const struct choice qx_aspects[] = {{"4:3", 0},  {"native", 1}, {"1:1", 2},
                                           {"full", 3}, {"custom", 7}, {0}};
static const struct choice pd_pips[] = {{"off", 0}, {"pip", 1}, {"pbp2", 2}, {0}};
static const struct choice qx_pips[] = {{"off", 0},  {"pip", 1},  {"pbp2", 2},
                                        {"pbp3", 3}, {"pbp4", 4}, {0}};
static const struct choice pip_sizes[] = {{"small", 0}, {"medium", 1}, {"large", 2}, {0}};
static const struct choice pip_positions[] = {
    {"bottom_left", 0}, {"top_left", 1}, {"top_right", 2}, {"bottom_right", 3}, {0}};
static const struct choice switching[] = {{"manual", 0}, {"auto", 1}, {"failover", 2}, {0}};
static const struct choice standby_modes[] = {{"off", 0}, {"normal", 1}, {"eco", 2}, {0}};
static const struct choice locks[] = {{"unlocked", 0}, {"locked", 1}, {"except_power", 2}, {0}};
static const struct choice rotations[] = {{"false", 0}, {"true", 2}, {0}};
static const struct choice steps[] = {{"up", 0x01}, {"down", 0x81}, {0}};
static const struct choice sound_sources[] = {{"main", 0},    {"window1", 1}, {"window2", 2},
                                              {"window3", 3}, {"window4", 4}, {0}};
static const struct choice burn_in_hours[] = {{"2", 2}, {"3", 3}, {"4", 4}, {"5", 5},
                                              {"6", 6}, {"8", 8}, {0}};
static const struct choice profiles[] = {{"factory", 0}, {"user1", 1}, {"user2", 2}, {"user3", 3},
                                         {"user4", 4},   {"user5", 5}, {0}};
static const struct choice keys[] = {{"power", 0xA0},
                                     {"menu", 0xA1},
                                     {"input", 0xA2},
                                     {"volume_up", 0xA3},
                                     {"volume_down", 0xA4},
                                     {"mute", 0xA5},
                                     {"up", 0xA6},
                                     {"down", 0xA7},
                                     {"left", 0xA8},
                                     {"right", 0xA9},
                                     {"ok", 0xB1},
                                     {"back", 0xB2},
                                     {0}};

static const struct choice alerts[] = {
    {"signal_loss", 1}, {"overheat", 2}, {"backlight_fault", 3}, {0}};

static const struct row rows[] = {
    {.name = "address", .min = 1, .max = 255},
    {.name = "signal", SWITCH, .initial = 1},
    {.name = "model", PD, .get = CODE(0xA1), .text = "PD4302"},
    {.name = "model", QX, .get = CODE(0xA1), .text = "QX4302"},
    {.name = "power", .set = CODE(0x5D), SWITCH, .initial = 1},
    {.name = "blank", BOTH(0x69), SWITCH},
    {.name = "input", PD, BOTH(0x5F), .choices = pd_inputs, .initial = 0x06},
    {.name = "input", QX, BOTH(0x5F), .choices = qx_inputs, .initial = 0x06},
    {.name = "picture_mode", PD, BOTH(0x2E), .choices = pd_pictures},
    {.name = "picture_mode", QX, BOTH(0x2E), .choices = qx_pictures},
    {.name = "brightness", BOTH(0x20), PERCENT},
    {.name = "backlight", BOTH(0x2A), .max = 100, .initial = 80},
    {.name = "backlight_step", QX, .set = CODE(0x2B), .action = true, .choices = steps},
    {.name = "backlight_zero", QX, BOTH(0x35), SWITCH},
    {.name = "rotate_180", QX, BOTH(0x48), .choices = rotations},
    {.name = "aspect_window", QX, BOTH(0x2D), .min = 1, .max = 4, .initial = 1},
    {.name = "aspect_ratio", PD, BOTH(0x2C), .choices = pd_aspects, .initial = 3},
    {.name = "aspect_ratio", QX, BOTH(0x2C), .choices = qx_aspects, .initial = 3},
    {.name = "zoom_horizontal", QX, BOTH(0x43), PERCENT},
    {.name = "zoom_vertical", QX, BOTH(0x44), PERCENT},
    {.name = "volume", BOTH(0x50), .max = 100, .initial = 25},
    {.name = "volume_step", QX, .set = CODE(0x57), .action = true, .choices = steps},
    {.name = "mute", BOTH(0x51), SWITCH},
    {.name = "sound_source", QX, BOTH(0x56), .choices = sound_sources},
    {.name = "pip_mode", PD, BOTH(0x9B), .choices = pd_pips},
    {.name = "pip_mode", QX, BOTH(0x9B), .choices = qx_pips},
    {.name = "pip_size", BOTH(0x9E), .choices = pip_sizes},
    {.name = "pip_position", QX, BOTH(0x9D), .choices = pip_positions},
    {.name = "source_switching", BOTH(0x5B), .choices = switching, .initial = 1},
    {.name = "window1_input", WINDOW(0), .initial = 0x06},
    {.name = "window2_input", WINDOW(1), .initial = 0x09},
    {.name = "window3_input", WINDOW(2), .initial = 0x0D},
    {.name = "window4_input", WINDOW(3), .initial = 0x0F},
    {.name = "power_led", BOTH(0x67), SWITCH, .initial = 1},
    {.name = "auto_dimming", QX, BOTH(0x64), SWITCH},
    {.name = "power_on_state", QX, BOTH(0x5C), .choices = choices_power_on_state, .initial = 2},
    {.name = "standby_mode", BOTH(0x59), .choices = standby_modes, .initial = 1},
    {.name = "anti_burn_in", BOTH(0x7D), SWITCH},
    {.name = "anti_burn_in_hours", QX, BOTH(0x7F), .choices = burn_in_hours, .initial = 4},
    {.name = "ir_lock", BOTH(0x62), .choices = locks},
    {.name = "key_lock", BOTH(0x63), .choices = locks},
    {.name = "key", .set = CODE(0x66), .action = true, .choices = keys},
    {.name = "freeze", QX, BOTH(0x49), SWITCH},
    {.name = "sync_dimming", QX, BOTH(0x31), SWITCH},
    {.name = "dp_output", QX, BOTH(0x32), .choices = qx_inputs, .initial = 0x06},
    {.name = "press_hotkey", QX, .set = CODE(0x33), .action = true, .min = 1, .max = 10},
    {.name = "hotkey1", QX, BOTH(0x34), .selector = CODE(1), SWITCH, .initial = 1},
    {.name = "hotkey2", QX, BOTH(0x34), .selector = CODE(2), SWITCH},
    {.name = "hotkey3", QX, BOTH(0x34), .selector = CODE(3), SWITCH},
    {.name = "hotkey4", QX, BOTH(0x34), .selector = CODE(4), SWITCH},
    {.name = "hotkey5", QX, BOTH(0x34), .selector = CODE(5), SWITCH},
    {.name = "hotkey6", QX, BOTH(0x34), .selector = CODE(6), SWITCH},
    {.name = "hotkey7", QX, BOTH(0x34), .selector = CODE(7), SWITCH},
    {.name = "hotkey8", QX, BOTH(0x34), .selector = CODE(8), SWITCH},
    {.name = "hotkey9", QX, BOTH(0x34), .selector = CODE(9), SWITCH},
    {.name = "hotkey10", QX, BOTH(0x34), .selector = CODE(10), SWITCH},
    {.name = "load_profile", QX, .set = CODE(0x36), .action = true, .choices = profiles},
    {.name = "serial_number", .get = CODE(0xA3), .text = "SIM0000000000001"},
    {.name = "operating_hours", .get = CODE(0xA4), .wide = true, .max = 0xFFFF, .initial = 1234},
    {.name = "temperature", SENSOR(0), .initial = 35},
    {.name = "temperature2", SENSOR(1), .initial = 39},
    {.name = "firmware", .get = CODE(0xA6), .text = "V0.01"},
    {0},
};

static enum decode_result decode(const uint8_t *at, size_t length, size_t *used,
                                 struct request *request)
{
    if (at[0] != 0xA8)
        return DECODE_NOISE;
    if (length < 2)
        return DECODE_INCOMPLETE;
    size_t size = (size_t)at[1] + 1;
    if (size < SHORTEST || size > LONGEST)
        return DECODE_NOISE;
    if (length < size)
        return DECODE_INCOMPLETE;
    *used = size;
    request->address = at[2];
    request->command = at[5];
    bytes_append(&request->data, at + 6, size - SHORTEST);
    if (at[size - 1] != 0x0D)
        request->error = STATUS_BAD_FRAME;
    else if (at[4] == 0x73)
        request->operation = OP_SET;
    else if (at[4] == 0x67)
        request->operation = OP_GET;
    else
        request->error = STATUS_BAD_OPERATION;
    if (request->command == HOTKEY_COMMAND && request->data.length && at[6] < HOTKEY_MASK_FORM)
        request->selector = CODE(at[6]);
    return DECODE_REQUEST;
}

static struct property *hotkey(struct display *display, unsigned number)
{
    char name[24];
    snprintf(name, sizeof name, "hotkey%u", number);
    return display_property(display, name);
}

static void report_hotkeys(struct display *display, struct bytes *data)
{
    if (display->options[OPTION_SINGLE_HOTKEY]) {
        const struct qx_state *state = display->state;
        unsigned key = state->last_hotkey ? state->last_hotkey : 1;
        bytes_add(data, key);
        bytes_add(data, (unsigned)hotkey(display, key)->number);
        return;
    }
    unsigned mask = 0;
    for (unsigned key = 1; key <= HOTKEY_COUNT; key++)
        if (hotkey(display, key)->number)
            mask |= 1U << (key - 1);
    bytes_add(data, HOTKEY_MASK_FORM | mask >> 8);
    bytes_add(data, mask & 0xFF);
}

/* The data is either a key's number and its state, or a mask of all ten keys. */
static enum status set_hotkeys(struct display *display, const struct bytes *data, bool apply)
{
    if (data->length != 2)
        return STATUS_BAD_LENGTH;
    unsigned first = data->at[0], second = data->at[1];
    if (first & HOTKEY_MASK_FORM) {
        for (unsigned key = 1; apply && key <= HOTKEY_COUNT; key++)
            hotkey(display, key)->number = (int)((first << 8 | second) >> (key - 1) & 1);
        return STATUS_OK;
    }
    if (first < 1 || first > HOTKEY_COUNT || second > 1)
        return STATUS_BAD_VALUE;
    struct qx_state *state = display->state;
    state->last_hotkey = first;
    if (apply)
        hotkey(display, first)->number = (int)second;
    return STATUS_OK;
}

static void execute(struct display *display, const struct request *request, bool apply,
                    struct reply *reply)
{
    if (request->command != HOTKEY_COMMAND || !hotkey(display, 1))
        display_execute(display, request, apply, reply);
    else if (request->operation == OP_GET)
        report_hotkeys(display, &reply->data);
    else
        reply->status = set_hotkeys(display, &request->data, apply);

    if (request->operation == OP_SET && display->options[OPTION_ECHO_ACK])
        reply->data = request->data;
}

static void build(struct bytes *frame, uint8_t address, uint8_t type, uint8_t command,
                  const uint8_t *data, size_t length)
{
    const uint8_t head[] = {0x25, (uint8_t)(length + 6), address, 0x00, type, command};
    bytes_append(frame, head, sizeof head);
    bytes_append(frame, data, length);
    bytes_add(frame, 0x0D);
}

static void encode(const struct display *display, uint8_t address, const struct request *request,
                   const struct reply *reply, struct bytes *frame)
{
    static const uint8_t errors[] = {
        [STATUS_UNKNOWN_COMMAND] = 1, [STATUS_BAD_OPERATION] = 1, [STATUS_BAD_VALUE] = 2,
        [STATUS_TOO_HIGH] = 2,        [STATUS_TOO_LOW] = 2,       [STATUS_BAD_LENGTH] = 3,
        [STATUS_BAD_FRAME] = 4,
    };
    (void)display;
    if (reply->status != STATUS_OK)
        build(frame, address, 0x2D, (uint8_t)request->command, &errors[reply->status], 1);
    else
        build(frame, address, request->operation == OP_GET ? 0x72 : 0x2B, (uint8_t)request->command,
              reply->data.at, reply->data.length);
}

static void encode_alert(uint8_t address, int alert, struct bytes *frame)
{
    uint8_t code = (uint8_t)alert;
    build(frame, address, 0x66, 0x37, &code, 1);
}

static enum stray_reply stray_reply(const struct display *display)
{
    if (!display->options[OPTION_TYPE_B])
        return STRAY_IGNORED;
    return display->options[OPTION_ERROR_AS_ASKED] ? STRAY_ERROR_ASKED_ADDRESS
                                                   : STRAY_ERROR_OWN_ADDRESS;
}

static bool has_row(const struct display *display, const struct row *row)
{
    return display->options[OPTION_SENSORS] == 2 || strcmp(row->name, "temperature2") != 0;
}

static const struct framing framing = {
    .broadcast = 0,
    .reply_start = 0x25,
    .baud = 9600,
    .interval = 500 * MILLISECOND,
    .idle = 15 * MINUTE,
    .standby_commands = (const int64_t[]){CODE(0x5D), CODE(0x66), 0},
    .data_from_end = 2,
    .checked_from_end = 1,
    .decode = decode,
    .execute = execute,
    .encode = encode,
    .alerts = alerts,
    .encode_alert = encode_alert,
    .stray_reply = stray_reply,
};

static const struct choice types[] = {{"a", 0}, {"b", 1}, {0}};
static const struct choice error_addresses[] = {{"own", 0}, {"asked", 1}, {0}};
static const struct choice acks[] = {{"plain", 0}, {"echo", 1}, {0}};
static const struct choice hotkey_forms[] = {{"mask", 0}, {"single", 1}, {0}};

#define COMMON_OPTIONS                                                                             \
    [OPTION_TYPE_B] = {.name = "type", .choices = types},                                          \
    [OPTION_ERROR_AS_ASKED] = {.name = "error_address", .choices = error_addresses},               \
    [OPTION_ECHO_ACK] = {.name = "ack", .choices = acks},                                          \
    [OPTION_SENSORS] = {.name = "sensors", .max = 2, .initial = 1}

const struct model neovo_a8_models[] = {
    {
        .dialect = "neovo-pd",
        .framing = &framing,
        .rows = rows,
        .options = {COMMON_OPTIONS},
        .has_row = has_row,
    },
    {
        .dialect = "neovo-qx",
        .framing = &framing,
        .rows = rows,
        .options = {COMMON_OPTIONS, [OPTION_SINGLE_HOTKEY] = {.name = "hotkeys",
                                                              .choices = hotkey_forms}},
        .state_size = sizeof(struct qx_state),
        .has_row = has_row,
    },
    {0},
};
