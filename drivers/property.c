/* The table of properties. */
#include "drivers/property.h"

#include "drivers/base/text.h"

#define DESCRIBE(word, words, form, rank)                                                          \
    .name = (word), .label = (words), .type = TYPE_##form, .tier = TIER_##rank
#define SETTING(...) .kind = PROPERTY_SETTING, DESCRIBE(__VA_ARGS__)
#define READING(...) .kind = PROPERTY_READING, DESCRIBE(__VA_ARGS__)
#define ACTION(...) .kind = PROPERTY_ACTION, DESCRIBE(__VA_ARGS__)

static const struct property properties[PROP_COUNT] = {
    [PROP_POWER] = {SETTING("power", "Power", BOOLEAN, EVERYDAY)},
    [PROP_INPUT] = {SETTING("input", "Input", CHOICE, EVERYDAY)},
    [PROP_BLANK] = {SETTING("blank", "Blank picture", BOOLEAN, EVERYDAY)},
    [PROP_FREEZE] = {SETTING("freeze", "Freeze picture", BOOLEAN, EVERYDAY)},
    [PROP_VOLUME] = {SETTING("volume", "Volume", INTEGER, EVERYDAY)},
    [PROP_AUDIO_OUT_VOLUME] = {SETTING("audio_out_volume", "Audio output volume", INTEGER, SETUP)},
    [PROP_MUTE] = {SETTING("mute", "Mute", BOOLEAN, EVERYDAY)},
    [PROP_TREBLE] = {SETTING("treble", "Treble", INTEGER, SETUP)},
    [PROP_BASS] = {SETTING("bass", "Bass", INTEGER, SETUP)},
    [PROP_SOUND_MODE] = {SETTING("sound_mode", "Sound mode", CHOICE, SETUP)},
    [PROP_SOUND_SOURCE] = {SETTING("sound_source", "Sound source", CHOICE, OBSCURE)},
    [PROP_BRIGHTNESS] = {SETTING("brightness", "Brightness", INTEGER, EVERYDAY)},
    [PROP_BACKLIGHT] = {SETTING("backlight", "Backlight", INTEGER, EVERYDAY)},
    [PROP_BACKLIGHT_ZERO] = {SETTING("backlight_zero", "Backlight at zero", BOOLEAN, OBSCURE)},
    [PROP_CONTRAST] = {SETTING("contrast", "Contrast", INTEGER, SETUP)},
    [PROP_COLOR] = {SETTING("color", "Color", INTEGER, SETUP)},
    [PROP_SHARPNESS] = {SETTING("sharpness", "Sharpness", INTEGER, SETUP)},
    [PROP_TINT] = {SETTING("tint", "Tint", INTEGER, OBSCURE)},
    [PROP_BLACK_LEVEL] = {SETTING("black_level", "Black level", INTEGER, OBSCURE)},
    [PROP_GAMMA] = {SETTING("gamma", "Gamma", CHOICE, OBSCURE)},
    [PROP_COLOR_TEMPERATURE] = {SETTING("color_temperature", "Color temperature", CHOICE, SETUP)},
    [PROP_RED_GAIN] = {SETTING("red_gain", "Red gain", INTEGER, OBSCURE)},
    [PROP_GREEN_GAIN] = {SETTING("green_gain", "Green gain", INTEGER, OBSCURE)},
    [PROP_BLUE_GAIN] = {SETTING("blue_gain", "Blue gain", INTEGER, OBSCURE)},
    [PROP_PICTURE_MODE] = {SETTING("picture_mode", "Picture mode", CHOICE, SETUP)},
    [PROP_ASPECT_RATIO] = {SETTING("aspect_ratio", "Aspect ratio", CHOICE, SETUP)},
    [PROP_ASPECT_WINDOW] = {SETTING("aspect_window", "Aspect ratio window", INTEGER, OBSCURE)},
    [PROP_ZOOM_HORIZONTAL] = {SETTING("zoom_horizontal", "Horizontal zoom", INTEGER, OBSCURE)},
    [PROP_ZOOM_VERTICAL] = {SETTING("zoom_vertical", "Vertical zoom", INTEGER, OBSCURE)},
    [PROP_ROTATE_180] = {SETTING("rotate_180", "Rotate 180°", BOOLEAN, SETUP)},
    [PROP_PIP_MODE] = {SETTING("pip_mode", "PIP mode", CHOICE, SETUP)},
    [PROP_PIP_SIZE] = {SETTING("pip_size", "PIP size", CHOICE, SETUP)},
    [PROP_PIP_POSITION] = {SETTING("pip_position", "PIP position", CHOICE, SETUP)},
    [PROP_WINDOW1_INPUT] = {SETTING("window1_input", "Window 1 input", CHOICE, OBSCURE)},
    [PROP_WINDOW2_INPUT] = {SETTING("window2_input", "Window 2 input", CHOICE, OBSCURE)},
    [PROP_WINDOW3_INPUT] = {SETTING("window3_input", "Window 3 input", CHOICE, OBSCURE)},
    [PROP_WINDOW4_INPUT] = {SETTING("window4_input", "Window 4 input", CHOICE, OBSCURE)},
    [PROP_DP_OUTPUT] = {SETTING("dp_output", "DisplayPort output", CHOICE, OBSCURE)},
    [PROP_SOURCE_SWITCHING] = {SETTING("source_switching", "Source switching", CHOICE, SETUP)},
    [PROP_AUTO_DIMMING] = {SETTING("auto_dimming", "Auto dimming", BOOLEAN, SETUP)},
    [PROP_SYNC_DIMMING] = {SETTING("sync_dimming", "Sync dimming", BOOLEAN, OBSCURE)},
    [PROP_POWER_LED] = {SETTING("power_led", "Power LED", BOOLEAN, SETUP)},
    [PROP_POWER_ON_STATE] = {SETTING("power_on_state", "Power-on state", CHOICE, SETUP)},
    [PROP_STANDBY_MODE] = {SETTING("standby_mode", "Standby mode", CHOICE, SETUP)},
    [PROP_POWER_SAVING] = {SETTING("power_saving", "Power saving", BOOLEAN, SETUP)},
    [PROP_ENERGY_MODE] = {SETTING("energy_mode", "Energy mode", CHOICE, SETUP)},
    [PROP_ANTI_BURN_IN] = {SETTING("anti_burn_in", "Anti-burn-in", BOOLEAN, SETUP)},
    [PROP_ANTI_BURN_IN_HOURS] = {SETTING("anti_burn_in_hours", "Anti-burn-in interval", INTEGER,
                                         OBSCURE),
                                 .unit = "h"},
    [PROP_IR_LOCK] = {SETTING("ir_lock", "Remote control lock", CHOICE, SETUP)},
    [PROP_KEY_LOCK] = {SETTING("key_lock", "Keypad lock", CHOICE, SETUP)},
    [PROP_TOUCH_LOCK] = {SETTING("touch_lock", "Touch lock", CHOICE, SETUP)},
    [PROP_CTOUCH_BUTTON] = {SETTING("ctouch_button", "CTOUCH button", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY1] = {SETTING("hotkey1", "Hot key 1", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY2] = {SETTING("hotkey2", "Hot key 2", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY3] = {SETTING("hotkey3", "Hot key 3", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY4] = {SETTING("hotkey4", "Hot key 4", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY5] = {SETTING("hotkey5", "Hot key 5", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY6] = {SETTING("hotkey6", "Hot key 6", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY7] = {SETTING("hotkey7", "Hot key 7", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY8] = {SETTING("hotkey8", "Hot key 8", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY9] = {SETTING("hotkey9", "Hot key 9", BOOLEAN, OBSCURE)},
    [PROP_HOTKEY10] = {SETTING("hotkey10", "Hot key 10", BOOLEAN, OBSCURE)},
    [PROP_FAN1_SPEED] = {SETTING("fan1_speed", "Fan 1 speed", CHOICE, SETUP)},
    [PROP_FAN2_SPEED] = {SETTING("fan2_speed", "Fan 2 speed", CHOICE, SETUP)},
    [PROP_LANGUAGE] = {SETTING("language", "Menu language", CHOICE, OBSCURE)},
    [PROP_SCHEDULE1] = {SETTING("schedule1", "Schedule 1", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE2] = {SETTING("schedule2", "Schedule 2", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE3] = {SETTING("schedule3", "Schedule 3", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE4] = {SETTING("schedule4", "Schedule 4", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE5] = {SETTING("schedule5", "Schedule 5", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE6] = {SETTING("schedule6", "Schedule 6", SCHEDULE, OBSCURE)},
    [PROP_SCHEDULE7] = {SETTING("schedule7", "Schedule 7", SCHEDULE, OBSCURE)},
    [PROP_TEMPERATURE] = {READING("temperature", "Temperature", INTEGER, EVERYDAY), .unit = "°C"},
    [PROP_TEMPERATURE2] = {READING("temperature2", "Temperature 2", INTEGER, SETUP), .unit = "°C"},
    [PROP_AMBIENT_LIGHT] = {READING("ambient_light", "Ambient light", INTEGER, EVERYDAY)},
    [PROP_FAN1_FAILURE] = {READING("fan1_failure", "Fan 1 failure", BOOLEAN, EVERYDAY)},
    [PROP_FAN2_FAILURE] = {READING("fan2_failure", "Fan 2 failure", BOOLEAN, EVERYDAY)},
    [PROP_SIGNAL] = {READING("signal", "Signal", BOOLEAN, EVERYDAY)},
    [PROP_OPERATING_HOURS] = {READING("operating_hours", "Operating hours", INTEGER, SETUP),
                              .unit = "h"},
    [PROP_MODEL] = {READING("model", "Model", TEXT, SETUP)},
    [PROP_SERIAL_NUMBER] = {READING("serial_number", "Serial number", TEXT, SETUP)},
    [PROP_FIRMWARE] = {READING("firmware", "Firmware", TEXT, SETUP)},
    [PROP_PROTOCOL_VERSION] = {READING("protocol_version", "Protocol version", TEXT, OBSCURE)},
    [PROP_PLATFORM] = {READING("platform", "Platform", TEXT, OBSCURE)},
    [PROP_KEY] = {ACTION("key", "Remote key", CHOICE, EVERYDAY)},
    [PROP_VOLUME_STEP] = {ACTION("volume_step", "Volume step", CHOICE, SETUP)},
    [PROP_BACKLIGHT_STEP] = {ACTION("backlight_step", "Backlight step", CHOICE, SETUP)},
    [PROP_PRESS_HOTKEY] = {ACTION("press_hotkey", "Press hot key", INTEGER, OBSCURE)},
    [PROP_LOAD_PROFILE] = {ACTION("load_profile", "Load profile", CHOICE, SETUP)},
    [PROP_AUTO_ADJUST] = {ACTION("auto_adjust", "Auto adjust", TRIGGER, SETUP)},
    [PROP_RESET] = {ACTION("reset", "Reset", TRIGGER, OBSCURE), .service = true},
    [PROP_ADDRESS] = {ACTION("address", "Address", INTEGER, OBSCURE), .service = true},
    [PROP_BAUD_RATE] = {ACTION("baud_rate", "Baud rate", INTEGER, OBSCURE), .service = true},
};

const struct property *property_get(enum property_id id)
{
    return &properties[id];
}

bool property_find(const char *name, enum property_id *id)
{
    for (size_t i = 0; i < PROP_COUNT; i++) {
        if (text_same_word(name, properties[i].name)) {
            *id = (enum property_id)i;
            return true;
        }
    }
    return false;
}
