/*
 * Builds a command's payload and topics, with an empty result for each display that the target
 * stands for now. Each answer then fills in one result, so that those that stay empty name the
 * displays that never answered.
 */
#include "tools/panelctl/fleet/fleet_command.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "drivers/base/random.h"
#include "mqtt/api/command.h"
#include "tools/panelctl/fleet/fleet_status.h"

/* The most results that are kept from displays that the fleet didn't know of. */
#define MAX_UNEXPECTED 4096

const char *make_unique_id(char id[UNIQUE_ID_SIZE])
{
    snprintf(id, UNIQUE_ID_SIZE, "panelctl-%08" PRIx32 "%016" PRIx64,
             (uint32_t)(clock_wall() / MILLISECOND), random_bits());
    return id;
}

char *fleet_command_topic(const struct fleet_command *command, const char *site)
{
    return topic_format(command->prefix, command->kind, site, command->name);
}

static struct display_result *add_result(struct fleet_command *command, const char *site,
                                         const char *display, bool site_online, bool site_silent)
{
    size_t key_size = strlen(site) + strlen(display) + sizeof "/";
    struct display_result *result = alloc_zeroed(1, sizeof *result + key_size);
    snprintf(result->key, key_size, "%s/%s", site, display);
    result->site = alloc_string(site);
    result->display = alloc_string(display);
    result->site_online = site_online;
    result->site_silent = site_silent;
    string_map_add(&command->results_by_key, result->key, result);
    command->results = pointer_array_grow(command->results, command->result_count);
    command->results[command->result_count++] = result;
    command->unanswered++;
    command->unanswered_online += site_online;
    command->unanswered_silent += site_silent;
    return result;
}

static void count_answer(struct fleet_command *command, const struct display_result *result)
{
    command->unanswered--;
    command->unanswered_online -= result->site_online;
    command->unanswered_silent -= result->site_silent;
}

/* An agent accepts a key in any spelling, so every spelling of clear_alert counts. */
static bool clears_alert(const cJSON *body)
{
    for (const cJSON *item = json_first(body); item != NULL; item = item->next) {
        if (text_same_word(item->string, fleet_feature_name(FEATURE_CLEAR_ALERT)))
            return true;
    }
    return false;
}

static void mark_not_sent(struct fleet_command *command, struct display_result *result,
                          const struct fleet_site *site, enum fleet_feature lacking)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "its site's agent (%s) lacks %s; upgrade it first",
                site->version != NULL ? site->version : "of an unknown version",
                fleet_feature_name(lacking));
    result->not_sent = true;
    result->status = alloc_string("not_sent");
    result->code = alloc_string("unsupported");
    result->message = alloc_string(message);
    count_answer(command, result);
}

/* Adds a result for each of the target's displays, and the topics that reach them. */
static void add_recipients(struct fleet_command *command, const struct fleet *fleet,
                           const struct target *target, bool needs_clear_alert)
{
    if (!needs_clear_alert)
        string_list_add(&command->topics,
                        topic_format(command->prefix,
                                     target->site != NULL ? command->kind : TOPIC_FLEET_SET,
                                     target->site, command->name));
    size_t count = 0;
    const struct fleet_display **displays = target_displays(fleet, target, &count);
    for (size_t i = 0; i < count; i++) {
        const struct fleet_site *site = displays[i]->site;
        struct display_result *result =
            add_result(command, site->name, displays[i]->name, fleet_site_may_be_alive(site),
                       fleet_site_is_silent(site));
        if (!needs_clear_alert)
            continue;
        if (!fleet_site_has(site, FEATURE_CLEAR_ALERT))
            mark_not_sent(command, result, site, FEATURE_CLEAR_ALERT);
        else if (i == 0 || displays[i - 1]->site != site)
            string_list_add(&command->topics, fleet_command_topic(command, site->name));
    }
    free(displays);
    command->max_results = count + MAX_UNEXPECTED;
}

