/*
 * Reads the JSON that sites publish, which is untrusted. Every function accepts NULL, or a value of
 * any type, and treats a member that is missing or of the wrong type as unknown. Any thread.
 */
#ifndef PANELCTL_FLEET_JSON_GET_H
#define PANELCTL_FLEET_JSON_GET_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FLEET_MAX_PAYLOAD ((size_t)1024 * 1024)

/* When zeroed, each of these two is unknown. */
enum optional_flag {
    FLAG_UNKNOWN,
    FLAG_NO,
    FLAG_YES
};

struct optional_number {
    bool known;
    int64_t value;
};

/* Returns the object in a payload, which the caller owns; or NULL if the payload isn't one. */
cJSON *json_parse_object(const char *payload, size_t length);

/* The same, for JSON text that the fleet has stored. */
cJSON *json_parse_stored(const char *text);

const cJSON *json_get(const cJSON *object, const char *key);
const cJSON *json_get_array(const cJSON *object, const char *key);
const cJSON *json_get_object(const cJSON *object, const char *key);
enum optional_flag json_get_flag(const cJSON *object, const char *key);
struct optional_number json_get_number(const cJSON *object, const char *key);

/* Returns the wall time in a timestamp, or 0. */
int64_t json_get_time(const cJSON *object, const char *key);

/* Returns the text as it was published, not cleaned; or "". */
const char *json_get_text(const cJSON *object, const char *key);

/* Returns a cleaned copy, cut to MESSAGE_SIZE, which the caller frees; or NULL. */
char *json_get_clean_text(const cJSON *object, const char *key);

/* Returns the first item of an array or object, to start a loop; or NULL. */
const cJSON *json_first(const cJSON *container);

bool json_array_has(const cJSON *array, const char *text);

/* Whether `item` is a string that is valid as the name of a site, display or group. */
bool json_is_name(const cJSON *item);

#endif
