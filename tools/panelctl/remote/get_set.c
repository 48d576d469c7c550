/* `set` and `get` through the broker. */
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/commands.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/loader.h"
#include "tools/panelctl/fleet/target.h"
#include "tools/panelctl/remote/remote.h"

/* Longer than the minute for which an agent waits for a display to wake. */
#define USUAL_WAIT (90 * SECOND)
#define FIRST_LULL (2 * SECOND)
#define SITES_ASKED_AT_ONCE 100

struct sending {
    struct remote remote;
    struct target target;
    struct fleet_command *order;
    bool reading;
    int64_t expires_at;
    int64_t last_result;
    size_t next_to_ask; /* an index into the outcomes */
};

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct sending *sending = context;
    if (sending->order == NULL || topic->kind != TOPIC_RESULTS)
        return;
    cJSON *result = json_parse_object(message->payload, message->length);
    if (fleet_command_take_result(sending->order, topic->site, result) != NULL)
        sending->last_result = clock_monotonic();
    cJSON_Delete(result);
}

/*
 * Results can be lost to a full queue at the broker, or with the connection. A site that sees a
 * request_id again doesn't run it, but sends its stored results. Sites take turns, so that these
 * don't overflow too. Returns whether the turns have come full circle.
 */
static bool ask_again(struct sending *sending)
{
    const char *last_site = "";
    size_t count = order_outcome_count(sending->order);
    for (size_t asked = 0; sending->next_to_ask < count; sending->next_to_ask++) {
        const struct display_result *outcome =
            order_outcome_at(sending->order, sending->next_to_ask);
        if (outcome->status != NULL || !outcome->site_online ||
            strcmp(outcome->site, last_site) == 0)
            continue;
        if (asked++ == SITES_ASKED_AT_ONCE)
            return false;
        last_site = outcome->site;
        char *topic = fleet_command_topic(sending->order, outcome->site);
        remote_publish(&sending->remote, topic, order_payload(sending->order), false);
        free(topic);
    }
    sending->next_to_ask = 0;
    return true;
}

static void collect(struct sending *sending, int64_t deadline)
{
    struct remote *remote = &sending->remote;
    bool large = order_outcome_count(sending->order) > BROKER_QUEUE / 2;
    int64_t lull = FIRST_LULL;
    sending->last_result = clock_monotonic();
    while (order_unanswered_online(sending->order) > 0 && remote->refusal[0] == '\0' &&
           clock_monotonic() < deadline) {
        bool may_ask = (large || remote->loads > 1) && remote_is_ok(remote);
        int64_t ask_at = may_ask ? sending->last_result + lull : NEVER;
        if (remote_wait(remote, earlier(deadline, ask_at)) || ask_at >= deadline)
            continue;
        if (ask_again(sending)) {
            lull *= 2;
            sending->last_result = clock_monotonic();
        } else {
            sending->last_result = clock_monotonic() - lull + FIRST_LULL / 10;
        }
    }
}

static void wait_for_silent_sites(struct sending *sending, int64_t deadline)
{
    while (order_unanswered_silent(sending->order) > 0 && remote_is_ok(&sending->remote) &&
           remote_wait(&sending->remote, deadline))
        continue;
}

static bool is_ok(const struct display_result *outcome)
{
    return outcome->status != NULL && strcmp(outcome->status, "ok") == 0;
}

/* The outcome, with silence spelt out as a status and an error of its own. */
static struct display_result explained(const struct display_result *outcome)
{
    struct display_result copy = *outcome;
    if (outcome->status == NULL) {
        copy.status = "unanswered";
        copy.code = outcome->site_online ? "timeout" : "site_offline";
        copy.message = outcome->site_online ? "no result came in time" : "its site is offline";
    }
    if (outcome->status == NULL && outcome->site_silent) {
        copy.code = "site_silent";
        copy.message = "its site has stopped reporting, and no result came";
    }
    return copy;
}

