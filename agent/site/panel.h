/*
 * A display as the whole agent sees it: its state, its link, its enforcer, and what has been saved
 * and published of it. It turns changes of state into events. Loop thread.
 */
#ifndef PANELD_AGENT_PANEL_H
#define PANELD_AGENT_PANEL_H

#include "agent/agent.h"
#include "agent/publish/retained.h"
#include "agent/site/enforcer.h"

struct panel {
    struct agent *agent;
    struct link *link;
    struct display display;

    struct enforcer enforcer;
    bool policy_failing;

    int64_t alert_since[ALERT_COUNT]; /* by the wall clock, for each that is active */
    unsigned alerts_of_this_run;      /* those whose times came from the present clock */

    enum presence reported_presence; /* by the last availability event, of any run */
    int64_t cached_update;           /* when it last answered before this run, or 0 */
    struct property_set saved_rows;  /* those that the cache has a value for */
    bool unsaved;
    int64_t saved_at;

    struct retained_slot slot;
    const struct dialect *announced; /* to Home Assistant, or NULL */
    uint64_t state_digest;           /* of what the broker has; 0 to send it regardless */
    uint64_t identity_digest;        /* of the model and the like, as announced */
};

/* `config` and `link` must outlast it. */
struct panel *panel_new(struct agent *agent, struct link *link,
                        const struct display_config *config);
void panel_free(struct panel *panel);

static inline const char *panel_name(const struct panel *panel)
{
    return panel->display.config->name;
}

/* In any letter case; or NULL. */
struct panel *panel_find(const struct agent *agent, const char *name);

/* The wall clock has jumped by `shift`, which may be 0, or has become trusted. */
void panel_clock_changed(struct panel *panel, int64_t shift);

/* When it last answered, by the wall clock; 0 if it never has. */
int64_t panel_updated(const struct panel *panel);

#endif
