#include "agent/commands/order.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/check.h"
#include "agent/commands/reply.h"
#include "agent/commands/result.h"
#include "agent/model/alerts.h"
#include "agent/scheduler/queue.h"
#include "agent/site/enforce.h"
#include "agent/site/link.h"
#include "drivers/base/alloc.h"

#define LONGEST_HOLD (10 * MINUTE)

/* After a power cut the displays come back more slowly than the agent. */
#define RESTART_PATIENCE MINUTE

struct order *order_new(const struct topic *route, const char *payload, size_t length,
                        const struct reply_address *reply_to)
{
    struct order *order = alloc_zeroed(1, sizeof *order);
    order->route = *route;
    command_parse(route, payload, length, &order->command);
    order->reply_to = reply_address_copy(reply_to);
    return order;
}

void order_free(struct order *order)
{
    command_release(&order->command);
    reply_address_release(&order->reply_to);
    free(order);
}

static bool is_for_group(const struct topic *route)
{
    return route->kind == TOPIC_GROUP_SET || route->kind == TOPIC_FLEET_SET;
}

static bool addresses(const struct topic *route, const struct display_config *display)
{
    return is_for_group(route) ? display_config_in_group(display, route->target)
                               : strcasecmp(display->name, route->target) == 0;
}

static bool addresses_any(const struct agent *agent, const struct topic *route)
{
    for (size_t i = 0; i < agent->panel_count; i++) {
        if (addresses(route, agent->panels[i]->display.config))
            return true;
    }
    return false;
}

bool order_concerns_site(const struct agent *agent, const struct topic *route)
{
    return route->kind != TOPIC_FLEET_SET || addresses_any(agent, route);
}

static void reject_target(struct agent *agent, struct order *order)
{
    const struct rejection *rejection = &order->command.rejection;
    /* A replay comes back at every connection, until its sender learns to clear it. */
    if (rejection->code != NULL && strcmp(rejection->code, "retained") == 0) {
        result_refusal(agent, order, NULL, "rejected", rejection->code, rejection->message);
        return;
    }
    bool group = is_for_group(&order->route);
    const char *nearest = NULL;
    for (size_t i = 0; i < agent->panel_count && nearest == NULL; i++) {
        const struct display_config *display = agent->panels[i]->display.config;
        const char *const *names = (const char *const *)(group ? display->groups : &display->name);
        nearest = text_nearest(order->route.target, names, group ? display->group_count : 1);
    }
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "this site has no %s \"%s\"; ",
                group ? "group" : "display", order->route.target);
    if (nearest != NULL)
        text_append(message, sizeof message, "did you mean %s?", nearest);
    else
        text_append(message, sizeof message, "its info topic lists those that it has");
    result_refusal(agent, order, NULL, "rejected", group ? "unknown_group" : "unknown_display",
                   message);
}

/* On the monotonic clock. A time of day known to be wrong expires nothing. */
static int64_t expiry_of(const struct order *order, const struct instant *now)
{
    int64_t limit = now->monotonic + LONGEST_HOLD;
    if (!now->wall_trusted)
        return limit;
    if (order->command.expires_at != NEVER)
        return now->monotonic + (order->command.expires_at - now->wall);
    return order->time_trusted ? limit - later(now->wall - order->received, 0) : limit;
}

static bool has_action(const struct job *job)
{
    for (size_t i = 0; i < job->step_count; i++) {
        if (step_is_action(&job->steps[i]))
            return true;
    }
    return false;
}

static void on_job_done(void *context, const struct job *job)
{
    struct order *order = context;
    struct agent *agent = ((const struct panel *)job->display->owner)->agent;
    /*
     * What a stop cuts short is taken up by the next start. So is what succeeded behind an older
     * command, which would otherwise be replayed over it. An action is never run again, so it gets
     * its result now.
     */
    if (agent->phase == AGENT_RUNNING || has_action(job)) {
        result_of_job(agent, order, job);
        return;
    }
    order->left_for_replay = true;
    if (--order->results_due == 0)
        order_free(order);
}

