/* Reads a site's `info`, `health` and `policy`, with a limit on the length of every list in them.
 */
#include "tools/panelctl/fleet/fleet_site.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define MAX_LINKS 1024
#define MAX_GROUPS 4096
#define MAX_PROBLEMS (MAX_LINKS + 64)
#define MAX_WARNINGS 64
#define MAX_HEALTH_INTERVAL DAY
#define STARTING_UPTIME_S 30

/* Returns a zeroed array with an element for each item of `list`, but no more than `most`. */
static void *array_for(const cJSON *list, size_t most, size_t element_size)
{
    size_t count = (size_t)cJSON_GetArraySize(list);
    return count > 0 ? alloc_zeroed(count < most ? count : most, element_size) : NULL;
}

/* An item that isn't a string is kept as JSON text, so that a malformed problem still counts. */
static struct string_list read_strings(const cJSON *array, size_t most)
{
    struct string_list list = {0};
    for (const cJSON *item = json_first(array); item != NULL && list.count < most;
         item = item->next) {
        char clean[MESSAGE_SIZE];
        char *text = json_as_text(item);
        text_format(clean, sizeof clean, "%s", text);
        string_list_add(&list, alloc_string(clean[0] != '\0' ? clean : "(no text)"));
        free(text);
    }
    return list;
}

static struct fleet_group read_group(const cJSON *members)
{
    struct fleet_group group = {.name = alloc_string(members->string)};
    for (const cJSON *item = json_first(members); item != NULL; item = item->next) {
        if (json_is_name(item) && group.members.count < FLEET_MAX_SITE_DISPLAYS)
            string_list_add(&group.members, alloc_string(item->valuestring));
    }
    return group;
}

void fleet_site_read_info(struct fleet_site *site, const cJSON *info)
{
    for (size_t i = 0; i < site->group_count; i++) {
        free(site->groups[i].name);
        string_list_clear(&site->groups[i].members);
    }
    free(site->groups);
    free(site->version);

    site->version = json_get_clean_text(info, "version");
    site->features = 0;
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++) {
        if (json_array_has(json_get(info, "features"), fleet_feature_name(feature)))
            site->features |= 1U << feature;
    }
    const cJSON *groups = json_get_object(info, "groups");
    site->groups = array_for(groups, MAX_GROUPS, sizeof *site->groups);
    site->group_count = 0;
    for (const cJSON *item = json_first(groups); item != NULL; item = item->next) {
        if (cJSON_IsArray(item) && text_is_name(item->string) && site->group_count < MAX_GROUPS)
            site->groups[site->group_count++] = read_group(item);
    }
}

