/*
 * `get` and `set` through the broker. Each loads the fleet to learn which displays must answer,
 * publishes one command, collects results until all have come or the time is up, and prints them.
 * Results that may have been lost are asked for again.
 */
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/loader.h"
#include "tools/panelctl/fleet/target.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

/* This is longer than the minute for which an agent waits for a display to wake. */
#define DEFAULT_TIMEOUT (90 * SECOND)
#define FIRST_QUIET_TIME (2 * SECOND)
#define SITES_ASKED_AT_ONCE 100

struct get_set {
    struct remote remote;
    struct target target;
    struct fleet_command *command;
    bool reading;
    int64_t expires_at;
    int64_t last_result;
    size_t next_to_ask; /* an index into the command's results */
};

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct get_set *state = context;
    if (state->command == NULL || topic->kind != TOPIC_RESULTS)
        return;
    cJSON *result = json_parse_object(message->payload, message->length);
    if (fleet_command_take_result(state->command, topic->site, result))
        state->last_result = clock_monotonic();
    cJSON_Delete(result);
}

/*
 * Results can be lost to a full queue at the broker, or with the connection. A site that sees a
 * request_id again doesn't run the command, but sends its stored results. Only some sites are asked
 * at once, so that those results don't overflow too. Returns whether all have been asked.
 */
static bool ask_again(struct get_set *state)
{
    const char *last_site = "";
    size_t count = state->command->result_count;
    for (size_t asked = 0; state->next_to_ask < count; state->next_to_ask++) {
        const struct display_result *result = state->command->results[state->next_to_ask];
        if (result->status != NULL || !result->site_online || strcmp(result->site, last_site) == 0)
            continue;
        if (asked++ == SITES_ASKED_AT_ONCE)
            return false;
        last_site = result->site;
        char *topic = fleet_command_topic(state->command, result->site);
        remote_publish(&state->remote, topic, state->command->payload, false);
        free(topic);
    }
    state->next_to_ask = 0;
    return true;
}

/*
 * Waits for the displays of online sites. If results may have been lost, it asks again whenever
 * none has come for a while, and doubles that time after each round of the sites.
 */
static void collect_results(struct get_set *state, int64_t deadline)
{
    struct remote *remote = &state->remote;
    bool large = state->command->result_count > BROKER_QUEUE / 2;
    int64_t quiet_time = FIRST_QUIET_TIME;
    state->last_result = clock_monotonic();
    while (state->command->unanswered_online > 0 && remote->refusal[0] == '\0' &&
           clock_monotonic() < deadline) {
        bool may_ask = (large || remote->loads > 1) && remote_is_ok(remote);
        int64_t ask_at = may_ask ? state->last_result + quiet_time : NEVER;
        if (remote_wait(remote, earlier(deadline, ask_at)) || ask_at >= deadline)
            continue;
        if (ask_again(state)) {
            quiet_time *= 2;
            state->last_result = clock_monotonic();
        } else {
            state->last_result = clock_monotonic() - quiet_time + FIRST_QUIET_TIME / 10;
        }
    }
}

static bool is_ok(const struct display_result *result)
{
    return result->status != NULL && strcmp(result->status, "ok") == 0;
}

/* Returns a copy, in which a missing answer has a status and an error of its own. */
static struct display_result with_reason_if_unanswered(const struct display_result *result)
{
    struct display_result copy = *result;
    if (result->status == NULL) {
        copy.status = "unanswered";
        copy.code = result->site_online ? "timeout" : "site_offline";
        copy.message = result->site_online ? "no result came in time" : "its site is offline";
    }
    if (result->status == NULL && result->site_silent) {
        copy.code = "site_silent";
        copy.message = "its site has stopped reporting, and no result came";
    }
    return copy;
}

static cJSON *result_json(const struct display_result *result)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", result->site);
    json_add_text(json, "display", result->display);
    json_add_text(json, "status", result->status);
    if (result->values_json != NULL)
        json_add_raw(json, "values", result->values_json);
    if (result->assumed_json != NULL)
        json_add_raw(json, "assumed", result->assumed_json);
    if (result->note != NULL)
        json_add_text(json, "note", result->note);
    if (result->code != NULL) {
        cJSON *error = cJSON_AddObjectToObject(json, "error");
        json_add_text(error, "code", result->code);
        json_add_text(error, "message", result->message);
    }
    return json;
}

