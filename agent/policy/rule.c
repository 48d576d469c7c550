/* Matches a rule against a display and against the local time. */
#include "agent/policy/rule.h"

#include <strings.h>
#include <time.h>

#include "drivers/base/clock.h"

#define LONGEST_CLOCK_CHANGE_S (INT64_C(3) * 3600)

bool rule_is_for(const struct rule *rule, const struct display_config *display)
{
    if (rule->for_group)
        return display_config_in_group(display, rule->target);
    return strcasecmp(display->name, rule->target) == 0;
}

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

/*
 * Returns the latest time that the local clock has shown, up to `seconds`. If the clock has just
 * gone back, that is the second before the change, which a binary search finds.
 */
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

int local_week_minute(int64_t wall)
{
    /* 1970 began on a Thursday. */
    int64_t minutes = latest_local_seconds(later(wall, 0) / SECOND) / 60 + 3 * (DAY / MINUTE);
    return (int)(minutes % (7 * (DAY / MINUTE)));
}
