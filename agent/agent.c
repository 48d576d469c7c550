/*
 * Makes the agent's parts and joins them. Each part is given what it uses:
 *
 *     the store and the clock  <-  the site  <-  the publisher  <-  the intake
 *
 * This file also runs their timers, reloads, and stops them in order.
 */
#include "agent/agent.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "agent/commands/intake.h"
#include "agent/host/log.h"
#include "agent/host/systemd.h"
#include "agent/publish/records.h"
#include "drivers/base/alloc.h"

#define TICK_MS 1000
#define LONGEST_DRAIN_MS 3000
#define LONGEST_CLOSE_MS 10000

struct agent {
    uv_loop_t *loop;
    struct config *config;
    struct trusted_clock clock;
    struct store *store;
    struct site *site;
    struct publisher *publisher;
    struct intake *intake;

    uv_prepare_t turn_end;
    uv_timer_t tick;
    uv_timer_t telemetry;
    uv_timer_t stop_limit;
    int64_t telemetry_due;
    int64_t watchdog_due;
};

static bool is_stopping(const struct agent *agent)
{
    return agent->site->services.stopping;
}

static void record_event(struct agent *agent, const char *event, const char *message)
{
    record_agent_event(&agent->site->services, event, message);
}

/* Stopping. The links close, the last records drain, the broker is left, and the store closes. */

static void on_store_closed(void *context)
{
    struct agent *agent = context;
    uv_close((uv_handle_t *)&agent->stop_limit, NULL);
}

static void on_disconnected(void *context)
{
    struct agent *agent = context;
    store_close(agent->store, on_store_closed, agent);
}

static void on_close_too_long(uv_timer_t *timer)
{
    (void)timer;
    log_error("the storage doesn't answer; stopping without it");
    _Exit(EXIT_FAILURE);
}

static void disconnect(struct agent *agent)
{
    uv_close((uv_handle_t *)&agent->turn_end, NULL);
    uv_timer_start(&agent->stop_limit, on_close_too_long, LONGEST_CLOSE_MS, 0);
    publisher_stop(agent->publisher, on_disconnected, agent);
}

static void on_drain_too_long(uv_timer_t *timer)
{
    disconnect(timer->data);
}

void agent_stop(struct agent *agent)
{
    if (is_stopping(agent))
        return;
    log_info("stopping");
    systemd_notify("STOPPING=1");
    uv_close((uv_handle_t *)&agent->tick, NULL);
    uv_close((uv_handle_t *)&agent->telemetry, NULL);
    site_close(agent->site);
    record_event(agent, "stop", "paneld " PANELD_VERSION " stopped");
    uv_timer_start(&agent->stop_limit, on_drain_too_long, LONGEST_DRAIN_MS, 0);
}

void agent_free(struct agent *agent)
{
    intake_free(agent->intake);
    site_free(agent->site);
    publisher_free(agent->publisher);
    config_free(agent->config);
    free(agent);
}

/* Timers, and the clock. */

static void on_tick(uv_timer_t *timer)
{
    struct agent *agent = timer->data;
    bool confirmed = !agent->clock.trusted && kernel_clock_is_synchronised();
    struct instant now = trusted_clock_confirm(&agent->clock, confirmed);
    site_tick(agent->site, &now);
    publisher_tick(agent->publisher, now.monotonic);
    if (now.monotonic >= agent->watchdog_due) {
        agent->watchdog_due = now.monotonic + systemd_watchdog_period();
        systemd_notify("WATCHDOG=1");
    }
}

/* Runs just before the loop sleeps, so that all of one turn's changes go out together. */
static void on_turn_end(uv_prepare_t *handle)
{
    struct agent *agent = handle->data;
    /* Waking up is most of an idle agent's work, so a tick that is nearly due runs in this turn. */
    if (!is_stopping(agent) && uv_timer_get_due_in(&agent->tick) <= TICK_MS / 2) {
        uv_timer_again(&agent->tick);
        on_tick(&agent->tick);
    }
    uplink_flush(agent->publisher->uplink);
    if (!is_stopping(agent))
        return;
    bool drained = !intake_is_holding(agent->intake) && publisher_is_drained(agent->publisher);
    if (drained || intake_has_skipped_message(agent->intake))
        disconnect(agent);
}

static void on_telemetry_due(uv_timer_t *timer);

static void schedule_telemetry(struct agent *agent, int64_t now)
{
    int64_t interval = agent->config->telemetry_interval;
    /* The times stay a whole number of intervals apart, and any that were missed are skipped. */
    agent->telemetry_due += interval * (later(now - agent->telemetry_due, 0) / interval + 1);
    uv_update_time(agent->loop);
    uv_timer_start(&agent->telemetry, on_telemetry_due,
                   (uint64_t)((agent->telemetry_due - now) / MILLISECOND), 0);
}

/* Every display is recorded in one turn of the loop, so that they share a sync. */
static void on_telemetry_due(uv_timer_t *timer)
{
    struct agent *agent = timer->data;
    for (size_t i = 0; i < agent->site->display_count; i++)
        record_telemetry(agent->site->displays[i]);
    schedule_telemetry(agent, clock_monotonic());
}

