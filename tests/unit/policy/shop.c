#include "tests/unit/policy/shop.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "drivers/base/alloc.h"

#define MOST_CALLS_AT_ONCE 10

int shop_setup(void **state)
{
    /* Spelt out, so that no time zone database is needed. */
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    *state = alloc_zeroed(1, sizeof(struct shop));
    return 0;
}

int shop_teardown(void **state)
{
    struct shop *shop = *state;
    reconciler_free(shop->reconciler);
    config_free(shop->config);
    free(shop);
    return 0;
}

static size_t index_of(const struct shop *shop, const char *property)
{
    enum property_id id = PROP_POWER;
    assert_true(property_find(property, &id));
    return dialect_row(shop->dialect, id) - shop->dialect->rows;
}

static void bind_keeper(struct shop *shop)
{
    reconciler_bind(shop->reconciler, shop->config->policy, shop->config->site.links[0].displays);
}

void shop_reload(struct shop *shop, const char *rules)
{
    char *text = alloc_format("links: [{serial: /dev/x, displays: [{name: d, dialect: %s}]},\n"
                              "        {tcp: h, displays: [{name: other, dialect: neovo-qx}]}]\n"
                              "policy: [%s]\n",
                              shop->dialect->name, rules);
    struct config *old = shop->config;
    shop->config = accepted(text);
    bind_keeper(shop);
    config_free(old);
    free(text);
}

struct shop *shop_open(void **state, const char *dialect, const char *rules, const char *time)
{
    struct shop *shop = *state;
    shop->dialect = dialect_find(dialect);
    shop->reconciler = reconciler_new();
    shop->view.values = shop->values;
    shop->now = (struct instant){.monotonic = 3 * DAY, .wall_trusted = true};
    assert_true(timestamp_parse(time, &shop->now.wall));
    shop_reload(shop, rules);
    shop->values[index_of(shop, "power")] = (struct value){VALUE_BOOLEAN, .boolean = true};
    shop_return(shop);
    return shop;
}

void shop_restart_at(struct shop *shop, int64_t wall, bool trusted)
{
    cJSON *saved = reconciler_save(shop->reconciler, &shop->now);
    reconciler_free(shop->reconciler);
    shop->reconciler = reconciler_new();
    shop->now = (struct instant){20 * SECOND, wall, trusted};
    bind_keeper(shop);
    reconciler_restore(shop->reconciler, saved, &shop->now);
    cJSON_Delete(saved);
    shop->view.returns = 0;
    shop_return(shop);
}

void shop_restart(struct shop *shop, int64_t downtime)
{
    shop_restart_at(shop, shop->now.wall + downtime, true);
}

void shop_report(struct shop *shop, const char *property, const char *value)
{
    size_t index = index_of(shop, property);
    cJSON *json = cJSON_Parse(value);
    shop->values[index] = value_from_cached_json(json);
    property_set_add(&shop->view.confirmed, shop->dialect->rows[index].property);
    cJSON_Delete(json);
}

bool shop_command(struct shop *shop, const char *property, const char *value)
{
    shop_report(shop, property, value);
    size_t index = index_of(shop, property);
    return reconciler_override(shop->reconciler, &shop->dialect->rows[index], &shop->values[index],
                               &shop->now);
}

void shop_leave(struct shop *shop)
{
    shop->view.online = false;
}

void shop_return(struct shop *shop)
{
    shop->view.online = true;
    shop->view.returns++;
    shop->view.confirmed = (struct property_set){0};
    for (size_t i = 0; i < shop->dialect->row_count; i++) {
        if (shop->dialect->rows[i].readable && shop->values[i].type != VALUE_UNKNOWN)
            property_set_add(&shop->view.confirmed, shop->dialect->rows[i].property);
    }
}

static void note(struct shop *shop, const struct row_value *sent)
{
    char when[32];
    struct tm local;
    time_t seconds = (time_t)(shop->now.wall / SECOND);
    strftime(when, sizeof when, "%a %T", localtime_r(&seconds, &local));
    cJSON *json = value_to_json(&sent->value);
    char *text = cJSON_PrintUnformatted(json);
    text_append(shop->log, sizeof shop->log, "%s %s=%s; ", when,
                property_get(sent->row->property)->name,
                cJSON_IsString(json) ? json->valuestring : text);
    free(text);
    cJSON_Delete(json);
}

/* A QM keeps its volume in 31 steps, and is sent the lowest for any level above 0. */
static struct value as_stored(const struct shop *shop, const struct row_value *sent)
{
    struct value value = sent->value;
    if (strcmp(shop->dialect->name, "neovo-qm") == 0 && sent->row->property == PROP_VOLUME)
        value.number =
            ((int)later((value.number * 31 + 50) / 100, value.number > 0) * 100 + 15) / 31;
    return value;
}

/* True if the display took the value. */
static bool deliver(struct shop *shop, const struct row_value *sent)
{
    size_t index = sent->row - shop->dialect->rows;
    bool toggles_presence = shop->deaf_when_off && sent->row->property == PROP_POWER;
    if (toggles_presence && sent->value.boolean && !shop->view.online)
        shop_return(shop);
    if (!shop->view.online || shop->refuses)
        return false;
    if (!shop->reverts)
        shop->values[index] = as_stored(shop, sent);
    property_set_add(&shop->view.confirmed, shop->dialect->rows[index].property);
    if (toggles_presence && !sent->value.boolean)
        shop_leave(shop);
    return true;
}

/* Returns when the reconciler wants its next call. */
static int64_t settle(struct shop *shop)
{
    for (int calls = 0; calls < MOST_CALLS_AT_ONCE; calls++) {
        struct row_value sent[PROP_COUNT];
        int64_t next = 0;
        struct property_set applied = {0};
        struct property_set failed = {0};
        size_t count =
            reconciler_corrections(shop->reconciler, &shop->view, &shop->now, sent, &next);
        if (count == 0)
            return next;
        for (size_t i = 0; i < count; i++) {
            note(shop, &sent[i]);
            property_set_add(deliver(shop, &sent[i]) ? &applied : &failed, sent[i].row->property);
        }
        reconciler_settled(shop->reconciler, applied,
                           shop->view.online ? failed : (struct property_set){0}, &shop->now);
    }
    fail_msg("the keeper never rests: %s", shop->log);
    return NEVER;
}

const char *shop_run(struct shop *shop, int64_t duration)
{
    shop->log[0] = '\0';
    for (int64_t end = shop->now.monotonic + duration; shop->now.monotonic < end;) {
        int64_t step = earlier(settle(shop), end) - shop->now.monotonic;
        assert_true(step > 0);
        shop->now.monotonic += step;
        shop->now.wall += step;
    }
    return shop->log;
}
