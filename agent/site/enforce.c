#include "agent/site/enforce.h"

#include <stdlib.h>

#include "agent/host/log.h"
#include "agent/model/evidence.h"
#include "agent/publish/payloads.h"
#include "agent/site/cache.h"
#include "agent/site/link.h"

static void save_if_needed(struct panel *panel)
{
    if (panel->enforcer.must_save)
        cache_save(panel, false);
    panel->enforcer.must_save = false;
}

static void log_off_policy(const struct panel *panel, struct property_set rows)
{
    const struct display *display = &panel->display;
    if (property_set_is_empty(rows))
        return;
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        const struct dialect_row *row = &display->config->dialect->rows[i];
        if (!property_set_has(rows, row->property))
            continue;
        struct value wanted = reconciler_wanted(panel->enforcer.reconciler, row);
        char *text = json_print(value_to_json(&wanted));
        bool unreadable = property_set_has(evidence_unreadable_rows(display), row->property);
        log_warning("%s: the policy can't hold %s at %s: %s", panel_name(panel),
                    property_get(row->property)->name, text,
                    unreadable ? "the display doesn't report it"
                               : "three corrections haven't lasted");
        free(text);
    }
}

void enforce_policy(struct panel *panel, const struct instant *now)
{
    struct property_set off_policy = panel->display.off_policy;
    bool submitted = enforcer_tick(&panel->enforcer, panel->link->scheduler, now);
    log_off_policy(panel, property_set_difference(panel->display.off_policy, off_policy));
    save_if_needed(panel);
    if (submitted)
        link_step(panel->link);
}

void enforce_job_finished(const struct job *job)
{
    struct panel *panel = job->display->owner;
    bool running = panel->agent->phase == AGENT_RUNNING;
    if (job->cause == CAUSE_POLICY) {
        bool failed = job->failure != NULL;
        if (failed && !panel->policy_failing && running)
            log_warning("%s: the policy can't be applied: %s; retrying less and less often",
                        panel_name(panel), job->message);
        panel->policy_failing = failed;
    }
    /* A job that the agent's own stop cut short says nothing about the display. */
    if (!running)
        return;
    struct instant now = agent_now(panel->agent);
    enforcer_job_finished(&panel->enforcer, job, &now);
    save_if_needed(panel);
}

void enforce_yield_to(const struct job *job)
{
    struct panel *panel = job->display->owner;
    struct instant now = agent_now(panel->agent);
    enforcer_command_submitted(&panel->enforcer, job, &now);
    save_if_needed(panel);
}
