#include "tools/panelctl/fleet/fleet_command.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/api/command.h"
#include "tools/panelctl/fleet/hash_map.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/target.h"

/* Room for answers from displays that the fleet didn't know of. */
#define MAX_UNEXPECTED 4096

struct entry {
    struct display_result outcome;
    char *key;
};

struct fleet_command {
    char id[UNIQUE_ID_SIZE];
    char *prefix;
    char *leaf; /* what follows the site in its topic */
    char **topics;
    size_t topic_count;
    char *payload;
    char *site; /* NULL for the whole fleet */
    struct entry **entries;
    size_t count, room;
    struct hash_map by_key;
    size_t unanswered, unanswered_online, unanswered_silent;
};

const char *make_unique_id(char id[UNIQUE_ID_SIZE])
{
    uint64_t random = 0;
    if (getrandom(&random, sizeof random, GRND_NONBLOCK) != sizeof random)
        random = (uint64_t)getpid() << 40 ^ (uint64_t)clock_monotonic();
    snprintf(id, UNIQUE_ID_SIZE, "panelctl-%08" PRIx32 "%016" PRIx64,
             (uint32_t)(clock_wall() / MILLISECOND), random);
    return id;
}

static bool is_addressed(const struct fleet_display *display, const struct target *target)
{
    if (target->site != NULL && strcmp(target->site, display->site->name) != 0)
        return false;
    if (target->display != NULL)
        return strcmp(target->display, display->name) == 0;
    return target->group != NULL && fleet_display_in_group(display, target->group);
}

static int compare_names(const void *left, const void *right)
{
    const struct fleet_display *a = *(const struct fleet_display *const *)left;
    const struct fleet_display *b = *(const struct fleet_display *const *)right;
    return a->site != b->site ? strverscmp(a->site->name, b->site->name)
                              : strverscmp(a->name, b->name);
}

const struct fleet_display **target_displays(const struct fleet *fleet, const struct target *target,
                                             size_t *count)
{
    size_t total = 0;
    const struct fleet_display **displays = fleet_sorted_displays(fleet, &total);
    *count = 0;
    for (size_t i = 0; i < total; i++) {
        if (is_addressed(displays[i], target))
            displays[(*count)++] = displays[i];
    }
    qsort(displays, *count, sizeof(struct fleet_display *), compare_names);
    return displays;
}

static bool check_target(const struct target *target, char problem[MESSAGE_SIZE])
{
    const char *names[] = {target->site, target->display, target->group};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (names[i] != NULL && !text_is_name(names[i])) {
            text_format(problem, MESSAGE_SIZE,
                        "'%s' isn't a name: use 1 to 64 letters, digits, '-' and '_'", names[i]);
            return false;
        }
    }
    if (target->display != NULL ? target->site != NULL && target->group == NULL
                                : target->group != NULL)
        return true;
    text_format(problem, MESSAGE_SIZE, "name either a site and a display, or a group");
    return false;
}

static struct entry *add_entry(struct fleet_command *order, const char *site, const char *display,
                               bool site_online)
{
    struct entry *entry = alloc_zeroed(1, sizeof *entry);
    entry->key = alloc_format("%s/%s", site, display != NULL ? display : "");
    entry->outcome.site = alloc_string(site);
    entry->outcome.display = alloc_string(display);
    entry->outcome.site_online = site_online;
    hash_map_add(&order->by_key, entry->key, entry);
    order->entries[order->count++] = entry;
    order->unanswered++;
    order->unanswered_online += site_online;
    return entry;
}

static char *leaf_of(const struct target *target, const char *verb)
{
    if (target->display != NULL)
        return alloc_format("displays/%s/%s", target->display, verb);
    return alloc_format("groups/%s/%s",
                        strcasecmp(target->group, "all") == 0 ? "all" : target->group, verb);
}

char *fleet_command_topic(const struct fleet_command *order, const char *site)
{
    return alloc_format("%s/%s/%s", order->prefix, site, order->leaf);
}

static void count_answer(struct fleet_command *order, const struct display_result *outcome)
{
    order->unanswered--;
    order->unanswered_online -= outcome->site_online;
    order->unanswered_silent -= outcome->site_silent;
}

