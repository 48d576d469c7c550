#include "tools/panelctl/console/command_log.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/json_get.h"

/* In the order shown. */
enum standing {
    FAILED,
    REJECTED,
    EXPIRED,
    NOT_SENT,
    UNANSWERED,
    PENDING,
    SUPERSEDED,
    DONE,
    STANDING_COUNT
};

static const struct {
    const char *name;
    bool from_site; /* one that a site may report; the rest are the console's own */
} standings[STANDING_COUNT] = {
    [FAILED] = {"failed", true},          [REJECTED] = {"rejected", true},
    [EXPIRED] = {"expired", true},        [NOT_SENT] = {"not_sent", false},
    [UNANSWERED] = {"unanswered", false}, [PENDING] = {"pending", false},
    [SUPERSEDED] = {"superseded", true},  [DONE] = {"ok", true},
};

static bool is_pending(const struct sent_command *command, int64_t now)
{
    return order_unanswered(command->order) > 0 && command->refusal == NULL &&
           now < command->deadline;
}

static void forget(struct command_log *commands, size_t index)
{
    struct sent_command *command = &commands->sent[index];
    fleet_command_free(command->order);
    free(command->refusal);
    memmove(command, command + 1, (--commands->count - index) * sizeof *command);
}

bool command_log_make_room(struct command_log *commands, int64_t now)
{
    size_t outcomes = 0;
    for (size_t i = 0; i < commands->count; i++)
        outcomes += order_outcome_count(commands->sent[i].order);
    size_t oldest = 0;
    while (commands->count >= COMMAND_LOG_KEPT || outcomes >= COMMAND_LOG_OUTCOMES_KEPT) {
        while (oldest < commands->count && is_pending(&commands->sent[oldest], now))
            oldest++;
        if (oldest == commands->count)
            return false;
        outcomes -= order_outcome_count(commands->sent[oldest].order);
        forget(commands, oldest);
    }
    return true;
}

void command_log_add(struct command_log *commands, struct fleet_command *order, uint64_t tag,
                     int64_t deadline)
{
    commands->sent[commands->count++] =
        (struct sent_command){.order = order, .tag = tag, .deadline = deadline};
}

static const struct sent_command *find(const struct command_log *commands, const char *id)
{
    for (size_t i = commands->count; i-- > 0;) {
        if (strcmp(order_id(commands->sent[i].order), id) == 0)
            return &commands->sent[i];
    }
    return NULL;
}

/* Results are kept, so one site's must not be allowed to be huge. */
#define MAX_RESULT_BYTES ((size_t)16 * 1024)

void command_log_take_result(struct command_log *commands, const char *site, const char *payload,
                             size_t length)
{
    if (commands->count == 0 || length > MAX_RESULT_BYTES)
        return;
    cJSON *result = json_parse_object(payload, length);
    const struct sent_command *command = find(commands, json_get_text(result, "request_id"));
    if (command != NULL)
        fleet_command_take_result(command->order, site, result);
    cJSON_Delete(result);
}

void command_log_refused(struct command_log *commands, uint64_t tag, const char *refusal)
{
    for (size_t i = 0; i < commands->count; i++) {
        if (commands->sent[i].tag == tag && commands->sent[i].refusal == NULL)
            commands->sent[i].refusal = alloc_format("the broker refused it: %s", refusal);
    }
}

void command_log_broker_lost(struct command_log *commands, int64_t now)
{
    for (size_t i = 0; i < commands->count; i++)
        commands->sent[i].interrupted |= is_pending(&commands->sent[i], now);
}

static enum standing standing_of(const struct sent_command *command,
                                 const struct display_result *outcome, int64_t now)
{
    if (outcome->not_sent)
        return NOT_SENT;
    if (outcome->status == NULL)
        return command->refusal != NULL ? NOT_SENT : now < command->deadline ? PENDING : UNANSWERED;
    for (enum standing standing = 0; standing < STANDING_COUNT; standing++) {
        if (standings[standing].from_site && strcmp(outcome->status, standings[standing].name) == 0)
            return standing;
    }
    return FAILED;
}

static const char *explanation(const struct sent_command *command,
                               const struct display_result *outcome)
{
    if (outcome->status != NULL)
        return outcome->message != NULL ? outcome->message : outcome->note;
    if (command->refusal != NULL)
        return command->refusal;
    if (command->interrupted)
        return "the console lost the broker meanwhile, and may have missed the result";
    if (outcome->site_silent)
        return "the site was silent when this was sent";
    return outcome->site_online ? NULL : "the site was offline when this was sent";
}

static cJSON *result_json(const struct sent_command *command, const struct display_result *outcome,
                          enum standing standing)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", outcome->site);
    json_add_text(json, "display", outcome->display);
    json_add_text(json, "status", standings[standing].name);
    json_add_text(json, "code", outcome->code);
    json_add_text(json, "message", explanation(command, outcome));
    json_add_text(json, "note", outcome->note);
    json_add_raw(json, "values", outcome->values);
    json_add_raw(json, "assumed", outcome->assumed != NULL ? outcome->assumed : "[]");
    return json;
}

cJSON *command_log_progress(const struct command_log *commands, const char *id, size_t offset,
                            int64_t now)
{
    const struct sent_command *command = find(commands, id);
    if (command == NULL)
        return NULL;
    size_t total = order_outcome_count(command->order);
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "request_id", id);
    cJSON_AddNumberToObject(json, "total", (double)total);
    cJSON *counts = cJSON_AddObjectToObject(json, "counts");
    cJSON *results = cJSON_AddArrayToObject(json, "results");
    size_t place = 0;
    for (enum standing standing = 0; standing < STANDING_COUNT; standing++) {
        size_t first = place;
        for (size_t i = 0; i < total; i++) {
            const struct display_result *outcome = order_outcome_at(command->order, i);
            if (standing_of(command, outcome, now) != standing)
                continue;
            if (place >= offset && place - offset < COMMAND_LOG_RESULTS_PER_PAGE)
                cJSON_AddItemToArray(results, result_json(command, outcome, standing));
            place++;
        }
        cJSON_AddNumberToObject(counts, standings[standing].name, (double)(place - first));
    }
    return json;
}

void command_log_release(struct command_log *commands)
{
    while (commands->count > 0)
        forget(commands, commands->count - 1);
}
