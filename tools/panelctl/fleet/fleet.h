/*
 * The picture of a fleet, built from MQTT messages. No I/O and no clock. One thread.
 *
 * Everything fed in is untrusted: sizes and counts are bounded, and a malformed payload marks only
 * its own site or display. Names are always valid (text_is_name). Each `char *` that isn't a
 * document is clean UTF-8 with no control characters, but may hold quotes and markup. Documents
 * are JSON text that passed json_parse and has the right outer type, so it can be embedded in
 * other JSON as it is; what is inside them is unchecked.
 *
 * verdict.h judges what is here. The structs are for reading only. A pointer lasts until the next
 * call that changes the fleet.
 */
#ifndef PANELCTL_FLEET_FLEET_H
#define PANELCTL_FLEET_FLEET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drivers/alert.h"
#include "drivers/base/text.h"
#include "mqtt/api/topics.h"

#define FLEET_MAX_SITES 100000
#define FLEET_MAX_DISPLAYS 500000
#define FLEET_MAX_SITE_DISPLAYS 2048
#define FLEET_MAX_PAYLOAD ((size_t)1024 * 1024)
#define FLEET_MAX_SITE_BYTES ((size_t)32 * 1024 * 1024)
#define FLEET_MAX_ALERTS 64

/* Fewer requests than this say little about a link. */
#define FLEET_MIN_LINK_REQUESTS 20

struct fleet;

#define TOPIC_BIT(kind) (1U << (kind))

/* Unknown is zero. */
enum fleet_flag {
    FLAG_UNKNOWN,
    FLAG_NO,
    FLAG_YES
};

struct fleet_number {
    bool known;
    int64_t value;
};

struct fleet_time {
    int64_t monotonic, wall;
};

/* Clean texts, in the order published. */
struct string_list {
    char **items;
    size_t count;
};

/* What a site's `info` may list. Release 0.1 has none of them. */
enum fleet_feature {
    FEATURE_DARK,
    FEATURE_OFF_POLICY,
    FEATURE_CLEAR_ALERT,
    FEATURE_PROBLEMS,
    FEATURE_COUNT
};

struct fleet_traffic {
    int64_t requests, timeouts;
};

struct fleet_link {
    char *name;
    bool up;
    char *error;          /* or NULL */
    char *problem;        /* the agent's own finding, or NULL */
    bool reports_problem; /* the agent says whether it has a problem, as release 0.1 doesn't */
    struct string_list displays;
    struct fleet_number requests, timeouts, errors, noise_bytes, reconnects, waiting;
    struct fleet_number poll_cycle_ms, last_cycle_ms, worst_lateness_ms;

    /* The counters run from the agent's start, so successive healths are compared. */
    bool has_recent;
    struct fleet_traffic recent;   /* in the last stretch that was long enough to judge by */
    struct fleet_traffic baseline; /* the counters at the end of that stretch */
};

struct fleet_health {
    int64_t time, interval; /* 0 if unknown */
    struct fleet_number uptime_s, memory_bytes, backlog, dropped, last_seq, storage_bytes;
    enum fleet_flag clock_trusted;
    char *storage_state; /* these two may be NULL */
    char *storage_error;
    struct fleet_link *links;
    size_t link_count;
    struct string_list problems;
};

/* How the time of a site's last health is known. */
enum arrival_source {
    ARRIVAL_NONE,        /* there is none, so the time is when waiting for one began */
    ARRIVAL_SEEN,        /* it was seen to arrive */
    ARRIVAL_DATED,       /* by the date on a retained copy */
    ARRIVAL_DATED_AHEAD, /* that date is in the future, so the time is when the copy was read */
};

struct health_arrival {
    enum arrival_source source;
    struct fleet_time time;
    int64_t clock_lag; /* how far the site's clock was behind ours, when last seen; or 0 */
};

/* Described by its display's `info`, or else by drivers/alert.h, or else only by its name. */
struct fleet_alert {
    char *name; /* a valid name */
    char *label;
    enum alert_severity severity;
    int64_t since; /* 0 if unknown */
};

struct fleet_group {
    char *name;
    char **members; /* display names */
    size_t member_count;
};

struct fleet_site;

struct fleet_display {
    char *name;
    struct fleet_site *site;
    uint64_t changed;   /* fleet_revision when it, or its site's availability or info, changed */
    unsigned received;  /* bits (1 << enum topic_kind): the topics that are present */
    unsigned malformed; /* the same: those whose last payload was refused, and is left out */
    bool listed;        /* its site's info names it */
    enum fleet_flag available; /* as published: judge by fleet_display_status instead */

