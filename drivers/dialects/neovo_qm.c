/*
 * AG Neovo QM. The manual limits tint to 63 in one table and sharpness in another; both take 0 to
 * 100 here, and the display refuses what it must. Brightness is twice the number in its menu, so
 * an odd one may be rounded. The inferred rows are only named in its summary.
 */
#include "drivers/dialects/table.h"

#define VOLUME(place) READ(0x45), WRITE(0x44), SHARED(place), .max = 100, .steps = 31
#define VIDEO(place) READ(0x33), WRITE(0x32), SHARED(place)
#define SCHEDULE(page)                                                                             \
    READ(0x5B), WRITE(0x5A), SELECT(page), .format = &schedule_format, CHOICES(schedule_inputs)

/*
 * A page of the on/off timer: flags, start hour and minute, end hour and minute, input, days, and a
 * zero. A write has the page's number in the high half of the flags, and a report doesn't.
 */
enum {
    AT_START = 1,
    AT_END = 3,
    AT_INPUT = 5,
    AT_DAYS = 6,
    SCHEDULE_LENGTH = 8,
    NO_HOUR = 24,
    NO_MINUTE = 60,
};

static void encode_time(int16_t minutes, uint8_t *data)
{
    data[0] = (uint8_t)(minutes == ONOFF_TIMER_NO_TIME ? NO_HOUR : minutes / 60);
    data[1] = (uint8_t)(minutes == ONOFF_TIMER_NO_TIME ? NO_MINUTE : minutes % 60);
}

static size_t encode_schedule(const struct dialect_row *row, const struct value *value,
                              uint8_t *data)
{
    const struct onoff_timer *timer = &value->schedule;
    if (value->type != VALUE_SCHEDULE)
        return 0;
    struct value input = value_of_text(timer->input);
    int32_t input_code = row_value_to_number(row, &input);
    data[0] = (uint8_t)(row->subcommand.bytes[0] << 4 | (timer->enabled ? 1 : 0));
    encode_time(timer->start, data + AT_START);
    encode_time(timer->end, data + AT_END);
    data[AT_INPUT] = (uint8_t)input_code;
    data[AT_DAYS] = (uint8_t)(timer->days << 1 | (timer->once ? 1 : 0));
    return input_code >= 0 ? SCHEDULE_LENGTH : 0;
}

static bool decode_time(const uint8_t *data, int16_t *minutes)
{
    bool none = data[0] == NO_HOUR || data[1] == NO_MINUTE;
    *minutes = (int16_t)(none ? ONOFF_TIMER_NO_TIME : data[0] * 60 + data[1]);
    return data[0] <= NO_HOUR && data[1] <= NO_MINUTE;
}

static struct value decode_schedule(const struct dialect_row *row, const uint8_t *data,
                                    size_t length)
{
    struct value value = {.type = VALUE_SCHEDULE};
    struct onoff_timer *timer = &value.schedule;
    if (length <= AT_DAYS || data[0] > 1 || !decode_time(data + AT_START, &timer->start) ||
        !decode_time(data + AT_END, &timer->end))
        return UNKNOWN_VALUE;
    struct value input = row_value_from_number(row, data[AT_INPUT]);
    timer->enabled = data[0] == 1;
    timer->once = (data[AT_DAYS] & 1) != 0;
    timer->days = data[AT_DAYS] >> 1;
    text_format(timer->input, sizeof timer->input, "%s", input.text);
    return value;
}

static const struct wire_format schedule_format = {.encode = encode_schedule,
                                                   .decode = decode_schedule};

static const struct choice inputs[] = {
    {"vga", 0x05}, {"hdmi1", 0x0D}, {"hdmi2", 0x06}, {"hdmi3", 0x0F}, {"usb", 0x0C}};

static const struct choice schedule_inputs[] = {
    {"vga", 0x05}, {"hdmi1", 0x0D},     {"hdmi2", 0x06},     {"hdmi3", 0x0F},
    {"usb", 0x0C}, {"autoplay1", 0x14}, {"autoplay2", 0x15},
};

static const struct choice gammas[] = {
    {"mode1", 0x01}, {"mode2", 0x05}, {"mode3", 0x03}, {"mode4", 0x04}};
static const struct choice color_temperatures[] = {
    {"user", 0x00}, {"cool", 0x03}, {"normal", 0x04}, {"warm", 0x06}};
static const struct choice aspect_ratios[] = {
    {"1:1", 0x02}, {"normal", 0x00}, {"zoom", 0x04}, {"wide", 0x06}};
static const struct choice power_on_states[] = {{"off", 0x00}, {"on", 0x01}, {"last", 0x02}};
static const struct choice ir_locks[] = {
    {"unlocked", 0x01}, {"locked", 0x02}, {"except_power", 0x03}, {"except_volume", 0x04}};
