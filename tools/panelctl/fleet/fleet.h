/*
 * The picture of a fleet, built from the retained MQTT topics of its sites and displays.
 * fleet_session.h feeds it from a broker, and fleet_status.h decides what it means. No I/O and no
 * clock. One thread.
 *
 * Everything fed in is untrusted: sizes and counts are bounded, and a malformed payload marks only
 * its own site or display. Names are always valid (text_is_name). A field whose name ends in
 * `_json` is a JSON object that passed json_parse, so it can be embedded in other JSON as it is,
 * but its content is unchecked. Every other string is clean UTF-8 with no control characters, and
 * may hold quotes and markup.
 *
 * Other modules only read the structs. A pointer lasts until the next call that changes the fleet.
 */
#ifndef PANELCTL_FLEET_FLEET_H
#define PANELCTL_FLEET_FLEET_H

#include "tools/panelctl/fleet/fleet_site.h"

struct fleet {
    struct fleet_site **sites; /* unsorted */
    size_t site_count;
    size_t display_count;
    bool current;      /* see fleet_set_current */
    uint64_t overflow; /* messages ignored because the fleet, or a site, was at its limit */

    uint64_t revision;           /* rises with every change */
    uint64_t last_removal;       /* the revision at which a site or display last went; or 0 */
    uint64_t last_health_change; /* the latest `overdue_changed` or `problems_changed` of a site */

    /* Only fleet.c uses the rest. */
    struct string_map sites_by_name;
    struct string_map shared_properties;
    struct instant now;
    int64_t next_deadline; /* no site turns silent before this */
};

struct fleet *fleet_new(void);
void fleet_free(struct fleet *fleet);

/*
 * Applies one message, and ignores any topic that isn't a retained one. An empty payload clears its
 * topic, and a site or display with no topic left is removed. A NULL payload stands for one that
 * was too long. `retained` marks the broker's stored copy, which may be of any age.
 */
void fleet_feed(struct fleet *fleet, const struct topic *topic, const char *payload, size_t length,
                bool retained);

/*
 * Call this before each message, and regularly without one, because a site turns silent by time
 * alone. It costs little unless a site is due to.
 */
void fleet_set_time(struct fleet *fleet, struct instant now);

/*
 * These reload the fleet after an outage without emptying it first. Mark, feed everything, and then
 * sweep, which clears each topic that wasn't fed since the mark.
 */
void fleet_mark(struct fleet *fleet);
void fleet_sweep(struct fleet *fleet);

/*
 * The picture is current while it follows the broker, and no site counts as online otherwise. A new
 * fleet starts as current.
 */
void fleet_set_current(struct fleet *fleet, bool current);

/* These look up exact names, and return NULL if there is no such site or display. */
const struct fleet_site *fleet_find_site(const struct fleet *fleet, const char *site);
const struct fleet_display *fleet_find_display(const struct fleet *fleet, const char *site,
                                               const char *display);

#endif
