/* Reads the two clocks, and converts timestamps, durations, days and times to and from text. */
#include "drivers/base/clock.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

static const struct {
    const char *name;
    int64_t length;
} units[] = {{"d", DAY}, {"h", HOUR}, {"m", MINUTE}, {"s", SECOND}, {"ms", MILLISECOND}};

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * SECOND + now.tv_nsec / 1000;
}

int64_t clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t clock_wall(void)
{
    return read_clock(CLOCK_REALTIME);
}

/* The calendar is done here because gmtime and timegm stop in 2038 on a 32-bit Pi. */
static int days_in_month(int year, int month)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month - 1] + (month == 2 && leap ? 1 : 0);
}

static int64_t days_before_year(int year)
{
    int64_t past = year - 1;
    return past * 365 + past / 4 - past / 100 + past / 400 - 719162;
}

const char *timestamp_format(int64_t wall, char text[TIMESTAMP_SIZE])
{
    wall = later(0, earlier(wall, days_before_year(10000) * DAY - 1));
    int64_t days = wall / DAY;
    int year = 1970 + (int)(days / 366);
    while (days_before_year(year + 1) <= days)
        year++;
    days -= days_before_year(year);
    int month = 1;
    for (; days >= days_in_month(year, month); month++)
        days -= days_in_month(year, month);
    unsigned millis = (unsigned)(wall % DAY / MILLISECOND);
    snprintf(text, TIMESTAMP_SIZE, "%04u-%02u-%02uT%02u:%02u:%02u.%03uZ", (unsigned)year % 10000,
             (unsigned)month % 100, (unsigned)(days + 1) % 100, millis / 3600000 % 24,
             millis / 60000 % 60, millis / 1000 % 60, millis % 1000);
    return text;
}

/* Reads `digits` digits, then one of the characters in `follow` unless that is empty. */
static bool take_field(const char **cursor, int digits, const char *follow, int *field)
{
    *field = 0;
    for (; digits > 0; digits--, (*cursor)++) {
        if (!isdigit((unsigned char)**cursor))
            return false;
        *field = *field * 10 + (**cursor - '0');
    }
    if (*follow == '\0')
        return true;
    return **cursor != '\0' && strchr(follow, *(*cursor)++) != NULL;
}

static int64_t take_fraction(const char **cursor, int64_t unit)
{
    int64_t fraction = 0;
    if (**cursor != '.' || !isdigit((unsigned char)(*cursor)[1]))
        return 0;
    for ((*cursor)++; isdigit((unsigned char)**cursor); (*cursor)++) {
        unit /= 10;
        fraction += (**cursor - '0') * unit;
    }
    return fraction;
}

static bool parse_zone(const char *text, int64_t *offset)
{
    int hours = 0;
    int minutes = 0;
    *offset = 0;
    if (strcasecmp(text, "Z") == 0)
        return true;
    char sign = *text++;
    if ((sign != '+' && sign != '-') || !take_field(&text, 2, ":", &hours) ||
        !take_field(&text, 2, "", &minutes) || *text != '\0' || hours > 23 || minutes > 59)
        return false;
    *offset = (hours * HOUR + minutes * MINUTE) * (sign == '-' ? -1 : 1);
    return true;
}

bool timestamp_parse(const char *text, int64_t *wall)
{
    int year = 0;
    int month = 0;
    int day = 0;
    int hour = 0;
    int minute = 0;
    int second = 0;
    if (!take_field(&text, 4, "-", &year) || !take_field(&text, 2, "-", &month) ||
        !take_field(&text, 2, "Tt ", &day) || !take_field(&text, 2, ":", &hour) ||
        !take_field(&text, 2, ":", &minute) || !take_field(&text, 2, "", &second))
        return false;
    if (year < 1 || month < 1 || month > 12 || day < 1 || day > days_in_month(year, month) ||
        hour > 23 || minute > 59 || second > 60)
        return false;
    int64_t fraction = take_fraction(&text, SECOND);
    int64_t offset = 0;
    if (!parse_zone(text, &offset))
        return false;
    int64_t days = days_before_year(year) + day - 1;
    while (--month > 0)
        days += days_in_month(year, month);
    *wall = days * DAY + hour * HOUR + minute * MINUTE + second * SECOND + fraction - offset;
    return true;
}

const char *duration_format(int64_t duration, char text[DURATION_SIZE])
{
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && (duration == 0 || duration % units[unit].length != 0))
        unit++;
    snprintf(text, DURATION_SIZE, "%" PRId64 "%s", duration / units[unit].length, units[unit].name);
    return text;
}

bool duration_parse(const char *text, int64_t *duration)
{
    const char *name = text + strspn(text, "0123456789.");
    const char *number_end = name;
    name += strspn(name, " ");
    for (size_t unit = 0; unit < COUNT_OF(units); unit++) {
        if (strcasecmp(name, units[unit].name) != 0 || !isdigit((unsigned char)*text))
            continue;
        int64_t whole = 0;
        for (; isdigit((unsigned char)*text); text++) {
            whole = whole * 10 + (*text - '0');
            if (whole > 36500 * DAY / units[unit].length)
                return false;
        }
        *duration = whole * units[unit].length + take_fraction(&text, units[unit].length);
        return text == number_end;
    }
    return false;
}

const char *const weekday_short_names[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
const char *const weekday_long_names[] = {"monday", "tuesday",  "wednesday", "thursday",
                                          "friday", "saturday", "sunday"};

int weekday_parse(const char *text)
{
    size_t length = strlen(text);
    for (int day = 0; day < DAYS_IN_WEEK && length >= 3; day++) {
        if (strncasecmp(text, weekday_long_names[day], length) == 0 ||
            text_same_word(text, weekday_short_names[day]) ||
            text_same_word(text, weekday_long_names[day]))
            return day;
    }
    return -1;
}

bool time_of_day_parse(const char *text, bool allow_am_pm, int *minute)
{
    text += strspn(text, " \t");
    char *rest = NULL;
    long hours = strtol(text, &rest, 10);
    long minutes = 0;
    bool has_minutes = *rest == ':' && strspn(rest + 1, "0123456789") == 2;
    if (has_minutes) {
        minutes = strtol(rest + 1, &rest, 10);
        rest += strncmp(rest, ":00", 3) == 0 ? 3 : 0;
    }
    if (!isdigit((unsigned char)*text) || hours > 24 || minutes > 59)
        return false;
    bool afternoon = text_same_word(rest, "pm");
    if (afternoon || text_same_word(rest, "am")) {
        *minute = (int)((hours % 12 + (afternoon ? 12 : 0)) * 60 + minutes);
        return allow_am_pm && hours >= 1 && hours <= 12;
    }
    *minute = (int)(hours * 60 + minutes);
    return has_minutes && rest[strspn(rest, " \t\r\n")] == '\0' && *minute <= MINUTES_IN_DAY;
}

const char *time_of_day_format(int minute, char text[TIME_OF_DAY_SIZE])
{
    snprintf(text, TIME_OF_DAY_SIZE, "%02d:%02d", minute / 60, minute % 60);
    return text;
}
