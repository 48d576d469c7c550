/*
 * Plans the subscriptions that load a fleet with nothing missing, for fleet_session.c to make. No
 * I/O. One thread.
 *
 * A broker sends all of a wildcard's retained messages at once, and silently drops those that
 * overflow its queue for the client. So the wildcards go one at a time. Then the list of sites is
 * read again until it is known to be complete. Last, each topic that should exist but didn't arrive
 * is asked for by name, in batches too small to overflow.
 *
 * RabbitMQ replays nothing to a wildcard. It looks like an empty broker, except for the sites that
 * happen to publish, and those are completed by name in the same way.
 */
#ifndef PANELCTL_FLEET_LOADER_H
#define PANELCTL_FLEET_LOADER_H

#include <stdbool.h>
#include <stddef.h>

#include "tools/panelctl/fleet/fleet.h"

/* Mosquitto's default max_queued_messages. */
#define BROKER_QUEUE 1000

struct loader;

/* Filters to subscribe to. The first `kept` stay subscribed. They last until the next step. */
struct load_step {
    char *const *filters;
    size_t count;
    size_t kept;
};

/*
 * The arguments must outlive the loader. `site` is NULL for all sites, and `topics` is a mask of
 * TOPIC_BITs. With `sweep`, topics that don't arrive again are cleared from the fleet.
 */
struct loader *loader_new(struct fleet *fleet, const char *prefix, const char *site,
                          unsigned topics, bool sweep);

/* A loader that only asks for these filters, in batches. They are copied. */
struct loader *loader_of_filters(const struct string_list *filters);

void loader_free(struct loader *loader);

/* Call this when the last step's messages have all arrived. Returns false when loading is over. */
bool loader_next(struct loader *loader, struct load_step *step);

/* Call this for each retained message. */
void loader_note_retained(struct loader *loader, const struct topic *topic);

/* After loading, returns why whole sites may be missing, as a constant string; or NULL. */
const char *loader_listing_problem(const struct loader *loader);

/* After loading, returns whether anything is missing, and describes it. */
bool loader_find_missing(const struct loader *loader, char missing[MESSAGE_SIZE]);

/* Adds the whole name of each topic in the mask `topics` to `list`. A name may be "+". */
void add_topic_names(struct string_list *list, const char *prefix, unsigned topics,
                     const char *site, const char *display);

#endif
