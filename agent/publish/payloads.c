/* docs/mqtt.md describes each payload. */
#include "agent/publish/payloads.h"

#include "agent/host/process.h"
#include "agent/model/display_json.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

cJSON *payload_state(const struct site_display *display)
{
    const struct display *state = &display->state;
    const struct dialect *dialect = state->config->dialect;
    cJSON *json = cJSON_CreateObject();
    display_json_add_values(json, state, display_json_state_rows(dialect));
    display_json_add_alerts(json, "alerts", state->alerts);
    cache_add_alert_times(&display->cache, json);
    display_json_add_row_names(json, "assumed", state, display_assumed_rows(state));
    display_json_add_row_names(json, "unverified", state, state->unverified);
    cJSON *held = cJSON_AddObjectToObject(json, "held");
    for (const struct dialect_row *row = dialect->rows; row < dialect->rows + dialect->row_count;
         row++) {
        if (!property_set_has(state->held, row->property))
            continue;
        struct value wanted = reconciler_wanted(display->enforcer.reconciler, row);
        cJSON_AddItemToObjectCS(held, property_get(row->property)->name, value_to_json(&wanted));
    }
    cJSON_AddBoolToObject(json, "stale", display_is_stale(state));
    return json;
}

cJSON *payload_site_info(const struct site *site, const struct mqtt_settings *settings)
{
    static const char *const features[] = {"dark", "off_policy", "clear_alert", "problems"};
    cJSON *info = cJSON_CreateObject();
    cJSON_AddStringToObject(info, "site", settings->site);
    cJSON_AddStringToObject(info, "version", PANELD_VERSION);
    cJSON_AddItemToObject(info, "features", cJSON_CreateStringArray(features, COUNT_OF(features)));
    json_add_nonempty(info, "epoch", store_status(site->services.store)->epoch);
    cJSON *displays = cJSON_AddArrayToObject(info, "displays");
    cJSON *groups = cJSON_AddObjectToObject(info, "groups");
    for (size_t i = 0; i < site->display_count; i++) {
        const struct display_config *display = site->displays[i]->state.config;
        cJSON_AddItemToArray(displays, cJSON_CreateString(display->name));
        for (size_t g = 0; g < display->group_count; g++) {
            cJSON *members = cJSON_GetObjectItemCaseSensitive(groups, display->groups[g]);
            if (members == NULL)
                members = cJSON_AddArrayToObject(groups, display->groups[g]);
            cJSON_AddItemToArray(members, cJSON_CreateString(display->name));
        }
    }
    cJSON_AddNumberToObject(info, "telemetry_interval_s",
                            (double)settings->telemetry_interval / (double)SECOND);
    return info;
}

static const char *text_of(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(display->config->dialect, property);
    const struct value *value = row != NULL ? display_value(display, row) : NULL;
    return value != NULL && value->type == VALUE_TEXT ? value->text : NULL;
}

struct display_description payload_description(const struct site_display *display,
                                               const struct mqtt_settings *settings)
{
    const struct display *state = &display->state;
    const struct display_config *config = state->config;
    return (struct display_description){
        .prefix = settings->prefix,
        .site = settings->site,
        .name = config->name,
        .dialect = config->dialect,
        .link = display->link->config->name,
        .address = config->address,
        .groups = config->groups,
        .group_count = config->group_count,
        .allow_service = config->allow_service,
        .max_temperature = config->max_temperature,
        .model = text_of(state, PROP_MODEL),
        .serial_number = text_of(state, PROP_SERIAL_NUMBER),
        .firmware = text_of(state, PROP_FIRMWARE),
    };
}

static int64_t in_milliseconds(int64_t duration)
{
    return (duration + MILLISECOND / 2) / MILLISECOND;
}

static cJSON *link_health(const struct link *link)
{
    struct link_counters counters = scheduler_counters(link->scheduler);
    cJSON *health = cJSON_CreateObject();
    cJSON_AddStringToObject(health, "link", link->config->name);
    cJSON_AddStringToObject(health, "state", link->up ? "up" : "down");
    json_add_nonempty(health, "error",
                      link->up || link->fault != NULL ? link->fault : "it is being opened");
    json_add_nonempty(health, "problem", link->problem);
    cJSON *displays = cJSON_AddArrayToObject(health, "displays");
    for (size_t i = 0; i < link->config->display_count; i++)
        cJSON_AddItemToArray(displays, cJSON_CreateString(link->config->displays[i].name));
    json_add_count(health, "requests", (int64_t)counters.requests);
    json_add_count(health, "timeouts", (int64_t)counters.timeouts);
    json_add_count(health, "errors", (int64_t)counters.errors);
    json_add_count(health, "noise_bytes", (int64_t)counters.noise);
    json_add_count(health, "reconnects", later((int64_t)link->connections - 1, 0));
    json_add_count(health, "waiting", (int64_t)counters.waiting);
    json_add_count(health, "poll_cycle_ms", in_milliseconds(link->config->poll_cycle));
    if (counters.last_cycle != 0)
        json_add_count(health, "last_cycle_ms", in_milliseconds(counters.last_cycle));
    else
        cJSON_AddNullToObject(health, "last_cycle_ms");
    json_add_count(health, "worst_lateness_ms", in_milliseconds(link->worst_lateness));
    return health;
}

cJSON *payload_health(const struct site *site, const struct instant *now, cJSON *problems,
                      int64_t started)
{
    const struct store_status *status = store_status(site->services.store);
    int64_t memory = process_resident_memory();
    cJSON *health = cJSON_CreateObject();
    json_add_time(health, "time", now->wall);
    json_add_count(health, "interval_s", HEALTH_INTERVAL / SECOND);
    cJSON_AddItemToObject(health, "problems", problems);
    json_add_count(health, "uptime_s", (now->monotonic - started) / SECOND);
    if (memory >= 0)
        json_add_count(health, "memory_bytes", memory);
    else
        cJSON_AddNullToObject(health, "memory_bytes");
    cJSON_AddBoolToObject(health, "clock_trusted", now->wall_trusted);
    json_add_count(health, "backlog", status->backlog);
    json_add_count(health, "dropped", status->dropped);
    json_add_count(health, "last_seq", status->last_seq);
    json_add_nonempty(health, "epoch", status->epoch);

    cJSON *storage = cJSON_AddObjectToObject(health, "storage");
    cJSON_AddStringToObject(storage, "state", store_state_name(status->state));
    json_add_nonempty(storage, "error", status->problem);
    json_add_count(storage, "size_bytes", status->size);

    cJSON *links = cJSON_AddArrayToObject(health, "links");
    for (size_t i = 0; i < site->config->link_count; i++)
        cJSON_AddItemToArray(links, link_health(site->links[i]));
    return health;
}
