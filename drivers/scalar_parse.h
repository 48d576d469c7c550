/*
 * Reads JSON scalars in the forms that people and templates send, and quotes them in messages
 * about bad input. Only drivers/ uses it. Nothing is allocated. Any thread.
 */
#ifndef PANELD_DRIVERS_SCALAR_PARSE_H
#define PANELD_DRIVERS_SCALAR_PARSE_H

#include <cjson/cJSON.h>

#include "drivers/base/text.h"
#include "drivers/property.h"

/* Reads 42, 42.0, 41.99999999999999, "42" or " +42.0 ". Refuses 42.5 and "0x2A". */
bool scalar_parse_integer(const cJSON *json, int32_t *number);

/* Whether `json` is an integer that was written with a plus or a minus. */
bool scalar_has_sign(const cJSON *json);

/* Reads true, on, yes or 1, and their opposites. */
bool scalar_parse_boolean(const cJSON *json, bool *boolean);

/* Finds a choice by name, or returns NULL. A boolean also matches a choice named `on` or `off`. */
const struct choice *scalar_parse_choice(const cJSON *json, const struct choice *choices,
                                         size_t count);

/* Appends "one of a, b or c". */
void scalar_append_choices(char text[MESSAGE_SIZE], const struct choice *choices, size_t count);

/* Appends `json` as it was sent, or a short form of it. */
void scalar_append_sent(char text[MESSAGE_SIZE], const cJSON *json);

/* The same, after ", not ". */
void scalar_append_refused(char text[MESSAGE_SIZE], const cJSON *json);

#endif
