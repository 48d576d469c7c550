/* Writes what fleet_status.c decides as JSON. */
#include "tools/panelctl/fleet/status_json.h"
#include "drivers/base/json.h"
#include "drivers/dialect.h"

static void add_problem(void *list, enum fleet_problem_kind kind, const char *text)
{
    (void)kind;
    cJSON_AddItemToArray(list, cJSON_CreateString(text));
}

cJSON *site_status_json(const struct fleet_site *site)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", site->name);
    cJSON_AddBoolToObject(json, "online", fleet_site_is_online(site));
    json_add_text(json, "status", fleet_site_status(site));
    json_add_text(json, "problem", fleet_site_problem(site, text) ? text : NULL);
    fleet_site_list_problems(site, add_problem, cJSON_AddArrayToObject(json, "problems"));
    json_add_text(json, "note", fleet_site_note(site, text) ? text : NULL);
    cJSON *lacks = cJSON_AddArrayToObject(json, "lacks");
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++) {
        if (!fleet_site_has(site, feature))
            cJSON_AddItemToArray(lacks, cJSON_CreateString(fleet_feature_name(feature)));
    }
    return json;
}

/*
 * Only an alert that the display announced can be cleared. If the alert or the dialect is newer
 * than this client, assume that it was, and let the site decide.
 */
static bool may_be_announced(const struct fleet_display *display, const char *name)
{
    enum alert alert = 0;
    if (!alert_find(name, &alert) || alert_get(alert)->latches)
        return true;
    const struct dialect *dialect =
        display->dialect != NULL ? dialect_find(display->dialect) : NULL;
    return dialect != NULL ? (dialect->announces >> alert & 1) != 0
                           : alert_get(alert)->trigger != TRIGGER_AGENT;
}

static cJSON *alert_json(const struct fleet_display *display, const struct fleet_alert *alert)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "alert", alert->name);
    json_add_text(json, "label", alert->label);
    json_add_text(json, "severity", alert_severity_name(alert->severity));
    json_add_time(json, "since", alert->since);
    cJSON_AddBoolToObject(json, "clearable",
                          fleet_site_has(display->site, FEATURE_CLEAR_ALERT) &&
                              may_be_announced(display, alert->name));
    return json;
}

cJSON *display_status_json(const struct fleet_display *display)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", display->site->name);
    json_add_text(json, "display", display->name);
    json_add_text(json, "status", fleet_status_name(fleet_display_status(display)));
    cJSON_AddBoolToObject(json, "live", fleet_display_is_live(display));
    json_add_text(json, "problem", fleet_display_problem(display, text) ? text : NULL);
    json_add_text(json, "note", fleet_display_note(display, text) ? text : NULL);
    cJSON *alerts = cJSON_AddArrayToObject(json, "alert_details");
    for (size_t i = 0; i < display->alert_count; i++)
        cJSON_AddItemToArray(alerts, alert_json(display, &display->alerts[i]));
    return json;
}
