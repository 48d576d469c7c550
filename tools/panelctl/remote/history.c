/*
 * `history`: asks a site for its records a page at a time, each page after the last sequence number
 * printed, and prints them as lines, JSON or CSV.
 */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "drivers/dialect.h"
#include "mqtt/api/command.h"
#include "tools/panelctl/cli/csv.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/remote/record_line.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

#define PAGE_TIMEOUT (30 * SECOND)
#define MAX_FIXED_COLUMNS 16

struct record_kind {
    const char *name;
    const char *columns[MAX_FIXED_COLUMNS];
    bool has_readings; /* a column for each reading follows those */
};

static const struct record_kind kinds[] = {
    {.name = "events",
     .columns = {"seq", "epoch", "time", "display", "type", "alert", "active", "property", "from",
                 "to", "cause", "online", "event", "message"}},
    {.name = "telemetry",
     .columns = {"seq", "epoch", "time", "display", "power"},
     .has_readings = true},
    {.name = "results",
     .columns = {"seq", "epoch", "time", "display", "request_id", "status", "code", "message",
                 "values"}},
};

struct history {
    struct remote remote;
    const struct record_kind *kind;
    const char *columns[MAX_FIXED_COLUMNS + PROP_COUNT]; /* ends with NULL */
    int64_t page_timeout;                                /* for the next page */
    cJSON *query; /* what every page's request has in common */
    unsigned limit;
    unsigned printed;
    int64_t last_seq;
    char request_id[UNIQUE_ID_SIZE];
    cJSON *page; /* the answer to that request, once it has come */
};

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct history *history = context;
    if (topic->kind != TOPIC_HISTORY || history->page != NULL || history->request_id[0] == '\0')
        return;
    cJSON *page = json_parse_object(message->payload, message->length);
    if (strcmp(json_get_text(page, "request_id"), history->request_id) == 0)
        history->page = page;
    else
        cJSON_Delete(page);
}

static bool fetch_page(struct history *history)
{
    struct remote *remote = &history->remote;
    unsigned left = history->limit - history->printed;
    cJSON *request = cJSON_Duplicate(history->query, true);
    json_add_text(request, "request_id", make_unique_id(history->request_id));
    json_add_count(request, "limit", left < HISTORY_MAX_RECORDS ? left : HISTORY_MAX_RECORDS);
    if (history->last_seq > 0)
        json_add_count(request, "after_seq", (int64_t)history->last_seq);
    char *payload = json_print(request);
    cJSON_Delete(history->page);
    history->page = NULL;
    remote_publish_to_site(remote, TOPIC_HISTORY_GET, payload, false);
    free(payload);

    int64_t deadline = remote_deadline(remote, history->page_timeout);
    history->page_timeout = PAGE_TIMEOUT;
    while (history->page == NULL && remote_is_ok(remote) && remote_wait(remote, deadline))
        continue;
    return history->page != NULL;
}

/* Telemetry has the readings that a display's dialect polls in every cycle. */
static bool is_in_telemetry(enum property_id id)
{
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct dialect_row *row = dialect_row(dialect_at(i), id);
        if (row != NULL && row->live && property_get(id)->kind == PROPERTY_READING)
            return true;
    }
    return false;
}

static void choose_columns(struct history *history)
{
    const char **column = history->columns;
    for (const char *const *fixed = history->kind->columns; *fixed != NULL; fixed++)
        *column++ = *fixed;
    for (enum property_id id = 0; history->kind->has_readings && id < PROP_COUNT; id++) {
        if (is_in_telemetry(id))
            *column++ = property_get(id)->name;
    }
}

/* An alert's label and severity go into `other`, so that the columns stay where programs expect. */
static void print_csv_record(const struct history *history, const cJSON *record)
{
    const struct remote *remote = &history->remote;
    cJSON *copy = cJSON_Duplicate(record, true);
    const char *alert = json_get_text(record, "alert");
    if (alert[0] != '\0') {
        cJSON *types = fleet_display_alert_types(
            fleet_find_display(remote->fleet, remote->site, json_get_text(record, "display")));
        const cJSON *type = json_get(types, alert);
        for (const cJSON *item = json_first(type); item != NULL; item = item->next) {
            if (json_get(copy, item->string) == NULL)
                json_add_text(copy, item->string, item->valuestring);
        }
        cJSON_Delete(types);
    }
    csv_write_record(stdout, history->columns, copy);
    cJSON_Delete(copy);
}

static void print_record(struct history *history, const cJSON *record)
{
    const struct arguments *arguments = history->remote.arguments;
    if (arguments_has(arguments, OPTION_CSV)) {
        print_csv_record(history, record);
    } else if (arguments_has(arguments, OPTION_JSON)) {
        fputs(history->printed > 0 ? ",\n" : "\n", stdout);
        print_json(record);
    } else {
        record_line_print(json_get_text(record, "time"), arguments->values[OPTION_SITE],
                          json_get_text(record, "display"), history->kind->name, record);
    }
    history->printed++;
}

/*
 * Returns false unless the page lists records in rising order, since paging might then never end.
 */
