#include "agent/agent.h"

#include <stdlib.h>
#include <time.h>

#include "agent/commands/intake.h"
#include "agent/host/log.h"
#include "agent/host/notify.h"
#include "agent/publish/announce.h"
#include "agent/publish/health.h"
#include "agent/publish/outbox.h"
#include "agent/publish/records.h"
#include "agent/publish/uplink.h"
#include "agent/site/cache.h"
#include "agent/site/enforce.h"
#include "agent/site/layout.h"
#include "agent/site/memory.h"
#include "agent/site/rules.h"
#include "drivers/base/alloc.h"
#include "mqtt/api/describe.h"

#define TICK_MS 1000
#define LONGEST_DRAIN_MS 3000
#define LONGEST_LEAVING_MS 10000

static void log_clock(const struct agent *agent, int64_t wall)
{
    char text[MESSAGE_SIZE];
    if (agent->wall.trusted) {
        log_info("the clock now says %s", timestamp_format(wall, text));
        return;
    }
    wall_watch_explain(&agent->wall, wall, text);
    log_warning("%s", text);
}

static struct instant look_at_clocks(struct agent *agent, bool synchronised)
{
    struct instant now = {.monotonic = clock_monotonic(), .wall = clock_wall()};
    if (wall_watch_look(&agent->wall, now.wall, now.monotonic, synchronised)) {
        log_clock(agent, now.wall);
        agent->health_due = 0;
        for (size_t i = 0; i < agent->panel_count; i++)
            panel_clock_changed(agent->panels[i], agent->wall.jump);
    }
    now.wall_trusted = agent->wall.trusted;
    return now;
}

struct instant agent_now(struct agent *agent)
{
    return look_at_clocks(agent, false);
}

void agent_trust_clock(struct agent *agent)
{
    if (agent->phase != AGENT_RUNNING)
        return;
    if (agent_now(agent).wall_trusted) {
        log_info("the clock is trusted already");
        return;
    }
    struct instant now = look_at_clocks(agent, true);
    /* The record replaces the stored time, so the next start has no doubt. */
    if (now.wall_trusted)
        record_agent_event(agent, "clock_trusted", "an operator confirmed the clock");
    else
        log_clock(agent, now.wall);
}

static void on_tick(uv_timer_t *timer)
{
    struct agent *agent = timer->data;
    struct instant now =
        look_at_clocks(agent, !agent->wall.trusted && wall_kernel_is_synchronised());
    for (size_t i = 0; i < agent->panel_count; i++) {
        enforce_policy(agent->panels[i], &now);
        cache_save_if_due(agent->panels[i], now.monotonic);
    }
    health_review(agent, &now);
    if (now.monotonic >= agent->health_due) {
        agent->health_due = now.monotonic + HEALTH_INTERVAL - TICK_MS * MILLISECOND / 2;
        retained_mark_site(agent, RETAINED_HEALTH);
        for (size_t i = 0; i < agent->panel_count; i++)
            announce_repeat_state(agent->panels[i]);
    }
    if (now.monotonic >= agent->watchdog_due) {
        agent->watchdog_due = now.monotonic + notify_watchdog_period();
        notify_manager("WATCHDOG=1");
    }
}

static void on_telemetry_due(uv_timer_t *timer);

static void await_telemetry(struct agent *agent, int64_t now)
{
    int64_t interval = agent->config->telemetry_interval;
    /* It keeps to its beat, and doesn't make up for beats that it missed. */
    agent->telemetry_due += interval * (later(now - agent->telemetry_due, 0) / interval + 1);
    uv_update_time(agent->loop);
    uv_timer_start(&agent->telemetry, on_telemetry_due,
                   (uint64_t)((agent->telemetry_due - now) / MILLISECOND), 0);
}

/* Every display in one turn, so that they share a sync. */
static void on_telemetry_due(uv_timer_t *timer)
{
    struct agent *agent = timer->data;
    for (size_t i = 0; i < agent->panel_count; i++)
        record_telemetry(agent->panels[i]);
    await_telemetry(agent, clock_monotonic());
}

void agent_restart_telemetry(struct agent *agent)
{
    agent->telemetry_due = clock_monotonic();
    await_telemetry(agent, agent->telemetry_due);
}

static void on_store_closed(void *context)
{
    struct agent *agent = context;
    layout_free(agent);
    uv_close((uv_handle_t *)&agent->stop_limit, NULL);
}

static void on_uplink_stopped(struct agent *agent)
{
    store_close(agent->store, on_store_closed);
}

