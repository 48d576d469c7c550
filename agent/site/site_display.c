/*
 * The first half of this file observes the display's state, and passes each change on. The second
 * half runs the enforcer, which does no I/O, and gives it the clock, the log and the cache.
 */
#include "agent/site/site_display.h"

#include <stdlib.h>

#include "agent/host/log.h"
#include "agent/model/evidence.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

static void log_new_identity(const struct display *state, const struct dialect_row *row,
                             const struct value *from)
{
    char *before = json_print(value_to_json(from));
    char *after = json_print(value_to_json(display_value(state, row)));
    log_line(row->property == PROP_FIRMWARE ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
             "%s: %s has changed from %s to %s%s", state->config->name,
             property_get(row->property)->name, before, after,
             row->property == PROP_FIRMWARE ? "" : ", so another display may be answering");
    free(before);
    free(after);
}

static void on_setting_changed(struct display *state, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    struct site_display *display = state->owner;
    if (property_get(row->property)->kind != PROPERTY_SETTING)
        log_new_identity(state, row, from);
    display->services->events->setting_changed(display->services->context, display, row, from,
                                               cause);
    cache_save(&display->cache, false);
}

static void on_alert_changed(struct display *state, enum alert alert, bool active)
{
    struct site_display *display = state->owner;
    const char *ending = state->alert_history[alert].lapsed ? "lapsed" : "cleared";
    /* `unreachable` would only repeat the line about going offline. */
    if (alert != ALERT_UNREACHABLE)
        log_line(active ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "%s: alert %s %s",
                 state->config->name, alert_name(alert), active ? "raised" : ending);
    struct instant now = trusted_clock_now(display->services->clock);
    display->cache.alert_since[alert] = now.wall - now.wall % MILLISECOND;
    display->cache.alerts_of_this_run |= 1U << alert;
    display->services->events->alert_changed(display->services->context, display, alert, active,
                                             &now);
    cache_save(&display->cache, false);
}

static void log_silence(const struct display *state, const struct link *link)
{
    const struct display_config *config = state->config;
    char advice[MESSAGE_SIZE] = "";
    if (!symptoms_explain(scheduler_symptoms(link->scheduler), link->config, clock_monotonic(),
                          advice)) {
        text_format(advice, sizeof advice, "check its power and cable");
        /* If the display has answered since the start, its dialect, address and rate are right. */
        if (!state->heard)
            text_append(advice, sizeof advice,
                        ", and that it is a %s set to address %u and %u baud",
                        config->dialect->name, config->address, link->config->baud);
    }
    log_warning("%s is offline: no answer on %s; %s", config->name, link->config->name, advice);
}

static void on_presence_changed(struct display *state)
{
    struct site_display *display = state->owner;
    const char *name = state->config->name;
    if (state->presence == PRESENCE_ONLINE)
        log_info("%s is online", name);
    else if (display_is_off(state) && !state->wanted_on)
        log_info("%s is offline, and was last known to be switched off", name);
    else if (display->link->fault != NULL)
        log_warning("%s is offline: its link is down", name);
    else
        log_silence(state, display->link);

    bool is_new = state->presence != display->cache.reported_presence;
    display->cache.reported_presence = state->presence;
    display->services->events->presence_changed(display->services->context, display, is_new);
    if (is_new)
        cache_save(&display->cache, false);
}

static void on_state_changed(struct display *state)
{
    struct site_display *display = state->owner;
    display->cache.unsaved = true;
    enforcer_schedule_check(&display->enforcer);
    display->services->events->state_changed(display->services->context, display);
}

struct site_display *site_display_new(struct link *link, const struct display_config *config)
{
    static const struct display_observer observer = {
        .setting_changed = on_setting_changed,
        .alert_changed = on_alert_changed,
        .presence_changed = on_presence_changed,
        .state_changed = on_state_changed,
    };
    struct site_display *display = alloc_zeroed(1, sizeof *display);
    display->services = link->services;
    display->link = link;
    display->cache =
        (struct cache){.link = link, .display = &display->state, .enforcer = &display->enforcer};
    display_init(&display->state, config, &observer, display);
    enforcer_init(&display->enforcer, &display->state);
    display->services->events->display_opened(display->services->context, display);
    return display;
}

void site_display_free(struct site_display *display)
{
    display->services->events->display_closed(display->services->context, display);
    enforcer_release(&display->enforcer);
    display_release(&display->state);
    free(display);
}

void site_display_clock_changed(struct site_display *display, int64_t jump)
{
    enforcer_schedule_check(&display->enforcer);
    /* Alerts that were raised before the jump have times from the wrong clock. */
    unsigned misdated = jump != 0 ? display->state.alerts & display->cache.alerts_of_this_run : 0;
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((misdated >> alert & 1) != 0)
            display->cache.alert_since[alert] += jump;
    }
    if (misdated != 0)
        on_state_changed(&display->state);
}

static void save_enforcer(struct site_display *display)
{
    if (display->enforcer.must_save)
        cache_save(&display->cache, false);
    display->enforcer.must_save = false;
}

void site_display_submit(struct site_display *display, struct job *job, bool is_set)
{
    if (is_set) {
        struct instant now = trusted_clock_now(display->services->clock);
        enforcer_command_submitted(&display->enforcer, job, &now);
        save_enforcer(display);
    }
    scheduler_submit(display->link->scheduler, job);
}

void site_display_job_finished(const struct job *job)
{
    struct site_display *display = job->display->owner;
    /* A job that the agent's own stop cut short says nothing about the display. */
    if (display->services->stopping)
        return;
    if (job->cause == CAUSE_POLICY) {
        if (job->failure != NULL && !display->policy_failing)
            log_warning("%s: the policy can't be applied: %s; retrying less and less often",
                        site_display_name(display), job->message);
        display->policy_failing = job->failure != NULL;
    }
    struct instant now = trusted_clock_now(display->services->clock);
    enforcer_job_finished(&display->enforcer, job, &now);
    save_enforcer(display);
}

static void log_off_policy(const struct site_display *display, struct property_set rows)
{
    const struct dialect *dialect = display->state.config->dialect;
    for (const struct dialect_row *row = dialect->rows; row < dialect->rows + dialect->row_count;
         row++) {
        if (!property_set_has(rows, row->property))
            continue;
        struct value wanted = reconciler_wanted(display->enforcer.reconciler, row);
        char *text = json_print(value_to_json(&wanted));
        bool unreadable =
            property_set_has(evidence_unreadable_rows(&display->state), row->property);
        log_warning("%s: the policy can't hold %s at %s: %s", site_display_name(display),
                    property_get(row->property)->name, text,
                    unreadable ? "the display doesn't report it"
                               : "three corrections haven't lasted");
        free(text);
    }
}

void site_display_enforce(struct site_display *display, const struct instant *now)
{
    struct property_set before = display->state.off_policy;
    bool submitted = enforcer_tick(&display->enforcer, display->link->scheduler, now);
    struct property_set newly_off = property_set_difference(display->state.off_policy, before);
    if (!property_set_is_empty(newly_off))
        log_off_policy(display, newly_off);
    save_enforcer(display);
    if (submitted)
        link_step(display->link);
}
