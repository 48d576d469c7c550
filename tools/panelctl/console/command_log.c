/*
 * Keeps the commands in order of sending, and works out each result's status when it is asked for.
 */
#include "tools/panelctl/console/command_log.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"
#include "tools/panelctl/fleet/json_get.h"

/* In the order in which results are listed. */
enum result_status {
    FAILED,
    REJECTED,
    EXPIRED,
    NOT_SENT,
    UNANSWERED,
    PENDING,
    SUPERSEDED,
    DONE,
    RESULT_STATUS_COUNT
};

static const struct {
    const char *name;
    bool from_site; /* a site may report it; any other status from a site counts as failed */
} statuses[RESULT_STATUS_COUNT] = {
    [FAILED] = {"failed", true},          [REJECTED] = {"rejected", true},
    [EXPIRED] = {"expired", true},        [NOT_SENT] = {"not_sent", false},
    [UNANSWERED] = {"unanswered", false}, [PENDING] = {"pending", false},
    [SUPERSEDED] = {"superseded", true},  [DONE] = {"ok", true},
};

static bool is_pending(const struct logged_command *entry, int64_t now)
{
    return entry->command->unanswered > 0 && entry->refusal == NULL && now < entry->deadline;
}

static void remove_entry(struct command_log *log, size_t index)
{
    struct logged_command *entry = &log->entries[index];
    fleet_command_free(entry->command);
    free(entry->refusal);
    memmove(entry, entry + 1, (--log->count - index) * sizeof *entry);
}

bool command_log_make_room(struct command_log *log, int64_t now)
{
    size_t results = 0;
    for (size_t i = 0; i < log->count; i++)
        results += log->entries[i].command->result_count;
    size_t oldest = 0;
    while (log->count >= COMMAND_LOG_KEPT || results >= COMMAND_LOG_RESULTS_KEPT) {
        while (oldest < log->count && is_pending(&log->entries[oldest], now))
            oldest++;
        if (oldest == log->count)
            return false;
        results -= log->entries[oldest].command->result_count;
        remove_entry(log, oldest);
    }
    return true;
}

void command_log_add(struct command_log *log, struct fleet_command *command, uint64_t tag,
                     int64_t deadline)
{
    log->entries[log->count++] =
        (struct logged_command){.command = command, .tag = tag, .deadline = deadline};
}

static const struct logged_command *find(const struct command_log *log, const char *id)
{
    for (size_t i = log->count; i-- > 0;) {
        if (strcmp(log->entries[i].command->id, id) == 0)
            return &log->entries[i];
    }
    return NULL;
}

/* Results stay in memory, so their size is limited. */
#define MAX_RESULT_BYTES ((size_t)16 * 1024)

void command_log_take_result(struct command_log *log, const char *site, const char *payload,
                             size_t length)
{
    if (log->count == 0 || length > MAX_RESULT_BYTES)
        return;
    cJSON *result = json_parse_object(payload, length);
    const struct logged_command *entry = find(log, json_get_text(result, "request_id"));
    if (entry != NULL)
        fleet_command_take_result(entry->command, site, result);
    cJSON_Delete(result);
}

void command_log_refused(struct command_log *log, uint64_t tag, const char *refusal)
{
    for (size_t i = 0; i < log->count; i++) {
        if (log->entries[i].tag == tag && log->entries[i].refusal == NULL)
            log->entries[i].refusal = alloc_format("the broker refused it: %s", refusal);
    }
}

void command_log_broker_lost(struct command_log *log, int64_t now)
{
    for (size_t i = 0; i < log->count; i++)
        log->entries[i].interrupted |= is_pending(&log->entries[i], now);
}

static enum result_status status_of(const struct logged_command *entry,
                                    const struct display_result *result, int64_t now)
{
    if (result->not_sent)
        return NOT_SENT;
    if (result->status == NULL)
        return entry->refusal != NULL ? NOT_SENT : now < entry->deadline ? PENDING : UNANSWERED;
    for (enum result_status status = 0; status < RESULT_STATUS_COUNT; status++) {
        if (statuses[status].from_site && strcmp(result->status, statuses[status].name) == 0)
            return status;
    }
    return FAILED;
}

static const char *explanation(const struct logged_command *entry,
                               const struct display_result *result)
{
    if (result->status != NULL)
        return result->message != NULL ? result->message : result->note;
    if (entry->refusal != NULL)
        return entry->refusal;
    if (entry->interrupted)
        return "the console lost the broker meanwhile, and may have missed the result";
    if (result->site_silent)
        return "the site was silent when this was sent";
    return result->site_online ? NULL : "the site was offline when this was sent";
}

static cJSON *result_json(const struct logged_command *entry, const struct display_result *result,
                          enum result_status status)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", result->site);
    json_add_text(json, "display", result->display);
    json_add_text(json, "status", statuses[status].name);
    json_add_text(json, "code", result->code);
    json_add_text(json, "message", explanation(entry, result));
    json_add_text(json, "note", result->note);
    json_add_raw(json, "values", result->values_json);
    json_add_raw(json, "assumed", result->assumed_json != NULL ? result->assumed_json : "[]");
    return json;
}

cJSON *command_log_progress(const struct command_log *log, const char *id, size_t offset,
                            int64_t now)
{
    const struct logged_command *entry = find(log, id);
    if (entry == NULL)
        return NULL;
    size_t total = entry->command->result_count;
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "request_id", id);
    json_add_count(json, "total", (int64_t)total);
    cJSON *counts = cJSON_AddObjectToObject(json, "counts");
    cJSON *results = cJSON_AddArrayToObject(json, "results");
    size_t place = 0;
    for (enum result_status status = 0; status < RESULT_STATUS_COUNT; status++) {
        size_t first = place;
        for (size_t i = 0; i < total; i++) {
            const struct display_result *result = entry->command->results[i];
            if (status_of(entry, result, now) != status)
                continue;
            if (place >= offset && place - offset < COMMAND_LOG_RESULTS_PER_PAGE)
                cJSON_AddItemToArray(results, result_json(entry, result, status));
            place++;
        }
        cJSON_AddNumberToObject(counts, statuses[status].name, (double)(place - first));
    }
    return json;
}

void command_log_release(struct command_log *log)
{
    while (log->count > 0)
        remove_entry(log, log->count - 1);
}