    /* From `info`; NULL until then. */
    char *info;             /* a document, without its `properties` */
    const char *properties; /* a document; displays with equal ones share one pointer */
    char *dialect;

    /* From `state`. These are last known values, unless fleet_display_is_live. */
    char *state; /* a document, or NULL */
    bool stale;
    int64_t updated; /* 0 if unknown */
    enum fleet_flag power, fan1_failure, fan2_failure, signal;
    bool power_assumed;
    char *input; /* these two may be NULL */
    char *model;
    struct fleet_number temperature, temperature2, ambient_light, operating_hours, volume;
    enum fleet_flag held_power; /* what the policy wants now */
    char *unmet;                /* other such values that it lacks, as "input=dp"; or NULL */
    size_t unverified_count;    /* cached values that haven't been read again */
    struct fleet_alert *alerts; /* none repeated */
    size_t alert_count;
};

struct fleet_site {
    char *name;
    const struct fleet *fleet;
    uint64_t changed; /* fleet_revision when one of its own topics changed */
    unsigned received, malformed;
    enum fleet_flag online;

    char *version;     /* from `info`, or NULL */
    unsigned features; /* bits (1 << enum fleet_feature) */
    struct fleet_group *groups;
    size_t group_count;

    char *health_json; /* or NULL */
    struct fleet_health health;
    struct health_arrival health_arrival;
    bool health_overdue;       /* judge by fleet_site_is_silent instead */
    uint64_t overdue_changed;  /* fleet_revision when that last changed */
    uint64_t problems_changed; /* the same, for the problems that its health lists */

    char *policy_json; /* these four may be NULL */
    char *policy_source;
    char *policy_error;
    char *policy_updated;
    struct string_list policy_warnings; /* about the rules in force */
    size_t policy_rule_count;
    bool policy_switches_off; /* some rule does, at some time */

    /* Those that `info` lists, and those that have topics of their own. In no order. */
    struct fleet_display **displays;
    size_t display_count;
};

struct fleet *fleet_new(void);
void fleet_free(struct fleet *fleet);

/*
 * Takes one message, and says whether anything changed. An empty payload clears its topic, and a
 * site or display with nothing left is removed. A NULL payload is one that was too long. Topics
 * that aren't retained ones are ignored. `replayed` marks the broker's retained copy, which may be
 * of any age.
 */
bool fleet_feed(struct fleet *fleet, const struct topic *topic, const char *payload, size_t length,
                bool retained);

/*
 * Call it before each message, and now and then without one: a site turns silent by time alone.
 * It costs little unless one is due to.
 */
void fleet_set_time(struct fleet *fleet, struct fleet_time now);

/*
 * To load again after an outage without going blank: mark, feed everything, then sweep, which
 * clears each topic that wasn't fed since the mark.
 */
void fleet_mark(struct fleet *fleet);
void fleet_sweep(struct fleet *fleet);

/* While the picture isn't current, no site counts as online. It starts as current. */
void fleet_set_current(struct fleet *fleet, bool current);
bool fleet_is_current(const struct fleet *fleet);

/* It rises with every change. */
uint64_t fleet_revision(const struct fleet *fleet);

/* The revision at which a site or display was last removed, or 0. */
uint64_t fleet_last_removal(const struct fleet *fleet);

/* The latest of its sites' `overdue_changed` and `problems_changed`. */
uint64_t fleet_last_health_change(const struct fleet *fleet);

/* Messages ignored because the fleet, or a site, was at its limit. */
uint64_t fleet_overflow(const struct fleet *fleet);

/* In no order. */
size_t fleet_site_count(const struct fleet *fleet);
const struct fleet_site *fleet_site_at(const struct fleet *fleet, size_t index);

/* Hashed, by exact name; NULL if there is none. */
const struct fleet_site *fleet_find_site(const struct fleet *fleet, const char *site);
const struct fleet_display *fleet_find_display(const struct fleet *fleet, const char *site,
                                               const char *display);

/* Every listed display is in "all". Group names match in any letter case. */
bool fleet_display_in_group(const struct fleet_display *display, const char *group);

/* Its name in a site's `info`. */
const char *fleet_feature_name(enum fleet_feature feature);
bool fleet_site_has(const struct fleet_site *site, enum fleet_feature feature);

/* Its last health came just after its agent started, so its displays' topics may yet be coming. */
bool fleet_site_is_starting(const struct fleet_site *site);

/* NULL unless the display's state lists that alert. */
const struct fleet_alert *fleet_find_alert(const struct fleet_display *display, const char *name);

#endif
