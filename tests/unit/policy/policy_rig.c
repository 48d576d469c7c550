/* Plays the display and the site around one reconciler, and logs what the reconciler sends. */
#include "tests/unit/policy/policy_rig.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "drivers/base/alloc.h"

#define MAX_CALLS_AT_ONCE 10

int rig_setup(void **state)
{
    /* Spelt out, so that no time zone database is needed. */
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    *state = alloc_zeroed(1, sizeof(struct policy_rig));
    return 0;
}

int rig_teardown(void **state)
{
    struct policy_rig *rig = *state;
    reconciler_free(rig->reconciler);
    config_free(rig->config);
    free(rig);
    return 0;
}

static size_t index_of(const struct policy_rig *rig, const char *property)
{
    enum property_id id = PROP_POWER;
    assert_true(property_find(property, &id));
    return dialect_row(rig->dialect, id) - rig->dialect->rows;
}

static void bind_reconciler(struct policy_rig *rig)
{
    reconciler_bind(rig->reconciler, rig->config->policy, rig->config->site.links[0].displays);
}

void rig_reload(struct policy_rig *rig, const char *rules)
{
    char *text = alloc_format("links: [{serial: /dev/x, displays: [{name: d, dialect: %s}]},\n"
                              "        {tcp: h, displays: [{name: other, dialect: neovo-qx}]}]\n"
                              "policy: [%s]\n",
                              rig->dialect->name, rules);
    struct config *old = rig->config;
    rig->config = accepted(text);
    bind_reconciler(rig);
    config_free(old);
    free(text);
}

struct policy_rig *rig_open(void **state, const char *dialect, const char *rules, const char *time)
{
    struct policy_rig *rig = *state;
    rig->dialect = dialect_find(dialect);
    rig->reconciler = reconciler_new();
    rig->observed.values = rig->values;
    rig->now = (struct instant){.monotonic = 3 * DAY, .wall_trusted = true};
    assert_true(timestamp_parse(time, &rig->now.wall));
    rig_reload(rig, rules);
    rig->values[index_of(rig, "power")] = (struct value){VALUE_BOOLEAN, .boolean = true};
    rig_return(rig);
    return rig;
}

void rig_restart_at(struct policy_rig *rig, int64_t wall, bool trusted)
{
    cJSON *saved = reconciler_save(rig->reconciler, &rig->now);
    reconciler_free(rig->reconciler);
    rig->reconciler = reconciler_new();
    rig->now = (struct instant){20 * SECOND, wall, trusted};
    bind_reconciler(rig);
    reconciler_restore(rig->reconciler, saved, &rig->now);
    cJSON_Delete(saved);
    rig->observed.online_count = 0;
    rig_return(rig);
}

void rig_restart(struct policy_rig *rig, int64_t downtime)
{
    rig_restart_at(rig, rig->now.wall + downtime, true);
}

void rig_report(struct policy_rig *rig, const char *property, const char *value)
{
    size_t index = index_of(rig, property);
    cJSON *json = cJSON_Parse(value);
    rig->values[index] = value_from_cached_json(json);
    property_set_add(&rig->observed.confirmed, rig->dialect->rows[index].property);
    cJSON_Delete(json);
}

bool rig_command(struct policy_rig *rig, const char *property, const char *value)
{
    rig_report(rig, property, value);
    size_t index = index_of(rig, property);
    return reconciler_override(rig->reconciler, &rig->dialect->rows[index], &rig->values[index],
                               &rig->now);
}

void rig_leave(struct policy_rig *rig)
{
    rig->observed.online = false;
}

void rig_return(struct policy_rig *rig)
{
    rig->observed.online = true;
    rig->observed.online_count++;
    rig->observed.confirmed = (struct property_set){0};
    for (size_t i = 0; i < rig->dialect->row_count; i++) {
        if (rig->dialect->rows[i].readable && rig->values[i].type != VALUE_UNKNOWN)
            property_set_add(&rig->observed.confirmed, rig->dialect->rows[i].property);
    }
}

static void log_sent(struct policy_rig *rig, const struct row_value *sent)
{
    char when[32];
    struct tm local;
    time_t seconds = (time_t)(rig->now.wall / SECOND);
    strftime(when, sizeof when, "%a %T", localtime_r(&seconds, &local));
    cJSON *json = value_to_json(&sent->value);
    char *text = cJSON_PrintUnformatted(json);
    text_append(rig->log, sizeof rig->log, "%s %s=%s; ", when,
                property_get(sent->row->property)->name,
                cJSON_IsString(json) ? json->valuestring : text);
    free(text);
    cJSON_Delete(json);
}

/* A QM keeps its volume in 31 steps, and is sent the lowest for any level above 0. */
static struct value as_stored(const struct policy_rig *rig, const struct row_value *sent)
{
    struct value value = sent->value;
    if (strcmp(rig->dialect->name, "neovo-qm") == 0 && sent->row->property == PROP_VOLUME)
        value.number =
            ((int)later((value.number * 31 + 50) / 100, value.number > 0) * 100 + 15) / 31;
    return value;
}

/* True if the display took the value. */
static bool deliver(struct policy_rig *rig, const struct row_value *sent)
{
    size_t index = sent->row - rig->dialect->rows;
    bool toggles_presence = rig->deaf_when_off && sent->row->property == PROP_POWER;
    if (toggles_presence && sent->value.boolean && !rig->observed.online)
        rig_return(rig);
    if (!rig->observed.online || rig->refuses)
        return false;
    if (!rig->reverts)
        rig->values[index] = as_stored(rig, sent);
    property_set_add(&rig->observed.confirmed, rig->dialect->rows[index].property);
    if (toggles_presence && !sent->value.boolean)
        rig_leave(rig);
    return true;
}

/* Returns when the reconciler wants its next call. */
static int64_t send_corrections(struct policy_rig *rig)
{
    for (int calls = 0; calls < MAX_CALLS_AT_ONCE; calls++) {
        struct row_value sent[PROP_COUNT];
        int64_t next = 0;
        struct property_set applied = {0};
        struct property_set failed = {0};
        size_t count =
            reconciler_corrections(rig->reconciler, &rig->observed, &rig->now, sent, &next);
        if (count == 0)
            return next;
        for (size_t i = 0; i < count; i++) {
            log_sent(rig, &sent[i]);
            property_set_add(deliver(rig, &sent[i]) ? &applied : &failed, sent[i].row->property);
        }
        reconciler_job_done(rig->reconciler, applied,
                            rig->observed.online ? failed : (struct property_set){0}, &rig->now);
    }
    fail_msg("the reconciler never stops sending: %s", rig->log);
    return NEVER;
}

const char *rig_run(struct policy_rig *rig, int64_t duration)
{
    rig->log[0] = '\0';
    for (int64_t end = rig->now.monotonic + duration; rig->now.monotonic < end;) {
        int64_t step = earlier(send_corrections(rig), end) - rig->now.monotonic;
        assert_true(step > 0);
        rig->now.monotonic += step;
        rig->now.wall += step;
    }
    return rig->log;
}
