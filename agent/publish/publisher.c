/*
 * Joins `retained`, the outbox and the uplink, and passes the store's events to them. It also
 * writes the `health` payload, and the events that report the store's faults.
 */
#include "agent/publish/publisher.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "agent/host/process.h"
#include "agent/publish/records.h"
#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"
#include "drivers/base/json.h"

#define STALL_REPORT_PERIOD (10 * MINUTE)

/* How many of the dropped records an event has counted. */
#define DROPPED_DOCUMENT "dropped"

static void describe_storage(const struct store_status *status, char *text, size_t size)
{
    text_format(text, size, "storage is %s: %s", store_state_name(status->state), status->problem);
}

/* What someone should act on. A display's own troubles are its alerts, and aren't repeated here. */
static cJSON *list_problems(const struct publisher *publisher, int64_t wall)
{
    const struct site *site = publisher->site;
    const struct store_status *status = store_status(site->services.store);
    cJSON *problems = cJSON_CreateArray();
    char text[MESSAGE_SIZE];
    uplink_add_problems(publisher->uplink, problems);
    for (size_t i = 0; i < site->config->link_count; i++) {
        if (site->links[i]->problem != NULL)
            cJSON_AddItemToArray(problems, cJSON_CreateString(site->links[i]->problem));
    }
    if (status->state != STORE_OK) {
        describe_storage(status, text, sizeof text);
        cJSON_AddItemToArray(problems, cJSON_CreateString(text));
    }
    /* A clock that isn't trusted is a problem only if it suspends a rule. */
    for (size_t i = 0; !site->services.clock->trusted && i < site->display_count; i++) {
        if (site->displays[i]->enforcer.status.any_undecided) {
            trusted_clock_explain(site->services.clock, wall, text);
            cJSON_AddItemToArray(problems, cJSON_CreateString(text));
            break;
        }
    }
    return problems;
}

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

