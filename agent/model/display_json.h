/*
 * Pieces of JSON that the state topic, the records and the cache share. Each function adds to
 * `object`, and lists rows in the dialect's order. Any thread that owns the display.
 */
#ifndef PANELD_AGENT_MODEL_DISPLAY_JSON_H
#define PANELD_AGENT_MODEL_DISPLAY_JSON_H

#include <cjson/cJSON.h>

#include "agent/model/display.h"

/* Adds a member for each of the rows, with its present value. */
void display_json_add_values(cJSON *object, const struct display *display,
                             struct property_set rows);

/* These two add an array of names under `key`. `alerts` has bits of enum alert. */
void display_json_add_row_names(cJSON *object, const char *key, const struct display *display,
                                struct property_set rows);
void display_json_add_alerts(cJSON *object, const char *key, unsigned alerts);

/* The rows that a display's state shows: every setting and reading of the dialect. */
struct property_set display_json_state_rows(const struct dialect *dialect);

#endif
