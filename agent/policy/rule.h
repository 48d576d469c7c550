/*
 * The inside of a policy: which displays a rule is for, when it applies, and what it sets. policy.c
 * makes these structs, and reconciler.c reads them. Private to this folder. Any thread.
 */
#ifndef PANELD_AGENT_POLICY_RULE_H
#define PANELD_AGENT_POLICY_RULE_H

#include "agent/model/site_config.h"
#include "drivers/property_set.h"

/* This is more than fit in POLICY_MAX_SIZE, and few enough for a reconciler to index in 16 bits. */
#define POLICY_MAX_RULES 16384

/* A rule's days and hours. All zeros is "always". */
struct window {
    uint8_t days; /* on which the window opens; bit 0 is Monday, and 0 means every day */
    bool has_hours;
    int from, to; /* minutes after midnight; a `to` below `from` is on the next day */
};

struct rule {
    char *target; /* a display's or a group's name, as the configuration spells it */
    bool for_group;
    struct window window;
    /*
     * The settings inside and outside the window: JSON objects in the order of enum property_id, or
     * NULL. The values stay JSON, since each display parses them against its own dialect.
     */
    cJSON *keep, *otherwise;
    struct property_set named; /* in either of them */
};

struct policy {
    struct rule *rules;
    size_t count;
};

bool rule_is_for(const struct rule *rule, const struct display_config *display);

bool window_is_timed(const struct window *window);
bool window_contains(const struct window *window, int week_minute);

/*
 * Returns the local time as minutes since Monday's midnight. When daylight saving repeats an hour,
 * this stands still through the second pass, so that no window opens or closes twice.
 */
int local_week_minute(int64_t wall);

#endif
