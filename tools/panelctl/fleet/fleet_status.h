/*
 * The one place that decides a site's or a display's status, and whether it has a problem.
 * `panelctl status`, the console and the metrics only show what is decided here. A problem is
 * something that a person should act on; a note is worth knowing, but is no fault. No I/O and no
 * clock. One thread.
 */
#ifndef PANELCTL_FLEET_FLEET_STATUS_H
#define PANELCTL_FLEET_FLEET_STATUS_H

#include "tools/panelctl/fleet/fleet.h"

/* In order, with the worst first. */
enum display_status {
    STATUS_ALERTING,    /* has an alert, and either answers or is in standby */
    STATUS_UNREACHABLE, /* should answer but doesn't, while its site is online */
    STATUS_UNKNOWN,     /* site not online, or state missing, malformed or stale */
    STATUS_STANDBY,     /* off; or not answering, with no alert, and expected to be off */
    STATUS_ANSWERING,   /* live, but power unknown; some displays answer in standby too */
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
    size_t sites_dated_ahead; /* online, but with a health dated in the future */
    size_t displays, displays_pending;
    size_t by_status[STATUS_COUNT];
    size_t unconfirmed[STATUS_COUNT]; /* how many of each are fleet_display_is_unconfirmed */
};

/* Whether its availability is "online", and it isn't silent. */
bool fleet_site_is_online(const struct fleet_site *site);

/* Whether its availability is "online", but its last health is three intervals old. */
bool fleet_site_is_silent(const struct fleet_site *site);

/*
 * Whether it is online, or looks silent only because its retained health was dated by a clock that
 * isn't set.
 */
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

/* Whether the site has a problem. `why` gets as many of them as fit, or "". */
bool fleet_site_problem(const struct fleet_site *site, char why[MESSAGE_SIZE]);

/* Whether the site has a note, such as the features that its release lacks. */
bool fleet_site_note(const struct fleet_site *site, char note[MESSAGE_SIZE]);

/* Whether the link is down or mostly timing out, while a display on it should be answering. */
bool fleet_link_problem(const struct fleet_site *site, const struct fleet_link *link,
                        char why[MESSAGE_SIZE]);

/* Whether the display answers, its state isn't stale, and its site is online. */
bool fleet_display_is_live(const struct fleet_display *display);

/* Whether a running agent keeps the display's alerts up to date, even if it doesn't answer. */
bool fleet_display_alerts_are_current(const struct fleet_display *display);

/*
 * Whether its status is unknown only because its agent has just started, or is waiting for it to
 * wake. That is no fault.
 */
bool fleet_display_is_pending(const struct fleet_display *display);

/* Returns the topics that the display lacks only because its agent has not published them yet. */
unsigned fleet_display_unsent_topics(const struct fleet_display *display);

/* Whether its status is on or standby, but from a power state that is assumed or last known. */
bool fleet_display_is_unconfirmed(const struct fleet_display *display);

/* Returns the status of a live display that has no alert. */
enum display_status fleet_status_of_power(enum optional_flag power);

enum display_status fleet_display_status(const struct fleet_display *display);

/* "alerting", "unreachable", "unknown", "standby", "answering" or "on". */
const char *fleet_status_name(enum display_status status);

/* Whether the display needs attention. `why` gets the cause and its alerts, or "". */
bool fleet_display_problem(const struct fleet_display *display, char why[MESSAGE_SIZE]);

/* The same, with each alert's severity and the time since which it has been active. */
bool fleet_display_problem_in_full(const struct fleet_display *display, char why[MESSAGE_SIZE]);

/* Whether the display has a note: why it is pending, or what the policy wants that it lacks. */
bool fleet_display_note(const struct fleet_display *display, char note[MESSAGE_SIZE]);

/*
 * Returns a sort key, where lower is worse. All displays with no problem have the same rank, so
 * that they don't move in a list as they switch on and off.
 */
int fleet_display_rank(const struct fleet_display *display);

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts);

/* These sort by rank, the worst first, and then by name. The caller frees the array. */
const struct fleet_site **fleet_sorted_sites(const struct fleet *fleet, size_t *count);
const struct fleet_display **fleet_sorted_displays(const struct fleet *fleet, size_t *count);

/*
 * These return the status as a JSON object, which the caller owns and may add to. Every member has
 * its documented type, whatever the site published.
 */
cJSON *site_status_json(const struct fleet_site *site);
cJSON *display_status_json(const struct fleet_display *display);

#endif
