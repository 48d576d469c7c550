/* A display's values, rows and alerts as JSON. */
#include "agent/model/display_json.h"

void display_json_add_values(cJSON *object, const struct display *display, struct property_set rows)
{
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        enum property_id property = display->config->dialect->rows[i].property;
        if (property_set_has(rows, property))
            cJSON_AddItemToObjectCS(object, property_get(property)->name,
                                    value_to_json(&display->values[i]));
    }
}

void display_json_add_row_names(cJSON *object, const char *key, const struct display *display,
                                struct property_set rows)
{
    cJSON *names = cJSON_AddArrayToObject(object, key);
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        enum property_id property = display->config->dialect->rows[i].property;
        if (property_set_has(rows, property))
            cJSON_AddItemToArray(names, cJSON_CreateStringReference(property_get(property)->name));
    }
}

void display_json_add_alerts(cJSON *object, const char *key, unsigned alerts)
{
    cJSON *names = cJSON_AddArrayToObject(object, key);
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((alerts >> alert & 1) != 0)
            cJSON_AddItemToArray(names, cJSON_CreateStringReference(alert_name(alert)));
    }
}

struct property_set display_json_state_rows(const struct dialect *dialect)
{
    struct property_set rows = {0};
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (property_get(dialect->rows[i].property)->kind != PROPERTY_ACTION)
            property_set_add(&rows, dialect->rows[i].property);
    }
    return rows;
}