static cJSON *make_health(void *context)
{
    const struct publisher *publisher = context;
    const struct site *site = publisher->site;
    struct instant now = trusted_clock_now(site->services.clock);
    const struct store_status *status = store_status(site->services.store);
    int64_t memory = process_resident_memory();
    cJSON *health = cJSON_CreateObject();
    json_add_time(health, "time", now.wall);
    json_add_count(health, "interval_s", HEALTH_INTERVAL / SECOND);
    cJSON_AddItemToObject(health, "problems", list_problems(publisher, now.wall));
    json_add_count(health, "uptime_s", (now.monotonic - publisher->started) / SECOND);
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

static void on_stored(void *context, const struct record *records, size_t count)
{
    struct publisher *publisher = context;
    outbox_stored(publisher->outbox, records, count);
    for (size_t i = 0; i < count && publisher->site->services.stopping; i++) {
        if (records[i].display == NULL && strstr(records[i].body, "\"event\":\"stop\"") != NULL)
            publisher->stop_is_stored = true;
    }
}

/* The disk is failing. Operators still see these records, without a seq. */
static void on_unsaved(void *context, const struct record *records, size_t count)
{
    struct publisher *publisher = context;
    for (size_t i = 0; i < count; i++)
        outbox_send_copy(publisher->outbox, &records[i], &records[i].reply_to);
}

void publisher_report_storage(struct publisher *publisher)
{
    const struct site_services *services = &publisher->site->services;
    const struct store_status *status = store_status(services->store);
    int64_t now = clock_monotonic();
    if (status->state == publisher->reported_store_state || publisher->closed)
        return;
    /* Each event is a write, so reporting every stall of a slow disk would cause the next one. */
    if (status->state == STORE_STALLED) {
        if (now < publisher->next_stall_report)
            return;
        publisher->next_stall_report = now + STALL_REPORT_PERIOD;
    }
    publisher->reported_store_state = status->state;
    if (status->state == STORE_OK) {
        log_info("storage works again");
        record_agent_event(services, "storage_recovered", "the storage works again");
        return;
    }
    char message[2 * MESSAGE_SIZE];
    describe_storage(status, message, sizeof message);
    log_error("%s; records wait in memory", message);
    record_agent_event(services, "storage_fault", message);
}

static void on_status_changed(void *context)
{
    struct publisher *publisher = context;
    outbox_check_epoch(publisher->outbox);
    retained_mark_site(publisher->retained, RETAINED_HEALTH | RETAINED_INFO);
    publisher_report_storage(publisher);
}

static void on_dropped(void *context, int64_t count)
{
    struct publisher *publisher = context;
    const struct site_services *services = &publisher->site->services;
    char text[MESSAGE_SIZE];
    text_format(text, sizeof text, "%" PRId64 " undelivered records were dropped, for want of room",
                count);
    log_warning("%s", text);
    if (publisher->closed)
        return;
    record_dropped(services, count, text);
    text_format(text, sizeof text, "%" PRId64, store_status(services->store)->dropped);
    store_put_document(services->store, DROPPED_DOCUMENT, text, false);
    retained_mark_site(publisher->retained, RETAINED_HEALTH);
}

static void on_set_aside(void *context, const char *path)
{
    struct publisher *publisher = context;
    const struct site_services *services = &publisher->site->services;
    char *message = alloc_format(
        "the database was corrupt, and is set aside as %s; seq starts again under a new epoch",
        path);
    log_error("%s", message);
    record_agent_event(services, "sequence_restarted", message);
    store_put_document(services->store, DROPPED_DOCUMENT, NULL, false);
    free(message);
}

struct publisher *publisher_new(struct site *site, const struct mqtt_settings *settings)
{
    static const struct store_callbacks store_callbacks = {.stored = on_stored,
                                                           .unsaved = on_unsaved,
                                                           .status_changed = on_status_changed,
                                                           .dropped = on_dropped,
                                                           .set_aside = on_set_aside};
    struct store *store = site->services.store;
    struct publisher *publisher = alloc_zeroed(1, sizeof *publisher);
    *publisher =
        (struct publisher){.site = site, .settings = *settings, .started = clock_monotonic()};
    publisher->retained = retained_new(site, &publisher->settings, make_health, publisher);
    publisher->outbox = outbox_new(store);
    publisher->uplink =
        uplink_new(&site->services, &publisher->settings, publisher->retained, publisher->outbox);
    store_set_callbacks(store, &store_callbacks, publisher);

    /* Drops are reported once a minute, and the last run may have ended first. */
    const char *reported = store_document(store, DROPPED_DOCUMENT);
    int64_t unreported = store_status(store)->dropped -
                         (reported != NULL ? later(strtoll(reported, NULL, 10), 0) : 0);
    if (unreported > 0)
        on_dropped(publisher, unreported);
    return publisher;
}

void publisher_free(struct publisher *publisher)
{
    free(publisher->uplink);
    outbox_free(publisher->outbox);
    retained_free(publisher->retained);
    free(publisher);
}

void publisher_configure(struct publisher *publisher, const struct mqtt_settings *settings)
{
    uplink_reconnect_if_changed(publisher->uplink, settings);
    publisher->settings = *settings;
}

void publisher_tick(struct publisher *publisher, int64_t now)
{
    /*
     * `health` is republished when the problems change. One of them quotes the time, so pass a
     * fixed time, or it would seem to change at every tick.
     */
    cJSON *problems = list_problems(publisher, 0);
    uint64_t hash = 0;
    for (const cJSON *problem = problems->child; problem != NULL; problem = problem->next)
        hash = hash_text(hash + 1, problem->valuestring);
    cJSON_Delete(problems);
    if (hash != publisher->problems_hash)
        retained_mark_site(publisher->retained, RETAINED_HEALTH);
    publisher->problems_hash = hash;
    retained_tick(publisher->retained, now);
}

bool publisher_is_drained(const struct publisher *publisher)
{
    bool store_works = store_status(publisher->site->services.store)->state == STORE_OK;
    return (publisher->stop_is_stored || !store_works) && outbox_is_current(publisher->outbox);
}

void publisher_stop(struct publisher *publisher, void (*stopped)(void *context), void *context)
{
    publisher->closed = true;
    uplink_stop(publisher->uplink, stopped, context);
}