/* An agent reads a key in any spelling, so any spelling must be kept from one that lacks it. */
static bool clears_alert(const cJSON *body)
{
    for (const cJSON *item = body->child; item != NULL; item = item->next) {
        if (text_same_word(item->string, fleet_feature_name(FEATURE_CLEAR_ALERT)))
            return true;
    }
    return false;
}

static void withhold(struct fleet_command *order, struct display_result *outcome,
                     const struct fleet_site *site, enum fleet_feature lacking)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "its site's agent (%s) lacks %s; upgrade it first",
                site->version != NULL ? site->version : "of an unknown version",
                fleet_feature_name(lacking));
    outcome->not_sent = true;
    outcome->status = alloc_string("not_sent");
    outcome->code = alloc_string("unsupported");
    outcome->message = alloc_string(message);
    count_answer(order, outcome);
}

/* `audience` is in order of site. */
static void address(struct fleet_command *order, const struct fleet_display **audience,
                    size_t count, bool needs_clear_alert)
{
    order->topics = alloc_zeroed(count + 1, sizeof(char *));
    if (!needs_clear_alert)
        order->topics[order->topic_count++] =
            fleet_command_topic(order, order->site != NULL ? order->site : "all");
    for (size_t i = 0; i < count; i++) {
        const struct fleet_site *site = audience[i]->site;
        struct display_result *outcome =
            &add_entry(order, site->name, audience[i]->name, fleet_site_may_be_alive(site))
                 ->outcome;
        outcome->site_silent = fleet_site_is_silent(site);
        order->unanswered_silent += outcome->site_silent;
        if (!needs_clear_alert)
            continue;
        if (!fleet_site_has(site, FEATURE_CLEAR_ALERT))
            withhold(order, outcome, site, FEATURE_CLEAR_ALERT);
        else if (i == 0 || audience[i - 1]->site != site)
            order->topics[order->topic_count++] = fleet_command_topic(order, site->name);
    }
}

/* Takes `body`. */
static struct fleet_command *make(const struct fleet *fleet, const char *prefix,
                                  const struct target *target, const char *verb, cJSON *body,
                                  int64_t expires_at, char problem[MESSAGE_SIZE])
{
    char time[TIMESTAMP_SIZE];
    struct fleet_command *order = alloc_zeroed(1, sizeof *order);
    cJSON_AddStringToObject(body, "request_id", make_unique_id(order->id));
    cJSON_AddStringToObject(body, "expires_at", timestamp_format(expires_at, time));
    order->payload = cJSON_PrintUnformatted(body);
    order->prefix = alloc_string(prefix);
    order->leaf = leaf_of(target, verb);
    order->site = alloc_string(target->site);

    size_t count = 0;
    const struct fleet_display **audience = target_displays(fleet, target, &count);
    order->room = count + MAX_UNEXPECTED;
    order->entries = alloc_zeroed(order->room, sizeof(struct entry *));
    address(order, audience, count, clears_alert(body));
    free(audience);
    cJSON_Delete(body);

    if (count == 0)
        target_explain_unknown(fleet, target, problem);
    else if (strlen(order->payload) > COMMAND_MAX_SIZE)
        text_format(problem, MESSAGE_SIZE, "a command may be 16 KiB at most");
    else
        return order;
    fleet_command_free(order);
    return NULL;
}

struct fleet_command *fleet_command_set(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *values,
                                        int64_t expires_at, char problem[MESSAGE_SIZE])
{
    if (!check_target(target, problem))
        return NULL;
    if (!cJSON_IsObject(values) || values->child == NULL ||
        json_get(values, "request_id") != NULL || json_get(values, "expires_at") != NULL) {
        text_format(problem, MESSAGE_SIZE,
                    "give at least one property, and neither request_id nor expires_at");
        return NULL;
    }
    return make(fleet, prefix, target, "set", cJSON_Duplicate(values, true), expires_at, problem);
}

struct fleet_command *fleet_command_get(const struct fleet *fleet, const char *prefix,
                                        const struct target *target, const cJSON *names,
                                        int64_t expires_at, char problem[MESSAGE_SIZE])
{
    if (!check_target(target, problem))
        return NULL;
    if (target->display == NULL) {
        text_format(problem, MESSAGE_SIZE, "only one display can be read at a time, not a group");
        return NULL;
    }
    cJSON *body = cJSON_CreateObject();
    if (cJSON_GetArraySize(names) > 0)
        cJSON_AddItemToObject(body, "properties", cJSON_Duplicate(names, true));
    return make(fleet, prefix, target, "get", body, expires_at, problem);
}

