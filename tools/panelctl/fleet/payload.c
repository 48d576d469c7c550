#include "tools/panelctl/fleet/payload.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/alerts.h"
#include "tools/panelctl/fleet/json_get.h"

#define MAX_LINKS 1024
#define MAX_GROUPS 4096
#define MAX_PROBLEMS (MAX_LINKS + 64)
#define MAX_WARNINGS 64
#define LONGEST_INTERVAL DAY

struct shared_document {
    size_t users;
    char text[];
};

static void replace(char **place, char *text)
{
    free(*place);
    *place = text;
}

/* On one line, and without a BOM. */
static char *document_of(const struct payload *payload)
{
    if (payload->json == NULL)
        return NULL;
    const char *start = memchr(payload->text, '{', payload->length);
    size_t length = payload->length - (size_t)(start - payload->text);
    char *document = alloc_copy(start, length);
    for (size_t i = 0; i < length; i++) {
        if ((unsigned char)document[i] < ' ')
            document[i] = ' ';
    }
    return document;
}

bool payload_is_document(const struct payload *payload, const char *document)
{
    char *own = document != NULL ? document_of(payload) : NULL;
    bool same = own != NULL && strcmp(own, document) == 0;
    free(own);
    return same;
}

static bool is_name(const cJSON *item)
{
    return cJSON_IsString(item) && text_is_name(item->valuestring);
}

static size_t size_up_to(const cJSON *list, size_t most)
{
    size_t size = (size_t)cJSON_GetArraySize(list);
    return size < most ? size : most;
}

/* A member that isn't text is given as JSON, so that an odd problem is still a problem. */
static struct string_list texts_of(const cJSON *list, size_t most)
{
    char clean[MESSAGE_SIZE];
    size_t room = size_up_to(list, most);
    struct string_list texts = {.items = room > 0 ? alloc_zeroed(room, sizeof(char *)) : NULL};
    for (const cJSON *item = room > 0 ? list->child : NULL; item != NULL && texts.count < room;
         item = item->next) {
        char *printed = cJSON_IsString(item) ? NULL : cJSON_PrintUnformatted(item);
        text_format(clean, sizeof clean, "%s", printed != NULL ? printed : item->valuestring);
        texts.items[texts.count++] = alloc_string(clean[0] != '\0' ? clean : "(no text)");
        free(printed);
    }
    return texts;
}

static void release_texts(struct string_list *texts)
{
    for (size_t i = 0; i < texts->count; i++)
        free(texts->items[i]);
    free(texts->items);
}

static void read_group(struct fleet_group *group, const cJSON *members)
{
    size_t room = size_up_to(members, FLEET_MAX_SITE_DISPLAYS);
    group->name = alloc_string(members->string);
    group->members = alloc_zeroed(room + 1, sizeof(char *));
    for (const cJSON *item = members->child; item != NULL; item = item->next) {
        if (is_name(item) && group->member_count < room)
            group->members[group->member_count++] = alloc_string(item->valuestring);
    }
}

void payload_site_info(struct fleet_site *site, const struct payload *payload)
{
    for (size_t i = 0; i < site->group_count; i++) {
        for (size_t j = 0; j < site->groups[i].member_count; j++)
            free(site->groups[i].members[j]);
        free(site->groups[i].members);
        free(site->groups[i].name);
    }
    free(site->groups);
    site->groups = NULL;
    site->group_count = 0;
    replace(&site->version, json_get_clean_text(payload->json, "version"));
    site->features = 0;
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++) {
        if (field_lists(payload->json, "features", fleet_feature_name(feature)))
            site->features |= 1U << feature;
    }

    const cJSON *groups = json_get(payload->json, "groups");
    if (!cJSON_IsObject(groups))
        return;
    size_t room = size_up_to(groups, MAX_GROUPS);
    site->groups = alloc_zeroed(room + 1, sizeof *site->groups);
    for (const cJSON *item = groups->child; item != NULL; item = item->next) {
        if (cJSON_IsArray(item) && text_is_name(item->string) && site->group_count < room)
            read_group(&site->groups[site->group_count++], item);
    }
}

static struct fleet_link link_of(const cJSON *json)
{
    return (struct fleet_link){
        .name = json_get_clean_text(json, "link"),
        .up = strcmp(json_get_text(json, "state"), "up") == 0,
        .error = json_get_clean_text(json, "error"),
        .problem = json_get_clean_text(json, "problem"),
        .reports_problem = json_get(json, "problem") != NULL,
        .displays = texts_of(json_get_array(json, "displays"), FLEET_MAX_SITE_DISPLAYS),
        .requests = json_get_number(json, "requests"),
        .timeouts = json_get_number(json, "timeouts"),
        .errors = json_get_number(json, "errors"),
        .noise_bytes = json_get_number(json, "noise_bytes"),
        .reconnects = json_get_number(json, "reconnects"),
        .waiting = json_get_number(json, "waiting"),
        .poll_cycle_ms = json_get_number(json, "poll_cycle_ms"),
        .last_cycle_ms = json_get_number(json, "last_cycle_ms"),
        .worst_lateness_ms = json_get_number(json, "worst_lateness_ms"),
    };
}

