#include "tools/panelctl/fleet/status_json.h"

#include "tools/panelctl/fleet/alerts.h"

static void add_text_or_null(cJSON *object, const char *key, bool present, const char *text)
{
    cJSON_AddItemToObject(object, key, present ? cJSON_CreateString(text) : cJSON_CreateNull());
}

static void add_problem(void *list, enum fleet_problem_kind kind, const char *text)
{
    (void)kind;
    cJSON_AddItemToArray(list, cJSON_CreateString(text));
}

cJSON *site_status_json(const struct fleet_site *site)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    cJSON_AddStringToObject(json, "site", site->name);
    cJSON_AddBoolToObject(json, "online", fleet_site_is_online(site));
    cJSON_AddStringToObject(json, "status", fleet_site_status(site));
    add_text_or_null(json, "problem", fleet_site_problem(site, text), text);
    fleet_site_list_problems(site, add_problem, cJSON_AddArrayToObject(json, "problems"));
    add_text_or_null(json, "note", fleet_site_note(site, text), text);
    cJSON *lacks = cJSON_AddArrayToObject(json, "lacks");
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++) {
        if (!fleet_site_has(site, feature))
            cJSON_AddItemToArray(lacks, cJSON_CreateString(fleet_feature_name(feature)));
    }
    return json;
}

cJSON *display_status_json(const struct fleet_display *display)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    cJSON_AddStringToObject(json, "site", display->site->name);
    cJSON_AddStringToObject(json, "display", display->name);
    cJSON_AddStringToObject(json, "status", fleet_status_name(fleet_display_status(display)));
    cJSON_AddBoolToObject(json, "live", fleet_display_is_live(display));
    add_text_or_null(json, "problem", fleet_display_problem(display, text), text);
    add_text_or_null(json, "note", fleet_display_note(display, text), text);
    cJSON_AddItemToObject(json, "alert_details", alerts_json(display));
    return json;
}
