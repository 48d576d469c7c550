/*
 * Booleans, days of the week and times of day, as people type them. Commands, the configuration
 * and the policy all read them here. Each caller words its own error message. Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_PARSE_H
#define PANELD_DRIVERS_BASE_PARSE_H

#include <stdbool.h>

#define MINUTES_IN_DAY (24 * 60)
#define DAYS_IN_WEEK 7
#define TIME_OF_DAY_SIZE 24

/* Reads true, yes, on or 1, or their opposites, in any letter case. */
bool boolean_parse(const char *text, bool *result);

/* "mon" to "sun", and "monday" to "sunday". Day 0 is Monday. */
extern const char *const weekday_short_names[DAYS_IN_WEEK];
extern const char *const weekday_long_names[DAYS_IN_WEEK];

/* Returns the day that `text` names with three or more letters, or -1. */
int weekday_parse(const char *text);

/*
 * Reads "07:30", "7:30" or "07:30:00" as minutes after midnight, up to and including "24:00".
 * With `allow_am_pm`, it also reads "7:30 pm" and "7 pm".
 */
bool time_of_day_parse(const char *text, bool allow_am_pm, int *minute);

/* Writes "07:30", and returns `text`. */
const char *time_of_day_format(int minute, char text[TIME_OF_DAY_SIZE]);

#endif
