/*
 * What is remembered of one display across a restart or a reload: its values, alerts and overrides,
 * and what has been reported of it. It is one JSON document in the store. That document also shows
 * that the display has retained topics, so it is kept until those have been cleared. Loop thread.
 */
#ifndef PANELD_AGENT_SITE_CACHE_H
#define PANELD_AGENT_SITE_CACHE_H

#include "agent/site/enforcer.h"
#include "agent/site/link.h"

struct cache {
    /* What is saved. These must outlast the cache. */
    const struct link *link;
    struct display *display;
    struct enforcer *enforcer;

    /* These are saved too, and live only here. Times are by the wall clock. */
    int64_t alert_since[ALERT_COUNT]; /* for each alert that is active */
    unsigned alerts_of_this_run;      /* as bits: those whose times came from the present clock */
    enum presence reported_presence;  /* in the last availability event, of any run */
    int64_t earlier_answer;           /* when the display last answered before this run, or 0 */
    const struct dialect *discovery_dialect; /* as Home Assistant was told; or NULL */

    /* When to save next. */
    bool unsaved;
    struct property_set saved_rows; /* those that the document has a value for */
    int64_t saved_at;
};

/* When the display last answered, in any run, by the wall clock; 0 if it never has. */
int64_t cache_last_answer(const struct cache *cache);

/* Adds `alerts_since`, which the document and the state topic share. */
void cache_add_alert_times(const struct cache *cache, cJSON *object);

/* The caller owns the result. */
cJSON *cache_document(const struct cache *cache);

/* Unless `urgent`, it is written with the store's next sync, and causes none. */
void cache_save(struct cache *cache, bool urgent);

/* Call it now and then. Values that are new are saved soon, and drifting readings seldom. */
void cache_save_if_due(struct cache *cache, int64_t now);

/* For a new display, once its enforcer is bound. Whatever doesn't fit its dialect is left out. */
void cache_restore(struct cache *cache, const cJSON *document);

/*
 * For a new display, and the document of one that is gone. If the two have the same link and
 * address, the display was only renamed. It then keeps the alerts that it announced, because no
 * reading would raise them again.
 */
void cache_inherit_alerts(struct cache *cache, const cJSON *document);

/* Every stored document, in an object by display name, which the caller owns. */
cJSON *cache_load_all(const struct store *store);

/* The dialect that Home Assistant was told of, according to a document; or NULL. */
const struct dialect *cache_discovery_dialect(const cJSON *document);

/* Deletes a display's document. */
void cache_forget(struct store *store, const char *display);

#endif