static const struct choice key_locks[] = {{"unlocked", 0x01}, {"locked", 0x02}};

static const struct choice languages[] = {
    {"en", 0x00}, {"de", 0x01}, {"zh", 0x02}, {"fr", 0x03},
    {"it", 0x04}, {"es", 0x05}, {"ru", 0x06},
};

static const struct dialect_row rows[] = {
    {.property = PROP_POWER,
     READ(0x19),
     WRITE(0x18),
     .off = 0x01,
     .on = 0x02,
     .live = true,
     .works_in_standby = true},
    {.property = PROP_INPUT,
     READ(0xAD),
     WRITE(0xAC),
     CHOICES(inputs),
     .suffix = CODE(0, 0, 0),
     .live = true},
    {.property = PROP_VOLUME, VOLUME(0), .live = true},
    {.property = PROP_AUDIO_OUT_VOLUME, VOLUME(1)},
    {.property = PROP_TREBLE, READ(0x43), WRITE(0x42), SHARED(0), .max = 31},
    {.property = PROP_BASS, READ(0x43), WRITE(0x42), SHARED(1), .max = 31},
    {.property = PROP_BRIGHTNESS, VIDEO(0), .max = 100, .rounds_to = 2},
    {.property = PROP_CONTRAST, VIDEO(2), .max = 100},
    {.property = PROP_COLOR, VIDEO(1), .max = 100},
    {.property = PROP_SHARPNESS, VIDEO(3), .max = 100, .safe_max = 63},
    {.property = PROP_TINT, VIDEO(4), .max = 100, .safe_max = 63},
    {.property = PROP_BLACK_LEVEL, VIDEO(5), .max = 100},
    {.property = PROP_GAMMA, VIDEO(6), CHOICES(gammas)},
    {.property = PROP_COLOR_TEMPERATURE, READ(0x35), WRITE(0x34), CHOICES(color_temperatures)},
    {.property = PROP_ASPECT_RATIO,
     READ(0x3B),
     WRITE(0x3A),
     CHOICES(aspect_ratios),
     .unused_bits = 0xF0},
    {.property = PROP_POWER_ON_STATE,
     READ(0xA4),
     WRITE(0xA3),
     CHOICES(power_on_states),
     .inferred = true},
    {.property = PROP_ANTI_BURN_IN, READ(0xB1), WRITE(0xB2), OFF_ON},
    {.property = PROP_IR_LOCK, READ(0x1D), WRITE(0x1C), CHOICES(ir_locks)},
    {.property = PROP_KEY_LOCK, READ(0x1B), WRITE(0x1A), CHOICES(key_locks)},
    {.property = PROP_LANGUAGE, READ(0xC0), WRITE(0xC1), CHOICES(languages)},
    {.property = PROP_SCHEDULE1, SCHEDULE(1)},
    {.property = PROP_SCHEDULE2, SCHEDULE(2)},
    {.property = PROP_SCHEDULE3, SCHEDULE(3)},
    {.property = PROP_SCHEDULE4, SCHEDULE(4)},
    {.property = PROP_SCHEDULE5, SCHEDULE(5)},
    {.property = PROP_SCHEDULE6, SCHEDULE(6)},
    {.property = PROP_SCHEDULE7, SCHEDULE(7)},
    {.property = PROP_TEMPERATURE, READ(0x2F), .max = HOTTEST_BYTE, .live = true},
    {.property = PROP_OPERATING_HOURS,
     READ(0x0F),
     SELECT(0x02),
     .format = &wire_word,
     .max = 65535,
     .inferred = true},
    {.property = PROP_MODEL,
     READ(0xA1),
     SELECT(0x00),
     .format = &wire_text,
     .works_in_standby = true},
    {.property = PROP_SERIAL_NUMBER, READ(0x15), .format = &wire_text, .inferred = true},
    {.property = PROP_PROTOCOL_VERSION, READ(0xA2), SELECT(0x00), .format = &wire_text},
    {.property = PROP_PLATFORM, READ(0xA2), SELECT(0x01), .format = &wire_text},
    {.property = PROP_AUTO_ADJUST, WRITE(0x70), .on = 0x40, .suffix = CODE(0)},
};

extern const struct framing framing_sicp;

const struct dialect dialect_neovo_qm = {
    .name = "neovo-qm",
    .manufacturer = "AG Neovo",
    .displays = "AG Neovo QM",
    .model_pattern = "^QM([^a-z]|$)",
    .framing = &framing_sicp,
    .warm_up_time = MINUTE,
    .cool_down_time = 10 * SECOND,
    .silent_in_standby = true,
    ROWS(rows),
};
