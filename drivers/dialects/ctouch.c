/*
 * CTOUCH. The remote lock is set with 1D, although the manual says 1B. The manual shows the
 * backlight's reply with the volume's code, so both codes are accepted. The energy modes and the
 * code for 1200 baud are inferred from damaged tables.
 */
#include "drivers/dialects/table.h"

static const struct choice inputs[] = {
    {"vga", 0x14}, {"hdmi1", 0x05}, {"hdmi2", 0x06}, {"hdmi3", 0x08},
    {"dp", 0x07},  {"usb_c", 0x0E}, {"pc", 0x09},    {"module", 0x0D},
};

static const struct choice sound_modes[] = {
    {"standard", 0x00}, {"music", 0x01}, {"movie", 0x02}, {"sport", 0x03}, {"user", 0x04}};
static const struct choice picture_modes[] = {
    {"standard", 0x01}, {"dynamic", 0x00}, {"soft", 0x02}, {"user", 0x03}};
static const struct choice energy_modes[] = {
    {"off", 0x00}, {"auto", 0x01}, {"balanced", 0x02}, {"eco", 0x03}, {"dynamic", 0x04}};
static const struct choice locks[] = {{"unlocked", 0x01}, {"locked", 0x00}};

static const struct choice keys[] = {
    {"power", 0xD7},     {"menu", 0x84},        {"input", 0xC0}, {"up", 0x92},     {"down", 0xD8},
    {"left", 0x97},      {"right", 0x9F},       {"ok", 0x9B},    {"back", 0xD4},   {"mute", 0xDF},
    {"volume_up", 0x83}, {"volume_down", 0x86}, {"home", 0xBC},  {"freeze", 0xB8}, {"blank", 0xB2},
};

static const struct choice baud_rates[] = {
    {"1200", 0x00},  {"2400", 0x01},  {"4800", 0x02},  {"9600", 0x03},
    {"19200", 0x04}, {"38400", 0x05}, {"57600", 0x06}, {"115200", 0x07},
};

static const struct dialect_row rows[] = {
    {.property = PROP_POWER, READ_WRITE(0x11), OFF_ON, .live = true},
    {.property = PROP_INPUT,
     READ_WRITE(0x15),
     CHOICES(inputs),
     .live = true,
     .read_before_write = true,
     .write_timeout = 4 * SECOND},
    {.property = PROP_BLANK, READ_WRITE(0x12), ON_OFF},
    {.property = PROP_FREEZE, READ_WRITE(0x1B), OFF_ON},
    {.property = PROP_VOLUME, READ_WRITE(0x13), .max = 100, .live = true},
    {.property = PROP_MUTE, READ_WRITE(0x14), OFF_ON, .live = true},
    {.property = PROP_SOUND_MODE, READ_WRITE(0x19), CHOICES(sound_modes)},
    {.property = PROP_BACKLIGHT, READ_WRITE(0x31), .alias = CODE(0x13), .max = 100},
    {.property = PROP_PICTURE_MODE, READ_WRITE(0x18), CHOICES(picture_modes)},
    {.property = PROP_ENERGY_MODE, READ_WRITE(0x30), CHOICES(energy_modes), .inferred = true},
    {.property = PROP_IR_LOCK, READ_WRITE(0x1D), CHOICES(locks)},
    {.property = PROP_TOUCH_LOCK, READ_WRITE(0x1E), CHOICES(locks)},
    {.property = PROP_CTOUCH_BUTTON, READ_WRITE(0x17), OFF_ON},
    {.property = PROP_KEY, WRITE(0x16), CHOICES(keys)},
    {.property = PROP_BAUD_RATE, WRITE(0x1A), CHOICES(baud_rates), .inferred = true},
};

extern const struct framing framing_ctouch;

const struct dialect dialect_ctouch = {
    .name = "ctouch",
    .manufacturer = "CTOUCH",
    .displays = "CTOUCH",
    .framing = &framing_ctouch,
    .warm_up_time = MINUTE,
    .cool_down_time = 10 * SECOND,
    .network_off_in_standby = true,
    ROWS(rows),
};
