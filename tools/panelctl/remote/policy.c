/*
 * `policy show`, `apply` and `clear`. To apply rules, it offers them to the site without retaining
 * them, and waits for the site's `policy` topic to change. Only if the site took them does it
 * publish them again, retained. Clearing does the same with an empty payload.
 */
#include <stdlib.h>
#include <string.h>

#include "agent/config/client_files.h"
#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

#define ANSWER_WAIT (30 * SECOND)

/* Prints YAML with one rule on each line, which `policy apply` can read back. */
static void print_policy(const struct fleet_site *site)
{
    const char *away = fleet_site_is_silent(site) ? " (silent)" : " (offline)";
    printf("# %s%s: ", site->name, fleet_site_is_online(site) ? "" : away);
    if (site->policy_json == NULL) {
        puts("the broker has no readable policy for it");
        return;
    }
    printf("%zu rule%s, from %s\n", site->policy_rule_count,
           site->policy_rule_count == 1 ? "" : "s",
           site->policy_source != NULL ? site->policy_source : "an unknown source");
    if (site->policy_error != NULL)
        printf("# The last rules offered were refused: %s\n", site->policy_error);
    for (size_t i = 0; i < site->policy_warnings.count; i++)
        printf("# Warning: %s\n", site->policy_warnings.items[i]);
    cJSON *policy = cJSON_Parse(site->policy_json);
    const cJSON *rules = json_get_array(policy, "rules");
    for (const cJSON *rule = json_first(rules); rule != NULL; rule = rule->next) {
        fputs("- ", stdout);
        print_json(rule);
        putchar('\n');
    }
    if (site->policy_rule_count == 0)
        puts("[]");
    cJSON_Delete(policy);
}

static int show(struct remote *remote)
{
    if (remote->site != NULL && remote_find_site(remote) == NULL)
        return EXIT_UNKNOWN;
    size_t count = 0;
    const struct fleet_site **sites = fleet_sorted_sites(remote->fleet, &count);
    cJSON *list = arguments_has(remote->arguments, OPTION_JSON) ? cJSON_CreateArray() : NULL;
    bool refused = false;
    bool missing = count == 0;
    for (size_t i = 0; i < count; i++) {
        refused |= sites[i]->policy_error != NULL;
        missing |= sites[i]->policy_json == NULL;
        if (list == NULL) {
            fputs(i > 0 ? "---\n" : "", stdout);
            print_policy(sites[i]);
            continue;
        }
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "site", sites[i]->name);
        cJSON_AddBoolToObject(json, "online", fleet_site_is_online(sites[i]));
        json_add_text(json, "status", fleet_site_status(sites[i]));
        json_add_raw(json, "policy", sites[i]->policy_json);
        cJSON_AddItemToArray(list, json);
    }
    if (list != NULL)
        print_json_line(list);
    if (count == 0)
        complain("no site has published under %s/", remote->prefix);
    free(sites);
    return refused ? EXIT_PROBLEM : missing ? EXIT_UNKNOWN : EXIT_FINE;
}

/* Publishes the rules, and returns the site once it has answered; or NULL. */
static const struct fleet_site *offer(struct remote *remote, const struct fleet_site *site,
                                      const char *rules, bool retained)
{
    char *before = alloc_string(site->policy_updated != NULL ? site->policy_updated : "");
    int64_t deadline = remote_deadline(remote, remote_site_timeout(site, ANSWER_WAIT));
    bool answered = false;
    remote_publish_to_site(remote, TOPIC_POLICY_SET, rules, retained);
    while (!answered && remote_is_ok(remote) && remote_wait(remote, deadline)) {
        site = fleet_find_site(remote->fleet, remote->site);
        answered = site != NULL && site->policy_updated != NULL &&
                   strcmp(site->policy_updated, before) != 0;
    }
    free(before);
    return answered ? site : NULL;
}

