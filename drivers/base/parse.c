/* Booleans, days of the week and times of day, as people type them. */
#include "drivers/base/parse.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

const char *const weekday_short_names[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
const char *const weekday_long_names[] = {"monday", "tuesday",  "wednesday", "thursday",
                                          "friday", "saturday", "sunday"};

bool boolean_parse(const char *text, bool *result)
{
    static const char *const words[] = {"0", "1", "false", "true", "no", "yes", "off", "on"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        /* Digits must match exactly, because text_same_word would overlook the sign of "-1". */
        if (i < 2 ? strcmp(text, words[i]) == 0 : text_same_word(text, words[i])) {
            *result = i % 2 == 1;
            return true;
        }
    }
    return false;
}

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
