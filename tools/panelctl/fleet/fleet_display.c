/*
 * Reads a display's `state` and `info`. Only what its status and the tables need is copied into
 * fields; other readings stay in `state_json`. The two topics arrive in either order, so each of
 * them describes the alerts again.
 */
#include "tools/panelctl/fleet/fleet_display.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

#define MAX_ALERTS 64

/* One reference-counted copy of a `properties` object. Its text is also its key in the map. */
struct shared_properties {
    size_t users;
    char text[];
};

bool is_measurement(enum property_id id)
{
    const struct property *property = property_get(id);
    return property->kind == PROPERTY_READING &&
           (property->type == TYPE_INTEGER || property->type == TYPE_BOOLEAN);
}

const struct fleet_alert *fleet_display_find_alert(const struct fleet_display *display,
                                                   const char *name)
{
    for (size_t i = 0; i < display->alert_count; i++) {
        if (strcmp(display->alerts[i].name, name) == 0)
            return &display->alerts[i];
    }
    return NULL;
}

/* Sets the label and severity. A severity that this release doesn't know counts as critical. */
static void describe_alert(struct fleet_alert *alert, const cJSON *info)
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

static void describe_alerts(struct fleet_display *display)
{
    cJSON *info = display->alert_count > 0 ? json_parse_stored(display->info_json) : NULL;
    for (size_t i = 0; i < display->alert_count; i++)
        describe_alert(&display->alerts[i], info);
    cJSON_Delete(info);
}

static void add_alert_type(cJSON *types, const char *name, const cJSON *info)
{
    if (!text_is_name(name) || json_get(types, name) != NULL)
        return;
    struct fleet_alert alert = {.name = alloc_string(name)};
    describe_alert(&alert, info);
    cJSON *type = cJSON_AddObjectToObject(types, name);
    json_add_text(type, "label", alert.label);
    json_add_text(type, "severity", alert_severity_name(alert.severity));
    free(alert.name);
    free(alert.label);
}

cJSON *fleet_display_alert_types(const struct fleet_display *display)
{
    cJSON *types = cJSON_CreateObject();
    cJSON *info = json_parse_stored(display != NULL ? display->info_json : NULL);
    const cJSON *item = json_first(json_get_object(info, "alerts"));
    for (size_t i = 0; item != NULL && i < MAX_ALERTS; item = item->next, i++)
        add_alert_type(types, item->string, info);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++)
        add_alert_type(types, alert_name(alert), info);
    cJSON_Delete(info);
    return types;
}

static void read_alerts(struct fleet_display *display, const cJSON *state)
{
    for (size_t i = 0; i < display->alert_count; i++) {
        free(display->alerts[i].name);
        free(display->alerts[i].label);
    }
    free(display->alerts);
    display->alerts = NULL;
    display->alert_count = 0;

    const cJSON *names = json_get_array(state, "alerts");
    for (const cJSON *item = json_first(names); item != NULL; item = item->next) {
        /* An alert with an invalid name is kept, or the display would look healthy. */
        const char *name = json_is_name(item) ? item->valuestring : "unrecognised";
        if (display->alert_count == MAX_ALERTS || fleet_display_find_alert(display, name) != NULL)
            continue;
        display->alerts =
            alloc_resize(display->alerts, display->alert_count + 1, sizeof *display->alerts);
        display->alerts[display->alert_count++] =
            (struct fleet_alert){.name = alloc_string(name),
                                 .since = json_get_time(json_get(state, "alerts_since"), name)};
    }
    describe_alerts(display);
}

/* Lists the settings, other than power, that the policy holds and the display doesn't have. */
static char *list_unmet_settings(const cJSON *state)
{
    char text[MESSAGE_SIZE] = "";
    const cJSON *held = json_get_object(state, "held");
    for (const cJSON *item = json_first(held); item != NULL; item = item->next) {
        if (strcmp(item->string, "power") == 0 ||
            cJSON_Compare(item, json_get(state, item->string), true))
            continue;
        char *value = json_as_text(item);
        text_append(text, sizeof text, "%s%s=%s", text[0] != '\0' ? " " : "", item->string, value);
        free(value);
    }
    return text[0] != '\0' ? alloc_string(text) : NULL;
}

