#include "tools/panelctl/console/group_json.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/console/fleet_json.h"
#include "tools/panelctl/fleet/json_get.h"

#define MAX_KINDS 256
#define MAX_PROPERTIES 256
#define MAX_VALUES 256

/* The displays that share one description of their properties. */
struct kind {
    const char *properties;
    const struct fleet_site *site; /* the last one counted */
    size_t sites, count;
};

/* By sites, since one site can claim any number of displays. */
static int commonest_first(const void *left, const void *right)
{
    const struct kind *a = left;
    const struct kind *b = right;
    if (a->sites != b->sites)
        return a->sites > b->sites ? -1 : 1;
    if (a->count != b->count)
        return a->count > b->count ? -1 : 1;
    return strcmp(a->properties, b->properties);
}

static int compare_addresses(const void *a, const void *b)
{
    return ((uintptr_t)a > (uintptr_t)b) - ((uintptr_t)a < (uintptr_t)b);
}

static int by_address(const void *left, const void *right)
{
    const struct kind *a = left;
    const struct kind *b = right;
    return a->properties != b->properties ? compare_addresses(a->properties, b->properties)
                                          : compare_addresses(a->site, b->site);
}

/* `kinds` has room for every display. Returns how many there are. */
static size_t find_kinds(const struct fleet_display **displays, size_t count, struct kind *kinds)
{
    for (size_t i = 0; i < count; i++)
        kinds[i] = (struct kind){.properties = displays[i]->properties,
                                 .site = displays[i]->site,
                                 .sites = 1,
                                 .count = 1};
    qsort(kinds, count, sizeof *kinds, by_address);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        struct kind *last = distinct > 0 ? &kinds[distinct - 1] : NULL;
        if (last != NULL && last->properties == kinds[i].properties) {
            last->sites += last->site != kinds[i].site;
            last->site = kinds[i].site;
            last->count++;
        } else if (kinds[i].properties != NULL) {
            kinds[distinct++] = kinds[i];
        }
    }
    qsort(kinds, distinct, sizeof *kinds, commonest_first);
    return distinct;
}

static bool suits_a_group(const cJSON *property)
{
    const char *access = json_get_text(property, "access");
    return (strcmp(access, "write") == 0 || strcmp(access, "read_write") == 0) &&
           json_get_flag(property, "service") != FLAG_YES && text_is_name(property->string);
}

static void set_number(cJSON *object, const char *key, int64_t number)
{
    cJSON_DeleteItemFromObjectCaseSensitive(object, key);
    cJSON_AddNumberToObject(object, key, (double)number);
}

/* Lets `merged` take whatever `other` takes. */
static void widen(cJSON *merged, const cJSON *other)
{
    struct fleet_number min = json_get_number(other, "min");
    struct fleet_number max = json_get_number(other, "max");
    if (min.known && min.value < json_get_number(merged, "min").value)
        set_number(merged, "min", min.value);
    if (max.known && max.value > json_get_number(merged, "max").value)
        set_number(merged, "max", max.value);

    cJSON *values = cJSON_GetObjectItemCaseSensitive(merged, "values");
    const cJSON *offered = json_get_array(other, "values");
    int room = cJSON_IsArray(values) ? MAX_VALUES - cJSON_GetArraySize(values) : 0;
    for (const cJSON *value = offered ? offered->child : NULL; value && room-- > 0;
         value = value->next) {
        if (!view_contains(values, value))
            cJSON_AddItemToArray(values, cJSON_Duplicate(value, true));
    }
}

static void merge_property(cJSON *all, const cJSON *property, size_t count)
{
    cJSON *merged = cJSON_GetObjectItemCaseSensitive(all, property->string);
    if (merged == NULL && cJSON_GetArraySize(all) < MAX_PROPERTIES) {
        merged = cJSON_Duplicate(property, true);
        set_number(merged, "count", (int64_t)count);
        cJSON_AddItemToObject(all, property->string, merged);
    } else if (merged != NULL &&
               strcmp(json_get_text(merged, "type"), json_get_text(property, "type")) == 0) {
        widen(merged, property);
        set_number(merged, "count", json_get_number(merged, "count").value + (int64_t)count);
    }
}

/* The commonest description of a property leads, so an odd site can't redefine it for the rest. */
static cJSON *merge_properties(const struct fleet_display **displays, size_t count)
{
    cJSON *all = cJSON_CreateObject();
    struct kind *kinds = alloc_zeroed(count + 1, sizeof *kinds);
    size_t kind_count = find_kinds(displays, count, kinds);
    for (size_t i = 0; i < kind_count && i < MAX_KINDS; i++) {
        cJSON *own = json_parse_object(kinds[i].properties, strlen(kinds[i].properties));
        for (const cJSON *property = own ? own->child : NULL; property; property = property->next) {
            if (suits_a_group(property))
                merge_property(all, property, kinds[i].count);
        }
        cJSON_Delete(own);
    }
    free(kinds);
    return all;
}

cJSON *group_json(const struct fleet *fleet, const struct target *target)
{
    size_t count = 0;
    size_t sites = 0;
    size_t unreachable = 0;
    const struct fleet_display **displays = target_displays(fleet, target, &count);
    for (size_t i = 0; i < count; i++) {
        enum display_status status = fleet_display_status(displays[i]);
        sites += i == 0 || displays[i]->site != displays[i - 1]->site;
        unreachable += status == STATUS_UNREACHABLE || status == STATUS_UNKNOWN;
    }
    cJSON *json = cJSON_CreateObject();
    cJSON_AddNumberToObject(json, "displays", (double)count);
    cJSON_AddNumberToObject(json, "sites", (double)sites);
    cJSON_AddNumberToObject(json, "unreachable", (double)unreachable);
    cJSON_AddItemToObject(json, "properties", merge_properties(displays, count));
    free(displays);
    return json;
}
