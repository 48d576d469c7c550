/*
 * Converts a display's state to its document in the store, and back. The document's keys are a
 * stored format: every later release must read what this one writes.
 */
#include "agent/site/cache.h"

#include <stdlib.h>
#include <string.h>

#include "agent/model/alerts.h"
#include "agent/model/display_json.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

#define KEY_PREFIX "display/"
#define NEW_VALUES_PERIOD (5 * SECOND)
#define READINGS_PERIOD (10 * MINUTE)

static void add_if_cache(void *documents, const char *key, const char *text)
{
    if (strncmp(key, KEY_PREFIX, strlen(KEY_PREFIX)) == 0)
        cJSON_AddItemToObject(documents, key + strlen(KEY_PREFIX), cJSON_Parse(text));
}

cJSON *cache_load_all(const struct store *store)
{
    cJSON *documents = cJSON_CreateObject();
    store_list_documents(store, add_if_cache, documents);
    return documents;
}

static struct property_set known_rows(const struct display *display)
{
    struct property_set rows = {0};
    for (size_t i = 0; i < display->config->dialect->row_count; i++) {
        if (display->values[i].type != VALUE_UNKNOWN)
            property_set_add(&rows, display->config->dialect->rows[i].property);
    }
    return rows;
}

int64_t cache_last_answer(const struct cache *cache)
{
    if (!cache->display->heard)
        return cache->earlier_answer;
    return clock_wall() - (clock_monotonic() - cache->display->heard_at);
}

void cache_add_alert_times(const struct cache *cache, cJSON *object)
{
    cJSON *times = cJSON_AddObjectToObject(object, "alerts_since");
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((cache->display->alerts >> alert & 1) != 0)
            json_add_time(times, alert_name(alert), cache->alert_since[alert]);
    }
}

cJSON *cache_document(const struct cache *cache)
{
    const struct display *display = cache->display;
    struct instant now = trusted_clock_now(cache->link->services->clock);
    cJSON *document = cJSON_CreateObject();
    cJSON_AddStringToObject(document, "dialect", display->config->dialect->name);
    cJSON_AddStringToObject(document, "link", cache->link->config->name);
    cJSON_AddNumberToObject(document, "address", display->config->address);
    display_json_add_values(cJSON_AddObjectToObject(document, "values"), display,
                            known_rows(display));
    display_json_add_row_names(document, "assumed", display, display->assumed);
    display_json_add_alerts(document, "measured_alerts", display->alerts & display->measured);
    display_json_add_alerts(document, "announced_alerts", alerts_announced(display));
    if (display->alerts != 0)
        cache_add_alert_times(cache, document);
    if (!property_set_is_empty(display->off_policy))
        display_json_add_row_names(document, "off_policy", display, display->off_policy);
    if (cache->enforcer->power_on_failed)
        cJSON_AddTrueToObject(document, "power_on_failed");
    json_add_time(document, "updated", cache_last_answer(cache));
    if (cache->reported_presence != PRESENCE_UNKNOWN)
        cJSON_AddBoolToObject(document, "online", cache->reported_presence == PRESENCE_ONLINE);
    if (cache->discovery_dialect != NULL)
        cJSON_AddStringToObject(document, "discovery", cache->discovery_dialect->name);
    cJSON *overrides = reconciler_save(cache->enforcer->reconciler, &now);
    if (overrides != NULL)
        cJSON_AddItemToObject(document, "overrides", overrides);
    return document;
}

static const char *text_in(const cJSON *document, const char *key)
{
    const char *text = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(document, key));
    return text != NULL ? text : "";
}

/* Whether the array under `key` holds `name`. */
static bool lists(const cJSON *document, const char *key, const char *name)
{
    const cJSON *item = NULL;
    cJSON_ArrayForEach(item, cJSON_GetObjectItemCaseSensitive(document, key))
    {
        if (cJSON_IsString(item) && strcmp(item->valuestring, name) == 0)
            return true;
    }
    return false;
}