void fleet_display_read_state(struct fleet_display *display, const cJSON *state, char *text)
{
    free(display->state_json);
    free(display->input);
    free(display->model);
    free(display->unmet);
    display->state_json = text;
    display->stale = json_get_flag(state, "stale") != FLAG_NO;
    display->power = json_get_flag(state, "power");
    display->power_assumed = json_array_has(json_get(state, "assumed"), "power");
    display->held_power = json_get_flag(json_get(state, "held"), "power");
    display->input = json_get_clean_text(state, "input");
    display->model = json_get_clean_text(state, "model");
    display->temperature = json_get_number(state, "temperature");
    display->unmet = list_unmet_settings(state);
    display->unverified_count = (size_t)cJSON_GetArraySize(json_get_array(state, "unverified"));
    read_alerts(display, state);
}

static const char *share_properties(struct string_map *shared, const cJSON *properties)
{
    char *text = cJSON_PrintUnformatted(properties);
    struct shared_properties *entry = string_map_get(shared, text);
    if (entry == NULL) {
        size_t size = strlen(text) + 1;
        entry = alloc_zeroed(1, sizeof *entry + size);
        memcpy(entry->text, text, size);
        string_map_add(shared, entry->text, entry);
    }
    free(text);
    entry->users++;
    return entry->text;
}

static void unshare_properties(struct string_map *shared, const char *text)
{
    struct shared_properties *entry = text != NULL ? string_map_get(shared, text) : NULL;
    if (entry != NULL && --entry->users == 0) {
        string_map_remove(shared, text);
        free(entry);
    }
}

/*
 * The fast path for `info`. Nearly all of it is its last member, `properties`, and a fleet has only
 * a few different ones. If those bytes are already shared, this parses only what comes before them,
 * and takes a reference in *properties. Otherwise it returns NULL.
 */
static cJSON *parse_info_with_known_properties(struct string_map *shared, const char *payload,
                                               size_t length, const char **properties)
{
    static const char key[] = "\"properties\":";
    const char *found = payload != NULL ? memmem(payload, length, key, sizeof key - 1) : NULL;
    if (found == NULL || payload[length - 1] != '}' || memchr(payload, '\0', length) != NULL)
        return NULL;
    size_t head_length = (size_t)(found - payload) + sizeof key - 1;
    char *tail = alloc_copy(payload + head_length, length - head_length - 1);
    struct shared_properties *known = string_map_get(shared, tail);
    free(tail);
    if (known == NULL)
        return NULL;

    char *head = alloc_format("%.*s{}}", (int)head_length, payload);
    cJSON *info = json_parse_stored(head);
    free(head);
    const cJSON *placeholder = json_get(info, "properties");
    if (placeholder == NULL || placeholder->next != NULL) {
        cJSON_Delete(info);
        return NULL;
    }
    known->users++;
    *properties = known->text;
    return info;
}

bool fleet_display_read_info(struct fleet_display *display, struct string_map *shared,
                             const char *payload, size_t length)
{
    const char *properties = NULL;
    cJSON *info = parse_info_with_known_properties(shared, payload, length, &properties);
    if (info == NULL) {
        info = json_parse_object(payload, length);
        if (json_get_object(info, "properties") != NULL)
            properties = share_properties(shared, json_get(info, "properties"));
    }
    unshare_properties(shared, display->properties_json);
    free(display->info_json);
    free(display->dialect);

    bool well_formed = properties != NULL;
    cJSON_DeleteItemFromObjectCaseSensitive(info, "properties");
    display->properties_json = properties;
    display->info_json = well_formed ? cJSON_PrintUnformatted(info) : NULL;
    display->dialect = well_formed ? json_get_clean_text(info, "dialect") : NULL;
    cJSON_Delete(info);
    describe_alerts(display);
    return well_formed;
}