static cJSON *outcome_json(const struct display_result *outcome)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", outcome->site);
    json_add_text(json, "display", outcome->display);
    json_add_text(json, "status", outcome->status);
    if (outcome->values != NULL)
        json_add_raw(json, "values", outcome->values);
    if (outcome->assumed != NULL)
        json_add_raw(json, "assumed", outcome->assumed);
    if (outcome->note != NULL)
        json_add_text(json, "note", outcome->note);
    if (outcome->code != NULL) {
        cJSON *error = cJSON_AddObjectToObject(json, "error");
        json_add_text(error, "code", outcome->code);
        json_add_text(error, "message", outcome->message);
    }
    return json;
}

static void print_outcome(const struct display_result *outcome)
{
    printf("%s/%s: ", outcome->site, outcome->display);
    print_cell(outcome->status, 0,
               is_ok(outcome)      ? COLOUR_GREEN
               : outcome->not_sent ? COLOUR_YELLOW
                                   : COLOUR_RED);
    if (outcome->code != NULL)
        printf(" (%s: %s)", outcome->code, outcome->message != NULL ? outcome->message : "");
    cJSON *values = cJSON_Parse(outcome->values);
    print_members(values, NULL);
    cJSON_Delete(values);
    if (outcome->assumed != NULL && strcmp(outcome->assumed, "[]") != 0) {
        printf(" assumed=");
        print_cell(outcome->assumed, 0, COLOUR_NONE);
    }
    if (outcome->note != NULL)
        printf(" (%s)", outcome->note);
    putchar('\n');
}

static bool lists(const cJSON *names, const char *name)
{
    for (const cJSON *item = names != NULL ? names->child : NULL; item != NULL; item = item->next) {
        if (cJSON_IsString(item) && strcmp(item->valuestring, name) == 0)
            return true;
    }
    return false;
}

static void print_reading(const struct display_result *outcome)
{
    cJSON *values = cJSON_Parse(outcome->values);
    cJSON *assumed = cJSON_Parse(outcome->assumed);
    for (const cJSON *item = values != NULL ? values->child : NULL; item != NULL;
         item = item->next) {
        print_property(item->string, item);
        puts(lists(assumed, item->string) ? " (assumed, not read)" : "");
    }
    if (outcome->note != NULL)
        complain("%s", outcome->note);
    cJSON_Delete(assumed);
    cJSON_Delete(values);
}

/* Failures come last, where they stay in sight. */
static void print_outcomes(const struct fleet_command *order, cJSON *list)
{
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < order_outcome_count(order); i++) {
            struct display_result outcome = explained(order_outcome_at(order, i));
            if (is_ok(&outcome) != (pass == 0))
                continue;
            if (list != NULL)
                cJSON_AddItemToArray(list, outcome_json(&outcome));
            else
                print_outcome(&outcome);
        }
    }
}

static int report(const struct sending *sending, bool as_json)
{
    const struct fleet_command *order = sending->order;
    char expiry[TIMESTAMP_SIZE];
    size_t count = order_outcome_count(order);
    size_t unanswered = order_unanswered(order);
    size_t ok = 0;
    size_t not_sent = 0;
    for (size_t i = 0; i < count; i++) {
        ok += is_ok(order_outcome_at(order, i));
        not_sent += order_outcome_at(order, i)->not_sent;
    }
    size_t failed = count - ok - unanswered - not_sent;
    timestamp_format(sending->expires_at, expiry);

    if (as_json) {
        cJSON *json = cJSON_CreateObject();
        json_add_text(json, "request_id", order_id(order));
        json_add_text(json, "expires_at", expiry);
        cJSON_AddNumberToObject(json, "ok", (double)ok);
        cJSON_AddNumberToObject(json, "failed", (double)failed);
        cJSON_AddNumberToObject(json, "unanswered", (double)unanswered);
        cJSON_AddNumberToObject(json, "not_sent", (double)not_sent);
        print_outcomes(order, cJSON_AddArrayToObject(json, "results"));
        print_json_line(json);
    } else if (sending->reading && ok == 1 && count == 1) {
        print_reading(order_outcome_at(order, 0));
    } else {
        print_outcomes(order, NULL);
        if (count > 1 && not_sent > 0)
            printf("%zu ok, %zu failed, %zu unanswered, %zu not sent\n", ok, failed, unanswered,
                   not_sent);
        else if (count > 1)
            printf("%zu ok, %zu failed, %zu unanswered\n", ok, failed, unanswered);
    }
    if (unanswered + not_sent == count &&
        order_unanswered_online(order) > order_unanswered_silent(order))
        complain("nothing answered in time; raise --timeout, or check that this account may "
                 "publish commands");
    if (unanswered > 0 && !sending->reading && sending->expires_at > clock_wall())
        complain("a site that gets the command before %s will still run it", expiry);
    return ok == count ? EXIT_FINE : EXIT_PROBLEM;
}

