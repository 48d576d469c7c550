/*
 * Builds the JSON body of each kind of telemetry and event, as docs/mqtt.md describes it. `seq` and
 * `epoch` are added when the record is published.
 */
#include "agent/publish/records.h"

#include <stdlib.h>

#include "agent/model/display_json.h"
#include "drivers/base/json.h"

cJSON *record_begin(struct record *record, const struct instant *now)
{
    char time[TIMESTAMP_SIZE];
    /* Whole milliseconds, as in the payload, so that a history query can name the time exactly. */
    record->time = now->wall - now->wall % MILLISECOND;
    record->time_trusted = now->wall_trusted;
    cJSON *body = cJSON_CreateObject();
    cJSON_AddStringToObject(body, "time", timestamp_format(record->time, time));
    json_add_nonempty(body, "display", record->display);
    return body;
}

void record_append(struct store *store, struct record *record, cJSON *body)
{
    char *text = json_print(body);
    record->body = text;
    store_append(store, record);
    record->body = NULL;
    free(text);
}

void record_telemetry(const struct site_display *display)
{
    const struct display *state = &display->state;
    const struct dialect *dialect = state->config->dialect;
    struct property_set rows = {0};
    for (size_t i = 0; i < dialect->row_count; i++) {
        enum property_id id = dialect->rows[i].property;
        if (id == PROP_POWER ||
            (dialect->rows[i].live && property_get(id)->kind == PROPERTY_READING))
            property_set_add(&rows, id);
    }
    struct instant now = trusted_clock_now(display->services->clock);
    if (state->presence != PRESENCE_ONLINE || property_set_overlaps(state->unverified, rows) ||
        (display_is_waking(state, now.monotonic) && state->was_asleep))
        return;
    struct record record = {.kind = RECORD_TELEMETRY, .display = state->config->name};
    cJSON *body = record_begin(&record, &now);
    display_json_add_values(body, state, rows);
    if (property_set_overlaps(state->assumed, rows))
        display_json_add_row_names(body, "assumed", state,
                                   property_set_intersection(state->assumed, rows));
    record_append(display->services->store, &record, body);
}

/* `display` is NULL for an event of the agent's own. */
static cJSON *begin_event(struct record *record, const char *type, const char *display,
                          struct instant now)
{
    *record = (struct record){.kind = RECORD_EVENT, .display = display};
    cJSON *body = record_begin(record, &now);
    cJSON_AddStringToObject(body, "type", type);
    return body;
}

void record_change(void *context, struct site_display *display, const struct dialect_row *row,
                   const struct value *from, enum cause cause)
{
    static const char *const causes[] = {
        [CAUSE_DISPLAY] = "display", [CAUSE_COMMAND] = "command", [CAUSE_POLICY] = "policy"};
    const struct display *state = &display->state;
    struct record record;
    (void)context;
    cJSON *body = begin_event(&record, "change", state->config->name,
                              trusted_clock_now(display->services->clock));
    cJSON_AddStringToObject(body, "property", property_get(row->property)->name);
    cJSON_AddItemToObject(body, "from", value_to_json(from));
    cJSON_AddItemToObject(body, "to", value_to_json(display_value(state, row)));
    cJSON_AddStringToObject(body, "cause", causes[cause]);
    if (property_set_has(state->assumed, row->property))
        display_json_add_row_names(body, "assumed", state, property_set_of(row->property));
    record_append(display->services->store, &record, body);
}

void record_alert(void *context, struct site_display *display, enum alert alert, bool active,
                  const struct instant *now)
{
    const struct display *state = &display->state;
    struct record record;
    (void)context;
    cJSON *body = begin_event(&record, "alert", state->config->name, *now);
    cJSON_AddStringToObject(body, "alert", alert_name(alert));
    cJSON_AddBoolToObject(body, "active", active);
    if (!active && state->alert_history[alert].lapsed)
        cJSON_AddTrueToObject(body, "lapsed");
    if (active && alert == ALERT_OFF_POLICY)
        display_json_add_row_names(body, "properties", state, state->off_policy);
    record_append(display->services->store, &record, body);
}

void record_availability(const struct site_display *display)
{
    struct record record;
    cJSON *body = begin_event(&record, "availability", site_display_name(display),
                              trusted_clock_now(display->services->clock));
    cJSON_AddBoolToObject(body, "online", display->state.presence == PRESENCE_ONLINE);
    record_append(display->services->store, &record, body);
}

static cJSON *begin_agent_event(const struct site_services *services, struct record *record,
                                const char *event, const char *message)
{
    char clean[2 * MESSAGE_SIZE];
    text_format(clean, sizeof clean, "%s", message);
    cJSON *body = begin_event(record, "agent", NULL, trusted_clock_now(services->clock));
    cJSON_AddStringToObject(body, "event", event);
    cJSON_AddStringToObject(body, "message", clean);
    return body;
}

void record_agent_event(const struct site_services *services, const char *event,
                        const char *message)
{
    struct record record;
    record_append(services->store, &record, begin_agent_event(services, &record, event, message));
}

void record_dropped(const struct site_services *services, int64_t count, const char *message)
{
    struct record record;
    cJSON *body = begin_agent_event(services, &record, "records_dropped", message);
    json_add_count(body, "count", count);
    /* The total is repeated, since an earlier event like this one may itself have been dropped. */
    json_add_count(body, "total", store_status(services->store)->dropped);
    record_append(services->store, &record, body);
}
