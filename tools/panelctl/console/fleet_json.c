/*
 * Three parts, in turn: the JSON for one site or display; the pages of changes to the fleet; and a
 * group, whose displays' writable properties are merged into one set of controls.
 */
#include "tools/panelctl/console/fleet_json.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "tools/panelctl/fleet/fleet_status.h"
#include "tools/panelctl/fleet/json_get.h"

#define MAX_GROUPS_SHOWN 64
#define CURSOR_SIZE (64 + 2 * NAME_SIZE)
#define MAX_VARIANTS 256
#define MAX_PROPERTIES 256
#define MAX_VALUES 256

/* Lists the display's assumed values, of those that the tables and the metrics show. */
static cJSON *assumed_json(const struct fleet_display *display)
{
    cJSON *state = json_parse_stored(display->state_json);
    const cJSON *listed = json_get(state, "assumed");
    cJSON *assumed = cJSON_CreateArray();
    for (enum property_id id = 0; json_first(listed) != NULL && id < PROP_COUNT; id++) {
        bool shown = id == PROP_POWER || id == PROP_INPUT || id == PROP_MODEL || is_measurement(id);
        if (shown && json_array_has(listed, property_get(id)->name))
            cJSON_AddItemToArray(assumed, cJSON_CreateStringReference(property_get(id)->name));
    }
    cJSON_Delete(state);
    return assumed;
}

static cJSON *groups_json(const struct fleet_display *display)
{
    const struct fleet_site *site = display->site;
    cJSON *groups = cJSON_CreateArray();
    for (size_t i = 0, count = 0; i < site->group_count && count < MAX_GROUPS_SHOWN; i++) {
        const struct fleet_group *group = &site->groups[i];
        if (display->listed && string_list_has(&group->members, display->name)) {
            cJSON_AddItemToArray(groups, cJSON_CreateString(group->name));
            count++;
        }
    }
    return groups;
}

/*
 * Returns the word that the pages show before a display's alerts. For an alerting display that is
 * its power state, unless it is dark, when the alert says it all.
 */
static const char *headline_of(const struct fleet_display *display)
{
    enum display_status status = fleet_display_status(display);
    if (fleet_site_is_silent(display->site))
        return "site_silent";
    if (!fleet_site_is_online(display->site))
        return "site_offline";
    if (fleet_display_is_pending(display))
        return "pending";
    if (status != STATUS_ALERTING)
        return fleet_status_name(status);
    if (fleet_display_find_alert(display, alert_name(ALERT_DARK)) != NULL)
        return "none";
    if (display->available == FLAG_NO)
        return fleet_status_name(STATUS_STANDBY);
    if (!fleet_display_is_live(display))
        return fleet_status_name(STATUS_UNKNOWN);
    return fleet_status_name(fleet_status_of_power(display->power));
}

/* The status, and what a row of the pages' tables shows beside it. */
static cJSON *display_row_json(const struct fleet_display *display)
{
    static const char *const flags[] = {
        [FLAG_UNKNOWN] = NULL, [FLAG_NO] = "false", [FLAG_YES] = "true"};
    cJSON *json = display_status_json(display);
    json_add_text(json, "headline", headline_of(display));
    cJSON_AddNumberToObject(json, "rank", fleet_display_rank(display));
    cJSON_AddBoolToObject(json, "unconfirmed", fleet_display_is_unconfirmed(display));
    cJSON_AddBoolToObject(json, "site_online", fleet_site_is_online(display->site));
    cJSON_AddBoolToObject(json, "alerts_current", fleet_display_alerts_are_current(display));
    cJSON *alerts = cJSON_AddArrayToObject(json, "alerts");
    for (size_t i = 0; i < display->alert_count; i++)
        cJSON_AddItemToArray(alerts, cJSON_CreateString(display->alerts[i].name));
    cJSON_AddItemToObject(json, "groups", groups_json(display));
    cJSON_AddItemToObject(json, "assumed", assumed_json(display));
    json_add_raw(json, "power", flags[display->power]);
    json_add_text(json, "input", display->input);
    json_add_text(json, "model", display->model);
    if (display->temperature.known)
        cJSON_AddNumberToObject(json, "temperature", (double)display->temperature.value);
    else
        cJSON_AddNullToObject(json, "temperature");
    return json;
}

