/*
 * `forget`: clears everything that the broker retains for a site. In each round it fetches the
 * retained topics under some filters, and publishes an empty payload to each, until a round finds
 * nothing new.
 */

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "mqtt/api/home_assistant.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/loader.h"
#include "tools/panelctl/fleet/string_map.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

#define FETCH_TIMEOUT (30 * SECOND)
#define MAX_ROUNDS 20

struct forget {
    struct remote remote;
    bool listening;
    struct string_list found;   /* the retained topics of this round */
    struct string_list cleared; /* those of earlier rounds */
    struct string_map cleared_set;
};

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct forget *forget = context;
    (void)topic;
    if (forget->listening && message->retained && message->length > 0)
        string_list_add(&forget->found, alloc_string(message->topic));
}

static bool find_retained(struct forget *forget, const struct string_list *filters)
{
    struct remote *remote = &forget->remote;
    int64_t deadline = remote_deadline(remote, FETCH_TIMEOUT);
    string_list_clear(&forget->found);
    forget->listening = true;
    bool started = fleet_session_fetch(remote->session, filters, false);
    while (fleet_session_is_busy(remote->session) && remote_wait(remote, deadline))
        continue;
    forget->listening = false;
    if (started && remote_is_ok(remote) && !fleet_session_is_busy(remote->session))
        return true;
    remote_fail(remote, "the list of retained topics");
    return false;
}

/* Clears each topic that was found for the first time, and returns how many there were. */
static size_t clear_found(struct forget *forget)
{
    size_t before = forget->cleared.count;
    for (size_t i = 0; i < forget->found.count; i++) {
        if (string_map_get(&forget->cleared_set, forget->found.items[i]) != NULL)
            continue;
        char *topic = alloc_string(forget->found.items[i]);
        string_list_add(&forget->cleared, topic);
        string_map_add(&forget->cleared_set, topic, topic);
        remote_publish(&forget->remote, topic, "", true);
    }
    return forget->cleared.count - before;
}

/*
 * This looks again after clearing, because the broker may have cut a long list short, and under
 * MQTT 3.1.1 it refuses a publication without saying so.
 */
static int clear_all(struct forget *forget, const struct string_list *filters)
{
    for (int round = 0; round < MAX_ROUNDS; round++) {
        if (!find_retained(forget, filters))
            return EXIT_UNKNOWN;
        if (clear_found(forget) == 0)
            break;
        if (!remote_flush(&forget->remote))
            return EXIT_UNKNOWN;
    }
    if (forget->found.count == 0)
        return EXIT_FINE;
    complain("%s is still retained: this account may not clear it, or the site is publishing",
             forget->found.items[0]);
    return EXIT_PROBLEM;
}

/*
 * Home Assistant's topics go first, because only the site's own topics say which they are. Then
 * comes a wildcard, and last each topic by name, for a broker that replays nothing to a wildcard.
 * `site` is NULL if the fleet doesn't have it.
 */
static int clear_site(struct forget *forget, const struct fleet_site *site)
{
    const char *prefix = forget->remote.prefix;
    const char *name = forget->remote.site;
    struct string_list discovery = {0};
    struct string_list wildcard = {0};
    struct string_list named = {0};
    for (size_t i = 0; site != NULL && i < site->display_count; i++) {
        string_list_add(&discovery, discovery_topic(prefix, name, site->displays[i]->name));
        add_topic_names(&named, prefix, DISPLAY_TOPICS, name, site->displays[i]->name);
    }
    string_list_add(&discovery, discovery_topic(prefix, name, NULL));
    string_list_add(&wildcard, topic_site_filter(prefix, name));
    add_topic_names(&named, prefix, TOPIC_BIT(TOPIC_POLICY_SET), name, NULL);
    add_topic_names(&named, prefix, SITE_TOPICS, name, NULL);

    int code = clear_all(forget, &discovery);
    if (code == EXIT_FINE)
        code = clear_all(forget, &wildcard);
    if (code == EXIT_FINE)
        code = clear_all(forget, &named);
    string_list_clear(&discovery);
    string_list_clear(&wildcard);
    string_list_clear(&named);
    return code;
}

static int forget_and_report(struct forget *forget, const struct arguments *arguments)
{
    const struct fleet_site *site = fleet_find_site(forget->remote.fleet, forget->remote.site);
    bool guarded = site != NULL && !arguments_has(arguments, OPTION_FORCE);
    if (guarded && fleet_site_is_online(site)) {
        complain("%s is online: stop its agent first, or add --force", site->name);
        return EXIT_PROBLEM;
    }
    /* A running agent would take the clearing of policy/set as a request to drop its rules. */
    if (guarded && fleet_site_is_silent(site)) {
        complain("%s is silent, but may be running with a slow clock; if it is gone, add --force",
                 site->name);
        return EXIT_PROBLEM;
    }
    int code = clear_site(forget, site);
    if (code != EXIT_FINE)
        return code;
    size_t count = forget->cleared.count;
    if (arguments_has(arguments, OPTION_JSON)) {
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "site", forget->remote.site);
        cJSON_AddItemToObject(json, "cleared", string_list_json(&forget->cleared));
        print_json_line(json);
    } else if (count > 0) {
        printf("%s: cleared %zu retained topics\n", forget->remote.site, count);
    }
    if (count > 0)
        return EXIT_FINE;
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "the broker holds nothing for a site named %s",
                forget->remote.site);
    remote_suggest_site(&forget->remote, problem);
    complain("%s", problem);
    return EXIT_PROBLEM;
}

int run_forget(struct arguments *arguments)
{
    if (!arguments_take_target(arguments) || !arguments_finish(arguments))
        return EXIT_USAGE;
    if (arguments->values[OPTION_SITE] == NULL || arguments->values[OPTION_DISPLAY] != NULL)
        return usage_error(arguments, "name the SITE to forget");
    struct forget forget = {.remote = {.message = on_message, .context = &forget}};
    int code = remote_open(&forget.remote, arguments, TOPICS_STATUS);
    if (code == EXIT_FINE)
        code = forget_and_report(&forget, arguments);
    remote_close(&forget.remote);
    string_map_release(&forget.cleared_set);
    string_list_clear(&forget.found);
    string_list_clear(&forget.cleared);
    return code;
}
