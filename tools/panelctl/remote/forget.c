#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/api/describe.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/commands.h"
#include "tools/panelctl/fleet/hash_map.h"
#include "tools/panelctl/remote/remote.h"

#define FETCH_WAIT (30 * SECOND)
#define MOST_ROUNDS 20

struct forgetting {
    struct remote remote;
    const char *site;
    bool listening;
    cJSON *found;   /* the retained topics of this round */
    cJSON *cleared; /* those of earlier rounds */
    struct hash_map tried;
};

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct forgetting *forgetting = context;
    (void)topic;
    if (forgetting->listening && message->retained && message->length > 0)
        cJSON_AddItemToArray(forgetting->found, cJSON_CreateString(message->topic));
}

static bool find_retained(struct forgetting *forgetting, char *const *filters, size_t count)
{
    struct remote *remote = &forgetting->remote;
    int64_t deadline = remote_deadline(remote, FETCH_WAIT);
    cJSON_Delete(forgetting->found);
    forgetting->found = cJSON_CreateArray();
    forgetting->listening = true;
    bool started = fleet_session_fetch(remote->session, filters, count, false);
    while (fleet_session_is_busy(remote->session) && remote_wait(remote, deadline))
        continue;
    forgetting->listening = false;
    if (started && remote_is_ok(remote) && !fleet_session_is_busy(remote->session))
        return true;
    remote_fail(remote, "the list of retained topics");
    return false;
}

/* Clears what was found for the first time, and counts it. */
static size_t clear_found(struct forgetting *forgetting)
{
    size_t count = 0;
    for (const cJSON *topic = forgetting->found->child; topic != NULL; topic = topic->next) {
        if (hash_map_get(&forgetting->tried, topic->valuestring) != NULL)
            continue;
        cJSON *copy = cJSON_CreateString(topic->valuestring);
        cJSON_AddItemToArray(forgetting->cleared, copy);
        hash_map_add(&forgetting->tried, copy->valuestring, copy);
        remote_publish(&forgetting->remote, topic->valuestring, "", true);
        count++;
    }
    return count;
}

/*
 * Looks again after clearing: a long list may have been cut short, and under MQTT 3.1.1 a broker
 * refuses a publication without a word.
 */
static int clear_all(struct forgetting *forgetting, char *const *filters, size_t count)
{
    for (int round = 0; round < MOST_ROUNDS; round++) {
        if (!find_retained(forgetting, filters, count))
            return EXIT_UNKNOWN;
        if (clear_found(forgetting) == 0)
            break;
        if (!remote_flush(&forgetting->remote))
            return EXIT_UNKNOWN;
    }
    if (forgetting->found->child == NULL)
        return EXIT_FINE;
    complain("%s is still retained: this account may not clear it, or the site is publishing",
             forgetting->found->child->valuestring);
    return EXIT_PROBLEM;
}

#define SITE_TOPIC_COUNT (TOPIC_POLICY - TOPIC_SITE_AVAILABILITY + 2)
#define DISPLAY_TOPIC_COUNT (TOPIC_STATE - TOPIC_DISPLAY_AVAILABILITY + 1)

/* For a broker that replays nothing to a wildcard. Returns how many it wrote. */
static size_t name_topics(const char *prefix, const char *name, const struct fleet_site *site,
                          char **topics)
{
    size_t count = 0;
    for (size_t i = 0; site != NULL && i < site->display_count; i++) {
        for (unsigned kind = TOPIC_DISPLAY_AVAILABILITY; kind <= TOPIC_STATE; kind++)
            topics[count++] = topic_format(prefix, kind, name, site->displays[i]->name);
    }
    topics[count++] = alloc_format("%s/%s/policy/set", prefix, name);
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_POLICY; kind++)
        topics[count++] = topic_format(prefix, kind, name, NULL);
    return count;
}

/* Home Assistant's topics go first, because only the site's own say which they are. */
static int forget(struct forgetting *forgetting, const struct fleet_site *site)
{
    const char *prefix = forgetting->remote.prefix;
    size_t displays = site != NULL ? site->display_count : 0;
    char **filters =
        alloc_zeroed(displays * (1 + DISPLAY_TOPIC_COUNT) + 2 + SITE_TOPIC_COUNT, sizeof(char *));
    for (size_t i = 0; i < displays; i++)
        filters[i] = discovery_topic(prefix, forgetting->site, site->displays[i]->name);
    filters[displays] = discovery_topic(prefix, forgetting->site, NULL);
    filters[displays + 1] = alloc_format("%s/%s/#", prefix, forgetting->site);
    size_t named = name_topics(prefix, forgetting->site, site, &filters[displays + 2]);

    int code = clear_all(forgetting, filters, displays + 1);
    if (code == EXIT_FINE)
        code = clear_all(forgetting, &filters[displays + 1], 1);
    if (code == EXIT_FINE)
        code = clear_all(forgetting, &filters[displays + 2], named);
    for (size_t i = 0; i < displays + 2 + named; i++)
        free(filters[i]);
    free(filters);
    return code;
}

static int forget_and_report(struct forgetting *forgetting, const struct arguments *arguments)
{
    const struct fleet_site *site = fleet_find_site(forgetting->remote.fleet, forgetting->site);
    bool guarded = site != NULL && !arguments_has(arguments, OPTION_FORCE);
    if (guarded && fleet_site_is_online(site)) {
        complain("%s is online: stop its agent first, or add --force", site->name);
        return EXIT_PROBLEM;
    }
    /* A running agent would take the clearing of policy/set as an order to drop its rules. */
    if (guarded && fleet_site_is_silent(site)) {
        complain("%s is silent, but may be running with a slow clock; if it is gone, add --force",
                 site->name);
        return EXIT_PROBLEM;
    }
    int code = forget(forgetting, site);
    if (code != EXIT_FINE)
        return code;
    int count = cJSON_GetArraySize(forgetting->cleared);
    if (arguments_has(arguments, OPTION_JSON)) {
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "site", forgetting->site);
        cJSON_AddItemReferenceToObject(json, "cleared", forgetting->cleared);
        print_json_line(json);
    } else if (count > 0) {
        printf("%s: cleared %d retained topics\n", forgetting->site, count);
    }
    if (count > 0)
        return EXIT_FINE;
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "the broker holds nothing for a site named %s",
                forgetting->site);
    remote_suggest_site(&forgetting->remote, problem);
    complain("%s", problem);
    return EXIT_PROBLEM;
}

int run_forget(struct arguments *arguments)
{
    if (!arguments_take_target(arguments) || !arguments_finish(arguments))
        return EXIT_USAGE;
    if (arguments->values[OPTION_SITE] == NULL || arguments->values[OPTION_DISPLAY] != NULL)
        return usage_error(arguments, "name the SITE to forget");
    struct forgetting forgetting = {
        .remote = {.message = on_message, .context = &forgetting},
        .site = arguments->values[OPTION_SITE],
        .cleared = cJSON_CreateArray(),
    };
    int code = remote_open(&forgetting.remote, arguments, TOPICS_STATUS);
    if (code == EXIT_FINE)
        code = forget_and_report(&forgetting, arguments);
    remote_close(&forgetting.remote);
    hash_map_release(&forgetting.tried);
    cJSON_Delete(forgetting.found);
    cJSON_Delete(forgetting.cleared);
    return code;
}
