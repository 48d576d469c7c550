#include "agent/agent.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "agent/host/log.h"
#include "agent/host/notify.h"
#include "agent/model/alerts.h"
#include "agent/publish/records.h"
#include "agent/publish/uplink.h"
#include "agent/site/layout.h"

static void report(void *context, bool is_fault, const char *message)
{
    char *first_fault = context;
    log_line(is_fault ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING, "%s", message);
    if (is_fault && first_fault[0] == '\0')
        text_format(first_fault, MESSAGE_SIZE, "%s", message);
}

static bool same_text(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

/* These name the site's topics, session and database, which can't be swapped in mid-flight. */
static const char *key_needing_restart(const struct config *old, const struct config *config)
{
    if (!same_text(old->site.name, config->site.name))
        return "site";
    if (!same_text(old->prefix, config->prefix))
        return "mqtt.prefix";
    return same_text(old->storage_path, config->storage_path) ? NULL : "storage.path";
}

static bool same_connection(const struct config *old, const struct config *config)
{
    const struct mqtt_broker *a = &old->broker;
    const struct mqtt_broker *b = &config->broker;
    return same_text(a->url, b->url) && a->version == b->version &&
           same_text(a->username, b->username) && same_text(a->password, b->password) &&
           same_text(a->password_file, b->password_file) && same_text(a->ca_file, b->ca_file) &&
           same_text(a->cert_file, b->cert_file) && same_text(a->key_file, b->key_file) &&
           old->session_expiry == config->session_expiry &&
           (old->home_assistant || !config->home_assistant);
}

static void adopt(struct agent *agent, struct config *config)
{
    bool new_interval = config->telemetry_interval != agent->config->telemetry_interval;
    if (!same_connection(agent->config, config))
        uplink_restart(agent);
    tzset();
    layout_change(agent, config);
    store_set_limits(agent->store, config->keep, config->max_size);
    if (new_interval)
        agent_restart_telemetry(agent);
    /* max_temperature may have moved. */
    for (size_t i = 0; i < agent->panel_count; i++)
        alerts_review(&agent->panels[i]->display, clock_monotonic());
    log_info("reloaded %s (displays: %zu, links: %zu)", config->site.path, agent->panel_count,
             config->site.link_count);
    record_agent_event(agent, "reload", "the configuration was reloaded");
}

static void refuse(struct agent *agent, const char *fault)
{
    char message[2 * MESSAGE_SIZE];
    log_error("reload refused: keeping the running configuration");
    text_format(message, sizeof message, "the running configuration was kept: %s", fault);
    record_agent_event(agent, "reload_refused", message);
}

void agent_reload(struct agent *agent)
{
    char text[MESSAGE_SIZE] = "";
    char fault[MESSAGE_SIZE] = "";
    if (agent->phase != AGENT_RUNNING)
        return;
    snprintf(text, sizeof text, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_monotonic());
    notify_manager(text);
    struct config *config = config_load(agent->config->site.path, report, fault);
    const char *key = config != NULL ? key_needing_restart(agent->config, config) : NULL;
    if (key != NULL) {
        text_format(text, sizeof text, "%s: a change of %s needs a restart, not a reload",
                    config->site.path, key);
        report(fault, true, text);
        config_free(config);
        config = NULL;
    }
    if (config != NULL)
        adopt(agent, config);
    else
        refuse(agent, fault);
    notify_manager("READY=1");
}
