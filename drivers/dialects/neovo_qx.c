/*
 * AG Neovo QX2702 to QX5502. The table corrects three errors in the manual: source switching is
 * read with 5B, not 9B; a step down is 81, not 91; and the sound source is a window, not an input.
 */
#include "drivers/dialects/neovo_a8.h"
#include "drivers/dialects/table.h"

#define HOTKEY READ_WRITE(0x34), OFF_ON, .format = &hotkey_format

/*
 * A write gives a hot key's number and its flag. A reply does the same for one key, or else sets
 * HOTKEY_BITMAP and has one bit for each key.
 */
#define HOTKEY_BITMAP 0x80

static uint8_t hotkey_number(const struct dialect_row *row)
{
    return (uint8_t)(row->property - PROP_HOTKEY1 + 1);
}

static size_t encode_hotkey(const struct dialect_row *row, const struct value *value, uint8_t *data)
{
    int32_t flag = row_value_to_number(row, value);
    data[0] = hotkey_number(row);
    data[1] = (uint8_t)flag;
    return flag >= 0 ? 2 : 0;
}

static struct value decode_hotkey(const struct dialect_row *row, const uint8_t *data, size_t length)
{
    if (length < 2)
        return UNKNOWN_VALUE;
    if ((data[0] & HOTKEY_BITMAP) != 0)
        return row_value_from_number(row, (data[0] << 8 | data[1]) >> (hotkey_number(row) - 1) & 1);
    return data[0] == hotkey_number(row) ? row_value_from_number(row, data[1]) : UNKNOWN_VALUE;
}

static const struct wire_format hotkey_format = {
    .encode = encode_hotkey, .decode = decode_hotkey, .may_be_omitted = true};

static const struct choice inputs[] = {
    {"hdmi1", 0x06}, {"hdmi2", 0x09}, {"hdmi3", 0x0D}, {"hdmi4", 0x0F}, {"dp", 0x07}};
static const struct choice window_inputs[] = {
    {"hdmi1", 0x06}, {"hdmi2", 0x09}, {"hdmi3", 0x0D}, {"hdmi4", 0x0F}};
static const struct choice sound_sources[] = {
    {"main", 0x00}, {"window1", 0x01}, {"window2", 0x02}, {"window3", 0x03}, {"window4", 0x04}};

static const struct choice picture_modes[] = {
    {"standard", 0x00}, {"reading", 0x01},      {"video", 0x04},
    {"signage", 0x05},  {"surveillance", 0x06},
};

static const struct choice aspect_ratios[] = {
    {"4:3", 0x00}, {"native", 0x01}, {"1:1", 0x02}, {"full", 0x03}, {"custom", 0x07}};
static const struct choice pip_modes[] = {
    {"off", 0x00}, {"pip", 0x01}, {"pbp2", 0x02}, {"pbp3", 0x03}, {"pbp4", 0x04}};
static const struct choice pip_positions[] = {
    {"bottom_left", 0x00}, {"top_left", 0x01}, {"top_right", 0x02}, {"bottom_right", 0x03}};
static const struct choice power_on_states[] = {{"off", 0x00}, {"on", 0x01}, {"last", 0x02}};
static const struct choice intervals[] = {{"2", 0x02}, {"3", 0x03}, {"4", 0x04},
                                          {"5", 0x05}, {"6", 0x06}, {"8", 0x08}};
static const struct choice directions[] = {{"up", 0x01}, {"down", 0x81}};

static const struct choice profiles[] = {
    {"factory", 0x00}, {"user1", 0x01}, {"user2", 0x02},
    {"user3", 0x03},   {"user4", 0x04}, {"user5", 0x05},
};

