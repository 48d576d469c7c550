/*
 * One site of the fleet, as its retained topics describe it, and the functions with which fleet.c
 * reads those topics. fleet.h gives the guarantees on the text in it. No I/O. One thread.
 */
#ifndef PANELCTL_FLEET_FLEET_SITE_H
#define PANELCTL_FLEET_FLEET_SITE_H

#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/fleet_display.h"
#include "tools/panelctl/fleet/string_list.h"

#define FLEET_MAX_SITE_DISPLAYS 2048

/* A link's share of timeouts is judged only over at least this many requests. */
#define FLEET_MIN_LINK_REQUESTS 20

/* The retained topics of a site itself. */
#define SITE_TOPICS                                                                                \
    (TOPIC_BIT(TOPIC_SITE_AVAILABILITY) | TOPIC_BIT(TOPIC_SITE_INFO) | TOPIC_BIT(TOPIC_HEALTH) |   \
     TOPIC_BIT(TOPIC_POLICY))

/* The features that a site's `info` may list. Release 0.1 has none of them. */
enum fleet_feature {
    FEATURE_DARK,
    FEATURE_OFF_POLICY,
    FEATURE_CLEAR_ALERT,
    FEATURE_PROBLEMS,
    FEATURE_COUNT
};

struct fleet_group {
    char *name;
    struct string_list members; /* the names of displays */
};

struct fleet_traffic {
    int64_t requests, timeouts;
};

struct fleet_link {
    char *name;
    bool up;
    bool reports_problem; /* the agent says whether the link has a problem; release 0.1 doesn't */
    char *problem;        /* what the agent says, or NULL */
    struct string_list displays;
    struct optional_number requests, timeouts, errors, noise_bytes, reconnects, waiting;
    struct optional_number poll_cycle_ms, last_cycle_ms, worst_lateness_ms;

    /* The counters run from the agent's start, so recent traffic is a difference of two healths. */
    bool has_recent;
    struct fleet_traffic recent;   /* in the last period that had enough requests to judge by */
    struct fleet_traffic baseline; /* the counters at the end of that period */
};

struct fleet_health {
    int64_t time, interval; /* 0 if unknown */
    struct optional_number uptime_s, memory_bytes, backlog, dropped, storage_bytes;
    enum optional_flag clock_trusted;
    char *storage_state; /* or NULL */
    struct fleet_link *links;
    size_t link_count;
    struct string_list problems;
};

/* How the time of a site's last health is known. */
enum arrival_source {
    ARRIVAL_NONE,        /* there is no health, so the time is when the wait for one began */
    ARRIVAL_SEEN,        /* the health arrived while we were subscribed */
    ARRIVAL_DATED,       /* the health is a retained copy, so the time comes from its date */
    ARRIVAL_DATED_AHEAD, /* that date is in the future, so the time is when the copy was read */
};

/*
 * When a site last showed that its agent runs. A broker that was down when a site died sends no
 * will, so availability can't show that. Only `health` can, because it repeats.
 */
struct health_arrival {
    enum arrival_source source;
    struct instant time;
    int64_t clock_lag; /* how far the site's clock was behind ours at the last arrival; or 0 */
};

struct fleet;

struct fleet_site {
    char *name;
    const struct fleet *fleet;
    size_t index;     /* in the fleet's `sites` */
    uint64_t changed; /* the fleet's revision when one of the site's own topics changed */
    struct received_topics topics;
    size_t payload_bytes;      /* of its topics and its displays' */
    enum optional_flag online; /* as published; fleet_site_status says what that means */

    /* From `info`. */
    char *version;     /* or NULL */
    unsigned features; /* bits (1 << enum fleet_feature) */
    struct fleet_group *groups;
    size_t group_count;

    /* From `health`. */
    char *health_json; /* or NULL */
    struct fleet_health health;
    struct health_arrival health_arrival;
    bool health_overdue;       /* fleet_site_is_silent says what that means */
    uint64_t overdue_changed;  /* the fleet's revision when health_overdue last changed */
    uint64_t problems_changed; /* the same, for the problems that its health lists */

    /* From `policy`. Each of the strings may be NULL. */
    char *policy_json;
    char *policy_source;
    char *policy_error;
    char *policy_updated;
    struct string_list policy_warnings; /* about the rules in force */
    size_t policy_rule_count;
    bool policy_switches_off; /* some rule switches a display off at some time */

    /* The displays that `info` lists, and any others that have topics of their own. Unsorted. */
    struct fleet_display **displays;
    size_t display_count;
    struct string_map displays_by_name;
};

/*
 * Each of these replaces what its topic said, and takes ownership of `text`, which is the same JSON
 * as text. NULL clears the topic. The list of displays in `info` is left to the caller.
 * fleet_site_read_health returns whether the site's `problems` have changed.
 */
void fleet_site_read_info(struct fleet_site *site, const cJSON *info);
bool fleet_site_read_health(struct fleet_site *site, const cJSON *health, char *text);
void fleet_site_read_policy(struct fleet_site *site, const cJSON *policy, char *text);

/* Looks up an exact name; NULL if there is no such display. */
const struct fleet_display *fleet_site_find_display(const struct fleet_site *site,
                                                    const char *name);

/* Returns the feature's name in a site's `info`. */
const char *fleet_feature_name(enum fleet_feature feature);
bool fleet_site_has(const struct fleet_site *site, enum fleet_feature feature);

/* Whether its agent had only just started at its last health, so that topics may still be coming.
 */
bool fleet_site_is_starting(const struct fleet_site *site);

#endif
