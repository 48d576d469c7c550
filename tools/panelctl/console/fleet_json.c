#include "tools/panelctl/console/fleet_json.h"

#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/alerts.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/status_json.h"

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
    return document != NULL ? json_parse_object(document, strlen(document)) : NULL;
}

cJSON *view_assumed(const struct fleet_display *display)
{
    cJSON *state = parse_document(display->state);
    const cJSON *listed = json_get_array(state, "assumed");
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

/* The word that leads a display's marks. An alerting one is on or in standby too, unless dark. */
static const char *headline_of(const struct fleet_display *display)
{
    enum display_status status = fleet_display_status(display);
    if (fleet_site_is_silent(display->site))
        return "site_silent";
    if (!fleet_site_is_online(display->site))
        return "site_offline";
    if (fleet_display_is_pending(display))
        return "pending";
    if (status != STATUS_ALERTING)
        return fleet_status_name(status);
    if (fleet_display_is_dark(display))
        return "none";
    if (display->available == FLAG_NO)
        return fleet_status_name(STATUS_STANDBY);
    if (!fleet_display_is_live(display))
        return fleet_status_name(STATUS_UNKNOWN);
    return fleet_status_name(fleet_status_of_power(display->power));
}

cJSON *display_row_json(const struct fleet_display *display)
{
    static const char *const flags[] = {
        [FLAG_UNKNOWN] = NULL, [FLAG_NO] = "false", [FLAG_YES] = "true"};
    cJSON *json = display_status_json(display);
    json_add_text(json, "headline", headline_of(display));
    cJSON_AddNumberToObject(json, "rank", fleet_display_rank(display));
    cJSON_AddBoolToObject(json, "unconfirmed", fleet_display_is_unconfirmed(display));
    cJSON_AddBoolToObject(json, "site_online", fleet_site_is_online(display->site));
    cJSON_AddBoolToObject(json, "alerts_current", fleet_display_alerts_are_current(display));
    cJSON *alerts = cJSON_AddArrayToObject(json, "alerts");
    for (size_t i = 0; i < display->alert_count; i++)
        cJSON_AddItemToArray(alerts, cJSON_CreateString(display->alerts[i].name));
    cJSON_AddItemToObject(json, "groups", groups_of(display));
    cJSON_AddItemToObject(json, "assumed", view_assumed(display));
    json_add_raw(json, "power", flags[display->power]);
    json_add_text(json, "input", display->input);
    json_add_text(json, "model", display->model);
    if (display->temperature.known)
        cJSON_AddNumberToObject(json, "temperature", (double)display->temperature.value);
    else
        cJSON_AddNullToObject(json, "temperature");
    return json;
}

cJSON *site_detail_json(const struct fleet_site *site)
{
    cJSON *json = site_status_json(site);
    json_add_text(json, "version", site->version);
    json_add_raw(json, "health", site->health_json);
    json_add_raw(json, "policy", site->policy_json);
    char why[MESSAGE_SIZE];
    cJSON *links = cJSON_AddArrayToObject(json, "link_problems");
    for (size_t i = 0; i < site->health.link_count; i++) {
        if (!fleet_link_problem(site, &site->health.links[i], why))
            continue;
        cJSON *link = cJSON_CreateObject();
        json_add_text(link, "link", site->health.links[i].name);
        json_add_text(link, "problem", why);
        cJSON_AddItemToArray(links, link);
    }
    return json;
}

cJSON *display_detail_json(const struct fleet_display *display)
{
    cJSON *json = display_row_json(display);
    char note[MESSAGE_SIZE];
    json_add_text(json, "site_note", fleet_site_note(display->site, note) ? note : NULL);
    cJSON_AddItemToObject(json, "alert_types", alerts_catalogue(display));
    json_add_raw(json, "info", display->info);
    json_add_raw(json, "properties", display->properties);
    json_add_raw(json, "state", display->state);
    return json;
}
