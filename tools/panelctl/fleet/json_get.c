/* Lenient accessors for untrusted JSON. */
#include "tools/panelctl/fleet/json_get.h"

#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define MAX_DEPTH 16
#define LARGEST_EXACT 9007199254740992.0 /* 2^53: above it, a double skips whole numbers */

cJSON *json_parse_object(const char *payload, size_t length)
{
    cJSON *json = NULL;
    char problem[MESSAGE_SIZE];
    if (payload == NULL ||
        json_parse(payload, length, FLEET_MAX_PAYLOAD, MAX_DEPTH, &json, problem) != JSON_FINE)
        return NULL;
    if (cJSON_IsObject(json))
        return json;
    cJSON_Delete(json);
    return NULL;
}

cJSON *json_parse_stored(const char *text)
{
    return text != NULL ? json_parse_object(text, strlen(text)) : NULL;
}

const cJSON *json_get(const cJSON *object, const char *key)
{
    return cJSON_IsObject(object) ? cJSON_GetObjectItemCaseSensitive(object, key) : NULL;
}

const cJSON *json_get_array(const cJSON *object, const char *key)
{
    const cJSON *item = json_get(object, key);
    return cJSON_IsArray(item) ? item : NULL;
}

const cJSON *json_get_object(const cJSON *object, const char *key)
{
    const cJSON *item = json_get(object, key);
    return cJSON_IsObject(item) ? item : NULL;
}

const char *json_get_text(const cJSON *object, const char *key)
{
    const char *text = cJSON_GetStringValue(json_get(object, key));
    return text != NULL ? text : "";
}

char *json_get_clean_text(const cJSON *object, const char *key)
{
    char clean[MESSAGE_SIZE];
    const char *text = cJSON_GetStringValue(json_get(object, key));
    return text != NULL ? alloc_string(text_clean(clean, sizeof clean, text, strlen(text))) : NULL;
}

enum optional_flag json_get_flag(const cJSON *object, const char *key)
{
    const cJSON *item = json_get(object, key);
    return cJSON_IsTrue(item) ? FLAG_YES : cJSON_IsFalse(item) ? FLAG_NO : FLAG_UNKNOWN;
}

struct optional_number json_get_number(const cJSON *object, const char *key)
{
    const cJSON *item = json_get(object, key);
    if (cJSON_IsNumber(item) && item->valuedouble > -LARGEST_EXACT &&
        item->valuedouble < LARGEST_EXACT)
        return (struct optional_number){.known = true, .value = (int64_t)item->valuedouble};
    return (struct optional_number){0};
}

int64_t json_get_time(const cJSON *object, const char *key)
{
    int64_t time = 0;
    return timestamp_parse(json_get_text(object, key), &time) ? time : 0;
}

const cJSON *json_first(const cJSON *container)
{
    return container != NULL ? container->child : NULL;
}

bool json_array_has(const cJSON *array, const char *text)
{
    for (const cJSON *item = cJSON_IsArray(array) ? array->child : NULL; item != NULL;
         item = item->next) {
        if (cJSON_IsString(item) && strcmp(item->valuestring, text) == 0)
            return true;
    }
    return false;
}

bool json_is_name(const cJSON *item)
{
    return cJSON_IsString(item) && text_is_name(item->valuestring);
}
