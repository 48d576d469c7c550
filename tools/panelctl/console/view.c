#include "tools/panelctl/console/view.h"

#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/field.h"

#define MAX_GROUPS 64

static const char *const summarised[] = {
    "power",         "input",  "model",        "temperature",  "temperature2",
    "ambient_light", "signal", "fan1_failure", "fan2_failure", "operating_hours",
};

bool view_contains(const cJSON *array, const cJSON *wanted)
{
    for (const cJSON *item = cJSON_IsArray(array) ? array->child : NULL; item; item = item->next) {
        if (cJSON_Compare(item, wanted, true))
            return true;
    }
    return false;
}

static cJSON *parse_document(const char *document)
{
    return document != NULL ? field_parse_object(document, strlen(document)) : NULL;
}

cJSON *view_assumed(const struct fleet_display *display)
{
    cJSON *state = parse_document(display->state);
    const cJSON *listed = field_array(state, "assumed");
    cJSON *assumed = cJSON_CreateArray();
    for (size_t i = 0; listed != NULL && listed->child != NULL && i < COUNT_OF(summarised); i++) {
        cJSON *name = cJSON_CreateStringReference(summarised[i]);
        if (view_contains(listed, name))
            cJSON_AddItemToArray(assumed, name);
        else
            cJSON_Delete(name);
    }
    cJSON_Delete(state);
    return assumed;
}

cJSON *view_site(const struct fleet_site *site)
{
    char why[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", site->name);
    cJSON_AddBoolToObject(json, "online", fleet_site_is_online(site));
    json_add_text(json, "problem", fleet_site_problem(site, why) ? why : NULL);
    return json;
}

static cJSON *groups_of(const struct fleet_display *display)
{
    const struct fleet_site *site = display->site;
    cJSON *groups = cJSON_CreateArray();
    for (size_t i = 0, count = 0; i < site->group_count && count < MAX_GROUPS; i++) {
        const struct fleet_group *group = &site->groups[i];
        size_t member = 0;
        while (member < group->member_count && strcmp(group->members[member], display->name) != 0)
            member++;
        if (display->listed && member < group->member_count) {
            cJSON_AddItemToArray(groups, cJSON_CreateString(group->name));
            count++;
        }
    }
    return groups;
}

cJSON *view_display(const struct fleet_display *display)
{
    static const char *const flags[] = {
        [FLAG_UNKNOWN] = NULL, [FLAG_NO] = "false", [FLAG_YES] = "true"};
    char why[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", display->site->name);
    json_add_text(json, "display", display->name);
    json_add_text(json, "status", fleet_verdict_name(fleet_display_verdict(display)));
    cJSON_AddBoolToObject(json, "live", fleet_display_is_live(display));
    cJSON_AddBoolToObject(json, "site_online", fleet_site_is_online(display->site));
    json_add_text(json, "problem", fleet_display_problem(display, why) ? why : NULL);
    cJSON_AddItemToObject(
        json, "alerts",
        cJSON_CreateStringArray((const char *const *)display->alerts, (int)display->alert_count));
    cJSON_AddItemToObject(json, "groups", groups_of(display));
    cJSON_AddItemToObject(json, "assumed", view_assumed(display));
    json_add_document(json, "power", flags[display->power]);
    json_add_text(json, "input", display->input);
    json_add_text(json, "model", display->model);
    if (display->temperature.known)
        cJSON_AddNumberToObject(json, "temperature", (double)display->temperature.value);
    else
        cJSON_AddNullToObject(json, "temperature");
    return json;
}

cJSON *view_site_in_full(const struct fleet_site *site)
{
    cJSON *json = view_site(site);
    json_add_text(json, "version", site->version);
    json_add_document(json, "health", site->health_document);
    json_add_document(json, "policy", site->policy_document);
    return json;
}

cJSON *view_display_in_full(const struct fleet_display *display)
{
    cJSON *json = view_display(display);
    json_add_document(json, "info", display->info);
    json_add_document(json, "properties", display->properties);
    json_add_document(json, "state", display->state);
    return json;
}