static void restart_telemetry(struct agent *agent)
{
    agent->telemetry_due = clock_monotonic();
    schedule_telemetry(agent, agent->telemetry_due);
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
    agent->watchdog_due = systemd_watchdog_period() == NEVER ? NEVER : 0;
    restart_telemetry(agent);
}

void agent_trust_clock(struct agent *agent)
{
    if (is_stopping(agent))
        return;
    if (trusted_clock_now(&agent->clock).wall_trusted) {
        log_info("the clock is trusted already");
        return;
    }
    struct instant now = trusted_clock_confirm(&agent->clock, true);
    /* This record's time becomes the database's latest, so the next start trusts the clock too. */
    if (now.wall_trusted)
        record_event(agent, "clock_trusted", "an operator confirmed the clock");
    else
        trusted_clock_log(&agent->clock, now.wall);
}

/* Starting. */

static struct mqtt_settings mqtt_settings_of(const struct config *config)
{
    return (struct mqtt_settings){.broker = &config->broker,
                                  .prefix = config->prefix,
                                  .site = config->site.name,
                                  .session_expiry = config->session_expiry,
                                  .telemetry_interval = config->telemetry_interval,
                                  .home_assistant = config->home_assistant};
}

struct agent *agent_start(uv_loop_t *loop, struct config *config, bool trace)
{
    char problem[MESSAGE_SIZE];
    struct store_options options = {
        .path = config->storage_path, .keep = config->keep, .max_size = config->max_size};
    struct store *store = store_open(loop, &options, problem);
    if (store == NULL) {
        log_error("%s", problem);
        config_free(config);
        return NULL;
    }
    struct agent *agent = alloc_zeroed(1, sizeof *agent);
    *agent = (struct agent){.loop = loop, .config = config, .store = store};
    tzset();
    trusted_clock_init(&agent->clock, store_status(store)->latest_time, clock_wall(),
                       clock_monotonic());
    trusted_clock_update(&agent->clock, clock_wall(), clock_monotonic(),
                         kernel_clock_is_synchronised());

    struct site_services services = {
        .loop = loop, .store = agent->store, .clock = &agent->clock, .trace = trace};
    struct mqtt_settings settings = mqtt_settings_of(config);
    agent->site = site_new(&services);
    agent->publisher = publisher_new(agent->site, &settings);
    agent->intake = intake_new(agent->publisher);

    site_configure(agent->site, &config->site, config->policy);
    log_info("paneld " PANELD_VERSION " started for site %s (displays: %zu, links: %zu)",
             config->site.name, agent->site->display_count, config->site.link_count);
    if (!agent->clock.trusted)
        trusted_clock_log(&agent->clock, clock_wall());
    record_event(agent, "start", "paneld " PANELD_VERSION " started");
    publisher_report_storage(agent->publisher);
    intake_replay(agent->intake);
    uplink_start(agent->publisher->uplink, intake_message, agent->intake);
    start_timers(agent);
    systemd_notify("READY=1");
    return agent;
}

/* Reloading. */

static void log_config_message(void *context, bool is_fault, const char *message)
{
    char *first_fault = context;
    log_line(is_fault ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING, "%s", message);
    if (is_fault && first_fault[0] == '\0')
        text_format(first_fault, MESSAGE_SIZE, "%s", message);
}

/* These keys name the site's topics, session and database, which can't change while it runs. */
static const char *key_needing_restart(const struct config *old, const struct config *config)
{
    if (strcmp(old->site.name, config->site.name) != 0)
        return "site";
    if (strcmp(old->prefix, config->prefix) != 0)
        return "mqtt.prefix";
    return strcmp(old->storage_path, config->storage_path) != 0 ? "storage.path" : NULL;
}

static void apply_config(struct agent *agent, struct config *config)
{
    struct config *old = agent->config;
    struct mqtt_settings settings = mqtt_settings_of(config);
    agent->config = config;
    tzset();
    publisher_configure(agent->publisher, &settings);
    site_configure(agent->site, &config->site, config->policy);
    store_set_limits(agent->store, config->keep, config->max_size);
    if (config->telemetry_interval != old->telemetry_interval)
        restart_telemetry(agent);
    config_free(old);
    log_info("reloaded %s (displays: %zu, links: %zu)", config->site.path,
             agent->site->display_count, config->site.link_count);
    record_event(agent, "reload", "the configuration was reloaded");
}

void agent_reload(struct agent *agent)
{
    char text[2 * MESSAGE_SIZE];
    char fault[MESSAGE_SIZE] = "";
    if (is_stopping(agent))
        return;
    systemd_notify_reloading();
    struct config *config = config_load(agent->config->site.path, log_config_message, fault);
    const char *key = config != NULL ? key_needing_restart(agent->config, config) : NULL;
    if (key != NULL) {
        text_format(fault, sizeof fault, "%s: a change of %s needs a restart, not a reload",
                    config->site.path, key);
        log_error("%s", fault);
        config_free(config);
    }
    if (config != NULL && key == NULL) {
        apply_config(agent, config);
    } else {
        log_error("reload refused: keeping the running configuration");
        text_format(text, sizeof text, "the running configuration was kept: %s", fault);
        record_event(agent, "reload_refused", text);
    }
    systemd_notify("READY=1");
}
