/* docs/mqtt.md describes each payload. */
#include "agent/publish/payloads.h"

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
