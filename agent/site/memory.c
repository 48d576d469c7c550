#include "agent/site/memory.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "agent/commands/intake.h"
#include "agent/host/log.h"
#include "agent/publish/outbox.h"
#include "agent/publish/records.h"
#include "agent/site/cache.h"
#include "agent/site/rules.h"
#include "drivers/base/alloc.h"

#define STALL_REPORT_PERIOD (10 * MINUTE)

/* How many of the dropped records an event has counted. */
#define DROPPED_DOCUMENT "dropped"

static void on_stored(void *context, const struct record *records, size_t count)
{
    struct agent *agent = context;
    outbox_stored(agent->outbox, records, count);
    for (size_t i = 0; i < count && agent->phase == AGENT_DRAINING; i++) {
        if (records[i].display == NULL && strstr(records[i].body, "\"event\":\"stop\"") != NULL)
            agent->stop_is_stored = true;
    }
}

static void on_held(void *context, const struct record *records, size_t count)
{
    struct agent *agent = context;
    for (size_t i = 0; i < count; i++)
        outbox_send_copy(agent->outbox, &records[i], &records[i].reply_to);
}

static void on_journalled(void *context, int64_t id, enum journal_outcome outcome,
                          const struct record *results, size_t count)
{
    intake_journalled(context, id, outcome, results, count);
}

void memory_report_state(struct agent *agent)
{
    const struct store_status *status = store_status(agent->store);
    enum store_state before = agent->reported_store_state;
    char message[2 * MESSAGE_SIZE];
    int64_t now = clock_monotonic();
    if (status->state == before || agent->phase == AGENT_LEAVING)
        return;
    /* The events are writes themselves, so a disk that always stalls would set off an endless run.
     */
    if (status->state == STORE_STALLED && now < agent->next_stall_report)
        return;
    if (status->state == STORE_STALLED)
        agent->next_stall_report = now + STALL_REPORT_PERIOD;
    agent->reported_store_state = status->state;
    if (status->state == STORE_OK) {
        log_info("storage works again");
        record_agent_event(agent, "storage_recovered", "the storage works again");
        return;
    }
    text_format(message, sizeof message, "storage is %s: %s", store_state_name(status->state),
                status->problem);
    log_error("%s; records wait in memory", message);
    record_agent_event(agent, "storage_fault", message);
}

static void on_status_changed(void *context)
{
    struct agent *agent = context;
    outbox_check_epoch(agent->outbox);
    retained_mark_site(agent, RETAINED_HEALTH | RETAINED_INFO);
    memory_report_state(agent);
}

static void on_dropped(void *context, int64_t count)
{
    struct agent *agent = context;
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message,
                "%" PRId64 " undelivered records were dropped, for want of room", count);
    log_warning("%s", message);
    if (agent->phase == AGENT_LEAVING)
        return;
    record_dropped(agent, count, message);
    text_format(message, sizeof message, "%" PRId64, store_status(agent->store)->dropped);
    store_put_document(agent->store, DROPPED_DOCUMENT, message, false);
    retained_mark_site(agent, RETAINED_HEALTH);
}

static void on_set_aside(void *context, const char *path)
{
    struct agent *agent = context;
    char *message = alloc_format(
        "the database was corrupt, and is set aside as %s; seq starts again under a new epoch",
        path);
    log_error("%s", message);
    record_agent_event(agent, "sequence_restarted", message);
    store_put_document(agent->store, DROPPED_DOCUMENT, NULL, false);
    free(message);
}

bool memory_open(struct agent *agent)
{
    static const struct store_callbacks callbacks = {
        .stored = on_stored,
        .held = on_held,
        .journalled = on_journalled,
        .status_changed = on_status_changed,
        .dropped = on_dropped,
        .set_aside = on_set_aside,
    };
    const struct config *config = agent->config;
    struct store_options options = {
        .path = config->storage_path, .keep = config->keep, .max_size = config->max_size};
    char problem[MESSAGE_SIZE];
    agent->store = store_open(agent->loop, &options, &callbacks, agent, problem);
    if (agent->store == NULL)
        log_error("%s", problem);
    return agent->store != NULL;
}

struct recovery {
    struct agent *agent;
    cJSON *displays;
    char *rules;
    bool site_announced;
    int64_t dropped_told;
};

static void on_document(void *context, const char *key, const char *text)
{
    struct recovery *recovery = context;
    const char *display = cache_display_of(key);
    cJSON *document = display != NULL ? cJSON_Parse(text) : NULL;
    if (document != NULL)
        cJSON_AddItemToObject(recovery->displays, display, document);
    if (strcmp(key, RULES_DOCUMENT) == 0 && recovery->rules == NULL)
        recovery->rules = alloc_string(text);
    if (strcmp(key, DROPPED_DOCUMENT) == 0)
        recovery->dropped_told = later(strtoll(text, NULL, 10), 0);
    recovery->site_announced |= strcmp(key, DISCOVERY_DOCUMENT) == 0;
    replays_restore(intake_replays(recovery->agent), key, text);
}

static void on_unfinished(void *context, const struct journal_entry *entry,
                          const char *const *answered, size_t answered_count)
{
    const struct recovery *recovery = context;
    intake_recover(recovery->agent, entry, answered, answered_count);
}

cJSON *memory_recover(struct agent *agent)
{
    static const struct store_recovery callbacks = {on_document, on_unfinished};
    struct recovery recovery = {.agent = agent, .displays = cJSON_CreateObject()};
    store_recover(agent->store, &callbacks, &recovery);
    agent->rules = rules_new(recovery.rules);
    agent->retained = retained_new(recovery.site_announced);
    free(recovery.rules);
    /* Drops are told once a minute, and the last run may have ended first. */
    int64_t dropped = store_status(agent->store)->dropped;
    if (dropped > recovery.dropped_told)
        on_dropped(agent, dropped - recovery.dropped_told);
    return recovery.displays;
}
