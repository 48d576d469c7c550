/* docs/mqtt.md describes the payload. */
#include "agent/publish/health.h"

#include "agent/host/process.h"
#include "drivers/base/hash.h"
#include "drivers/base/json.h"
#include "mqtt/api/describe.h"

static int64_t in_milliseconds(int64_t duration)
{
    return (duration + MILLISECOND / 2) / MILLISECOND;
}

static cJSON *link_health(const struct link *link)
{
    struct link_counters counters = scheduler_counters(link->scheduler);
    cJSON *health = cJSON_CreateObject();
    cJSON_AddStringToObject(health, "link", link->config->name);
    cJSON_AddStringToObject(health, "state", link->up ? "up" : "down");
    json_add_nonempty(health, "error",
                      link->up || link->fault != NULL ? link->fault : "it is being opened");
    json_add_nonempty(health, "problem", link->problem);
    cJSON *displays = cJSON_AddArrayToObject(health, "displays");
    for (size_t i = 0; i < link->config->display_count; i++)
        cJSON_AddItemToArray(displays, cJSON_CreateString(link->config->displays[i].name));
    json_add_count(health, "requests", (int64_t)counters.requests);
    json_add_count(health, "timeouts", (int64_t)counters.timeouts);
    json_add_count(health, "errors", (int64_t)counters.errors);
    json_add_count(health, "noise_bytes", (int64_t)counters.noise);
    json_add_count(health, "reconnects", later((int64_t)link->connections - 1, 0));
    json_add_count(health, "waiting", (int64_t)counters.waiting);
    json_add_count(health, "poll_cycle_ms", in_milliseconds(link->config->poll_cycle));
    if (counters.last_cycle != 0)
        json_add_count(health, "last_cycle_ms", in_milliseconds(counters.last_cycle));
    else
        cJSON_AddNullToObject(health, "last_cycle_ms");
    json_add_count(health, "worst_lateness_ms", in_milliseconds(link->worst_lateness));
    return health;
}

static bool hours_are_suspended(const struct site *site)
{
    for (size_t i = 0; !site->services.clock->trusted && i < site->display_count; i++) {
        if (site->displays[i]->enforcer.status.any_undecided)
            return true;
    }
    return false;
}

void health_describe_storage(const struct store_status *status, char *text, size_t size)
{
    text_format(text, size, "storage is %s: %s", store_state_name(status->state), status->problem);
}

/* A display's own troubles are its alerts, and aren't repeated here. */
static cJSON *list_problems(const struct site *site, const struct uplink *uplink, int64_t wall)
{
    const struct store_status *status = store_status(site->services.store);
    cJSON *problems = cJSON_CreateArray();
    char text[MESSAGE_SIZE];
    uplink_add_problems(uplink, problems);
    for (size_t i = 0; i < site->config->link_count; i++) {
        if (site->links[i]->problem != NULL)
            cJSON_AddItemToArray(problems, cJSON_CreateString(site->links[i]->problem));
    }
    if (status->state != STORE_OK) {
        health_describe_storage(status, text, sizeof text);
        cJSON_AddItemToArray(problems, cJSON_CreateString(text));
    }
    if (hours_are_suspended(site)) {
        trusted_clock_explain(site->services.clock, wall, text);
        cJSON_AddItemToArray(problems, cJSON_CreateString(text));
    }
    return problems;
}

uint64_t health_problems_hash(const struct site *site, const struct uplink *uplink)
{
    /* One sentence quotes the time, so a fixed time keeps it from changing every second. */
    cJSON *problems = list_problems(site, uplink, 0);
    uint64_t hash = 0;
    for (const cJSON *problem = problems->child; problem != NULL; problem = problem->next)
        hash = hash_text(hash + 1, problem->valuestring);
    cJSON_Delete(problems);
    return hash;
}

cJSON *health_payload(const struct site *site, const struct uplink *uplink, int64_t started)
{
    const struct store_status *status = store_status(site->services.store);
    struct instant now = trusted_clock_now(site->services.clock);
    int64_t memory = process_resident_memory();
    cJSON *health = cJSON_CreateObject();
    json_add_time(health, "time", now.wall);
    json_add_count(health, "interval_s", HEALTH_INTERVAL / SECOND);
    cJSON_AddItemToObject(health, "problems", list_problems(site, uplink, now.wall));
    json_add_count(health, "uptime_s", (now.monotonic - started) / SECOND);
    if (memory >= 0)
        json_add_count(health, "memory_bytes", memory);
    else
        cJSON_AddNullToObject(health, "memory_bytes");
    cJSON_AddBoolToObject(health, "clock_trusted", now.wall_trusted);
    json_add_count(health, "backlog", status->backlog);
    json_add_count(health, "dropped", status->dropped);
    json_add_count(health, "last_seq", status->last_seq);
    json_add_nonempty(health, "epoch", status->epoch);

    cJSON *storage = cJSON_AddObjectToObject(health, "storage");
    cJSON_AddStringToObject(storage, "state", store_state_name(status->state));
    json_add_nonempty(storage, "error", status->problem);
    json_add_count(storage, "size_bytes", status->size);

    cJSON *links = cJSON_AddArrayToObject(health, "links");
    for (size_t i = 0; i < site->config->link_count; i++)
        cJSON_AddItemToArray(links, link_health(site->links[i]));
    return health;
}
