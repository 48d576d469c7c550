/* Members of untrusted JSON objects. A missing one, or one of another type, is unknown. */
#ifndef PANELCTL_FLEET_FIELD_H
#define PANELCTL_FLEET_FIELD_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/fleet.h"

/* The object in a payload, which the caller owns; or NULL. `payload` may be NULL. */
cJSON *json_parse_object(const char *payload, size_t length);

const cJSON *json_get(const cJSON *object, const char *key);

/* NULL unless it is an array. */
const cJSON *json_get_array(const cJSON *object, const char *key);

/* Whether it is an array that holds this very text. */
bool field_lists(const cJSON *object, const char *key, const char *text);

/* Not cleaned; "" if unknown. */
const char *json_get_text(const cJSON *object, const char *key);

/* A clean copy, cut to MESSAGE_SIZE, which the caller owns; or NULL. */
char *json_get_clean_text(const cJSON *object, const char *key);

enum fleet_flag json_get_flag(const cJSON *object, const char *key);
struct fleet_number json_get_number(const cJSON *object, const char *key);

/* 0 if unknown. */
int64_t json_get_time(const cJSON *object, const char *key);

#endif
