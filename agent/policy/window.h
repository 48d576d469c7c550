/* A rule's days and hours, and the local time that they are held against. Any thread. */
#ifndef PANELD_AGENT_WINDOW_H
#define PANELD_AGENT_WINDOW_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stdint.h>

#include "drivers/base/text.h"

#define MINUTES_IN_DAY (24 * 60)

/* All zeros is "always". */
struct window {
    uint8_t days; /* on which it starts; bit 0 is Monday, and none means every day */
    bool has_hours;
    int from, to; /* minutes after midnight; a `to` below `from` is on the next day */
};

bool window_is_timed(const struct window *window);
bool window_contains(const struct window *window, int week_minute);

/*
 * Local minutes since Monday's midnight. It stands still through the second pass of the hour that
 * daylight saving repeats, so that no edge comes twice.
 */
int window_week_minute(int64_t wall);

/* Adds the days in "mon", "Monday", "mon-fri", "sat, sun" or "weekdays". */
bool window_parse_days(const char *text, uint8_t *days, char problem[MESSAGE_SIZE]);

/* "07:30", "7:30", "07:30:00", "7:30 pm" or "24:00". */
bool window_parse_time(const char *text, int *minute);

/* Adds `days`, `from` and `to` to a rule, where the window has them. */
void window_describe(const struct window *window, cJSON *rule);

#endif