static bool has_display_asleep(const struct fleet_site *site, const struct fleet_link *link)
{
    for (size_t i = 0; i < link->displays.count; i++) {
        const struct fleet_display *display =
            fleet_find_display(site->fleet, site->name, link->displays.items[i]);
        if (display != NULL && display->available == FLAG_NO && display->power == FLAG_NO)
            return true;
    }
    return false;
}

/* `before` is the same link in the previous health, or NULL. */
static void measure_recent_traffic(const struct fleet_site *site, struct fleet_link *link,
                                   const struct fleet_link *before)
{
    struct fleet_traffic total = {link->requests.value, link->timeouts.value};
    link->baseline = total;
    if (has_display_asleep(site, link)) {
        /* Requests to a display in standby may well time out, and must not count once it wakes. */
        link->has_recent = true;
        return;
    }
    if (before == NULL || total.requests < before->requests.value ||
        total.timeouts < before->timeouts.value)
        return;
    link->recent = (struct fleet_traffic){total.requests - before->baseline.requests,
                                          total.timeouts - before->baseline.timeouts};
    link->has_recent = true;
    if (link->recent.requests < FLEET_MIN_LINK_REQUESTS) {
        link->has_recent = before->has_recent;
        link->recent = before->recent;
        link->baseline = before->baseline;
    }
}

static void read_links(struct fleet_site *site, const cJSON *links,
                       const struct fleet_health *before)
{
    struct fleet_health *health = &site->health;
    size_t room = size_up_to(links, MAX_LINKS);
    health->links = alloc_zeroed(room + 1, sizeof *health->links);
    for (const cJSON *item = links->child; item != NULL; item = item->next) {
        if (!cJSON_IsString(json_get(item, "link")) || health->link_count == room)
            continue;
        size_t place = health->link_count++;
        struct fleet_link *link = &health->links[place];
        *link = link_of(item);
        bool same =
            place < before->link_count && strcmp(before->links[place].name, link->name) == 0;
        measure_recent_traffic(site, link, same ? &before->links[place] : NULL);
    }
}

static void release_health(struct fleet_health *health)
{
    for (size_t i = 0; i < health->link_count; i++) {
        free(health->links[i].name);
        free(health->links[i].error);
        free(health->links[i].problem);
        release_texts(&health->links[i].displays);
    }
    free(health->links);
    free(health->storage_state);
    free(health->storage_error);
    release_texts(&health->problems);
}

static int64_t interval_of(const cJSON *health)
{
    const cJSON *seconds = json_get(health, "interval_s");
    if (!cJSON_IsNumber(seconds) || seconds->valuedouble <= 0)
        return 0;
    double interval = seconds->valuedouble * (double)SECOND;
    return interval < (double)LONGEST_INTERVAL ? (int64_t)interval : LONGEST_INTERVAL;
}

static bool same_texts(const struct string_list *a, const struct string_list *b)
{
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++)
        same = strcmp(a->items[i], b->items[i]) == 0;
    return same;
}

bool payload_health(struct fleet_site *site, const struct payload *payload)
{
    struct fleet_health before = site->health;
    replace(&site->health_json, document_of(payload));

    const cJSON *json = payload->json;
    const cJSON *storage = json_get(json, "storage");
    site->health = (struct fleet_health){
        .time = json_get_time(json, "time"),
        .interval = interval_of(json),
        .uptime_s = json_get_number(json, "uptime_s"),
        .memory_bytes = json_get_number(json, "memory_bytes"),
        .backlog = json_get_number(json, "backlog"),
        .dropped = json_get_number(json, "dropped"),
        .last_seq = json_get_number(json, "last_seq"),
        .storage_bytes = json_get_number(storage, "size_bytes"),
        .clock_trusted = json_get_flag(json, "clock_trusted"),
        .storage_state = json_get_clean_text(storage, "state"),
        .storage_error = json_get_clean_text(storage, "error"),
        .problems = texts_of(json_get_array(json, "problems"), MAX_PROBLEMS),
    };
    const cJSON *links = json_get_array(json, "links");
    if (links != NULL)
        read_links(site, links, &before);
    bool other_problems = !same_texts(&before.problems, &site->health.problems);
    release_health(&before);
    return other_problems;
}

static bool switches_off(const cJSON *rules)
{
    for (const cJSON *rule = rules != NULL ? rules->child : NULL; rule != NULL; rule = rule->next) {
        if (json_get_flag(json_get(rule, "keep"), "power") == FLAG_NO ||
            json_get_flag(json_get(rule, "otherwise"), "power") == FLAG_NO)
            return true;
    }
    return false;
}

void payload_policy(struct fleet_site *site, const struct payload *payload)
{
    replace(&site->policy_json, document_of(payload));
    replace(&site->policy_source, json_get_clean_text(payload->json, "source"));
    replace(&site->policy_error, json_get_clean_text(payload->json, "error"));
    replace(&site->policy_updated, json_get_clean_text(payload->json, "updated"));
    release_texts(&site->policy_warnings);
    site->policy_warnings = texts_of(json_get_array(payload->json, "warnings"), MAX_WARNINGS);
    site->policy_rule_count = (size_t)cJSON_GetArraySize(json_get_array(payload->json, "rules"));
    site->policy_switches_off = switches_off(json_get_array(payload->json, "rules"));
}

