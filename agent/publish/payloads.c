#include "agent/publish/payloads.h"

#include <inttypes.h>
#include <stdio.h>

#include "agent/site/link.h"
#include "drivers/base/alloc.h"

void payload_add_alert_times(cJSON *object, const struct panel *panel)
{
    cJSON *times = cJSON_AddObjectToObject(object, "alerts_since");
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((panel->display.alerts >> alert & 1) != 0)
            json_add_time(times, alert_name(alert), panel->alert_since[alert]);
    }
}

static void add_held(cJSON *state, const struct panel *panel)
{
    const struct display *display = &panel->display;
    cJSON *held = cJSON_AddObjectToObject(state, "held");
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        const struct dialect_row *row = &display->config->dialect->rows[i];
        if (!property_set_has(display->held, row->property))
            continue;
        struct value wanted = reconciler_wanted(panel->enforcer.reconciler, row);
        cJSON_AddItemToObjectCS(held, property_get(row->property)->name, value_to_json(&wanted));
    }
}

cJSON *payload_state(const struct panel *panel)
{
    const struct display *display = &panel->display;
    cJSON *state = cJSON_CreateObject();
    display_json_add_values(state, display, display_json_state_rows(display->config->dialect));
    display_json_add_alerts(state, "alerts", display->alerts);
    payload_add_alert_times(state, panel);
    display_json_add_row_names(state, "assumed", display, display_assumed_rows(display));
    display_json_add_row_names(state, "unverified", display, display->unverified);
    add_held(state, panel);
    cJSON_AddBoolToObject(state, "stale", display_is_stale(display));
    return state;
}

cJSON *payload_site_info(const struct agent *agent)
{
    static const char *const features[] = {"dark", "off_policy", "clear_alert", "problems"};
    cJSON *info = cJSON_CreateObject();
    cJSON_AddStringToObject(info, "site", agent->config->site.name);
    cJSON_AddStringToObject(info, "version", PANELD_VERSION);
    cJSON_AddItemToObject(info, "features", cJSON_CreateStringArray(features, COUNT_OF(features)));
    json_add_nonempty(info, "epoch", store_status(agent->store)->epoch);
    cJSON *displays = cJSON_AddArrayToObject(info, "displays");
    cJSON *groups = cJSON_AddObjectToObject(info, "groups");
    for (size_t i = 0; i < agent->panel_count; i++) {
        const struct display_config *display = agent->panels[i]->display.config;
        cJSON_AddItemToArray(displays, cJSON_CreateString(display->name));
        for (size_t g = 0; g < display->group_count; g++) {
            cJSON *members = cJSON_GetObjectItemCaseSensitive(groups, display->groups[g]);
            if (members == NULL)
                members = cJSON_AddArrayToObject(groups, display->groups[g]);
            cJSON_AddItemToArray(members, cJSON_CreateString(display->name));
        }
    }
    cJSON_AddNumberToObject(info, "telemetry_interval_s",
                            (double)agent->config->telemetry_interval / (double)SECOND);
    return info;
}

static const char *text_of(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(display->config->dialect, property);
    const struct value *value = row != NULL ? display_value(display, row) : NULL;
    return value != NULL && value->type == VALUE_TEXT ? value->text : NULL;
}

struct display_description payload_description(const struct panel *panel)
{
    const struct display *display = &panel->display;
    const struct display_config *config = display->config;
    return (struct display_description){
        .prefix = panel->agent->config->prefix,
        .site = panel->agent->config->site.name,
        .name = config->name,
        .dialect = config->dialect,
        .link = panel->link->config->name,
        .address = config->address,
        .groups = config->groups,
        .group_count = config->group_count,
        .allow_service = config->allow_service,
        .max_temperature = config->max_temperature,
        .model = text_of(display, PROP_MODEL),
        .serial_number = text_of(display, PROP_SERIAL_NUMBER),
        .firmware = text_of(display, PROP_FIRMWARE),
    };
}
