/*
 * AG Neovo PD4302 and PD5502. The table corrects two errors in the manual: source switching is
 * read with 5B, not 9B, and the remote lock is 62, not E2.
 */
#include "drivers/dialects/neovo_a8.h"
#include "drivers/dialects/table.h"

static const struct choice inputs[] = {
    {"vga", 0x04}, {"hdmi1", 0x06}, {"hdmi2", 0x09}, {"dp", 0x07}, {"usb_c", 0x08}, {"sdm", 0x0B},
};

static const struct choice picture_modes[] = {
    {"standard", 0x00}, {"video", 0x04}, {"signage", 0x05}, {"surveillance", 0x06}};
static const struct choice aspect_ratios[] = {
    {"4:3", 0x00}, {"native", 0x01}, {"1:1", 0x02}, {"full", 0x03}};
static const struct choice pip_modes[] = {{"off", 0x00}, {"pip", 0x01}, {"pbp2", 0x02}};

static const struct dialect_row rows[] = {
    {.property = PROP_POWER, WRITE(0x5D), OFF_ON},
    {.property = PROP_INPUT, READ_WRITE(0x5F), CHOICES(inputs), .live = true},
    {.property = PROP_BLANK, READ_WRITE(0x69), OFF_ON},
    {.property = PROP_VOLUME, READ_WRITE(0x50), .max = 100, .live = true},
    {.property = PROP_MUTE, READ_WRITE(0x51), OFF_ON, .live = true},
    {.property = PROP_BRIGHTNESS, READ_WRITE(0x20), .max = 100},
    {.property = PROP_BACKLIGHT, READ_WRITE(0x2A), .max = 100},
    {.property = PROP_PICTURE_MODE, READ_WRITE(0x2E), CHOICES(picture_modes)},
    {.property = PROP_ASPECT_RATIO, READ_WRITE(0x2C), CHOICES(aspect_ratios)},
    {.property = PROP_PIP_MODE, READ_WRITE(0x9B), CHOICES(pip_modes)},
    {.property = PROP_PIP_SIZE, READ_WRITE(0x9E), CHOICES(a8_pip_sizes)},
    {.property = PROP_SOURCE_SWITCHING, READ_WRITE(0x5B), CHOICES(a8_source_switching)},
    {.property = PROP_POWER_LED, READ_WRITE(0x67), OFF_ON},
    {.property = PROP_STANDBY_MODE, READ_WRITE(0x59), CHOICES(a8_standby_modes)},
    {.property = PROP_ANTI_BURN_IN, READ_WRITE(0x7D), OFF_ON},
    {.property = PROP_IR_LOCK, READ_WRITE(0x62), CHOICES(a8_locks)},
    {.property = PROP_KEY_LOCK, READ_WRITE(0x63), CHOICES(a8_locks)},
    {.property = PROP_TEMPERATURE, A8_SENSOR(0)},
    {.property = PROP_TEMPERATURE2, A8_SENSOR(1)},
    {.property = PROP_OPERATING_HOURS, READ(0xA4), .format = &wire_word, .max = 65535},
    {.property = PROP_MODEL, READ(0xA1), .format = &wire_text},
    {.property = PROP_SERIAL_NUMBER, READ(0xA3), .format = &wire_text},
    {.property = PROP_FIRMWARE, READ(0xA6), .format = &wire_text},
    {.property = PROP_KEY, WRITE(0x66), CHOICES(a8_keys)},
};

extern const struct framing framing_a8;

const struct dialect dialect_neovo_pd = {
    .name = "neovo-pd",
    .manufacturer = "AG Neovo",
    .displays = "AG Neovo PD4302, PD5502",
    .model_pattern = "^PD([^a-z]|$)",
    .framing = &framing_a8,
    .warm_up_time = MINUTE,
    .cool_down_time = 10 * SECOND,
    .announces = A8_ALERTS,
    ROWS(rows),
};
