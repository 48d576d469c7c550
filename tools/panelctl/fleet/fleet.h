/*
 * The picture of a fleet, built from MQTT messages. No I/O and no clock. One thread.
 *
 * Everything fed in is untrusted: sizes and counts are bounded, and a malformed payload marks only
 * its own site or display. Names are always valid (text_is_name). Each `char *` that isn't a
 * document is clean UTF-8 with no control characters, but may hold quotes and markup. Documents
 * are JSON text that passed json_parse and has the right outer type, so it can be embedded in
 * other JSON as it is; what is inside them is unchecked.
 *
 * The structs are for reading only. A pointer lasts until the next call that changes the fleet.
 */
#ifndef PANELCTL_FLEET_FLEET_H
#define PANELCTL_FLEET_FLEET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drivers/base/text.h"

#define FLEET_MAX_SITES 100000
#define FLEET_MAX_DISPLAYS 500000
#define FLEET_MAX_SITE_DISPLAYS 2048
#define FLEET_MAX_PAYLOAD ((size_t)1024 * 1024)
#define FLEET_MAX_SITE_BYTES ((size_t)32 * 1024 * 1024)
#define FLEET_MAX_ALERTS 8

struct fleet;

enum fleet_topic_kind {
    TOPIC_OTHER,
    TOPIC_SITE_AVAILABILITY,
    TOPIC_SITE_INFO,
    TOPIC_HEALTH,
    TOPIC_POLICY,
    TOPIC_DISPLAY_AVAILABILITY,
    TOPIC_DISPLAY_INFO,
    TOPIC_STATE,
    TOPIC_TELEMETRY,
    TOPIC_EVENTS,
    TOPIC_RESULTS,
    TOPIC_HISTORY,
};

#define TOPIC_BIT(kind) (1U << (kind))

struct fleet_topic {
    enum fleet_topic_kind kind;
    char site[NAME_SIZE];    /* empty if the topic isn't under a site */
    char display[NAME_SIZE]; /* empty if it isn't under a display */
};

void fleet_topic_parse(const char *prefix, const char *topic, struct fleet_topic *parsed);

/* The topic's last level, such as "state". */
const char *fleet_topic_leaf(enum fleet_topic_kind kind);

/* The caller frees it. A name may be "+". `display` is unused for a site's own topics. */
char *fleet_topic_format(const char *prefix, enum fleet_topic_kind kind, const char *site,
                         const char *display);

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

/* The worst comes first. */
enum fleet_verdict {
    VERDICT_ALERTING,    /* live, with an alert */
    VERDICT_UNREACHABLE, /* its site is online, and it doesn't answer */
    VERDICT_UNKNOWN,     /* its site isn't online, or its state is missing, malformed or stale */
    VERDICT_STANDBY,     /* off; or silent, last known to be off, and with no alert */
    VERDICT_ANSWERING,   /* live, but its power is unknown: some answer in standby too */
    VERDICT_ON,          /* live, and on */
    VERDICT_COUNT
};

struct fleet_link {
    char *name;
    bool up;
    char *error; /* or NULL */
    struct fleet_number requests, timeouts, errors, noise_bytes, reconnects, waiting;
    struct fleet_number poll_cycle_ms, last_cycle_ms, worst_lateness_ms;
};

struct fleet_health {
    int64_t time; /* 0 if unknown */
    struct fleet_number uptime_s, memory_bytes, backlog, dropped, last_seq, storage_bytes;
    enum fleet_flag clock_trusted;
    char *storage_state; /* these two may be NULL */
    char *storage_error;
    struct fleet_link *links;
    size_t link_count;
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
    unsigned received;  /* bits (1 << enum fleet_topic_kind): the topics that are present */
    unsigned malformed; /* the same: those whose last payload was refused, and is left out */
    bool listed;        /* its site's info names it */
    enum fleet_flag available; /* as published: judge by fleet_display_verdict instead */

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
    char *alerts[FLEET_MAX_ALERTS]; /* valid names, none repeated */
    size_t alert_count;
};

struct fleet_site {
    char *name;
    const struct fleet *fleet;
    uint64_t changed; /* fleet_revision when one of its own topics changed */
    unsigned received, malformed;
    enum fleet_flag online;

    char *version; /* from `info`, or NULL */
    struct fleet_group *groups;
    size_t group_count;

    char *health_document; /* or NULL */
    struct fleet_health health;

    char *policy_document; /* these four may be NULL */
    char *policy_source;
    char *policy_error;
    char *policy_updated;
    size_t policy_rule_count;

    /* Those that `info` lists, and those that have topics of their own. In no order. */
    struct fleet_display **displays;
    size_t display_count;
};

struct fleet_counts {
    size_t sites, sites_online, sites_with_problems;
    size_t displays;
    size_t verdicts[VERDICT_COUNT];
    size_t unconfirmed[VERDICT_COUNT]; /* how many of each are fleet_display_is_unconfirmed */
};

struct fleet *fleet_new(void);
void fleet_free(struct fleet *fleet);

/*
 * Takes one message, and says whether anything changed. An empty payload clears its topic, and a
 * site or display with nothing left is removed. A NULL payload is one that was too long. Topics
 * that aren't retained ones are ignored.
 */
bool fleet_feed(struct fleet *fleet, const struct fleet_topic *topic, const char *payload,
                size_t length);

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

bool fleet_site_is_online(const struct fleet_site *site);

/* Its site is online, it answers, and its state isn't stale. */
bool fleet_display_is_live(const struct fleet_display *display);

enum fleet_verdict fleet_display_verdict(const struct fleet_display *display);

/* It counts as on or in standby, but by a power that is assumed or only last known. */
bool fleet_display_is_unconfirmed(const struct fleet_display *display);

/* "alerting", "unreachable", "unknown", "standby", "answering" or "on". */
const char *fleet_verdict_name(enum fleet_verdict verdict);

/* Whether it needs attention. `why` is then its alerts, or the cause of its verdict; else "". */
bool fleet_display_problem(const struct fleet_display *display, char why[MESSAGE_SIZE]);

/* The same for a site itself: offline, storage, links, backlog, clock, policy, bad payloads. */
bool fleet_site_problem(const struct fleet_site *site, char why[MESSAGE_SIZE]);

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts);

/* Problems first, the worst leading, then by name. The caller frees the array. */
const struct fleet_site **fleet_sorted_sites(const struct fleet *fleet, size_t *count);
const struct fleet_display **fleet_sorted_displays(const struct fleet *fleet, size_t *count);

#endif