cJSON *site_detail_json(const struct fleet_site *site)
{
    cJSON *json = site_status_json(site);
    json_add_text(json, "version", site->version);
    json_add_raw(json, "health", site->health_json);
    json_add_raw(json, "policy", site->policy_json);
    char why[MESSAGE_SIZE];
    cJSON *links = cJSON_AddArrayToObject(json, "link_problems");
    for (size_t i = 0; i < site->health.link_count; i++) {
        if (!fleet_link_problem(site, &site->health.links[i], why))
            continue;
        cJSON *link = cJSON_CreateObject();
        json_add_text(link, "link", site->health.links[i].name);
        json_add_text(link, "problem", why);
        cJSON_AddItemToArray(links, link);
    }
    return json;
}

cJSON *display_detail_json(const struct fleet_display *display)
{
    cJSON *json = display_row_json(display);
    char note[MESSAGE_SIZE];
    json_add_text(json, "site_note", fleet_site_note(display->site, note) ? note : NULL);
    cJSON_AddItemToObject(json, "alert_types", fleet_display_alert_types(display));
    json_add_raw(json, "info", display->info_json);
    json_add_raw(json, "properties", display->properties_json);
    json_add_raw(json, "state", display->state_json);
    return json;
}

/*
 * A pass visits sites and displays in order of name, and gives those that changed after the
 * revision `since`. Whatever changes meanwhile is later than `started`, the next pass's `since`.
 */
struct pass {
    uint64_t since, started;
    char site[NAME_SIZE];    /* the last site sent; empty at the start */
    char display[NAME_SIZE]; /* the last display sent; empty if the last entry was the site */
};

struct page {
    cJSON *sites, *displays;
    size_t bytes;
};

static bool read_number(const char **text, uint64_t *number)
{
    char *end = NULL;
    *number = strtoull(*text, &end, 16);
    bool found = end != *text && *end == '.';
    *text = end + found;
    return found;
}

/* A cursor is RUN.SINCE. between passes, and RUN.SINCE.STARTED.SITE.DISPLAY within one. */
static bool read_cursor(const struct fleet *fleet, uint64_t run_id, const char *cursor,
                        struct pass *pass)
{
    uint64_t cursor_run_id = 0;
    if (cursor == NULL || !read_number(&cursor, &cursor_run_id) || cursor_run_id != run_id ||
        !read_number(&cursor, &pass->since) || pass->since > fleet->revision)
        return false;
    if (cursor[0] == '\0') {
        pass->started = fleet->revision;
        return fleet->last_removal <= pass->since;
    }
    return read_number(&cursor, &pass->started) &&
           sscanf(cursor, "%64[^.].%64s", pass->site, pass->display) >= 1;
}

static int compare_sites(const void *a, const void *b)
{
    return strcmp((*(const struct fleet_site *const *)a)->name,
                  (*(const struct fleet_site *const *)b)->name);
}

static int compare_displays(const void *a, const void *b)
{
    return strcmp((*(const struct fleet_display *const *)a)->name,
                  (*(const struct fleet_display *const *)b)->name);
}

/* Takes ownership of `entry`. Returns false if the page was already full. */
static bool add_to_page(struct page *page, cJSON *array, cJSON *entry)
{
    bool room = page->bytes < CHANGES_PAGE_BYTES;
    char *text = cJSON_PrintUnformatted(entry);
    page->bytes += strlen(text);
    if (room)
        cJSON_AddItemToArray(array, cJSON_CreateRaw(text));
    cJSON_Delete(entry);
    free(text);
    return room;
}

