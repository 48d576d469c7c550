/* What the PD and QX manuals have in common. Only their two tables include it. */
#ifndef PANELD_DRIVERS_DIALECTS_NEOVO_A8_H
#define PANELD_DRIVERS_DIALECTS_NEOVO_A8_H

#include "drivers/dialect.h"

/* Only the QX manual lists the backlight fault, but the PD's did until its revision 1.2. */
#define A8_ALERTS (1U << ALERT_SIGNAL_LOSS | 1U << ALERT_OVERHEAT | 1U << ALERT_BACKLIGHT_FAULT)

/* The manuals' range starts at 01. A display in standby sends 00, which must not pass for 0 °C. */
#define A8_SENSOR(place) READ(0xA5), .offset = (place), .min = 1, .max = HOTTEST_BYTE, .live = true

static const struct choice a8_pip_sizes[] = {{"small", 0x00}, {"medium", 0x01}, {"large", 0x02}};
static const struct choice a8_source_switching[] = {
    {"manual", 0x00}, {"auto", 0x01}, {"failover", 0x02}};
static const struct choice a8_standby_modes[] = {{"off", 0x00}, {"normal", 0x01}, {"eco", 0x02}};
static const struct choice a8_locks[] = {
    {"unlocked", 0x00}, {"locked", 0x01}, {"except_power", 0x02}};

static const struct choice a8_keys[] = {
    {"power", 0xA0}, {"menu", 0xA1}, {"input", 0xA2},     {"up", 0xA6},
    {"down", 0xA7},  {"left", 0xA8}, {"right", 0xA9},     {"ok", 0xB1},
    {"back", 0xB2},  {"mute", 0xA5}, {"volume_up", 0xA3}, {"volume_down", 0xA4},
};

#endif