static void print_result(const struct display_result *result)
{
    printf("%s/%s: ", result->site, result->display);
    print_cell(result->status, 0,
               is_ok(result)      ? COLOUR_GREEN
               : result->not_sent ? COLOUR_YELLOW
                                  : COLOUR_RED);
    if (result->code != NULL)
        printf(" (%s: %s)", result->code, result->message != NULL ? result->message : "");
    cJSON *values = cJSON_Parse(result->values_json);
    print_members(values, NULL);
    cJSON_Delete(values);
    if (result->assumed_json != NULL && strcmp(result->assumed_json, "[]") != 0) {
        printf(" assumed=");
        print_cell(result->assumed_json, 0, COLOUR_NONE);
    }
    if (result->note != NULL)
        printf(" (%s)", result->note);
    putchar('\n');
}

static void print_values(const struct display_result *result)
{
    cJSON *values = cJSON_Parse(result->values_json);
    cJSON *assumed = cJSON_Parse(result->assumed_json);
    for (const cJSON *item = json_first(values); item != NULL; item = item->next) {
        print_property(item->string, item);
        puts(json_array_has(assumed, item->string) ? " (assumed, not read)" : "");
    }
    if (result->note != NULL)
        complain("%s", result->note);
    cJSON_Delete(assumed);
    cJSON_Delete(values);
}

/*
 * Adds the results to `list`, or prints them if that is NULL. Failures come last, to stay in sight.
 */
static void print_results(const struct fleet_command *command, cJSON *list)
{
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < command->result_count; i++) {
            struct display_result result = with_reason_if_unanswered(command->results[i]);
            if (is_ok(&result) != (pass == 0))
                continue;
            if (list != NULL)
                cJSON_AddItemToArray(list, result_json(&result));
            else
                print_result(&result);
        }
    }
}

static int report(const struct get_set *state, bool as_json)
{
    const struct fleet_command *command = state->command;
    char expiry[TIMESTAMP_SIZE];
    size_t count = command->result_count;
    size_t unanswered = command->unanswered;
    size_t ok = 0;
    size_t not_sent = 0;
    for (size_t i = 0; i < count; i++) {
        ok += is_ok(command->results[i]);
        not_sent += command->results[i]->not_sent;
    }
    size_t failed = count - ok - unanswered - not_sent;
    timestamp_format(state->expires_at, expiry);

    if (as_json) {
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "request_id", command->id);
        json_add_text(json, "expires_at", expiry);
        json_add_count(json, "ok", (int64_t)ok);
        json_add_count(json, "failed", (int64_t)failed);
        json_add_count(json, "unanswered", (int64_t)unanswered);
        json_add_count(json, "not_sent", (int64_t)not_sent);
        print_results(command, cJSON_AddArrayToObject(json, "results"));
        print_json_line(json);
    } else if (state->reading && ok == 1 && count == 1) {
        print_values(command->results[0]);
    } else {
        print_results(command, NULL);
        if (count > 1 && not_sent > 0)
            printf("%zu ok, %zu failed, %zu unanswered, %zu not sent\n", ok, failed, unanswered,
                   not_sent);
        else if (count > 1)
            printf("%zu ok, %zu failed, %zu unanswered\n", ok, failed, unanswered);
    }
    if (unanswered + not_sent == count && command->unanswered_online > command->unanswered_silent)
        complain("nothing answered in time; raise --timeout, or check that this account may "
                 "publish commands");
    if (unanswered > 0 && !state->reading && state->expires_at > clock_wall())
        complain("a site that gets the command before %s will still run it", expiry);
    return ok == count ? EXIT_FINE : EXIT_PROBLEM;
}

