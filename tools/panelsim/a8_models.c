/* The commands of the AG Neovo PD and QX, which have most in common. */
#include "tools/panelsim/model.h"

#define PD .presence = PRESENT_ON_PD
#define QX .presence = PRESENT_ON_QX
#define SWITCH .choices = choices_off_on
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

const struct choice a8_alerts[] = {
    {"signal_loss", 1}, {"overheat", 2}, {"backlight_fault", 3}, {0}};

static const struct setting settings[] = {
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
    {.name = "window1_input", QX, BOTH(0x9C), .choices = window_inputs, .initial = 0x06},
    {.name = "window2_input",
     QX,
     BOTH(0x9C),
     .offset = 1,
     .choices = window_inputs,
     .initial = 0x09},
    {.name = "window3_input",
     QX,
     BOTH(0x9C),
     .offset = 2,
     .choices = window_inputs,
     .initial = 0x0D},
    {.name = "window4_input",
     QX,
     BOTH(0x9C),
     .offset = 3,
     .choices = window_inputs,
     .initial = 0x0F},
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
    {.name = "temperature", .get = CODE(0xA5), .max = 100, .initial = 35, .drift = 3},
    {.name = "temperature2",
     .presence = PRESENT_WITH_TWO_SENSORS,
     .get = CODE(0xA5),
     .offset = 1,
     .max = 100,
     .initial = 39,
     .drift = 3},
    {.name = "firmware", .get = CODE(0xA6), .text = "V0.01"},
    {0},
};

const struct model model_pd = {
    .dialect = "neovo-pd",
    .framing = &framing_a8,
    .settings = settings,
    .lacks = PRESENT_ON_QX,
};

const struct model model_qx = {
    .dialect = "neovo-qx",
    .framing = &framing_a8,
    .settings = settings,
    .lacks = PRESENT_ON_PD,
};
