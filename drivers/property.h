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

enum property_id {
    /* Settings. */
    PROP_POWER,
    PROP_INPUT,
    PROP_BLANK,
    PROP_FREEZE,
    PROP_VOLUME,
    PROP_AUDIO_OUT_VOLUME,
    PROP_MUTE,
    PROP_TREBLE,
    PROP_BASS,
    PROP_SOUND_MODE,
    PROP_SOUND_SOURCE,
    PROP_BRIGHTNESS,
    PROP_BACKLIGHT,
    PROP_BACKLIGHT_ZERO,
    PROP_CONTRAST,
    PROP_COLOR,
    PROP_SHARPNESS,
    PROP_TINT,
    PROP_BLACK_LEVEL,
    PROP_GAMMA,
    PROP_COLOR_TEMPERATURE,
    PROP_RED_GAIN,
    PROP_GREEN_GAIN,
    PROP_BLUE_GAIN,
    PROP_PICTURE_MODE,
    PROP_ASPECT_RATIO,
    PROP_ASPECT_WINDOW,
    PROP_ZOOM_HORIZONTAL,
    PROP_ZOOM_VERTICAL,
    PROP_ROTATE_180,
    PROP_PIP_MODE,
    PROP_PIP_SIZE,
    PROP_PIP_POSITION,
    PROP_WINDOW1_INPUT,
    PROP_WINDOW2_INPUT,
    PROP_WINDOW3_INPUT,
    PROP_WINDOW4_INPUT,
    PROP_DP_OUTPUT,
    PROP_SOURCE_SWITCHING,
    PROP_AUTO_DIMMING,
    PROP_SYNC_DIMMING,
    PROP_POWER_LED,
    PROP_POWER_ON_STATE,
    PROP_STANDBY_MODE,
    PROP_POWER_SAVING,
    PROP_ENERGY_MODE,
    PROP_ANTI_BURN_IN,
    PROP_ANTI_BURN_IN_HOURS,
    PROP_IR_LOCK,
    PROP_KEY_LOCK,
    PROP_TOUCH_LOCK,
    PROP_CTOUCH_BUTTON,
    PROP_HOTKEY1,
    PROP_HOTKEY2,
    PROP_HOTKEY3,
    PROP_HOTKEY4,
    PROP_HOTKEY5,
    PROP_HOTKEY6,
    PROP_HOTKEY7,
    PROP_HOTKEY8,
    PROP_HOTKEY9,
    PROP_HOTKEY10,
    PROP_FAN1_SPEED,
    PROP_FAN2_SPEED,
    PROP_LANGUAGE,
    PROP_SCHEDULE1,
    PROP_SCHEDULE2,
    PROP_SCHEDULE3,
    PROP_SCHEDULE4,
    PROP_SCHEDULE5,
    PROP_SCHEDULE6,
    PROP_SCHEDULE7,
    /* Readings. The columns of CSV follow this order, so add a new one after the others. */
    PROP_TEMPERATURE,
    PROP_TEMPERATURE2,
    PROP_AMBIENT_LIGHT,
    PROP_FAN1_FAILURE,
    PROP_FAN2_FAILURE,
    PROP_SIGNAL,
    PROP_OPERATING_HOURS,
    PROP_MODEL,
    PROP_SERIAL_NUMBER,
    PROP_FIRMWARE,
    PROP_PROTOCOL_VERSION,
    PROP_PLATFORM,
    /* Actions. */
    PROP_KEY,
    PROP_VOLUME_STEP,
    PROP_BACKLIGHT_STEP,
    PROP_PRESS_HOTKEY,
    PROP_LOAD_PROFILE,
    PROP_AUTO_ADJUST,
    PROP_RESET,
    PROP_ADDRESS,
    PROP_BAUD_RATE,
    PROP_COUNT
};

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
