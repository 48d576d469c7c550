#include "tools/panelctl/fleet/alerts.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/dialect.h"
#include "tools/panelctl/fleet/json_get.h"

static cJSON *parse_info(const struct fleet_display *display)
{
    const char *info = display != NULL ? display->info : NULL;
    return info != NULL ? json_parse_object(info, strlen(info)) : NULL;
}

/* A severity that this release doesn't know is taken for the worst. */
static void describe(struct fleet_alert *alert, const cJSON *info)
{
    enum alert id = 0;
    const struct alert_type *known = alert_find(alert->name, &id) ? alert_get(id) : NULL;
    const cJSON *published = json_get(json_get(info, "alerts"), alert->name);
    const char *severity = json_get_text(published, "severity");
    free(alert->label);
    if (json_get_text(published, "label")[0] != '\0')
        alert->label = json_get_clean_text(published, "label");
    else
        alert->label = alloc_string(known != NULL ? known->label : alert->name);
    if (severity[0] == '\0')
        alert->severity = known != NULL ? known->severity : SEVERITY_WARNING;
    else if (strcmp(severity, alert_severity_name(SEVERITY_WARNING)) == 0)
        alert->severity = SEVERITY_WARNING;
    else
        alert->severity = SEVERITY_CRITICAL;
}

void alerts_describe(struct fleet_display *display)
{
    cJSON *info = display->alert_count > 0 ? parse_info(display) : NULL;
    for (size_t i = 0; i < display->alert_count; i++)
        describe(&display->alerts[i], info);
    cJSON_Delete(info);
}

void alerts_read(struct fleet_display *display, const cJSON *state)
{
    for (size_t i = 0; i < display->alert_count; i++) {
        free(display->alerts[i].name);
        free(display->alerts[i].label);
    }
    free(display->alerts);
    display->alerts = NULL;
    display->alert_count = 0;

    const cJSON *names = json_get_array(state, "alerts");
    for (const cJSON *item = names != NULL ? names->child : NULL; item != NULL; item = item->next) {
        /* An alert with a strange name is still an alert. */
        bool is_name = cJSON_IsString(item) && text_is_name(item->valuestring);
        const char *name = is_name ? item->valuestring : "unrecognised";
        if (display->alert_count == FLEET_MAX_ALERTS || fleet_find_alert(display, name) != NULL)
            continue;
        display->alerts =
            alloc_resize(display->alerts, display->alert_count + 1, sizeof *display->alerts);
        display->alerts[display->alert_count++] =
            (struct fleet_alert){.name = alloc_string(name),
                                 .since = json_get_time(json_get(state, "alerts_since"), name)};
    }
    alerts_describe(display);
}

static void add_description(cJSON *object, const struct fleet_alert *alert)
{
    cJSON_AddStringToObject(object, "label", alert->label);
    cJSON_AddStringToObject(object, "severity", alert_severity_name(alert->severity));
}

static void add_to_catalogue(cJSON *catalogue, const char *name, const cJSON *info)
{
    if (!text_is_name(name) || json_get(catalogue, name) != NULL)
        return;
    struct fleet_alert alert = {.name = alloc_string(name)};
    describe(&alert, info);
    add_description(cJSON_AddObjectToObject(catalogue, name), &alert);
    free(alert.name);
    free(alert.label);
}

cJSON *alerts_catalogue(const struct fleet_display *display)
{
    cJSON *catalogue = cJSON_CreateObject();
    cJSON *info = parse_info(display);
    const cJSON *published = json_get(info, "alerts");
    const cJSON *item = cJSON_IsObject(published) ? published->child : NULL;
    for (size_t i = 0; item != NULL && i < FLEET_MAX_ALERTS; item = item->next, i++)
        add_to_catalogue(catalogue, item->string, info);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++)
        add_to_catalogue(catalogue, alert_name(alert), info);
    cJSON_Delete(info);
    return catalogue;
}

/* Where the alert or the dialect is newer than this client, the site gives the answer. */
static bool may_be_announced(const struct fleet_display *display, const char *name)
{
    enum alert alert = 0;
    if (!alert_find(name, &alert))
        return true;
    const struct dialect *dialect =
        display->dialect != NULL ? dialect_find(display->dialect) : NULL;
    if (alert_get(alert)->latches)
        return true;
    return dialect != NULL ? (dialect->announces >> alert & 1) != 0
                           : alert_get(alert)->trigger != TRIGGER_AGENT;
}

cJSON *alerts_json(const struct fleet_display *display)
{
    char time[TIMESTAMP_SIZE];
    cJSON *list = cJSON_CreateArray();
    for (size_t i = 0; i < display->alert_count; i++) {
        const struct fleet_alert *alert = &display->alerts[i];
        cJSON *json = cJSON_CreateObject();
        cJSON_AddStringToObject(json, "alert", alert->name);
        add_description(json, alert);
        if (alert->since != 0)
            cJSON_AddStringToObject(json, "since", timestamp_format(alert->since, time));
        else
            cJSON_AddNullToObject(json, "since");
        cJSON_AddBoolToObject(json, "clearable",
                              fleet_site_has(display->site, FEATURE_CLEAR_ALERT) &&
                                  may_be_announced(display, alert->name));
        cJSON_AddItemToArray(list, json);
    }
    return list;
}