static void restore_alerts(struct cache *cache, const cJSON *document, bool same_dialect,
                           const struct instant *now)
{
    const cJSON *times = cJSON_GetObjectItemCaseSensitive(document, "alerts_since");
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        const char *name = alert_name(alert);
        /* A new dialect may have no reading that could end the alert, so let it time out. */
        bool left_to_lapse = !same_dialect && alert_get(alert)->trigger != TRIGGER_AGENT;
        if (lists(document, "measured_alerts", name))
            alerts_restore(cache->display, alert, left_to_lapse, now->monotonic);
        if (lists(document, "announced_alerts", name))
            alerts_restore(cache->display, alert, true, now->monotonic);
        /* Release 0.1 kept no times. */
        if (!timestamp_parse(text_in(times, name), &cache->alert_since[alert])) {
            cache->alert_since[alert] = now->wall;
            cache->alerts_of_this_run |= 1U << alert;
        }
    }
}

const struct dialect *cache_discovery_dialect(const cJSON *document)
{
    return dialect_find(text_in(document, "discovery"));
}

void cache_restore(struct cache *cache, const cJSON *document)
{
    struct display *display = cache->display;
    struct instant now = trusted_clock_now(cache->link->services->clock);
    const struct dialect *dialect = display->config->dialect;
    bool same_dialect = strcmp(text_in(document, "dialect"), dialect->name) == 0;
    const cJSON *online = cJSON_GetObjectItemCaseSensitive(document, "online");
    const cJSON *overrides = cJSON_GetObjectItemCaseSensitive(document, "overrides");
    if (cJSON_IsBool(online))
        cache->reported_presence = cJSON_IsTrue(online) ? PRESENCE_ONLINE : PRESENCE_OFFLINE;
    cache->discovery_dialect = cache_discovery_dialect(document);
    display->absent = cJSON_IsFalse(online);
    restore_alerts(cache, document, same_dialect, &now);
    for (size_t i = 0; i < dialect->row_count; i++) {
        if (lists(document, "off_policy", property_get(dialect->rows[i].property)->name))
            property_set_add(&display->off_policy, dialect->rows[i].property);
    }
    reconciler_restore_off_policy(cache->enforcer->reconciler, display->off_policy);
    cache->enforcer->power_on_failed =
        cJSON_IsTrue(cJSON_GetObjectItemCaseSensitive(document, "power_on_failed"));
    if (!same_dialect)
        return;

    const cJSON *values = cJSON_GetObjectItemCaseSensitive(document, "values");
    for (size_t i = 0; i < dialect->row_count; i++) {
        const char *name = property_get(dialect->rows[i].property)->name;
        const cJSON *json = cJSON_GetObjectItemCaseSensitive(values, name);
        if (json == NULL)
            continue;
        struct value value = value_from_cached_json(json);
        display_restore(display, &dialect->rows[i], &value, lists(document, "assumed", name));
    }
    if (!timestamp_parse(text_in(document, "updated"), &cache->earlier_answer))
        cache->earlier_answer = 0;
    if (overrides != NULL)
        reconciler_restore(cache->enforcer->reconciler, overrides, &now);
    cache->saved_rows = known_rows(display);
    cache->saved_at = now.monotonic;
}

void cache_inherit_alerts(struct cache *cache, const cJSON *document)
{
    const cJSON *address = cJSON_GetObjectItemCaseSensitive(document, "address");
    if (strcmp(text_in(document, "link"), cache->link->config->name) != 0 ||
        !cJSON_IsNumber(address) || address->valueint != cache->display->config->address)
        return;
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if (lists(document, "announced_alerts", alert_name(alert)))
            alerts_announce(cache->display, alert, clock_monotonic());
    }
}

static void put(struct store *store, const char *display, const char *text, bool urgent)
{
    char *key = alloc_format(KEY_PREFIX "%s", display);
    store_put_document(store, key, text, urgent);
    free(key);
}

void cache_save(struct cache *cache, bool urgent)
{
    char *text = json_print(cache_document(cache));
    put(cache->link->services->store, cache->display->config->name, text, urgent);
    free(text);
    cache->saved_rows = known_rows(cache->display);
    cache->saved_at = clock_monotonic();
    cache->unsaved = false;
}

void cache_save_if_due(struct cache *cache, int64_t now)
{
    int64_t age = now - cache->saved_at;
    if (!cache->unsaved || age < NEW_VALUES_PERIOD)
        return;
    if (age >= READINGS_PERIOD ||
        !property_set_equal(known_rows(cache->display), cache->saved_rows))
        cache_save(cache, false);
}

void cache_forget(struct store *store, const char *display)
{
    put(store, display, NULL, false);
}
