/*
 * Plans the subscriptions that load a fleet with nothing missing. No I/O. One thread.
 *
 * A broker sends all the retained messages of a wildcard at once, and silently drops those that
 * overflow its queue for the client. So the wildcards go one at a time; then the list of sites is
 * read again until it is known to be whole; then each topic that a site's `info` promises, and
 * that didn't come, is asked for by name, in batches too small to overflow.
 *
 * RabbitMQ replays nothing to a wildcard. It then looks like an empty broker, but for the sites
 * that happen to publish, and those are completed by name in the same way.
 */
#ifndef PANELCTL_FLEET_LOADER_H
#define PANELCTL_FLEET_LOADER_H

#include <stdbool.h>
#include <stddef.h>

#include "tools/panelctl/fleet/fleet.h"

/* Mosquitto's default max_queued_messages. */
#define BROKER_QUEUE 1000

struct loader;

/* The first `kept` filters stay subscribed. They last until the next call. */
struct load_step {
    char *const *filters;
    size_t count;
    size_t kept;
};

/* The arguments must outlive the loader. `site` is NULL for all; `topics` are TOPIC_BITs. */
struct loader *loader_new(struct fleet *fleet, const char *prefix, const char *site,
                          unsigned topics, bool sweep);

/* A loader that only asks for these filters, in batches. They are copied. */
struct loader *loader_of_filters(char *const *filters, size_t count);

void loader_free(struct loader *loader);

/* Call it when the last step's messages are all in. False when there is no more to do. */
bool loader_next(struct loader *loader, struct load_step *step);

/* For each retained message. */
void loader_note_retained(struct loader *loader, const struct topic *topic);

/* Afterwards: why whole sites may be missing, as a constant; or NULL. */
const char *loader_listing_problem(const struct loader *loader);

/* Afterwards: whether something is missing, and what. */
bool loader_find_missing(const struct loader *loader, char gap[MESSAGE_SIZE]);

#endif