static struct target as_spelt_in(const struct fleet *fleet, struct target target)
{
    const struct fleet_display *display =
        target.display != NULL ? target_find_display(fleet, target.site, target.display) : NULL;
    if (display != NULL)
        target.display = display->name;
    return target;
}

static int send_order(struct sending *sending, const cJSON *what, int64_t lifetime)
{
    struct remote *remote = &sending->remote;
    char problem[MESSAGE_SIZE];
    int64_t deadline = remote_deadline(remote, USUAL_WAIT);
    sending->expires_at = clock_wall() + (lifetime > 0 ? lifetime : deadline - clock_monotonic());
    struct target target = as_spelt_in(remote->fleet, sending->target);
    sending->order = (sending->reading ? fleet_command_get : fleet_command_set)(
        remote->fleet, remote->prefix, &target, what, sending->expires_at, problem);
    if (remote->gap[0] != '\0')
        complain("some displays may not be accounted for: %s", remote->gap);
    if (sending->order == NULL) {
        if (target.site != NULL && fleet_find_site(remote->fleet, target.site) == NULL)
            remote_suggest_site(remote, problem);
        complain("%s", problem);
        return EXIT_PROBLEM;
    }

    int64_t silent_deadline = earlier(deadline, remote_deadline(remote, SILENT_SITE_WAIT));
    for (size_t i = 0; i < order_topic_count(sending->order); i++)
        remote_publish(remote, order_topic_at(sending->order, i), order_payload(sending->order),
                       false);
    bool awaits_results = order_unanswered_online(sending->order) > 0;
    if (!awaits_results && !remote_flush(remote))
        return EXIT_UNKNOWN;
    collect(sending, deadline);
    wait_for_silent_sites(sending, silent_deadline);
    if (remote->refusal[0] != '\0')
        return remote_fail(remote, "results");
    int code = report(sending, arguments_has(remote->arguments, OPTION_JSON));
    bool cut_off = order_unanswered_online(sending->order) > 0 && !remote_is_ok(remote);
    return cut_off ? remote_fail(remote, "results") : code;
}

/* `what` is an object of values to set, or an array of names to read. It is deleted. */
static int run(struct arguments *arguments, cJSON *what)
{
    struct sending sending = {
        .remote = {.message = on_message, .context = &sending, .timeout_is_own = true},
        .reading = cJSON_IsArray(what),
        .target = {.site = arguments->values[OPTION_SITE],
                   .display = arguments->values[OPTION_DISPLAY],
                   .group = arguments->values[OPTION_GROUP]},
    };
    int64_t lifetime = 0;
    int code = EXIT_USAGE;
    if (what != NULL && arguments_duration(arguments, OPTION_EXPIRES, &lifetime))
        code = remote_open(&sending.remote, arguments, TOPIC_BIT(TOPIC_RESULTS));
    if (code == EXIT_FINE)
        code = send_order(&sending, what, lifetime);
    remote_close(&sending.remote);
    fleet_command_free(sending.order);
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
    return run(arguments, arguments_settings(arguments));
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
    return run(arguments, names);
}
