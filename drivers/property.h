/*
 * The properties: every setting, reading and action that paneld knows, with its name, type and
 * unit. One name means one thing in every dialect, and a dialect's rows say which properties its
 * displays have. Const data. Any thread.
 */
#ifndef PANELD_DRIVERS_PROPERTY_H
#define PANELD_DRIVERS_PROPERTY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Each entry gives a property's id, and then its kind, name, label, type and tier. This one list
 * makes both enum property_id and the table in property.c, which defines the three kinds' macros.
 */
/* clang-format off */
#define EACH_PROPERTY(ENTRY) \
    ENTRY(PROP_POWER, SETTING("power", "Power", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_INPUT, SETTING("input", "Input", CHOICE, EVERYDAY)) \
    ENTRY(PROP_BLANK, SETTING("blank", "Blank picture", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_FREEZE, SETTING("freeze", "Freeze picture", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_VOLUME, SETTING("volume", "Volume", INTEGER, EVERYDAY)) \
    ENTRY(PROP_AUDIO_OUT_VOLUME, \
          SETTING("audio_out_volume", "Audio output volume", INTEGER, SETUP)) \
    ENTRY(PROP_MUTE, SETTING("mute", "Mute", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_TREBLE, SETTING("treble", "Treble", INTEGER, SETUP)) \
    ENTRY(PROP_BASS, SETTING("bass", "Bass", INTEGER, SETUP)) \
    ENTRY(PROP_SOUND_MODE, SETTING("sound_mode", "Sound mode", CHOICE, SETUP)) \
    ENTRY(PROP_SOUND_SOURCE, SETTING("sound_source", "Sound source", CHOICE, OBSCURE)) \
    ENTRY(PROP_BRIGHTNESS, SETTING("brightness", "Brightness", INTEGER, EVERYDAY)) \
    ENTRY(PROP_BACKLIGHT, SETTING("backlight", "Backlight", INTEGER, EVERYDAY)) \
    ENTRY(PROP_BACKLIGHT_ZERO, SETTING("backlight_zero", "Backlight at zero", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_CONTRAST, SETTING("contrast", "Contrast", INTEGER, SETUP)) \
    ENTRY(PROP_COLOR, SETTING("color", "Color", INTEGER, SETUP)) \
    ENTRY(PROP_SHARPNESS, SETTING("sharpness", "Sharpness", INTEGER, SETUP)) \
    ENTRY(PROP_TINT, SETTING("tint", "Tint", INTEGER, OBSCURE)) \
    ENTRY(PROP_BLACK_LEVEL, SETTING("black_level", "Black level", INTEGER, OBSCURE)) \
    ENTRY(PROP_GAMMA, SETTING("gamma", "Gamma", CHOICE, OBSCURE)) \
    ENTRY(PROP_COLOR_TEMPERATURE, \
          SETTING("color_temperature", "Color temperature", CHOICE, SETUP)) \
    ENTRY(PROP_RED_GAIN, SETTING("red_gain", "Red gain", INTEGER, OBSCURE)) \
    ENTRY(PROP_GREEN_GAIN, SETTING("green_gain", "Green gain", INTEGER, OBSCURE)) \
    ENTRY(PROP_BLUE_GAIN, SETTING("blue_gain", "Blue gain", INTEGER, OBSCURE)) \
    ENTRY(PROP_PICTURE_MODE, SETTING("picture_mode", "Picture mode", CHOICE, SETUP)) \
    ENTRY(PROP_ASPECT_RATIO, SETTING("aspect_ratio", "Aspect ratio", CHOICE, SETUP)) \
    ENTRY(PROP_ASPECT_WINDOW, SETTING("aspect_window", "Aspect ratio window", INTEGER, OBSCURE)) \
    ENTRY(PROP_ZOOM_HORIZONTAL, SETTING("zoom_horizontal", "Horizontal zoom", INTEGER, OBSCURE)) \
    ENTRY(PROP_ZOOM_VERTICAL, SETTING("zoom_vertical", "Vertical zoom", INTEGER, OBSCURE)) \
    ENTRY(PROP_ROTATE_180, SETTING("rotate_180", "Rotate 180°", BOOLEAN, SETUP)) \
    ENTRY(PROP_PIP_MODE, SETTING("pip_mode", "PIP mode", CHOICE, SETUP)) \
    ENTRY(PROP_PIP_SIZE, SETTING("pip_size", "PIP size", CHOICE, SETUP)) \
    ENTRY(PROP_PIP_POSITION, SETTING("pip_position", "PIP position", CHOICE, SETUP)) \
    ENTRY(PROP_WINDOW1_INPUT, SETTING("window1_input", "Window 1 input", CHOICE, OBSCURE)) \
    ENTRY(PROP_WINDOW2_INPUT, SETTING("window2_input", "Window 2 input", CHOICE, OBSCURE)) \
    ENTRY(PROP_WINDOW3_INPUT, SETTING("window3_input", "Window 3 input", CHOICE, OBSCURE)) \
    ENTRY(PROP_WINDOW4_INPUT, SETTING("window4_input", "Window 4 input", CHOICE, OBSCURE)) \
    ENTRY(PROP_DP_OUTPUT, SETTING("dp_output", "DisplayPort output", CHOICE, OBSCURE)) \
    ENTRY(PROP_SOURCE_SWITCHING, SETTING("source_switching", "Source switching", CHOICE, SETUP)) \
    ENTRY(PROP_AUTO_DIMMING, SETTING("auto_dimming", "Auto dimming", BOOLEAN, SETUP)) \
    ENTRY(PROP_SYNC_DIMMING, SETTING("sync_dimming", "Sync dimming", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_POWER_LED, SETTING("power_led", "Power LED", BOOLEAN, SETUP)) \
    ENTRY(PROP_POWER_ON_STATE, SETTING("power_on_state", "Power-on state", CHOICE, SETUP)) \
    ENTRY(PROP_STANDBY_MODE, SETTING("standby_mode", "Standby mode", CHOICE, SETUP)) \
    ENTRY(PROP_POWER_SAVING, SETTING("power_saving", "Power saving", BOOLEAN, SETUP)) \
    ENTRY(PROP_ENERGY_MODE, SETTING("energy_mode", "Energy mode", CHOICE, SETUP)) \
    ENTRY(PROP_ANTI_BURN_IN, SETTING("anti_burn_in", "Anti-burn-in", BOOLEAN, SETUP)) \
    ENTRY(PROP_ANTI_BURN_IN_HOURS, \
          SETTING("anti_burn_in_hours", "Anti-burn-in interval", INTEGER, OBSCURE), .unit = "h") \
    ENTRY(PROP_IR_LOCK, SETTING("ir_lock", "Remote control lock", CHOICE, SETUP)) \
    ENTRY(PROP_KEY_LOCK, SETTING("key_lock", "Keypad lock", CHOICE, SETUP)) \
    ENTRY(PROP_TOUCH_LOCK, SETTING("touch_lock", "Touch lock", CHOICE, SETUP)) \
    ENTRY(PROP_CTOUCH_BUTTON, SETTING("ctouch_button", "CTOUCH button", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY1, SETTING("hotkey1", "Hot key 1", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY2, SETTING("hotkey2", "Hot key 2", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY3, SETTING("hotkey3", "Hot key 3", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY4, SETTING("hotkey4", "Hot key 4", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY5, SETTING("hotkey5", "Hot key 5", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY6, SETTING("hotkey6", "Hot key 6", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY7, SETTING("hotkey7", "Hot key 7", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY8, SETTING("hotkey8", "Hot key 8", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY9, SETTING("hotkey9", "Hot key 9", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_HOTKEY10, SETTING("hotkey10", "Hot key 10", BOOLEAN, OBSCURE)) \
    ENTRY(PROP_FAN1_SPEED, SETTING("fan1_speed", "Fan 1 speed", CHOICE, SETUP)) \
    ENTRY(PROP_FAN2_SPEED, SETTING("fan2_speed", "Fan 2 speed", CHOICE, SETUP)) \
    ENTRY(PROP_LANGUAGE, SETTING("language", "Menu language", CHOICE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE1, SETTING("schedule1", "Schedule 1", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE2, SETTING("schedule2", "Schedule 2", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE3, SETTING("schedule3", "Schedule 3", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE4, SETTING("schedule4", "Schedule 4", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE5, SETTING("schedule5", "Schedule 5", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE6, SETTING("schedule6", "Schedule 6", SCHEDULE, OBSCURE)) \
    ENTRY(PROP_SCHEDULE7, SETTING("schedule7", "Schedule 7", SCHEDULE, OBSCURE)) \
    /* The columns of CSV follow the order of the readings, so add a new one after the others. */ \
    ENTRY(PROP_TEMPERATURE, \
          READING("temperature", "Temperature", INTEGER, EVERYDAY), .unit = "°C") \
    ENTRY(PROP_TEMPERATURE2, \
          READING("temperature2", "Temperature 2", INTEGER, SETUP), .unit = "°C") \
    ENTRY(PROP_AMBIENT_LIGHT, READING("ambient_light", "Ambient light", INTEGER, EVERYDAY)) \
    ENTRY(PROP_FAN1_FAILURE, READING("fan1_failure", "Fan 1 failure", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_FAN2_FAILURE, READING("fan2_failure", "Fan 2 failure", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_SIGNAL, READING("signal", "Signal", BOOLEAN, EVERYDAY)) \
    ENTRY(PROP_OPERATING_HOURS, \
          READING("operating_hours", "Operating hours", INTEGER, SETUP), .unit = "h") \
    ENTRY(PROP_MODEL, READING("model", "Model", TEXT, SETUP)) \
    ENTRY(PROP_SERIAL_NUMBER, READING("serial_number", "Serial number", TEXT, SETUP)) \
    ENTRY(PROP_FIRMWARE, READING("firmware", "Firmware", TEXT, SETUP)) \
    ENTRY(PROP_PROTOCOL_VERSION, READING("protocol_version", "Protocol version", TEXT, OBSCURE)) \
    ENTRY(PROP_PLATFORM, READING("platform", "Platform", TEXT, OBSCURE)) \
    ENTRY(PROP_KEY, ACTION("key", "Remote key", CHOICE, EVERYDAY)) \
    ENTRY(PROP_VOLUME_STEP, ACTION("volume_step", "Volume step", CHOICE, SETUP)) \
    ENTRY(PROP_BACKLIGHT_STEP, ACTION("backlight_step", "Backlight step", CHOICE, SETUP)) \
    ENTRY(PROP_PRESS_HOTKEY, ACTION("press_hotkey", "Press hot key", INTEGER, OBSCURE)) \
    ENTRY(PROP_LOAD_PROFILE, ACTION("load_profile", "Load profile", CHOICE, SETUP)) \
    ENTRY(PROP_AUTO_ADJUST, ACTION("auto_adjust", "Auto adjust", TRIGGER, SETUP)) \
    ENTRY(PROP_RESET, ACTION("reset", "Reset", TRIGGER, OBSCURE), .service = true) \
    ENTRY(PROP_ADDRESS, ACTION("address", "Address", INTEGER, OBSCURE), .service = true) \
    ENTRY(PROP_BAUD_RATE, ACTION("baud_rate", "Baud rate", INTEGER, OBSCURE), .service = true) \
    /* The end of the list. */

#define PROPERTY_ID(id, ...) id,
enum property_id {
    EACH_PROPERTY(PROPERTY_ID)
    PROP_COUNT
};
/* clang-format on */

enum property_kind {
    PROPERTY_SETTING,
    PROPERTY_READING,
    PROPERTY_ACTION
};

enum property_type {
    TYPE_BOOLEAN,
    TYPE_INTEGER, /* a range, or the numbers that the row lists */
    TYPE_CHOICE,
    TYPE_TEXT,
    TYPE_SCHEDULE,
    TYPE_TRIGGER, /* an action whose only value is true */
};

/* How prominent a control should be in a user interface. */
enum property_tier {
    TIER_EVERYDAY,
    TIER_SETUP,
    TIER_OBSCURE
};

struct property {
    const char *name;
    const char *label; /* for people: "Fan 1 speed" */
    const char *unit;  /* or NULL */
    enum property_kind kind;
    enum property_type type;
    enum property_tier tier;
    bool service; /* changing it can cut the agent off from the display */
};

/* One of the values that a dialect offers for a property, and the display's number for it. */
struct choice {
    const char *name; /* for TYPE_INTEGER, the number in decimal */
    uint16_t code;
};

const struct property *property_get(enum property_id id);

/* Finds a property by its name, as people type it (see text_same_word). */
bool property_find(const char *name, enum property_id *id);

#endif