static bool print_page(struct history *history)
{
    const cJSON *records = json_get_array(history->page, "records");
    if (records == NULL)
        return false;
    for (const cJSON *record = records->child; record != NULL; record = record->next) {
        struct optional_number seq = json_get_number(record, "seq");
        if (seq.value <= history->last_seq)
            return false;
        history->last_seq = seq.value;
        if (history->printed < history->limit)
            print_record(history, record);
    }
    return records->child != NULL || json_get_flag(history->page, "more") != FLAG_YES;
}

static int print_pages(struct history *history)
{
    do {
        if (!fetch_page(history))
            return remote_fail(&history->remote, "a page of history");
        const cJSON *error = json_get(history->page, "error");
        if (cJSON_IsObject(error)) {
            complain("the site refused the request: %s", json_get_text(error, "message"));
            return EXIT_PROBLEM;
        }
        if (!print_page(history)) {
            complain("the site sent a malformed page of history");
            return EXIT_UNKNOWN;
        }
    } while (json_get_flag(history->page, "more") == FLAG_YES &&
             history->printed < history->limit && !ferror(stdout));
    return EXIT_FINE;
}

static int print_history(struct history *history, const struct arguments *arguments)
{
    const struct fleet_site *site = remote_find_site(&history->remote);
    if (site == NULL)
        return EXIT_UNKNOWN;
    if (!fleet_site_is_online(site) && !fleet_site_is_silent(site)) {
        complain("%s is offline, and its history is kept at the site", site->name);
        return EXIT_UNKNOWN;
    }
    history->page_timeout = remote_site_timeout(site, PAGE_TIMEOUT);
    /* A display that was removed may still have records, so the site is asked anyway. */
    bool unknown_display = remote_warn_of_unknown_target(&history->remote);

    choose_columns(history);
    if (arguments_has(arguments, OPTION_CSV))
        csv_write_header(stdout, history->columns);
    if (arguments_has(arguments, OPTION_JSON))
        putchar('[');
    int code = print_pages(history);
    if (arguments_has(arguments, OPTION_JSON))
        puts("\n]");
    return code == EXIT_FINE && unknown_display && history->printed == 0 ? EXIT_PROBLEM : code;
}

/* Adds a time to the query. `text` is a timestamp, a date (its start in UTC), or how long ago. */
static bool add_time(const struct arguments *arguments, const char *key, const char *text,
                     cJSON *query)
{
    char formatted[TIMESTAMP_SIZE];
    int64_t time = 0;
    if (text == NULL)
        return true;
    char *midnight = alloc_format("%sT00:00:00Z", text);
    bool ok = timestamp_parse(text, &time) || timestamp_parse(midnight, &time);
    free(midnight);
    if (!ok && duration_parse(text, &time)) {
        time = later(clock_wall() - time, MILLISECOND);
        ok = true;
    }
    if (ok)
        json_add_text(query, key, timestamp_format(time, formatted));
    else
        usage_error(arguments,
                    "--%s must be like 24h (ago), 2026-01-05 or 2026-01-05T09:30:00Z, not '%s'",
                    key, text);
    return ok;
}

static int read_query(struct history *history, struct arguments *arguments)
{
    const char *const *values = arguments->values;
    if (!arguments_take_target(arguments) || !arguments_finish(arguments) ||
        !arguments_number(arguments, OPTION_LIMIT, 1, INT_MAX, &history->limit) ||
        !add_time(arguments, "since", values[OPTION_SINCE], history->query) ||
        !add_time(arguments, "until", values[OPTION_UNTIL], history->query))
        return EXIT_USAGE;
    const char *until = json_get_text(history->query, "until");
    if (until[0] != '\0' && strcmp(json_get_text(history->query, "since"), until) >= 0)
        return usage_error(arguments, "--since must be earlier than --until, which isn't included");
    if (values[OPTION_SITE] == NULL)
        return usage_error(arguments, "name a SITE, or a SITE/DISPLAY");
    if (arguments_has(arguments, OPTION_CSV) && arguments_has(arguments, OPTION_JSON))
        return usage_error(arguments, "choose either --csv or --json");
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (text_same_word(values[OPTION_KIND] != NULL ? values[OPTION_KIND] : "events",
                           kinds[i].name))
            history->kind = &kinds[i];
    }
    if (history->kind == NULL)
        return usage_error(arguments, "--kind must be events, telemetry or results, not '%s'",
                           values[OPTION_KIND]);
    json_add_text(history->query, "kind", history->kind->name);
    if (values[OPTION_DISPLAY] != NULL)
        json_add_text(history->query, "display", values[OPTION_DISPLAY]);
    return EXIT_FINE;
}

int run_history(struct arguments *arguments)
{
    struct history history = {
        .remote = {.message = on_message, .context = &history},
        .query = cJSON_CreateObject(),
        .limit = UINT_MAX,
    };
    int code = read_query(&history, arguments);
    unsigned topics = TOPIC_BIT(TOPIC_HISTORY);
    if (arguments_has(arguments, OPTION_CSV))
        topics |= TOPIC_BIT(TOPIC_DISPLAY_INFO);
    if (code == EXIT_FINE)
        code = remote_open(&history.remote, arguments, topics);
    if (code == EXIT_FINE && history.kind != NULL)
        code = print_history(&history, arguments);
    remote_close(&history.remote);
    cJSON_Delete(history.query);
    cJSON_Delete(history.page);
    return code;
}
