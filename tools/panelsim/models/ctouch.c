/*
 * CTOUCH displays. There is no checksum.
 *
 *   A9 CODE ID VALUE 8A        VALUE AA makes it a get
 *   A9 41 ID CODE VALUE 8A     done
 *   A9 4E ID CODE ERROR 8A     01 no such command, 02 bad value
 */
#include "drivers/base/clock.h"
#include "tools/panelsim/display.h"

#define REQUEST_LENGTH 5
#define VOLUME 0x13
#define INPUT 0x15
#define BACKLIGHT 0x31

enum {
    OPTION_SAME_INPUT,
    OPTION_TRUE_BACKLIGHT_ACK
};

static const struct choice backlight_acks[] = {{"13", 0}, {"31", 1}, {0}};
static const struct choice inputs[] = {{"hdmi1", 0x05}, {"hdmi2", 0x06}, {"dp", 0x07},
                                       {"hdmi3", 0x08}, {"pc", 0x09},    {"module", 0x0D},
                                       {"usb_c", 0x0E}, {"vga", 0x14},   {0}};
static const struct choice keys[] = {
    {"power", 0xD7}, {"input", 0xC0},       {"up", 0x92},        {"left", 0x97},
    {"ok", 0x9B},    {"right", 0x9F},       {"down", 0xD8},      {"menu", 0x84},
    {"home", 0xBC},  {"back", 0xD4},        {"freeze", 0xB8},    {"mute", 0xDF},
    {"blank", 0xB2}, {"volume_down", 0x86}, {"volume_up", 0x83}, {0}};
static const struct choice pictures[] = {
    {"dynamic", 0}, {"standard", 1}, {"soft", 2}, {"user", 3}, {0}};
static const struct choice sounds[] = {{"standard", 0}, {"music", 1}, {"movie", 2},
                                       {"sport", 3},    {"user", 4},  {0}};
static const struct choice energies[] = {{"off", 0}, {"auto", 1},    {"balanced", 2},
                                         {"eco", 3}, {"dynamic", 4}, {0}};
static const struct choice bauds[] = {{"1200", 0},  {"2400", 1},   {"4800", 2},
                                      {"9600", 3},  {"19200", 4},  {"38400", 5},
                                      {"57600", 6}, {"115200", 7}, {0}};
static const struct choice locks[] = {{"locked", 0}, {"unlocked", 1}, {0}};

static const struct row rows[] = {
    {.name = "address", .min = 1, .max = 255},
    {.name = "power", BOTH(0x11), .choices = choices_off_on, .initial = 1},
    {.name = "blank", BOTH(0x12), .choices = choices_on_off, .initial = 1},
    {.name = "volume", BOTH(VOLUME), .max = 100, .initial = 25},
    {.name = "mute", BOTH(0x14), .choices = choices_off_on},
    {.name = "input", BOTH(INPUT), .choices = inputs, .initial = 0x05},
    {.name = "key", .set = CODE(0x16), .action = true, .choices = keys},
    {.name = "ctouch_button", BOTH(0x17), .choices = choices_off_on, .initial = 1},
    {.name = "picture_mode", BOTH(0x18), .choices = pictures, .initial = 1},
    {.name = "sound_mode", BOTH(0x19), .choices = sounds},
    {.name = "baud_rate", BOTH(0x1A), .choices = bauds, .initial = 3},
    {.name = "freeze", BOTH(0x1B), .choices = choices_off_on},
    {.name = "ir_lock", BOTH(0x1D), .choices = locks, .initial = 1},
    {.name = "touch_lock", BOTH(0x1E), .choices = locks, .initial = 1},
    {.name = "energy_mode", BOTH(0x30), .choices = energies},
    {.name = "backlight", BOTH(BACKLIGHT), .max = 100, .initial = 80},
    {0},
};

static enum decode_result decode(const uint8_t *at, size_t length, size_t *used,
                                 struct request *request)
{
    if (at[0] != 0xA9)
        return DECODE_NOISE;
    if (length < REQUEST_LENGTH)
        return DECODE_INCOMPLETE;
    if (at[4] != 0x8A)
        return DECODE_NOISE;
    *used = REQUEST_LENGTH;
    request->command = at[1];
    request->address = at[2];
    request->operation = at[3] == 0xAA ? OP_GET : OP_SET;
    if (request->operation == OP_SET)
        bytes_add(&request->data, at[3]);
    return DECODE_REQUEST;
}

static void execute(struct display *display, const struct request *request, bool apply,
                    struct reply *reply)
{
    bool set = request->operation == OP_SET;
    if (set && request->command == INPUT &&
        request->data.at[0] == display_property(display, "input")->number)
        reply->delay = display->options[OPTION_SAME_INPUT];
    display_execute(display, request, apply, reply);
    if (set)
        reply->data = request->data;
}

static void encode(const struct display *display, uint8_t address, const struct request *request,
                   const struct reply *reply, struct bytes *frame)
{
    bool done = reply->status == STATUS_OK;
    /* By default, the reply to a backlight command carries the code of the volume. */
    bool renamed =
        done && request->command == BACKLIGHT && !display->options[OPTION_TRUE_BACKLIGHT_ACK];
    const uint8_t head[] = {0xA9, done ? 0x41 : 0x4E, address,
                            renamed ? VOLUME : (uint8_t)request->command};
    bytes_append(frame, head, sizeof head);
    if (done)
        bytes_append(frame, reply->data.at, reply->data.length);
    else
        bytes_add(frame, reply->status == STATUS_UNKNOWN_COMMAND ? 0x01 : 0x02);
    bytes_add(frame, 0x8A);
}

static const struct framing framing = {
    .broadcast = 0,
    .reply_start = 0xA9,
    .baud = 9600,
    .tcp_standby = STANDBY_DEAF,
    .standby_commands = (const int64_t[]){CODE(0x11), CODE(0x16), 0},
    .data_from_end = 2,
    .checked_from_end = 1,
    .decode = decode,
    .execute = execute,
    .encode = encode,
};

static const char *check_address(int address)
{
    if (address == 0x8A || address == 0xA9)
        return "a ctouch's address can't be 138 or 169, which end and start a frame";
    return NULL;
}

const struct model ctouch_models[] = {
    {
        .dialect = "ctouch",
        .framing = &framing,
        .rows = rows,
        .options = {[OPTION_SAME_INPUT] = {.name = "same_input", .initial = 3 * SECOND},
                    [OPTION_TRUE_BACKLIGHT_ACK] = {.name = "backlight_ack",
                                                   .choices = backlight_acks}},
        .check_address = check_address,
    },
    {0},
};