static char *unmet_of(const cJSON *state)
{
    char text[MESSAGE_SIZE] = "";
    const cJSON *held = json_get(state, "held");
    for (const cJSON *item = cJSON_IsObject(held) ? held->child : NULL; item != NULL;
         item = item->next) {
        if (strcmp(item->string, "power") == 0 ||
            cJSON_Compare(item, json_get(state, item->string), true))
            continue;
        char *printed = cJSON_IsString(item) ? NULL : cJSON_PrintUnformatted(item);
        text_append(text, sizeof text, "%s%s=%s", text[0] != '\0' ? " " : "", item->string,
                    printed != NULL ? printed : item->valuestring);
        free(printed);
    }
    return text[0] != '\0' ? alloc_string(text) : NULL;
}

void payload_state(struct fleet_display *display, const struct payload *payload)
{
    const cJSON *json = payload->json;
    replace(&display->state, document_of(payload));
    replace(&display->input, json_get_clean_text(json, "input"));
    replace(&display->model, json_get_clean_text(json, "model"));
    display->stale = json_get_flag(json, "stale") != FLAG_NO;
    display->updated = json_get_time(json, "updated");
    display->power = json_get_flag(json, "power");
    display->fan1_failure = json_get_flag(json, "fan1_failure");
    display->fan2_failure = json_get_flag(json, "fan2_failure");
    display->signal = json_get_flag(json, "signal");
    display->temperature = json_get_number(json, "temperature");
    display->temperature2 = json_get_number(json, "temperature2");
    display->ambient_light = json_get_number(json, "ambient_light");
    display->operating_hours = json_get_number(json, "operating_hours");
    display->volume = json_get_number(json, "volume");
    display->power_assumed = field_lists(json, "assumed", "power");
    display->held_power = json_get_flag(json_get(json, "held"), "power");
    replace(&display->unmet, unmet_of(json));
    display->unverified_count = (size_t)cJSON_GetArraySize(json_get_array(json, "unverified"));
    alerts_read(display, json);
}

static const char *share(struct hash_map *shared, const char *text)
{
    struct shared_document *document = hash_map_get(shared, text);
    if (document == NULL) {
        size_t size = strlen(text) + 1;
        document = alloc_zeroed(1, sizeof *document + size);
        memcpy(document->text, text, size);
        hash_map_add(shared, document->text, document);
    }
    document->users++;
    return document->text;
}

static void unshare(struct hash_map *shared, const char *text)
{
    struct shared_document *document = text != NULL ? hash_map_get(shared, text) : NULL;
    if (document != NULL && --document->users == 0) {
        hash_map_remove(shared, text);
        free(document);
    }
}

/*
 * Nearly all of an info is its last member, `properties`, and a fleet has only a few different
 * ones. When those bytes are a document already held, only what comes before them is parsed.
 */
static cJSON *parse_around_known(struct hash_map *shared, const char *text, size_t length,
                                 const char **properties)
{
    static const char key[] = "\"properties\":";
    const char *found = memmem(text, length, key, sizeof key - 1);
    if (found == NULL || text[length - 1] != '}' || memchr(text, '\0', length) != NULL)
        return NULL;
    size_t head_length = (size_t)(found - text) + sizeof key - 1;
    char *tail = alloc_copy(text + head_length, length - head_length - 1);
    struct shared_document *known = hash_map_get(shared, tail);
    free(tail);
    if (known == NULL)
        return NULL;

    char *head = alloc_format("%.*s{}}", (int)head_length, text);
    cJSON *json = json_parse_object(head, strlen(head));
    free(head);
    const cJSON *stand_in = json_get(json, "properties");
    if (stand_in == NULL || stand_in->next != NULL) {
        cJSON_Delete(json);
        return NULL;
    }
    known->users++;
    *properties = known->text;
    return json;
}

bool payload_display_info(struct fleet_display *display, struct hash_map *shared, const char *text,
                          size_t length)
{
    const char *properties = NULL;
    cJSON *json = text != NULL ? parse_around_known(shared, text, length, &properties) : NULL;
    if (json == NULL) {
        json = json_parse_object(text, length);
        if (cJSON_IsObject(json_get(json, "properties"))) {
            char *printed = cJSON_PrintUnformatted(json_get(json, "properties"));
            properties = share(shared, printed);
            free(printed);
        }
    }
    unshare(shared, display->properties);
    display->properties = properties;
    cJSON_DeleteItemFromObjectCaseSensitive(json, "properties");
    replace(&display->info, properties != NULL ? cJSON_PrintUnformatted(json) : NULL);
    replace(&display->dialect, properties != NULL ? json_get_clean_text(json, "dialect") : NULL);
    cJSON_Delete(json);
    alerts_describe(display);
    return properties != NULL;
}
