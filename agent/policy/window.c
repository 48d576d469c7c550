#include "agent/policy/window.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define WEEKDAYS 0x1F
#define WEEKEND 0x60
#define LONGEST_CLOCK_CHANGE_S (INT64_C(3) * 3600)

static const char *const short_names[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
static const char *const long_names[] = {"monday", "tuesday",  "wednesday", "thursday",
                                         "friday", "saturday", "sunday"};

bool window_is_timed(const struct window *window)
{
    return window->days != 0 || window->has_hours;
}

static bool starts_on(const struct window *window, int day)
{
    return window->days == 0 || (window->days >> day & 1) != 0;
}

bool window_contains(const struct window *window, int week_minute)
{
    int day = week_minute / MINUTES_IN_DAY;
    int minute = week_minute % MINUTES_IN_DAY;
    if (!window->has_hours)
        return starts_on(window, day);
    if (window->from < window->to)
        return starts_on(window, day) && minute >= window->from && minute < window->to;
    if (minute >= window->from)
        return starts_on(window, day);
    return minute < window->to && starts_on(window, (day + 6) % 7);
}

/* A 32-bit time_t ends in 2038. The calendar, and so daylight saving, repeats every 28 years. */
static int64_t utc_offset(int64_t seconds)
{
    while (sizeof(time_t) < sizeof seconds && seconds > INT32_MAX)
        seconds -= (28 * 365 + 7) * (DAY / SECOND);
    time_t moment = (time_t)seconds;
    struct tm local;
    return localtime_r(&moment, &local) != NULL ? local.tm_gmtoff : 0;
}

/* The latest time that the local clock has shown, up to `seconds`. */
static int64_t latest_local_seconds(int64_t seconds)
{
    int64_t before = seconds - LONGEST_CLOCK_CHANGE_S;
    int64_t old_offset = utc_offset(before);
    int64_t offset = utc_offset(seconds);
    if (old_offset <= offset)
        return seconds + offset;
    for (int64_t after = seconds; after - before > 1;) {
        int64_t middle = before + (after - before) / 2;
        if (utc_offset(middle) == old_offset)
            before = middle;
        else
            after = middle;
    }
    return later(seconds + offset, before + old_offset);
}

int window_week_minute(int64_t wall)
{
    /* 1970 began on a Thursday. */
    int64_t minutes = latest_local_seconds(later(wall, 0) / SECOND) / 60 + 3 * (DAY / MINUTE);
    return (int)(minutes % (7 * (DAY / MINUTE)));
}

/* Three letters or more of a day's name, or -1. */
static int find_day(const char *word)
{
    size_t length = strlen(word);
    for (int day = 0; day < 7 && length >= 3; day++) {
        if (strncasecmp(word, long_names[day], length) == 0)
            return day;
    }
    return -1;
}

static char *trim(char *text)
{
    text += strspn(text, " \t");
    for (size_t end = strlen(text); end > 0 && isblank((unsigned char)text[end - 1]); end--)
        text[end - 1] = '\0';
    return text;
}

static uint8_t refuse_day(const char *word, char problem[MESSAGE_SIZE])
{
    const char *near = text_nearest(word, short_names, COUNT_OF(short_names));
    if (near == NULL)
        near = text_nearest(word, long_names, COUNT_OF(long_names));
    text_format(problem, MESSAGE_SIZE, "\"%.40s\" isn't a day; ", word);
    if (near != NULL)
        text_append(problem, MESSAGE_SIZE, "did you mean %.3s?", near);
    else
        text_append(problem, MESSAGE_SIZE, "use mon, tue, wed, thu, fri, sat or sun");
    return 0;
}

/* One day or one range, as bits; 0 if it is neither. */
static uint8_t parse_span(char *text, char problem[MESSAGE_SIZE])
{
    if (text_same_word(text, "weekdays"))
        return WEEKDAYS;
    if (text_same_word(text, "weekend") || text_same_word(text, "weekends"))
        return WEEKEND;
    char *rest = text;
    const char *first_name = trim(strsep(&rest, "-"));
    const char *last_name = rest != NULL ? trim(rest) : first_name;
    int day = find_day(first_name);
    int last = find_day(last_name);
    if (day < 0 || last < 0)
        return refuse_day(day < 0 ? first_name : last_name, problem);
    unsigned days = 1U << last;
    for (; day != last; day = (day + 1) % 7)
        days |= 1U << day;
    return (uint8_t)days;
}

bool window_parse_days(const char *text, uint8_t *days, char problem[MESSAGE_SIZE])
{
    char copy[128];
    text_clean(copy, sizeof copy, text, strlen(text));
    for (char *rest = copy; rest != NULL;) {
        uint8_t span = parse_span(strsep(&rest, ","), problem);
        if (span == 0)
            return false;
        *days |= span;
    }
    return true;
}

/* -1 unless there are `least` to two digits. */
static int take_number(const char **cursor, size_t least)
{
    size_t digits = strspn(*cursor, "0123456789");
    if (digits < least || digits > 2)
        return -1;
    int number = 0;
    for (; digits > 0; digits--)
        number = number * 10 + (*(*cursor)++ - '0');
    return number;
}

bool window_parse_time(const char *text, int *minute)
{
    text += strspn(text, " \t");
    int hours = take_number(&text, 1);
    int minutes = 0;
    bool has_minutes = *text == ':';
    if (has_minutes) {
        text++;
        minutes = take_number(&text, 2);
        if (strncmp(text, ":00", 3) == 0)
            text += 3;
    }
    if (hours < 0 || minutes < 0 || minutes > 59)
        return false;
    bool afternoon = text_same_word(text, "pm");
    if (afternoon || text_same_word(text, "am")) {
        *minute = (hours % 12 + (afternoon ? 12 : 0)) * 60 + minutes;
        return hours >= 1 && hours <= 12;
    }
    *minute = hours * 60 + minutes;
    return has_minutes && text[strspn(text, " \t")] == '\0' && *minute <= MINUTES_IN_DAY;
}

static void describe_time(cJSON *rule, const char *key, int minute)
{
    char text[24];
    snprintf(text, sizeof text, "%02d:%02d", minute / 60, minute % 60);
    cJSON_AddStringToObject(rule, key, text);
}

void window_describe(const struct window *window, cJSON *rule)
{
    if (window->days != 0) {
        cJSON *days = cJSON_AddArrayToObject(rule, "days");
        for (int day = 0; day < 7; day++) {
            if (starts_on(window, day))
                cJSON_AddItemToArray(days, cJSON_CreateString(short_names[day]));
        }
    }
    if (window->has_hours) {
        describe_time(rule, "from", window->from);
        describe_time(rule, "to", window->to);
    }
}