/* Takes ownership of `body`. */
static struct fleet_command *make_command(const struct fleet *fleet, const char *prefix,
                                          const struct target *target, enum topic_kind kind,
                                          cJSON *body, int64_t expires_at,
                                          char problem[MESSAGE_SIZE])
{
    char time[TIMESTAMP_SIZE];
    const char *name = target->display != NULL                 ? target->display
                       : strcasecmp(target->group, "all") == 0 ? "all"
                                                               : target->group;
    struct fleet_command *command = alloc_zeroed(1, sizeof *command);
    command->prefix = alloc_string(prefix);
    command->site = alloc_string(target->site);
    command->kind = kind;
    snprintf(command->name, sizeof command->name, "%s", name);
    add_recipients(command, fleet, target, clears_alert(body));
    json_add_text(body, "request_id", make_unique_id(command->id));
    json_add_text(body, "expires_at", timestamp_format(expires_at, time));
    command->payload = json_print(body);

    if (command->result_count == 0)
        target_explain_unknown(fleet, target, problem);
    else if (strlen(command->payload) > COMMAND_MAX_SIZE)
        text_format(problem, MESSAGE_SIZE, "a command may be 16 KiB at most");
    else
        return command;
    fleet_command_free(command);
    return NULL;
}

struct fleet_command *fleet_command_set(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *values,
                                        int64_t expires_at, char problem[MESSAGE_SIZE])
{
    if (!target_check(target, problem))
        return NULL;
    if (!cJSON_IsObject(values) || values->child == NULL ||
        json_get(values, "request_id") != NULL || json_get(values, "expires_at") != NULL) {
        text_format(problem, MESSAGE_SIZE,
                    "give at least one property, and neither request_id nor expires_at");
        return NULL;
    }
    return make_command(fleet, prefix, target,
                        target->display != NULL ? TOPIC_DISPLAY_SET : TOPIC_GROUP_SET,
                        cJSON_Duplicate(values, true), expires_at, problem);
}

struct fleet_command *fleet_command_get(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *names,
                                        int64_t expires_at, char problem[MESSAGE_SIZE])
{
    if (!target_check(target, problem))
        return NULL;
    if (target->display == NULL) {
        text_format(problem, MESSAGE_SIZE, "only one display can be read at a time, not a group");
        return NULL;
    }
    cJSON *body = cJSON_CreateObject();
    if (cJSON_GetArraySize(names) > 0)
        cJSON_AddItemToObject(body, "properties", cJSON_Duplicate(names, true));
    return make_command(fleet, prefix, target, TOPIC_DISPLAY_GET, body, expires_at, problem);
}

void fleet_command_free(struct fleet_command *command)
{
    if (command == NULL)
        return;
    for (size_t i = 0; i < command->result_count; i++) {
        struct display_result *result = command->results[i];
        char *strings[] = {result->site,        result->display,     result->status,
                           result->code,        result->message,     result->note,
                           result->values_json, result->assumed_json};
        for (size_t j = 0; j < COUNT_OF(strings); j++)
            free(strings[j]);
        free(result);
    }
    string_map_release(&command->results_by_key);
    string_list_clear(&command->topics);
    free(command->results);
    free(command->payload);
    free(command->prefix);
    free(command->site);
    free(command);
}

/* Returns false if the display has answered already. */
static bool fill_result(struct fleet_command *command, struct display_result *result,
                        const cJSON *message)
{
    if (result->status != NULL)
        return false;
    const cJSON *values = json_get_object(message, "values");
    const cJSON *assumed = json_get_array(message, "assumed");
    result->status = json_get_clean_text(message, "status");
    result->code = json_get_clean_text(json_get(message, "error"), "code");
    result->message = json_get_clean_text(json_get(message, "error"), "message");
    result->note = json_get_clean_text(message, "note");
    result->values_json = values != NULL ? cJSON_PrintUnformatted(values) : NULL;
    result->assumed_json = assumed != NULL ? cJSON_PrintUnformatted(assumed) : NULL;
    count_answer(command, result);
    return true;
}

bool fleet_command_take_result(struct fleet_command *command, const char *site,
                               const cJSON *message)
{
    const char *display = cJSON_GetStringValue(json_get(message, "display"));
    if (strcmp(json_get_text(message, "request_id"), command->id) != 0 ||
        !json_is_name(json_get(message, "status")) || !text_is_name(site) ||
        (display != NULL && !text_is_name(display)) ||
        (command->site != NULL && strcmp(command->site, site) != 0))
        return false;
    if (display == NULL) {
        bool taken = false;
        for (size_t i = 0; i < command->result_count; i++) {
            if (strcmp(command->results[i]->site, site) == 0)
                taken |= fill_result(command, command->results[i], message);
        }
        return taken;
    }
    char key[2 * NAME_SIZE];
    snprintf(key, sizeof key, "%s/%s", site, display);
    struct display_result *result = string_map_get(&command->results_by_key, key);
    if (result == NULL && command->result_count < command->max_results)
        result = add_result(command, site, display, true, false);
    return result != NULL && fill_result(command, result, message);
}
