#include "agent/publish/records.h"

#include <stdlib.h>

#include "agent/publish/payloads.h"

cJSON *record_begin(struct agent *agent, struct record *record)
{
    char time[TIMESTAMP_SIZE];
    struct instant now = agent_now(agent);
    /* History is filtered by the time that its readers see. */
    record->time = now.wall - now.wall % MILLISECOND;
    record->time_trusted = now.wall_trusted;
    cJSON *body = cJSON_CreateObject();
    cJSON_AddStringToObject(body, "time", timestamp_format(record->time, time));
    json_add_nonempty(body, "display", record->display);
    return body;
}

void record_finish(struct agent *agent, struct record *record, cJSON *body)
{
    char *text = json_print(body);
    record->body = text;
    store_append(agent->store, record);
    record->body = NULL;
    free(text);
}

static struct property_set telemetry_rows(const struct dialect *dialect)
{
    struct property_set rows = {0};
    for (size_t i = 0; i < dialect->row_count; i++) {
        const struct dialect_row *row = &dialect->rows[i];
        if (row->property == PROP_POWER ||
            (row->live && property_get(row->property)->kind == PROPERTY_READING))
            property_set_add(&rows, dialect->rows[i].property);
    }
    return rows;
}

void record_telemetry(struct panel *panel)
{
    const struct display *display = &panel->display;
    struct property_set rows = telemetry_rows(display->config->dialect);
    if (display->presence != PRESENCE_ONLINE || property_set_overlaps(display->unverified, rows) ||
        (display_is_waking(display, clock_monotonic()) && display->was_asleep))
        return;
    struct record record = {.kind = RECORD_TELEMETRY, .display = panel_name(panel)};
    cJSON *body = record_begin(panel->agent, &record);
    display_json_add_values(body, display, rows);
    if (property_set_overlaps(display->assumed, rows))
        display_json_add_row_names(body, "assumed", display,
                                   property_set_intersection(display->assumed, rows));
    record_finish(panel->agent, &record, body);
}

static cJSON *begin_event(struct agent *agent, struct record *record, const char *display,
                          const char *type)
{
    *record = (struct record){.kind = RECORD_EVENT, .display = display};
    cJSON *body = record_begin(agent, record);
    cJSON_AddStringToObject(body, "type", type);
    return body;
}

void record_change(struct panel *panel, const struct dialect_row *row, const struct value *from,
                   enum cause cause)
{
    static const char *const causes[] = {
        [CAUSE_DISPLAY] = "display", [CAUSE_COMMAND] = "command", [CAUSE_POLICY] = "policy"};
    const struct display *display = &panel->display;
    struct record record;
    cJSON *body = begin_event(panel->agent, &record, panel_name(panel), "change");
    cJSON_AddStringToObject(body, "property", property_get(row->property)->name);
    cJSON_AddItemToObject(body, "from", value_to_json(from));
    cJSON_AddItemToObject(body, "to", value_to_json(display_value(display, row)));
    cJSON_AddStringToObject(body, "cause", causes[cause]);
    if (property_set_has(display->assumed, row->property))
        display_json_add_row_names(body, "assumed", display, property_set_of(row->property));
    record_finish(panel->agent, &record, body);
}

int64_t record_alert(struct panel *panel, enum alert alert, bool active)
{
    struct record record;
    cJSON *body = begin_event(panel->agent, &record, panel_name(panel), "alert");
    cJSON_AddStringToObject(body, "alert", alert_name(alert));
    cJSON_AddBoolToObject(body, "active", active);
    if (!active && panel->display.alert_history[alert].lapsed)
        cJSON_AddTrueToObject(body, "lapsed");
    if (active && alert == ALERT_OFF_POLICY)
        display_json_add_row_names(body, "properties", &panel->display, panel->display.off_policy);
    record_finish(panel->agent, &record, body);
    return record.time;
}

void record_availability(struct panel *panel, bool online)
{
    struct record record;
    cJSON *body = begin_event(panel->agent, &record, panel_name(panel), "availability");
    cJSON_AddBoolToObject(body, "online", online);
    record_finish(panel->agent, &record, body);
}

static cJSON *begin_agent_event(struct agent *agent, struct record *record, const char *event,
                                const char *message)
{
    char clean[2 * MESSAGE_SIZE];
    text_format(clean, sizeof clean, "%s", message);
    cJSON *body = begin_event(agent, record, NULL, "agent");
    cJSON_AddStringToObject(body, "event", event);
    cJSON_AddStringToObject(body, "message", clean);
    return body;
}

void record_agent_event(struct agent *agent, const char *event, const char *message)
{
    struct record record;
    record_finish(agent, &record, begin_agent_event(agent, &record, event, message));
}

void record_dropped(struct agent *agent, int64_t count, const char *message)
{
    struct record record;
    cJSON *body = begin_agent_event(agent, &record, "records_dropped", message);
    json_add_count(body, "count", count);
    /* An earlier event like this one may itself have been dropped. */
    json_add_count(body, "total", store_status(agent->store)->dropped);
    record_finish(agent, &record, body);
}