void fleet_command_free(struct fleet_command *order)
{
    if (order == NULL)
        return;
    for (size_t i = 0; i < order->count; i++) {
        struct display_result *outcome = &order->entries[i]->outcome;
        char *texts[] = {outcome->site,    outcome->display, outcome->status, outcome->code,
                         outcome->message, outcome->note,    outcome->values, outcome->assumed};
        for (size_t j = 0; j < COUNT_OF(texts); j++)
            free(texts[j]);
        free(order->entries[i]->key);
        free(order->entries[i]);
    }
    hash_map_release(&order->by_key);
    free(order->entries);
    for (size_t i = 0; i < order->topic_count; i++)
        free(order->topics[i]);
    free(order->topics);
    free(order->prefix);
    free(order->leaf);
    free(order->payload);
    free(order->site);
    free(order);
}

static void settle(struct fleet_command *order, struct display_result *outcome, const cJSON *result)
{
    const cJSON *values = json_get(result, "values");
    const cJSON *assumed = json_get_array(result, "assumed");
    outcome->status = json_get_clean_text(result, "status");
    outcome->code = json_get_clean_text(json_get(result, "error"), "code");
    outcome->message = json_get_clean_text(json_get(result, "error"), "message");
    outcome->note = json_get_clean_text(result, "note");
    outcome->values = cJSON_IsObject(values) ? cJSON_PrintUnformatted(values) : NULL;
    outcome->assumed = assumed != NULL ? cJSON_PrintUnformatted(assumed) : NULL;
    count_answer(order, outcome);
}

/* A result that names no display is the only one that its site will send. */
static const struct display_result *settle_site(struct fleet_command *order, const char *site,
                                                const cJSON *result)
{
    const struct display_result *first = NULL;
    for (size_t i = 0; i < order->count; i++) {
        struct display_result *outcome = &order->entries[i]->outcome;
        if (outcome->status == NULL && strcmp(outcome->site, site) == 0) {
            settle(order, outcome, result);
            first = first != NULL ? first : outcome;
        }
    }
    return first;
}

const struct display_result *fleet_command_take_result(struct fleet_command *order,
                                                       const char *site, const cJSON *result)
{
    const char *display = cJSON_GetStringValue(json_get(result, "display"));
    if (strcmp(json_get_text(result, "request_id"), order->id) != 0 ||
        !text_is_name(json_get_text(result, "status")) || !text_is_name(site) ||
        (display != NULL && !text_is_name(display)) ||
        (order->site != NULL && strcmp(order->site, site) != 0))
        return NULL;
    if (display == NULL)
        return settle_site(order, site, result);

    char key[2 * NAME_SIZE];
    snprintf(key, sizeof key, "%s/%s", site, display);
    struct entry *entry = hash_map_get(&order->by_key, key);
    if (entry == NULL && order->count < order->room)
        entry = add_entry(order, site, display, true);
    if (entry == NULL || entry->outcome.status != NULL)
        return NULL;
    settle(order, &entry->outcome, result);
    return &entry->outcome;
}

const char *order_id(const struct fleet_command *order)
{
    return order->id;
}

size_t order_topic_count(const struct fleet_command *order)
{
    return order->topic_count;
}

const char *order_topic_at(const struct fleet_command *order, size_t index)
{
    return order->topics[index];
}

const char *order_payload(const struct fleet_command *order)
{
    return order->payload;
}

size_t order_outcome_count(const struct fleet_command *order)
{
    return order->count;
}

const struct display_result *order_outcome_at(const struct fleet_command *order, size_t index)
{
    return &order->entries[index]->outcome;
}

size_t order_unanswered(const struct fleet_command *order)
{
    return order->unanswered;
}

size_t order_unanswered_online(const struct fleet_command *order)
{
    return order->unanswered_online;
}

size_t order_unanswered_silent(const struct fleet_command *order)
{
    return order->unanswered_silent;
}
