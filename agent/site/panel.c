#include "agent/site/panel.h"

#include <stdlib.h>

#include "agent/host/log.h"
#include "agent/publish/payloads.h"
#include "agent/publish/records.h"
#include "agent/site/cache.h"
#include "agent/site/link.h"
#include "drivers/base/alloc.h"

static void log_new_identity(const struct display *display, const struct dialect_row *row,
                             const struct value *from)
{
    char *before = json_print(value_to_json(from));
    char *after = json_print(value_to_json(display_value(display, row)));
    log_line(row->property == PROP_FIRMWARE ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
             "%s: %s has changed from %s to %s%s", display->config->name,
             property_get(row->property)->name, before, after,
             row->property == PROP_FIRMWARE ? "" : ", so another display may be answering");
    free(before);
    free(after);
}

/* Each event is followed by the cache, so that one transaction holds both. */
static void on_setting_changed(struct display *display, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    if (property_get(row->property)->kind != PROPERTY_SETTING)
        log_new_identity(display, row, from);
    record_change(display->owner, row, from, cause);
    cache_save(display->owner, false);
}

static void on_alert_changed(struct display *display, enum alert alert, bool active)
{
    struct panel *panel = display->owner;
    const char *ending = display->alert_history[alert].lapsed ? "lapsed" : "cleared";
    /* The line about going offline has said it already. */
    if (alert != ALERT_UNREACHABLE)
        log_line(active ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "%s: alert %s %s", panel_name(panel),
                 alert_name(alert), active ? "raised" : ending);
    panel->alert_since[alert] = record_alert(panel, alert, active);
    panel->alerts_of_this_run |= 1U << alert;
    cache_save(panel, false);
}

static void log_silence(const struct panel *panel)
{
    const struct display_config *display = panel->display.config;
    const struct link *link = panel->link;
    char advice[MESSAGE_SIZE] = "";
    if (!symptoms_explain(scheduler_symptoms(link->scheduler), link->config, clock_monotonic(),
                          advice)) {
        text_format(advice, sizeof advice, "check its power and cable");
        /* Settings that have worked since the start are no suspects. */
        if (!panel->display.heard)
            text_append(advice, sizeof advice,
                        ", and that it is a %s set to address %u and %u baud",
                        display->dialect->name, display->address, link->config->baud);
    }
    log_warning("%s is offline: no answer on %s; %s", display->name, link->config->name, advice);
}

static void log_presence(const struct panel *panel)
{
    const struct display *display = &panel->display;
    if (display->presence == PRESENCE_ONLINE)
        log_info("%s is online", panel_name(panel));
    else if (display_is_off(display) && !display->wanted_on)
        log_info("%s is offline, and was last known to be switched off", panel_name(panel));
    else if (panel->link->fault != NULL)
        log_warning("%s is offline: its link is down", panel_name(panel));
    else
        log_silence(panel);
}

static void on_presence_changed(struct display *display)
{
    struct panel *panel = display->owner;
    log_presence(panel);
    retained_mark_panel(panel, RETAINED_AVAILABILITY);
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
    enforcer_look_again(&panel->enforcer);
    retained_mark_panel(panel, RETAINED_STATE);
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
    panel->slot.panel = panel;
    display_init(&panel->display, config, &observer, panel);
    enforcer_init(&panel->enforcer, &panel->display);
    return panel;
}

void panel_free(struct panel *panel)
{
    retained_withdraw(panel);
    enforcer_release(&panel->enforcer);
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

void panel_clock_changed(struct panel *panel, int64_t shift)
{
    enforcer_look_again(&panel->enforcer);
    unsigned misdated = shift != 0 ? panel->display.alerts & panel->alerts_of_this_run : 0;
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((misdated >> alert & 1) != 0)
            panel->alert_since[alert] += shift;
    }
    if (misdated != 0)
        on_state_changed(&panel->display);
}

int64_t panel_updated(const struct panel *panel)
{
    if (!panel->display.heard)
        return panel->cached_update;
    return clock_wall() - (clock_monotonic() - panel->display.heard_at);
}
