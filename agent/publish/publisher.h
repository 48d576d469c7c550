/*
 * Makes and joins the parts that publish: `retained` for the site's state, the outbox for records,
 * and the uplink, which sends both. It also writes `health`, and reports on the store. Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_PUBLISHER_H
#define PANELD_AGENT_PUBLISH_PUBLISHER_H

#include "agent/publish/uplink.h"

struct publisher {
    struct site *site;
    struct mqtt_settings settings;
    struct retained *retained;
    struct outbox *outbox;
    struct uplink *uplink;

    /* The rest is private. */
    int64_t started;
    uint64_t problems_hash;
    enum store_state reported_store_state;
    int64_t next_stall_report;
    bool stop_is_stored;
    bool closed; /* the store is about to close, so no more events are recorded */
};

/* It receives the site's and the store's events from now on. Call it before site_configure. */
struct publisher *publisher_new(struct site *site, const struct mqtt_settings *settings);

/* Only after the store has closed, and after site_free. */
void publisher_free(struct publisher *publisher);

/* At a reload, before site_configure, and while the former settings are still valid. */
void publisher_configure(struct publisher *publisher, const struct mqtt_settings *settings);

/* Has `health` sent each minute, and at once when the problems change. `now` is monotonic. */
void publisher_tick(struct publisher *publisher, int64_t now);

/* Logs and records the store's state, if that has changed. */
void publisher_report_storage(struct publisher *publisher);

/* During a stop: whether the `stop` event and all before it have gone as far as they can. */
bool publisher_is_drained(const struct publisher *publisher);

/* Disconnects from the broker, and then calls `stopped`. */
void publisher_stop(struct publisher *publisher, void (*stopped)(void *context), void *context);

#endif
