/*
 * Time. Every instant and duration in the project is an int64_t count of microseconds, so the
 * width of time_t doesn't matter. Nothing is allocated. Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_CLOCK_H
#define PANELD_DRIVERS_BASE_CLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MILLISECOND INT64_C(1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define NEVER INT64_MAX
#define MINUTES_IN_DAY (24 * 60)
#define DAYS_IN_WEEK 7

#define TIME_OF_DAY_SIZE 24
#define TIMESTAMP_SIZE 32
#define DURATION_SIZE 32

/* One moment on both clocks. Code that reads no clock is given this as "now". */
struct instant {
    int64_t monotonic;
    int64_t wall;
    bool wall_trusted; /* false while the time of day may be wrong, as after a boot with no RTC */
};

int64_t clock_monotonic(void);

/* The time since 1970, in UTC. It jumps when the clock is set. */
int64_t clock_wall(void);

/* RFC 3339 in UTC, to the millisecond. Returns `text`. */
const char *timestamp_format(int64_t wall, char text[TIMESTAMP_SIZE]);

/* RFC 3339 with `Z` or an offset. A time with no zone is ambiguous, so it is refused. */
bool timestamp_parse(const char *text, int64_t *wall);

/* In the largest unit that is exact, such as "90d" or "1500ms". Returns `text`. */
const char *duration_format(int64_t duration, char text[DURATION_SIZE]);

/* The same as an argument for a message. The text lasts until the end of the block. */
#define DURATION_TEXT(duration) duration_format(duration, (char[DURATION_SIZE]){0})

/* A number and one of ms, s, m, h, d, in any letter case: "10s", "1.5 h". */
bool duration_parse(const char *text, int64_t *duration);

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

static inline int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
