/*
 * Sorts the group's displays into variants, which are the displays with identical `properties`.
 * Then it merges the variants' writable properties, so that each control takes every value that
 * some display takes.
 */
#include "tools/panelctl/console/group_json.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/fleet/fleet_status.h"
#include "tools/panelctl/fleet/json_get.h"

#define MAX_VARIANTS 256
#define MAX_PROPERTIES 256
#define MAX_VALUES 256

/* The displays that share one description of their properties. */
struct variant {
    const char *properties;
    const struct fleet_site *site; /* the last one counted */
    size_t sites, count;
};

/* Sites count for more than displays, because one site can claim any number of displays. */
static int commonest_first(const void *left, const void *right)
{
    const struct variant *a = left;
    const struct variant *b = right;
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
    const struct variant *a = left;
    const struct variant *b = right;
    return a->properties != b->properties ? compare_addresses(a->properties, b->properties)
                                          : compare_addresses(a->site, b->site);
}

/* `variants` has room for every display. Returns the number of variants. */
static size_t find_variants(const struct fleet_display **displays, size_t count,
                            struct variant *variants)
{
    for (size_t i = 0; i < count; i++)
        variants[i] = (struct variant){.properties = displays[i]->properties_json,
                                       .site = displays[i]->site,
                                       .sites = 1,
                                       .count = 1};
    qsort(variants, count, sizeof *variants, by_address);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        struct variant *last = distinct > 0 ? &variants[distinct - 1] : NULL;
        if (last != NULL && last->properties == variants[i].properties) {
            last->sites += last->site != variants[i].site;
            last->site = variants[i].site;
            last->count++;
        } else if (variants[i].properties != NULL) {
            variants[distinct++] = variants[i];
        }
    }
    qsort(variants, distinct, sizeof *variants, commonest_first);
    return distinct;
}

static bool is_group_control(const cJSON *property)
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

static bool has_equal(const cJSON *array, const cJSON *wanted)
{
    for (const cJSON *item = json_first(array); item != NULL; item = item->next) {
        if (cJSON_Compare(item, wanted, true))
            return true;
    }
    return false;
}

/* Widens the range and the values of `merged` to include those of `other`. */
static void widen(cJSON *merged, const cJSON *other)
{
    struct optional_number min = json_get_number(other, "min");
    struct optional_number max = json_get_number(other, "max");
    if (min.known && min.value < json_get_number(merged, "min").value)
        set_number(merged, "min", min.value);
    if (max.known && max.value > json_get_number(merged, "max").value)
        set_number(merged, "max", max.value);

    cJSON *values = cJSON_GetObjectItemCaseSensitive(merged, "values");
    const cJSON *offered = json_get_array(other, "values");
    int room = cJSON_IsArray(values) ? MAX_VALUES - cJSON_GetArraySize(values) : 0;
    for (const cJSON *value = json_first(offered); value && room-- > 0; value = value->next) {
        if (!has_equal(values, value))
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

/*
 * The commonest variant comes first, so that one odd site can't redefine a property for the rest.
 */
static cJSON *merge_properties(const struct fleet_display **displays, size_t count)
{
    cJSON *all = cJSON_CreateObject();
    struct variant *variants = alloc_zeroed(count + 1, sizeof *variants);
    size_t variant_count = find_variants(displays, count, variants);
    for (size_t i = 0; i < variant_count && i < MAX_VARIANTS; i++) {
        cJSON *own = json_parse_stored(variants[i].properties);
        for (const cJSON *property = json_first(own); property; property = property->next) {
            if (is_group_control(property))
                merge_property(all, property, variants[i].count);
        }
        cJSON_Delete(own);
    }
    free(variants);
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
