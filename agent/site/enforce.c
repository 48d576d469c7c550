#include "agent/site/enforce.h"

#include "agent/host/log.h"
#include "agent/site/cache.h"
#include "agent/site/link.h"

/* A correction that waits longer may belong to a window that has closed. */
#define CORRECTION_LIFE MINUTE

void enforce_policy(struct panel *panel, const struct instant *now)
{
    struct display *display = &panel->display;
    if (now->monotonic < panel->policy_due || display->presence == PRESENCE_UNKNOWN ||
        !scheduler_has_room(panel->link->scheduler))
        return;
    struct keeper_view view = {.values = display->values,
                               .confirmed = display->confirmed,
                               .online = display->presence == PRESENCE_ONLINE,
                               .returns = display->returns};
    struct row_value corrections[DIALECT_MAX_ROWS];
    size_t count = keeper_corrections(panel->keeper, &view, now, corrections, &panel->policy_due);
    if (keeper_override_ended(panel->keeper))
        cache_save(panel, false);
    if (count == 0)
        return;
    struct job *job = job_new_set(display, corrections, count, CAUSE_POLICY, now->monotonic);
    job->expires = now->monotonic + CORRECTION_LIFE;
    scheduler_submit(panel->link->scheduler, job);
    link_step(panel->link);
}

void enforce_job_finished(const struct job *job)
{
    struct panel *panel = job->display->owner;
    uint64_t applied = 0;
    for (size_t i = 0; i < job->step_count; i++) {
        if (job->steps[i].phase == STEP_DONE)
            applied |= display_bit(job->display, job->steps[i].row);
    }
    bool failed = job->failure != NULL;
    if (failed && !panel->policy_failing && panel->agent->phase == AGENT_RUNNING)
        log_warning("%s: the policy can't be applied: %s; retrying less and less often",
                    panel_name(panel), job->message);
    panel->policy_failing = failed;
    struct instant now = agent_now(panel->agent);
    keeper_settled(panel->keeper, applied, &now);
    panel->policy_due = 0;
}

void enforce_yield_to(const struct job *job)
{
    struct panel *panel = job->display->owner;
    struct instant now = agent_now(panel->agent);
    bool overrides = false;
    for (size_t i = 0; i < job->step_count; i++) {
        if (job->steps[i].read_row != NULL)
            overrides |= keeper_override(panel->keeper, job->steps[i].read_row, &now);
    }
    if (overrides) {
        panel->policy_due = 0;
        cache_save(panel, false);
    }
}
