#include "agent/site/panel.h"

#include <stdlib.h>

#include "agent/host/log.h"
#include "agent/publish/records.h"
#include "agent/site/cache.h"
#include "agent/site/link.h"
#include "drivers/base/alloc.h"

/* Each event is followed by the cache, so that one transaction holds both. */
static void on_setting_changed(struct display *display, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    record_change(display->owner, row, from, cause);
    cache_save(display->owner, false);
}

static void on_alert_changed(struct display *display, enum alert alert, bool active)
{
    /* The line about going offline has said it already. */
    if (alert != ALERT_UNREACHABLE)
        log_line(active ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "%s: alert %s %s",
                 display->config->name, alert_name(alert), active ? "raised" : "cleared");
    record_alert(display->owner, alert, active);
    cache_save(display->owner, false);
}

static void log_presence(const struct panel *panel)
{
    const struct display *display = &panel->display;
    const struct link_config *link = panel->link->config;
    if (display->presence == PRESENCE_ONLINE)
        log_info("%s is online", panel_name(panel));
    else if (display_is_off(display))
        log_info("%s is offline: it is switched off", panel_name(panel));
    else if (panel->link->fault != NULL)
        log_warning("%s is offline: its link is down", panel_name(panel));
    else
        log_warning("%s is offline: no answer on %s; check its power and cable, and that it is a "
                    "%s set to address %u and %u baud",
                    panel_name(panel), link->name, display->config->dialect->name,
                    display->config->address, link->baud);
}

static void on_presence_changed(struct display *display)
{
    struct panel *panel = display->owner;
    log_presence(panel);
    retained_mark_panel(panel, TOPIC_AVAILABILITY);
    if (display->presence == panel->reported_presence)
        return;
    panel->reported_presence = display->presence;
    record_availability(panel, display->presence == PRESENCE_ONLINE);
    cache_save(panel, false);
}

static void on_state_changed(struct display *display)
{
    struct panel *panel = display->owner;
    panel->unsaved = true;
    panel->policy_due = 0;
    retained_mark_panel(panel, TOPIC_STATE);
}

static const struct display_observer observer = {
    .setting_changed = on_setting_changed,
    .alert_changed = on_alert_changed,
    .presence_changed = on_presence_changed,
    .state_changed = on_state_changed,
};

struct panel *panel_new(struct agent *agent, struct link *link, const struct display_config *config)
{
    struct panel *panel = alloc_zeroed(1, sizeof *panel);
    panel->agent = agent;
    panel->link = link;
    panel->keeper = keeper_new();
    panel->slot.panel = panel;
    display_init(&panel->display, config, &observer, panel);
    return panel;
}

void panel_free(struct panel *panel)
{
    retained_withdraw(panel);
    keeper_free(panel->keeper);
    display_release(&panel->display);
    free(panel);
}

struct panel *panel_find(const struct agent *agent, const char *name)
{
    for (size_t i = 0; i < agent->panel_count; i++) {
        if (strcasecmp(panel_name(agent->panels[i]), name) == 0)
            return agent->panels[i];
    }
    return NULL;
}

int64_t panel_updated(const struct panel *panel)
{
    if (!panel->display.heard)
        return panel->cached_update;
    return clock_wall() - (clock_monotonic() - panel->display.heard_at);
}