static struct fleet_link read_link(const cJSON *json)
{
    return (struct fleet_link){
        .name = json_get_clean_text(json, "link"),
        .up = strcmp(json_get_text(json, "state"), "up") == 0,
        .reports_problem = json_get(json, "problem") != NULL,
        .problem = json_get_clean_text(json, "problem"),
        .displays = read_strings(json_get_array(json, "displays"), FLEET_MAX_SITE_DISPLAYS),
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

static bool has_display_in_standby(const struct fleet_site *site, const struct fleet_link *link)
{
    for (size_t i = 0; i < link->displays.count; i++) {
        const struct fleet_display *display =
            fleet_site_find_display(site, link->displays.items[i]);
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
    if (has_display_in_standby(site, link)) {
        /* Requests to a display in standby often time out, and must not count once it wakes. */
        link->has_recent = true;
        return;
    }
    /* Counters that have fallen mean that the agent restarted, so there is nothing to compare. */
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
    health->links = array_for(links, MAX_LINKS, sizeof *health->links);
    for (const cJSON *item = json_first(links); item != NULL; item = item->next) {
        if (!cJSON_IsString(json_get(item, "link")) || health->link_count == MAX_LINKS)
            continue;
        size_t i = health->link_count++;
        health->links[i] = read_link(item);
        bool same =
            i < before->link_count && strcmp(before->links[i].name, health->links[i].name) == 0;
        measure_recent_traffic(site, &health->links[i], same ? &before->links[i] : NULL);
    }
}

static int64_t read_interval(const cJSON *health)
{
    const cJSON *seconds = json_get(health, "interval_s");
    if (!cJSON_IsNumber(seconds) || seconds->valuedouble <= 0)
        return 0;
    double interval = seconds->valuedouble * (double)SECOND;
    return interval < (double)MAX_HEALTH_INTERVAL ? (int64_t)interval : MAX_HEALTH_INTERVAL;
}

static void release_health(struct fleet_health *health)
{
    for (size_t i = 0; i < health->link_count; i++) {
        free(health->links[i].name);
        free(health->links[i].problem);
        string_list_clear(&health->links[i].displays);
    }
    free(health->links);
    free(health->storage_state);
    string_list_clear(&health->problems);
}

bool fleet_site_read_health(struct fleet_site *site, const cJSON *health, char *text)
{
    struct fleet_health before = site->health;
    const cJSON *storage = json_get(health, "storage");
    free(site->health_json);
    site->health_json = text;
    site->health = (struct fleet_health){
        .time = json_get_time(health, "time"),
        .interval = read_interval(health),
        .uptime_s = json_get_number(health, "uptime_s"),
        .memory_bytes = json_get_number(health, "memory_bytes"),
        .backlog = json_get_number(health, "backlog"),
        .dropped = json_get_number(health, "dropped"),
        .storage_bytes = json_get_number(storage, "size_bytes"),
        .clock_trusted = json_get_flag(health, "clock_trusted"),
        .storage_state = json_get_clean_text(storage, "state"),
        .problems = read_strings(json_get_array(health, "problems"), MAX_PROBLEMS),
    };
    read_links(site, json_get_array(health, "links"), &before);

    const struct string_list *problems = &site->health.problems;
    bool changed = problems->count != before.problems.count;
    for (size_t i = 0; !changed && i < problems->count; i++)
        changed = strcmp(problems->items[i], before.problems.items[i]) != 0;
    release_health(&before);
    return changed;
}

void fleet_site_read_policy(struct fleet_site *site, const cJSON *policy, char *text)
{
    free(site->policy_json);
    free(site->policy_source);
    free(site->policy_error);
    free(site->policy_updated);
    string_list_clear(&site->policy_warnings);

    const cJSON *rules = json_get_array(policy, "rules");
    site->policy_json = text;
    site->policy_source = json_get_clean_text(policy, "source");
    site->policy_error = json_get_clean_text(policy, "error");
    site->policy_updated = json_get_clean_text(policy, "updated");
    site->policy_warnings = read_strings(json_get_array(policy, "warnings"), MAX_WARNINGS);
    site->policy_rule_count = (size_t)cJSON_GetArraySize(rules);
    site->policy_switches_off = false;
    for (const cJSON *rule = json_first(rules); rule != NULL; rule = rule->next) {
        if (json_get_flag(json_get(rule, "keep"), "power") == FLAG_NO ||
            json_get_flag(json_get(rule, "otherwise"), "power") == FLAG_NO)
            site->policy_switches_off = true;
    }
}

const struct fleet_display *fleet_site_find_display(const struct fleet_site *site, const char *name)
{
    return string_map_get(&site->displays_by_name, name);
}

const char *fleet_feature_name(enum fleet_feature feature)
{
    static const char *const names[FEATURE_COUNT] = {[FEATURE_DARK] = "dark",
                                                     [FEATURE_OFF_POLICY] = "off_policy",
                                                     [FEATURE_CLEAR_ALERT] = "clear_alert",
                                                     [FEATURE_PROBLEMS] = "problems"};
    return names[feature];
}

bool fleet_site_has(const struct fleet_site *site, enum fleet_feature feature)
{
    return (site->features >> feature & 1) != 0;
}

bool fleet_site_is_starting(const struct fleet_site *site)
{
    return site->health.uptime_s.known && site->health.uptime_s.value < STARTING_UPTIME_S;
}
