/*
 * One display of a running site. It joins the display's state to its link, its enforcer and its
 * cache. Each change of state is logged, reported through the site's events, and saved. Loop
 * thread.
 */
#ifndef PANELD_AGENT_SITE_SITE_DISPLAY_H
#define PANELD_AGENT_SITE_SITE_DISPLAY_H

#include "agent/site/cache.h"

struct site_display {
    const struct site_services *services;
    struct link *link;
    struct display state; /* its `owner` is this struct */
    struct enforcer enforcer;
    struct cache cache;
    bool policy_failing; /* the last correction failed, and that has been logged */
    void *topics;        /* for the implementer of the site's events to use */
};

/* `link` and `config` must outlast it. */
struct site_display *site_display_new(struct link *link, const struct display_config *config);
void site_display_free(struct site_display *display);

static inline const char *site_display_name(const struct site_display *display)
{
    return display->state.config->name;
}

/* Queues a command's job, and takes it; a set overrides the policy. Call link_step afterwards. */
void site_display_submit(struct site_display *display, struct job *job, bool is_set);

/* The link's callback for every job that ends, be it a command's or the policy's. */
void site_display_job_finished(const struct job *job);

/* Sends any correction that the policy calls for. Call it once a second. */
void site_display_enforce(struct site_display *display, const struct instant *now);

/* The wall clock has jumped by `jump`, which may be 0, or has become trusted. */
void site_display_clock_changed(struct site_display *display, int64_t jump);

#endif