/* `warnings` is NULL unless the site took the rules. */
static void print_result(const struct arguments *arguments, const char *status, const char *error,
                         const struct string_list *warnings)
{
    static const struct string_list none;
    if (warnings == NULL)
        warnings = &none;
    if (arguments_has(arguments, OPTION_JSON)) {
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "site", arguments->values[OPTION_SITE]);
        json_add_text(json, "status", status);
        json_add_text(json, "error", error);
        cJSON_AddItemToObject(json, "warnings", string_list_json(warnings));
        print_json_line(json);
    } else if (error != NULL) {
        printf("%s: %s, and the rules in force stay: %s\n", arguments->values[OPTION_SITE], status,
               error);
    } else {
        printf("%s: %s\n", arguments->values[OPTION_SITE], status);
        for (size_t i = 0; i < warnings->count; i++)
            complain("warning: %s", warnings->items[i]);
    }
}

/* Rules are retained only once the site has taken them, so bad ones never replace good ones. */
static int apply(struct remote *remote, const char *rules)
{
    const struct fleet_site *site = remote_find_site(remote);
    if (site == NULL)
        return EXIT_UNKNOWN;
    bool forced = arguments_has(remote->arguments, OPTION_FORCE);
    bool online = fleet_site_is_online(site) || (fleet_site_is_silent(site) && !forced);
    if (!online && !forced) {
        complain("%s is offline and can't check the change; --force leaves it for its return",
                 site->name);
        return EXIT_UNKNOWN;
    }
    if (online) {
        site = offer(remote, site, rules, false);
        if (site == NULL)
            return remote_fail(remote, "the site's answer");
        if (site->policy_error != NULL) {
            print_result(remote->arguments, "refused", site->policy_error, NULL);
            return EXIT_PROBLEM;
        }
    }
    /*
     * The site answers this too. Wait for that, or the next command would take it for its answer.
     */
    if (online)
        offer(remote, site, rules, true);
    else
        remote_publish_to_site(remote, TOPIC_POLICY_SET, rules, true);
    if (!remote_flush(remote)) {
        complain("the change isn't retained at the broker: run this again");
        return EXIT_UNKNOWN;
    }
    site = online ? fleet_find_site(remote->fleet, remote->site) : NULL;
    print_result(remote->arguments, online ? "applied" : "queued", NULL,
                 site != NULL ? &site->policy_warnings : NULL);
    return EXIT_FINE;
}

/* Returns the payload for a file's rules, which the caller frees; or prints why there is none. */
static char *read_rules(const char *path)
{
    char problem[MESSAGE_SIZE];
    char *payload = policy_file_read(path, problem);
    if (payload == NULL)
        complain("%s", problem);
    else if (strlen(payload) > POLICY_MAX_SIZE)
        complain("%s: a policy may be 256 KiB at most", path);
    else
        return payload;
    free(payload);
    return NULL;
}

int run_policy(struct arguments *arguments)
{
    const char *verb = arguments->word_count > 0 ? arguments_shift(arguments) : "";
    bool showing = strcmp(verb, "show") == 0;
    const char *path = strcmp(verb, "apply") == 0 ? arguments_shift(arguments) : NULL;
    if (!showing && path == NULL && strcmp(verb, "clear") != 0)
        return usage_error(arguments, "expected 'show', 'apply FILE' or 'clear'");
    if (!arguments_take_target(arguments) || !arguments_finish(arguments))
        return EXIT_USAGE;
    if (arguments->values[OPTION_DISPLAY] != NULL ||
        (!showing && arguments->values[OPTION_SITE] == NULL))
        return usage_error(
            arguments, "a policy belongs to a site: name it last, as in 'policy apply FILE SITE'");
    char *rules = path != NULL ? read_rules(path) : alloc_string("");
    if (rules == NULL)
        return EXIT_USAGE;

    struct remote remote = {0};
    int code = remote_open(&remote, arguments, TOPIC_BIT(TOPIC_POLICY));
    if (code == EXIT_FINE)
        code = showing ? show(&remote) : apply(&remote, rules);
    remote_close(&remote);
    free(rules);
    return code;
}
