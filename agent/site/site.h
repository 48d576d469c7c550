/*
 * The running site: its links, its displays and its policy, kept in step with the configuration.
 * It reports upward only through the events in services.h. Loop thread.
 *
 * Its life is site_new, site_configure, then site_tick each second and site_configure at each
 * reload, and at last site_close and site_free.
 */
#ifndef PANELD_AGENT_SITE_SITE_H
#define PANELD_AGENT_SITE_SITE_H

#include "agent/site/active_policy.h"
#include "agent/site/site_display.h"

/* Others may read these members, but only the site changes them. */
struct site {
    struct site_services services;
    struct site_config *config;     /* NULL until site_configure */
    struct link **links;            /* one for each in the configuration, in its order */
    struct site_display **displays; /* likewise, across the links */
    size_t display_count;
    struct active_policy policy;
};

/* `services` is copied. Set its `events` before the clock is read, as the site observes that. */
struct site *site_new(const struct site_services *services);

/*
 * Makes the links and displays match `config`. A link whose wiring is the same as before carries on
 * undisturbed. Both arguments must last until the next call returns, or until site_free.
 */
void site_configure(struct site *site, struct site_config *config, const struct policy *policy);

/* Enforces the policy, saves caches that are due, and reviews the links' problems. */
void site_tick(struct site *site, const struct instant *now);

/* By name, in any letter case; or NULL. */
struct site_display *site_find_display(const struct site *site, const char *name);

/* The same, but only in this spelling, as topics are case-sensitive. `name` may be NULL. */
struct site_display *site_find_display_exactly(const struct site *site, const char *name);

/* Stops all traffic and saves the caches. The displays' states can still be published. */
void site_close(struct site *site);

/* Only after site_close. */
void site_free(struct site *site);

#endif
