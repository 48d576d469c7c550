/*
 * What every part of a running site is given: the loop, the store, the clock, and the callbacks
 * through which it reports upward. The site knows nothing of MQTT; agent/publish implements the
 * callbacks. Loop thread.
 */
#ifndef PANELD_AGENT_SITE_SERVICES_H
#define PANELD_AGENT_SITE_SERVICES_H

#include <uv.h>

#include "agent/host/trusted_clock.h"
#include "agent/model/display.h"
#include "storage/store.h"

struct site_display;

/* Most are called from inside the scheduler, so none may submit a job or change the site. */
struct site_events {
    /* A reload that rewires a link closes its displays, and opens them again. */
    void (*display_opened)(void *context, struct site_display *display);
    void (*display_closed)(void *context, struct site_display *display);
    /* A display in the cache is no longer configured. Home Assistant may know of it too. */
    void (*display_removed)(void *context, const char *name, bool has_discovery);
    /* The links and displays now match a new configuration. */
    void (*configured)(void *context);

    /* The cache is saved after each of these three, so one transaction holds it and the event. */
    void (*setting_changed)(void *context, struct site_display *display,
                            const struct dialect_row *row, const struct value *from,
                            enum cause cause);
    void (*alert_changed)(void *context, struct site_display *display, enum alert alert,
                          bool active, const struct instant *now);
    /* `is_new` is false if the last run, or the display before a reload, reported the same. */
    void (*presence_changed)(void *context, struct site_display *display, bool is_new);

    /* Anything that the display's state shows has changed. */
    void (*state_changed)(void *context, struct site_display *display);
    /* A link has first come up, has failed, or has recovered. */
    void (*link_changed)(void *context);
    /* The policy has been read again, or an offer of one is to be answered. */
    void (*policy_changed)(void *context);
    /* The wall clock has jumped, or its trust has changed. */
    void (*clock_changed)(void *context);
};

/* The site owns this, and its parts point to it. */
struct site_services {
    uv_loop_t *loop;
    struct store *store;
    struct trusted_clock *clock;
    bool trace; /* log every frame */
    const struct site_events *events;
    void *context; /* for `events` */
    bool stopping; /* the links have been closed for good */
};

#endif