static const struct dialect_row rows[] = {
    {.property = PROP_POWER, WRITE(0x5D), OFF_ON},
    {.property = PROP_INPUT, READ_WRITE(0x5F), CHOICES(inputs), .live = true},
    {.property = PROP_BLANK, READ_WRITE(0x69), OFF_ON},
    {.property = PROP_FREEZE, READ_WRITE(0x49), OFF_ON},
    {.property = PROP_VOLUME, READ_WRITE(0x50), .max = 100, .live = true},
    {.property = PROP_MUTE, READ_WRITE(0x51), OFF_ON, .live = true},
    {.property = PROP_SOUND_SOURCE, READ_WRITE(0x56), CHOICES(sound_sources)},
    {.property = PROP_BRIGHTNESS, READ_WRITE(0x20), .max = 100},
    {.property = PROP_BACKLIGHT, READ_WRITE(0x2A), .max = 100},
    {.property = PROP_BACKLIGHT_ZERO, READ_WRITE(0x35), OFF_ON},
    {.property = PROP_PICTURE_MODE, READ_WRITE(0x2E), CHOICES(picture_modes)},
    {.property = PROP_ASPECT_RATIO, READ_WRITE(0x2C), CHOICES(aspect_ratios)},
    {.property = PROP_ASPECT_WINDOW, READ_WRITE(0x2D), .min = 1, .max = 4},
    {.property = PROP_ZOOM_HORIZONTAL, READ_WRITE(0x43), .max = 100},
    {.property = PROP_ZOOM_VERTICAL, READ_WRITE(0x44), .max = 100},
    {.property = PROP_ROTATE_180, READ_WRITE(0x48), .off = 0x00, .on = 0x02},
    {.property = PROP_PIP_MODE, READ_WRITE(0x9B), CHOICES(pip_modes)},
    {.property = PROP_PIP_SIZE, READ_WRITE(0x9E), CHOICES(a8_pip_sizes)},
    {.property = PROP_PIP_POSITION, READ_WRITE(0x9D), CHOICES(pip_positions)},
    {.property = PROP_WINDOW1_INPUT, READ_WRITE(0x9C), SHARED(0), CHOICES(window_inputs)},
    {.property = PROP_WINDOW2_INPUT, READ_WRITE(0x9C), SHARED(1), CHOICES(window_inputs)},
    {.property = PROP_WINDOW3_INPUT, READ_WRITE(0x9C), SHARED(2), CHOICES(window_inputs)},
    {.property = PROP_WINDOW4_INPUT, READ_WRITE(0x9C), SHARED(3), CHOICES(window_inputs)},
    {.property = PROP_DP_OUTPUT, READ_WRITE(0x32), CHOICES(inputs)},
    {.property = PROP_SOURCE_SWITCHING, READ_WRITE(0x5B), CHOICES(a8_source_switching)},
    {.property = PROP_AUTO_DIMMING, READ_WRITE(0x64), OFF_ON},
    {.property = PROP_SYNC_DIMMING, READ_WRITE(0x31), OFF_ON},
    {.property = PROP_POWER_LED, READ_WRITE(0x67), OFF_ON},
    {.property = PROP_POWER_ON_STATE, READ_WRITE(0x5C), CHOICES(power_on_states)},
    {.property = PROP_STANDBY_MODE, READ_WRITE(0x59), CHOICES(a8_standby_modes)},
    {.property = PROP_ANTI_BURN_IN, READ_WRITE(0x7D), OFF_ON},
    {.property = PROP_ANTI_BURN_IN_HOURS, READ_WRITE(0x7F), CHOICES(intervals)},
    {.property = PROP_IR_LOCK, READ_WRITE(0x62), CHOICES(a8_locks)},
    {.property = PROP_KEY_LOCK, READ_WRITE(0x63), CHOICES(a8_locks)},
    {.property = PROP_HOTKEY1, HOTKEY},
    {.property = PROP_HOTKEY2, HOTKEY},
    {.property = PROP_HOTKEY3, HOTKEY},
    {.property = PROP_HOTKEY4, HOTKEY},
    {.property = PROP_HOTKEY5, HOTKEY},
    {.property = PROP_HOTKEY6, HOTKEY},
    {.property = PROP_HOTKEY7, HOTKEY},
    {.property = PROP_HOTKEY8, HOTKEY},
    {.property = PROP_HOTKEY9, HOTKEY},
    {.property = PROP_HOTKEY10, HOTKEY},
    {.property = PROP_TEMPERATURE, A8_SENSOR(0)},
    {.property = PROP_TEMPERATURE2, A8_SENSOR(1)},
    {.property = PROP_OPERATING_HOURS, READ(0xA4), .format = &wire_word, .max = 65535},
    {.property = PROP_MODEL, READ(0xA1), .format = &wire_text},
    {.property = PROP_SERIAL_NUMBER, READ(0xA3), .format = &wire_text},
    {.property = PROP_FIRMWARE, READ(0xA6), .format = &wire_text},
    {.property = PROP_KEY, WRITE(0x66), CHOICES(a8_keys)},
    {.property = PROP_VOLUME_STEP, WRITE(0x57), CHOICES(directions)},
    {.property = PROP_BACKLIGHT_STEP, WRITE(0x2B), CHOICES(directions)},
    {.property = PROP_PRESS_HOTKEY, WRITE(0x33), .min = 1, .max = 10},
    {.property = PROP_LOAD_PROFILE, WRITE(0x36), CHOICES(profiles)},
};

extern const struct framing framing_a8;

const struct dialect dialect_neovo_qx = {
    .name = "neovo-qx",
    .manufacturer = "AG Neovo",
    .displays = "AG Neovo QX2702, QX3202, QX4302, QX5502",
    .model_pattern = "^QX([^a-z]|$)",
    .framing = &framing_a8,
    .warm_up_time = MINUTE,
    .cool_down_time = 10 * SECOND,
    .announces = A8_ALERTS,
    ROWS(rows),
};