/* The job to submit; or NULL, once the display has its result. */
static struct job *admit(struct order *order, struct panel *panel, const struct instant *now)
{
    struct agent *agent = panel->agent;
    struct rejection rejection = order->command.rejection;
    struct job *job = NULL;
    if (rejection.code == NULL)
        job = check_command(&panel->display, order->route.kind, &order->command, now->monotonic,
                            &rejection);
    if (job == NULL) {
        result_refusal(agent, order, panel, "rejected", rejection.code, rejection.message);
        return NULL;
    }
    job->done = on_job_done;
    job->context = order;
    job->expires = expiry_of(order, now);
    if (order->replayed && has_action(job)) {
        result_refusal(agent, order, panel, "failed", "interrupted",
                       "the agent restarted, so the action may or may not have run; it wasn't "
                       "repeated");
    } else if (order->maybe_repeat && has_action(job)) {
        result_refusal(agent, order, panel, "failed", "interrupted",
                       "the broker may have delivered this action before, so it wasn't run now; "
                       "a request_id would tell");
    } else if (job->expires <= now->monotonic) {
        job->expired = true;
        result_of_job(agent, order, job);
    } else if (job->step_count > 0 && !scheduler_has_room(panel->link->scheduler)) {
        text_format(rejection.message, MESSAGE_SIZE,
                    "the limit of %d commands waiting on link %s is reached; try again later",
                    QUEUE_MAX_JOBS, panel->link->config->name);
        result_refusal(agent, order, panel, "rejected", "busy", rejection.message);
    } else {
        return job;
    }
    job_destroy(job);
    return NULL;
}

static bool is_listed(const char *name, const char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (strcmp(names[i], name) == 0)
            return true;
    }
    return false;
}

/* It needs no word from the display, so it doesn't wait for the link. */
static void clear_alerts(struct job *job, int64_t now)
{
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((job->clears >> alert & 1) == 0)
            continue;
        alerts_clear(job->display, alert, now);
        if ((job->display->alerts >> alert & 1) == 0)
            continue;
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message,
                    "%s stays, because the display's own readings show it too", alert_name(alert));
        job_note_failure(job, "not_applied", message);
    }
}

static void submit(struct order *order, struct panel *panel, const struct instant *now)
{
    const struct link_config *link = panel->link->config;
    struct job *job = admit(order, panel, now);
    if (job == NULL)
        return;
    clear_alerts(job, now->monotonic);
    if (job->step_count == 0) {
        result_of_job(panel->agent, order, job);
        job_destroy(job);
        return;
    }
    if (order->replayed)
        job->await_until = now->monotonic + RESTART_PATIENCE;
    /* The queue broadcasts only if every display on the link turns out to have such a job. */
    if (link->broadcast && link->display_count > 1 && is_for_group(&order->route))
        job->broadcast_id = order->id;
    if (order->route.kind != TOPIC_DISPLAY_GET)
        enforce_yield_to(job);
    scheduler_submit(panel->link->scheduler, job);
}

void order_run(struct agent *agent, struct order *order, const char *const *answered,
               size_t answered_count)
{
    struct panel **panels = alloc_zeroed(agent->panel_count, sizeof(struct panel *));
    size_t count = 0;
    for (size_t i = 0; i < agent->panel_count; i++) {
        struct panel *panel = agent->panels[i];
        if (addresses(&order->route, panel->display.config) &&
            !is_listed(panel_name(panel), answered, answered_count))
            panels[count++] = panel;
    }
    order->results_due = count > 0 ? count : 1;
    if (count == 0 && answered_count == 0 && order->route.kind != TOPIC_FLEET_SET) {
        reject_target(agent, order);
    } else if (count == 0) {
        store_end_command(agent->store, order->id);
        order_free(order);
    }
    /* The order lasts as long as one of these lacks its result. */
    struct instant now = agent_now(agent);
    for (size_t i = 0; i < count; i++) {
        submit(order, panels[i], &now);
        if (i + 1 == count || panels[i + 1]->link != panels[i]->link)
            link_step(panels[i]->link);
    }
    free(panels);
}
