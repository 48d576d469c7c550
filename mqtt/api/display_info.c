/*
 * Describes each of a dialect's rows and alerts as JSON, so that a client can build its controls
 * without knowing the make. docs/mqtt.md describes the payload.
 */
#include "mqtt/api/display_info.h"

#include <stdlib.h>

#include "drivers/base/json.h"

static const char *const kind_names[] = {
    [PROPERTY_SETTING] = "setting",
    [PROPERTY_READING] = "reading",
    [PROPERTY_ACTION] = "action",
};

static const char *const type_names[] = {
    [TYPE_BOOLEAN] = "boolean", [TYPE_INTEGER] = "integer",   [TYPE_CHOICE] = "choice",
    [TYPE_TEXT] = "text",       [TYPE_SCHEDULE] = "schedule", [TYPE_TRIGGER] = "trigger",
};

static const char *const tier_names[] = {
    [TIER_EVERYDAY] = "everyday",
    [TIER_SETUP] = "setup",
    [TIER_OBSCURE] = "obscure",
};

static void add_if_true(cJSON *object, const char *key, bool flag)
{
    if (flag)
        cJSON_AddTrueToObject(object, key);
}

static void add_property(cJSON *properties, const struct dialect_row *row)
{
    const struct property *property = property_get(row->property);
    cJSON *entry = cJSON_AddObjectToObject(properties, property->name);
    cJSON_AddStringToObject(entry, "label", property->label);
    cJSON_AddStringToObject(entry, "kind", kind_names[property->kind]);
    cJSON_AddStringToObject(entry, "type", type_names[property->type]);
    cJSON_AddStringToObject(entry, "access",
                            !row->writable  ? "read"
                            : row->readable ? "read_write"
                                            : "write");
    cJSON_AddStringToObject(entry, "tier", tier_names[property->tier]);
    add_if_true(entry, "live", row->live);
    add_if_true(entry, "service", property->service);
    add_if_true(entry, "inferred", row->inferred);
    if (property->unit)
        cJSON_AddStringToObject(entry, "unit", property->unit);
    bool is_integer = property->type == TYPE_INTEGER;
    if (is_integer && row->choice_count == 0) {
        cJSON_AddNumberToObject(entry, "min", row->min);
        cJSON_AddNumberToObject(entry, "max", row->max);
    }
    cJSON *values = row->choice_count > 0 ? cJSON_AddArrayToObject(entry, "values") : NULL;
    for (size_t i = 0; i < row->choice_count; i++) {
        const char *name = row->choices[i].name;
        cJSON_AddItemToArray(values, is_integer ? cJSON_CreateNumber(strtod(name, NULL))
                                                : cJSON_CreateString(name));
    }
}

char *display_info_payload(const struct display_description *display)
{
    cJSON *info = cJSON_CreateObject();
    cJSON_AddStringToObject(info, "name", display->name);
    cJSON_AddStringToObject(info, "dialect", display->dialect->name);
    cJSON_AddStringToObject(info, "manufacturer", display->dialect->manufacturer);
    cJSON_AddStringToObject(info, "link", display->link);
    cJSON_AddNumberToObject(info, "address", display->address);
    cJSON *groups = cJSON_AddArrayToObject(info, "groups");
    for (size_t i = 0; i < display->group_count; i++)
        cJSON_AddItemToArray(groups, cJSON_CreateString(display->groups[i]));
    cJSON_AddBoolToObject(info, "allow_service", display->allow_service);
    cJSON_AddNumberToObject(info, "max_temperature", display->max_temperature);
    cJSON *properties = cJSON_AddObjectToObject(info, "properties");
    for (size_t i = 0; i < display->dialect->row_count; i++)
        add_property(properties, &display->dialect->rows[i]);
    cJSON *alerts = cJSON_AddObjectToObject(info, "alerts");
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (!dialect_has_alert(display->dialect, alert))
            continue;
        const struct alert_type *type = alert_get(alert);
        cJSON *entry = cJSON_AddObjectToObject(alerts, type->name);
        cJSON_AddStringToObject(entry, "label", type->label);
        cJSON_AddStringToObject(entry, "severity", alert_severity_name(type->severity));
    }
    return json_print(info);
}