static int send_and_report(struct get_set *state, const cJSON *what, int64_t lifetime)
{
    struct remote *remote = &state->remote;
    char problem[MESSAGE_SIZE];
    int64_t deadline = remote_deadline(remote, DEFAULT_TIMEOUT);
    state->expires_at = clock_wall() + (lifetime > 0 ? lifetime : deadline - clock_monotonic());
    /* The display's name may have been typed in another letter case. */
    struct target target = state->target;
    const struct fleet_display *display =
        target.display != NULL ? target_find_display(remote->fleet, target.site, target.display)
                               : NULL;
    if (display != NULL)
        target.display = display->name;
    state->command = (state->reading ? fleet_command_get : fleet_command_set)(
        remote->fleet, remote->prefix, &target, what, state->expires_at, problem);
    if (remote->missing[0] != '\0')
        complain("some displays may not be accounted for: %s", remote->missing);
    if (state->command == NULL) {
        if (target.site != NULL && fleet_find_site(remote->fleet, target.site) == NULL)
            remote_suggest_site(remote, problem);
        complain("%s", problem);
        return EXIT_PROBLEM;
    }

    int64_t silent_deadline = earlier(deadline, remote_deadline(remote, SILENT_SITE_WAIT));
    for (size_t i = 0; i < state->command->topics.count; i++)
        remote_publish(remote, state->command->topics.items[i], state->command->payload, false);
    bool awaits_results = state->command->unanswered_online > 0;
    if (!awaits_results && !remote_flush(remote))
        return EXIT_UNKNOWN;
    collect_results(state, deadline);
    while (state->command->unanswered_silent > 0 && remote_is_ok(remote) &&
           remote_wait(remote, silent_deadline))
        continue;
    if (remote->refusal[0] != '\0')
        return remote_fail(remote, "results");
    int code = report(state, arguments_has(remote->arguments, OPTION_JSON));
    bool cut_off = state->command->unanswered_online > 0 && !remote_is_ok(remote);
    return cut_off ? remote_fail(remote, "results") : code;
}

/*
 * `what` is an object of values to set, or an array of names to read. This takes ownership of it.
 */
static int run_get_set(struct arguments *arguments, cJSON *what)
{
    struct get_set state = {
        .remote = {.message = on_message, .context = &state, .timeout_is_for_command = true},
        .reading = cJSON_IsArray(what),
        .target = {.site = arguments->values[OPTION_SITE],
                   .display = arguments->values[OPTION_DISPLAY],
                   .group = arguments->values[OPTION_GROUP]},
    };
    int64_t lifetime = 0;
    int code = EXIT_USAGE;
    if (what != NULL && arguments_duration(arguments, OPTION_EXPIRES, &lifetime))
        code = remote_open(&state.remote, arguments, TOPIC_BIT(TOPIC_RESULTS));
    if (code == EXIT_FINE)
        code = send_and_report(&state, what, lifetime);
    remote_close(&state.remote);
    fleet_command_free(state.command);
    cJSON_Delete(what);
    return code;
}

static bool names_display(const struct arguments *arguments)
{
    return arguments->values[OPTION_SITE] != NULL && arguments->values[OPTION_DISPLAY] != NULL;
}

int run_remote_set(struct arguments *arguments)
{
    if (!arguments_take_target(arguments))
        return EXIT_USAGE;
    bool has_group = arguments->values[OPTION_GROUP] != NULL;
    if (has_group ? arguments->values[OPTION_DISPLAY] != NULL : !names_display(arguments))
        return usage_error(arguments,
                           "name one target: SITE/DISPLAY, --site SITE --group GROUP, or --group "
                           "GROUP for every site; or give --serial or --tcp");
    return run_get_set(arguments, arguments_settings(arguments));
}

int run_remote_get(struct arguments *arguments)
{
    if (!arguments_take_target(arguments))
        return EXIT_USAGE;
    if (!names_display(arguments))
        return usage_error(arguments, "name a display as SITE/DISPLAY, or give --serial or --tcp");
    cJSON *names = cJSON_CreateArray();
    for (size_t i = 0; i < arguments->word_count; i++)
        cJSON_AddItemToArray(names, cJSON_CreateString(arguments->words[i]));
    return run_get_set(arguments, names);
}