/* A site's problems depend on its displays, so the site is sent again with any of them. */
static bool has_changed(const struct fleet_site *site, uint64_t since)
{
    bool changed = site->changed > since;
    for (size_t i = 0; !changed && i < site->display_count; i++)
        changed = site->displays[i]->changed > since;
    return changed;
}

/* Returns false if the page filled up first. */
static bool add_site(struct page *page, const struct fleet_site *site, struct pass *pass)
{
    if (strcmp(site->name, pass->site) != 0) {
        if (!add_to_page(page, page->sites, site_status_json(site)))
            return false;
        snprintf(pass->site, NAME_SIZE, "%s", site->name);
        pass->display[0] = '\0';
    }
    size_t count = 0;
    const struct fleet_display **changed = alloc_zeroed(site->display_count + 1, sizeof(void *));
    for (size_t i = 0; i < site->display_count; i++) {
        const struct fleet_display *display = site->displays[i];
        if (display->changed > pass->since && strcmp(display->name, pass->display) > 0)
            changed[count++] = display;
    }
    qsort(changed, count, sizeof(void *), compare_displays);
    size_t added = 0;
    while (added < count && add_to_page(page, page->displays, display_row_json(changed[added])))
        snprintf(pass->display, NAME_SIZE, "%s", changed[added++]->name);
    free(changed);
    return added == count;
}

/* Returns false if the page filled up first. */
static bool add_sites(struct page *page, const struct fleet *fleet, struct pass *pass)
{
    size_t count = 0;
    const struct fleet_site **changed = alloc_zeroed(fleet->site_count + 1, sizeof(void *));
    for (size_t i = 0; i < fleet->site_count; i++) {
        const struct fleet_site *site = fleet->sites[i];
        if (strcmp(site->name, pass->site) >= 0 && has_changed(site, pass->since))
            changed[count++] = site;
    }
    qsort(changed, count, sizeof(void *), compare_sites);
    size_t added = 0;
    while (added < count && add_site(page, changed[added], pass))
        added++;
    free(changed);
    return added == count;
}

cJSON *fleet_changes_json(const struct fleet *fleet, uint64_t run_id, const char *cursor)
{
    struct pass pass = {0};
    bool reset = !read_cursor(fleet, run_id, cursor, &pass);
    if (reset)
        pass = (struct pass){.started = fleet->revision};

    struct page page = {.sites = cJSON_CreateArray(), .displays = cJSON_CreateArray()};
    bool more = !add_sites(&page, fleet, &pass);
    char next[CURSOR_SIZE];
    if (more)
        snprintf(next, sizeof next, "%" PRIx64 ".%" PRIx64 ".%" PRIx64 ".%s.%s", run_id, pass.since,
                 pass.started, pass.site, pass.display);
    else
        snprintf(next, sizeof next, "%" PRIx64 ".%" PRIx64 ".", run_id, pass.started);

    cJSON *json = cJSON_CreateObject();
    cJSON_AddStringToObject(json, "cursor", next);
    cJSON_AddBoolToObject(json, "reset", reset);
    cJSON_AddBoolToObject(json, "more", more);
    cJSON_AddItemToObject(json, "sites", page.sites);
    cJSON_AddItemToObject(json, "displays", page.displays);
    return json;
}

/* The displays of a group that have identical `properties`. */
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

/* `displays` is sorted by site, and `variants` has room for all of them. Returns how many it made.
 */
static size_t find_variants(const struct fleet_display **displays, size_t count,
                            struct variant *variants)
{
    struct string_map by_properties = {0};
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        const char *properties = displays[i]->properties_json;
        if (properties == NULL)
            continue;
        struct variant *variant = string_map_get(&by_properties, properties);
        if (variant == NULL) {
            variant = &variants[distinct++];
            variant->properties = properties;
            string_map_add(&by_properties, properties, variant);
        }
        variant->sites += variant->site != displays[i]->site;
        variant->site = displays[i]->site;
        variant->count++;
    }
    string_map_release(&by_properties);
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