static void on_leaving_too_long(uv_timer_t *timer)
{
    (void)timer;
    log_error("the storage doesn't answer; stopping without it");
    _Exit(EXIT_FAILURE);
}

static void leave(struct agent *agent)
{
    agent->phase = AGENT_LEAVING;
    uv_close((uv_handle_t *)&agent->turn_end, NULL);
    uv_timer_start(&agent->stop_limit, on_leaving_too_long, LONGEST_LEAVING_MS, 0);
    uplink_stop(agent, on_uplink_stopped);
}

static void on_drain_too_long(uv_timer_t *timer)
{
    leave(timer->data);
}

static bool is_drained(const struct agent *agent)
{
    bool stored = agent->stop_is_stored || store_status(agent->store)->state != STORE_OK;
    return intake_has_declined(agent) ||
           (stored && !intake_is_holding(agent) && outbox_is_current(agent->outbox));
}

/* An idle agent's time goes on waking up, so a tick that is nearly due shares this turn. */
static void tick_early(struct agent *agent)
{
    if (agent->phase != AGENT_RUNNING || uv_timer_get_due_in(&agent->tick) > TICK_MS / 2)
        return;
    uv_timer_again(&agent->tick);
    on_tick(&agent->tick);
}

/* Runs just before the loop sleeps, so that all of one turn's changes go out together. */
static void on_turn_end(uv_prepare_t *handle)
{
    struct agent *agent = handle->data;
    tick_early(agent);
    uplink_pump(agent);
    if (agent->phase == AGENT_DRAINING && is_drained(agent))
        leave(agent);
}

static void start_timers(struct agent *agent)
{
    uv_timer_t *timers[] = {&agent->tick, &agent->telemetry, &agent->stop_limit};
    for (size_t i = 0; i < COUNT_OF(timers); i++) {
        uv_timer_init(agent->loop, timers[i]);
        timers[i]->data = agent;
    }
    uv_prepare_init(agent->loop, &agent->turn_end);
    agent->turn_end.data = agent;
    uv_prepare_start(&agent->turn_end, on_turn_end);
    uv_timer_start(&agent->tick, on_tick, TICK_MS, TICK_MS);
    agent->health_due = agent->started + HEALTH_INTERVAL;
    agent->watchdog_due = notify_watchdog_period() == NEVER ? NEVER : 0;
    agent_restart_telemetry(agent);
}

struct agent *agent_start(uv_loop_t *loop, struct config *config, bool trace)
{
    struct agent *agent = alloc_zeroed(1, sizeof *agent);
    *agent = (struct agent){.loop = loop, .config = config, .trace = trace};
    if (!memory_open(agent)) {
        config_free(config);
        free(agent);
        return NULL;
    }
    tzset();
    agent->started = clock_monotonic();
    wall_watch_init(&agent->wall, store_status(agent->store)->latest_time, clock_wall(),
                    agent->started);
    wall_watch_look(&agent->wall, clock_wall(), clock_monotonic(), wall_kernel_is_synchronised());
    agent->intake = intake_new();
    agent->outbox = outbox_new(agent->store);

    cJSON *remembered = memory_recover(agent);
    layout_open(agent, remembered);
    cJSON_Delete(remembered);
    log_info("paneld " PANELD_VERSION " started for site %s (displays: %zu, links: %zu)",
             config->site.name, agent->panel_count, config->site.link_count);
    if (!agent->wall.trusted)
        log_clock(agent, clock_wall());
    record_agent_event(agent, "start", "paneld " PANELD_VERSION " started");
    memory_report_state(agent);
    intake_replay(agent);
    uplink_start(agent);
    start_timers(agent);
    notify_manager("READY=1");
    return agent;
}

void agent_stop(struct agent *agent)
{
    if (agent->phase != AGENT_RUNNING)
        return;
    log_info("stopping");
    notify_manager("STOPPING=1");
    agent->phase = AGENT_DRAINING;
    uv_close((uv_handle_t *)&agent->tick, NULL);
    uv_close((uv_handle_t *)&agent->telemetry, NULL);
    layout_close(agent);
    record_agent_event(agent, "stop", "paneld " PANELD_VERSION " stopped");
    uv_timer_start(&agent->stop_limit, on_drain_too_long, LONGEST_DRAIN_MS, 0);
}

void agent_free(struct agent *agent)
{
    retained_free(agent->retained);
    outbox_free(agent->outbox);
    intake_free(agent->intake);
    rules_free(agent->rules);
    config_free(agent->config);
    free(agent);
}
