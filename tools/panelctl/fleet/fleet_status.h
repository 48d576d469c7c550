/*
 * The one place that decides whether a site or a display has a problem. `panelctl status`, the
 * console and the metrics only show what it says. A problem is something that a person should act
 * on; a note is worth knowing, and is no fault. No I/O and no clock. One thread.
 */
#ifndef PANELCTL_FLEET_VERDICT_H
#define PANELCTL_FLEET_VERDICT_H

#include "tools/panelctl/fleet/fleet.h"

/* The worst comes first. */
enum display_status {
    STATUS_ALERTING,    /* it has an alert, and either answers or is silent in standby */
    STATUS_UNREACHABLE, /* its site is online, and it doesn't answer although it should */
    STATUS_UNKNOWN,     /* its site isn't online, or its state is missing, malformed or stale */
    STATUS_STANDBY,     /* off; or silent, with no alert, and last known or wanted to be off */
    STATUS_ANSWERING,   /* live, but its power is unknown: some answer in standby too */
    STATUS_ON,          /* live, and on */
    STATUS_COUNT
};

enum fleet_problem_kind {
    PROBLEM_OFFLINE,
    PROBLEM_SILENT,
    PROBLEM_LINK,
    PROBLEM_STORAGE,
    PROBLEM_BACKLOG,
    PROBLEM_CLOCK,
    PROBLEM_POLICY,
    PROBLEM_PAYLOAD, /* a topic of the site's is missing or malformed */
    PROBLEM_AGENT,   /* anything else in the agent's own `problems` */
    PROBLEM_KIND_COUNT
};

struct fleet_counts {
    size_t sites, sites_online, sites_silent, sites_with_problems;
    size_t sites_dated_ahead; /* online, but their health shows neither life nor death */
    size_t displays, displays_pending;
    size_t by_status[STATUS_COUNT];
    size_t unconfirmed[STATUS_COUNT]; /* how many of each are fleet_display_is_unconfirmed */
};

/* Its availability says so, and it isn't silent. */
bool fleet_site_is_online(const struct fleet_site *site);

/* Its availability says "online", but its health is three intervals old. */
bool fleet_site_is_silent(const struct fleet_site *site);

/* Online; or silent only by the date on a retained health, from a clock that isn't set. */
bool fleet_site_may_be_alive(const struct fleet_site *site);

/* "online", "silent", "offline" or "unknown". */
const char *fleet_site_status(const struct fleet_site *site);

/* Calls `found` for each of the site's own problems. The text lasts for that call. */
void fleet_site_list_problems(const struct fleet_site *site,
                              void (*found)(void *context, enum fleet_problem_kind kind,
                                            const char *text),
                              void *context);

/* "offline", "silent", "link" and so on. */
const char *fleet_problem_kind_name(enum fleet_problem_kind kind);

/* Whether it has any. `why` is as many as fit, or "". */
bool fleet_site_problem(const struct fleet_site *site, char why[MESSAGE_SIZE]);

/* What the site can't tell or do, such as the features that its release lacks; or "". */
bool fleet_site_note(const struct fleet_site *site, char note[MESSAGE_SIZE]);

/* Whether it is down or mostly timing out, while a display on it should be answering. */
bool fleet_link_problem(const struct fleet_site *site, const struct fleet_link *link,
                        char why[MESSAGE_SIZE]);

/* Its site is online, it answers, and its state isn't stale. */
bool fleet_display_is_live(const struct fleet_display *display);

/* A running agent stands behind its alerts, even if the display doesn't answer. */
bool fleet_display_alerts_are_current(const struct fleet_display *display);

/* It should be on, and isn't known to be. */
bool fleet_display_is_dark(const struct fleet_display *display);

/* Unknown so far, with no fault: its agent has just started, or is waiting for it to wake. */
bool fleet_display_is_pending(const struct fleet_display *display);

/* The TOPIC_BITs that it lacks only because its agent has had nothing to say on them yet. */
unsigned fleet_display_unsent_topics(const struct fleet_display *display);

/* It counts as on or in standby, but by a power that is assumed or only last known. */
bool fleet_display_is_unconfirmed(const struct fleet_display *display);

/* The verdict on a live display with no alert. */
enum display_status fleet_status_of_power(enum fleet_flag power);

enum display_status fleet_display_status(const struct fleet_display *display);

/* "alerting", "unreachable", "unknown", "standby", "answering" or "on". */
const char *fleet_status_name(enum display_status status);

/* Whether it needs attention. `why` is then the cause of its verdict, and its alerts; else "". */
bool fleet_display_problem(const struct fleet_display *display, char why[MESSAGE_SIZE]);

/* The same, with each alert's severity and the time since which it has been active. */
bool fleet_display_problem_in_full(const struct fleet_display *display, char why[MESSAGE_SIZE]);

/* Why it is unknown so far, or what the policy wants that it doesn't have; or "". */
bool fleet_display_note(const struct fleet_display *display, char note[MESSAGE_SIZE]);

/* Lower is worse. Those with no problem rank alike, so they don't move as they go on and off. */
int fleet_display_rank(const struct fleet_display *display);

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts);

/* Problems first, the worst leading, then by name. The caller frees the array. */
const struct fleet_site **fleet_sorted_sites(const struct fleet *fleet, size_t *count);
const struct fleet_display **fleet_sorted_displays(const struct fleet *fleet, size_t *count);

#endif
