/* AG Neovo PO-5502. Every value is one 16-bit word, which a few commands split in two. */
#include "drivers/dialects/table.h"

/* The display replies to a write only after it has acted. */
#define SLOW .write_timeout = (3 * SECOND)
#define WORD(code) READ_WRITE(code), SLOW, .format = &wire_word

static const struct choice inputs[] = {
    {"vga", 0x00}, {"hdmi1", 0x04}, {"hdmi2", 0x05}, {"dp", 0x0B}};
static const struct choice color_temperatures[] = {
    {"user", 0x04}, {"6500k", 0x00}, {"9300k", 0x01}, {"11500k", 0x02}};
static const struct choice aspect_ratios[] = {{"4:3", 0x02}, {"full", 0x00}, {"auto", 0x01}};
static const struct choice locks[] = {{"unlocked", 0x00}, {"locked", 0x01}};
static const struct choice fan_speeds[] = {
    {"init", 0x00}, {"low", 0x01}, {"medium", 0x02}, {"high", 0x03}, {"auto", 0x04}};

static const struct dialect_row rows[] = {
    {.property = PROP_POWER, WORD(0x01), OFF_ON, .live = true},
    {.property = PROP_INPUT, READ_WRITE(0x04), SLOW, .offset = 1, CHOICES(inputs), .live = true},
    {.property = PROP_BLANK, WORD(0x2F), ON_OFF},
    {.property = PROP_VOLUME, WORD(0x02), .max = 100},
    {.property = PROP_MUTE, WORD(0x03), OFF_ON},
    {.property = PROP_BRIGHTNESS, WORD(0x06), .max = 100},
    {.property = PROP_CONTRAST, WORD(0x05), .max = 100},
    {.property = PROP_COLOR_TEMPERATURE, WORD(0x07), CHOICES(color_temperatures)},
    {.property = PROP_RED_GAIN, WORD(0x1C), .max = 100},
    {.property = PROP_GREEN_GAIN, WORD(0x1D), .max = 100},
    {.property = PROP_BLUE_GAIN, WORD(0x1E), .max = 100},
    {.property = PROP_ASPECT_RATIO, WORD(0x2A), CHOICES(aspect_ratios)},
    {.property = PROP_AUTO_DIMMING, WORD(0x0B), OFF_ON},
    {.property = PROP_POWER_SAVING, WORD(0x09), OFF_ON},
    {.property = PROP_IR_LOCK, WORD(0x2D), CHOICES(locks)},
    {.property = PROP_FAN1_SPEED, READ_WRITE(0x0C), SLOW, SHARED(0), CHOICES(fan_speeds)},
    {.property = PROP_FAN2_SPEED, READ_WRITE(0x0C), SLOW, SHARED(1), CHOICES(fan_speeds)},
    {.property = PROP_TEMPERATURE,
     READ(0x0F),
     .format = &wire_word,
     .min = -128,
     .max = 255,
     .live = true},
    {.property = PROP_AMBIENT_LIGHT, READ(0x4E), .format = &wire_word, .max = 65535, .live = true},
    {.property = PROP_FAN1_FAILURE, READ(0x0D), OFF_ON, .live = true},
    {.property = PROP_FAN2_FAILURE, READ(0x0D), .offset = 1, OFF_ON, .live = true},
    {.property = PROP_SIGNAL, READ(0x04), ON_OFF, .live = true},
    {.property = PROP_RESET, WRITE(0x2B), SLOW, .format = &wire_word, .on = 0x01},
    {.property = PROP_ADDRESS, WRITE(0x00), SLOW, .format = &wire_word, .min = 1, .max = 100},
};

extern const struct framing framing_neovo_ascii;

const struct dialect dialect_neovo_po = {
    .name = "neovo-po",
    .manufacturer = "AG Neovo",
    .displays = "AG Neovo PO-5502",
    .framing = &framing_neovo_ascii,
    .warm_up_time = MINUTE,
    .cool_down_time = 10 * SECOND,
    .has_auto_id = true,
    ROWS(rows),
};
