/*
 * `watch`: prints each live message as it arrives, until a signal, --count or --timeout. No message
 * says that a site has gone silent, or that its problems have changed, so those lines come from
 * comparing revisions of the fleet.
 */
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/remote/record_line.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

struct watch {
    struct remote remote;
    const char *display; /* NULL for all */
    bool as_json;
    unsigned wanted; /* --count, or 0 for no limit */
    unsigned shown;
    bool interrupted;
    uint64_t revision; /* the fleet's, when its sites' health was last checked */
};

static bool is_over(const struct watch *watch)
{
    return watch->interrupted || ferror(stdout) ||
           (watch->wanted > 0 && watch->shown >= watch->wanted);
}

/*
 * A site's availability is a bare word, so it is turned into a record. Returns NULL if malformed.
 */
static cJSON *parse_record(const struct topic *topic, const struct mqtt_message *message)
{
    if (topic->kind != TOPIC_SITE_AVAILABILITY)
        return json_parse_object(message->payload, message->length);
    if (message->payload == NULL ||
        (strcmp(message->payload, "online") != 0 && strcmp(message->payload, "offline") != 0))
        return NULL;
    cJSON *record = cJSON_CreateObject();
    cJSON_AddBoolToObject(record, "online", strcmp(message->payload, "online") == 0);
    return record;
}

static void show(struct watch *watch, const struct topic *topic, cJSON *record)
{
    char now[TIMESTAMP_SIZE];
    const char *kind = topic_leaf(topic->kind);
    const char *time = json_get_text(record, "time");
    const char *display =
        topic->target[0] != '\0' ? topic->target : json_get_text(record, "display");
    if (watch->display != NULL && display[0] != '\0' && strcasecmp(display, watch->display) != 0)
        return;
    if (watch->as_json) {
        cJSON *line = cJSON_CreateObject();
        json_add_text(line, "site", topic->site);
        json_add_text(line, "display", display[0] != '\0' ? display : NULL);
        json_add_text(line, "topic", kind);
        cJSON_AddItemReferenceToObject(line, "payload", record);
        print_json_line(line);
    } else {
        record_line_print(time[0] != '\0' ? time : timestamp_format(clock_wall(), now), topic->site,
                          display, kind, record);
    }
    fflush(stdout);
    watch->shown++;
}

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct watch *watch = context;
    const char *site = watch->remote.site;
    if (message->retained || message->length == 0 || topic->kind == TOPIC_SITE_INFO ||
        topic->kind == TOPIC_HEALTH || topic->kind == TOPIC_OTHER || is_over(watch) ||
        (site != NULL && strcmp(site, topic->site) != 0))
        return;
    cJSON *record = parse_record(topic, message);
    if (record != NULL)
        show(watch, topic, record);
    else
        complain("skipped a malformed message on %s", message->topic);
    cJSON_Delete(record);
}

/* Takes ownership of `record`. */
static void show_for_site(struct watch *watch, const struct fleet_site *site, enum topic_kind kind,
                          cJSON *record)
{
    struct topic topic = {.kind = kind};
    text_format(topic.site, sizeof topic.site, "%s", site->name);
    if (!is_over(watch))
        show(watch, &topic, record);
    cJSON_Delete(record);
}

/* Shows each site that has gone silent, is back, or lists different problems. */
static void show_health_changes(struct watch *watch)
{
    const struct fleet *fleet = watch->remote.fleet;
    const char *only = watch->remote.site;
    if (!fleet->current || fleet->last_health_change <= watch->revision)
        return;
    for (size_t i = 0; i < fleet->site_count; i++) {
        const struct fleet_site *site = fleet->sites[i];
        if (only != NULL && strcmp(only, site->name) != 0)
            continue;
        if (site->overdue_changed > watch->revision && site->online == FLAG_YES) {
            cJSON *record = cJSON_CreateObject();
            cJSON_AddBoolToObject(record, "online", fleet_site_is_online(site));
            cJSON_AddBoolToObject(record, "silent", fleet_site_is_silent(site));
            show_for_site(watch, site, TOPIC_SITE_AVAILABILITY, record);
        }
        if (site->problems_changed > watch->revision && site->health_json != NULL) {
            cJSON *record = cJSON_CreateObject();
            cJSON_AddItemToObject(record, "problems", string_list_json(&site->health.problems));
            show_for_site(watch, site, TOPIC_HEALTH, record);
        }
    }
    watch->revision = fleet->revision;
}

static void on_signal(uv_signal_t *handle, int number)
{
    struct watch *watch = handle->data;
    (void)number;
    watch->interrupted = true;
}

static int follow(struct watch *watch, int64_t deadline)
{
    struct remote *remote = &watch->remote;
    bool was_connected = true;
    struct fleet_counts counts;
    fleet_count(remote->fleet, &counts);
    watch->revision = remote->fleet->revision;
    remote_warn_of_unknown_target(remote);
    if (counts.sites_silent > 0)
        complain("%zu site%s silent; 'panelctl status' says since when", counts.sites_silent,
                 counts.sites_silent == 1 ? " is" : "s are");
    progress("Watching %zu site%s. Ctrl-C stops.", counts.sites, counts.sites == 1 ? "" : "s");
    while (!is_over(watch) && remote_wait(remote, deadline)) {
        if (was_connected && !remote_is_ok(remote))
            complain("lost the broker, and will keep trying: %s", remote->loss);
        if (!was_connected && remote_is_ok(remote))
            complain("connected again; 'panelctl history' has what happened meanwhile");
        was_connected = remote_is_ok(remote);
        show_health_changes(watch);
    }
    if (is_over(watch))
        return EXIT_FINE;
    return !was_connected ? EXIT_UNKNOWN : watch->wanted > 0 ? EXIT_PROBLEM : EXIT_FINE;
}

int run_watch(struct arguments *arguments)
{
    static const int numbers[] = {SIGINT, SIGTERM};
    struct watch watch = {
        .remote = {.message = on_message, .context = &watch, .timeout_is_for_command = true}};
    if (!arguments_take_target(arguments) || !arguments_finish(arguments) ||
        !arguments_number(arguments, OPTION_COUNT, 1, INT_MAX, &watch.wanted))
        return EXIT_USAGE;
    watch.display = arguments->values[OPTION_DISPLAY];
    watch.as_json = arguments_has(arguments, OPTION_JSON);
    unsigned topics = TOPIC_BIT(TOPIC_EVENTS) | TOPIC_BIT(TOPIC_RESULTS);
    if (arguments_has(arguments, OPTION_TELEMETRY))
        topics |= TOPIC_BIT(TOPIC_TELEMETRY);
    if (arguments_has(arguments, OPTION_STATE))
        topics |= TOPIC_BIT(TOPIC_STATE);

    uv_signal_t signals[2];
    int code = remote_open(&watch.remote, arguments, topics);
    if (code == EXIT_FINE) {
        for (size_t i = 0; i < 2; i++) {
            uv_signal_init(&watch.remote.loop, &signals[i]);
            signals[i].data = &watch;
            uv_signal_start(&signals[i], on_signal, numbers[i]);
        }
        code = follow(&watch, arguments->timeout > 0 ? remote_deadline(&watch.remote, 0) : NEVER);
        for (size_t i = 0; i < 2; i++)
            uv_close((uv_handle_t *)&signals[i], NULL);
    }
    remote_close(&watch.remote);
    return code;
}
