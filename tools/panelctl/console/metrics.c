/*
 * One walk over the fleet writes each series to its family's buffer, because the format wants a
 * family's series together. The buffers are then joined. The displays' readings come from the
 * property table; every other family is listed here.
 */
#include "tools/panelctl/console/metrics.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/string_map.h"

/*
 * The families in the order of output, each with its name after "paneld_" and its help. A name that
 * ends in _total is a counter's, and any other a gauge's.
 */
#define FAMILIES(ROW)                                                                              \
    ROW(BROKER_CONNECTED, "console_broker_connected", "Whether the console's picture is current.") \
    ROW(ALL_LISTED, "console_sites_listed", "Whether the broker gave its whole list of sites.")    \
    ROW(IGNORED, "console_ignored_messages_total",                                                 \
        "Messages beyond the limits on a fleet's size.")                                           \
    ROW(SITE_UP, "site_up", "Whether the site's agent is connected, and not silent.")              \
    ROW(SITE_SILENT, "site_silent", "Whether it is marked online, but its health has stopped.")    \
    ROW(SITE_PROBLEM, "site_problem", "1 for each kind of problem that the site has.")             \
    ROW(SITE_INFO, "site_info", "The agent's version.")                                            \
    ROW(FEATURE, "site_feature", "Whether the site's agent has the feature.")                      \
    ROW(MALFORMED, "site_malformed_topics", "The site's topics whose payload was refused.")        \
    ROW(HEALTH_TIME, "site_health_timestamp_seconds", "When the site last reported its health.")   \
    ROW(UPTIME, "site_uptime_seconds", "How long the agent has been running.")                     \
    ROW(MEMORY, "site_memory_bytes", "The agent's resident memory.")                               \
    ROW(BACKLOG, "site_backlog_records", "Records that the broker doesn't have yet.")              \
    ROW(DROPPED, "site_dropped_records_total", "Records given up undelivered.")                    \
    ROW(STORAGE_OK, "site_storage_ok", "Whether the agent can write its database.")                \
    ROW(STORAGE_SIZE, "site_storage_size_bytes", "The size of the agent's database.")              \
    ROW(CLOCK_TRUSTED, "site_clock_trusted", "Whether the site's clock is set.")                   \
    ROW(POLICY_OK, "site_policy_ok", "Whether the last rules offered were taken.")                 \
    ROW(LINK_UP, "link_up", "Whether the serial port or TCP connection is open.")                  \
    ROW(LINK_PROBLEM, "link_problem",                                                              \
        "Whether it is down or mostly timing out, while it is needed.")                            \
    ROW(LINK_DISPLAY, "link_display_info", "1 for each display on the link.")                      \
    ROW(REQUESTS, "link_requests_total", "Requests sent to displays.")                             \
    ROW(TIMEOUTS, "link_timeouts_total", "Requests that went unanswered.")                         \
    ROW(ERRORS, "link_errors_total", "Error replies, and replies that answered nothing.")          \
    ROW(NOISE, "link_noise_bytes_total", "Bytes that belonged to no frame.")                       \
    ROW(RECONNECTS, "link_reconnects_total", "Times that the link was opened again.")              \
    ROW(WAITING, "link_waiting_commands", "Commands queued on the link.")                          \
    ROW(POLL_CYCLE, "link_poll_cycle_seconds", "The intended poll cycle.")                         \
    ROW(LAST_CYCLE, "link_last_cycle_seconds", "How long the last poll cycle took.")               \
    ROW(LATENESS, "link_worst_lateness_seconds",                                                   \
        "The longest that the agent missed a deadline by.")                                        \
    ROW(DISPLAY_UP, "display_up", "Whether the display answers.")                                  \
    ROW(DISPLAY_INFO, "display_info", "The display's dialect and model.")                          \
    ROW(STATUS, "display_status", "1 for the display's status, and 0 for the others.")             \
    ROW(DISPLAY_PROBLEM, "display_problem", "Whether the display needs attention.")                \
    ROW(ALERT, "display_alert", "1 for each active alert.")                                        \
    ROW(ALERT_INFO, "display_alert_info", "Each active alert's label and severity.")               \
    ROW(ALERT_SINCE, "display_alert_start_time_seconds", "When each active alert began.")          \
    ROW(POWER, "display_power_on", "Whether the display is switched on.")                          \
    ROW(POWER_ASSUMED, "display_power_assumed", "Whether its power was set but not read back.")    \
    ROW(POWER_WANTED, "display_power_wanted", "Whether the policy now wants it on, or off.")       \
    ROW(INPUT, "display_input_info", "The input that is shown.")

#define AS_ENUM(id, name, help) id,
#define AS_TEXTS(id, name, help) {name, help},

/* The family of a reading is FIRST_READING plus its enum property_id. */
enum family {
    FAMILIES(AS_ENUM) FIRST_READING,
    FAMILY_COUNT = FIRST_READING + PROP_COUNT
};

static const struct {
    const char *name;
    const char *help;
} families[FIRST_READING] = {FAMILIES(AS_TEXTS)};

/*
 * A reading is exported as paneld_display_NAME, in the property's own unit, and with its label for
 * the help. These readings differ from that rule.
 */
static const struct reading_override {
    const char *name;
    const char *help;
    enum property_id joins; /* the reading whose family it shares; or 0 */
    const char *label_name;
    const char *label_value;
    double scale; /* or 0 for none */
} reading_overrides[PROP_COUNT] = {
    [PROP_TEMPERATURE] = {.name = "temperature_celsius",
                          .help = "The temperature at each sensor.",
                          .label_name = "sensor",
                          .label_value = "1"},
    [PROP_TEMPERATURE2] = {.joins = PROP_TEMPERATURE, .label_name = "sensor", .label_value = "2"},
    [PROP_AMBIENT_LIGHT] = {.help = "The light sensor's reading, which has no unit."},
    [PROP_FAN1_FAILURE] = {.name = "fan_failure",
                           .help = "Whether the fan has failed.",
                           .label_name = "fan",
                           .label_value = "1"},
    [PROP_FAN2_FAILURE] = {.joins = PROP_FAN1_FAILURE, .label_name = "fan", .label_value = "2"},
    [PROP_SIGNAL] = {.help = "Whether the input has a signal."},
    [PROP_OPERATING_HOURS] = {.name = "operating_seconds_total",
                              .help = "Time switched on, in whole hours.",
                              .scale = 3600},
};

struct exposition {
    struct family_buffer {
        char *name;
        FILE *stream; /* NULL until the family has a series */
        char *text;
        size_t length;
    } buffers[FAMILY_COUNT];
};

#define MAX_LABELS 5

/* The labels of a series. `with` adds one, unless its value is NULL. */
struct labels {
    struct {
        const char *name;
        const char *value;
    } pairs[MAX_LABELS];
    size_t count;
};

static struct labels with(struct labels labels, const char *name, const char *value)
{
    if (value != NULL) {
        labels.pairs[labels.count].name = name;
        labels.pairs[labels.count++].value = value;
    }
    return labels;
}

static FILE *open_text(char **text, size_t *length)
{
    FILE *stream = open_memstream(text, length);
    if (stream == NULL)
        abort(); /* out of memory */
    return stream;
}

static void close_text(FILE *stream)
{
    if (ferror(stream) || fclose(stream) != 0)
        abort();
}

/* Names the family, and starts its buffer with its HELP and TYPE lines. */
static void start_family(struct family_buffer *buffer, enum family family)
{
    char help[MESSAGE_SIZE];
    if (family < FIRST_READING) {
        buffer->name = alloc_format("paneld_%s", families[family].name);
        text_format(help, sizeof help, "%s", families[family].help);
    } else {
        const struct property *property = property_get((enum property_id)(family - FIRST_READING));
        const struct reading_override *override = &reading_overrides[family - FIRST_READING];
        buffer->name = alloc_format("paneld_display_%s",
                                    override->name != NULL ? override->name : property->name);
        if (override->help != NULL)
            text_format(help, sizeof help, "%s", override->help);
        else if (property->unit != NULL)
            text_format(help, sizeof help, "%s, in %s.", property->label, property->unit);
        else
            text_format(help, sizeof help, "%s.", property->label);
    }
    bool counter = strcmp(strrchr(buffer->name, '_'), "_total") == 0;
    buffer->stream = open_text(&buffer->text, &buffer->length);
    fprintf(buffer->stream, "# HELP %s %s\n# TYPE %s %s\n", buffer->name, help, buffer->name,
            counter ? "counter" : "gauge");
}

static void put(struct exposition *out, enum family family, struct labels labels, double value)
{
    if (out->buffers[family].stream == NULL)
        start_family(&out->buffers[family], family);
    FILE *stream = out->buffers[family].stream;
    fputs_unlocked(out->buffers[family].name, stream);
    for (size_t i = 0; i < labels.count; i++) {
        putc_unlocked(i == 0 ? '{' : ',', stream);
        fputs_unlocked(labels.pairs[i].name, stream);
        fputs_unlocked("=\"", stream);
        /* The fleet's text has no line breaks, which leaves two characters to escape. */
        for (const char *at = labels.pairs[i].value; *at != '\0'; at++) {
            if (*at == '"' || *at == '\\')
                putc_unlocked('\\', stream);
            putc_unlocked(*at, stream);
        }
        putc_unlocked('"', stream);
    }
    fprintf(stream, "%s %.15g\n", labels.count > 0 ? "}" : "", value);
}

static void put_number(struct exposition *out, enum family family, struct labels labels,
                       struct optional_number number, double unit)
{
    if (number.known)
        put(out, family, labels, (double)number.value * unit);
}

static void put_flag(struct exposition *out, enum family family, struct labels labels,
                     enum optional_flag flag)
{
    if (flag != FLAG_UNKNOWN)
        put(out, family, labels, flag == FLAG_YES);
}

/* A value that the display hasn't confirmed is left out, except for power, which is flagged. */
static void put_readings(struct exposition *out, const struct fleet_display *display,
                         struct labels own)
{
    cJSON *state = json_parse_stored(display->state_json);
    const cJSON *assumed = json_get(state, "assumed");
    put_flag(out, POWER, own, display->power);
    if (display->power != FLAG_UNKNOWN)
        put(out, POWER_ASSUMED, own, display->power_assumed);
    if (display->input != NULL && !json_array_has(assumed, "input"))
        put(out, INPUT, with(own, "input", display->input), 1);
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        const struct property *property = is_measurement(id) ? property_get(id) : NULL;
        if (property == NULL || json_array_has(assumed, property->name))
            continue;
        const struct reading_override *override = &reading_overrides[id];
        enum family family =
            (enum family)(FIRST_READING + (override->joins != 0 ? override->joins : id));
        struct labels labels = with(own, override->label_name, override->label_value);
        if (property->type == TYPE_BOOLEAN)
            put_flag(out, family, labels, json_get_flag(state, property->name));
        else
            put_number(out, family, labels, json_get_number(state, property->name),
                       override->scale != 0 ? override->scale : 1);
    }
    cJSON_Delete(state);
}

static void put_alert(struct exposition *out, const struct fleet_alert *alert,
                      struct labels display)
{
    struct labels own = with(display, "alert", alert->name);
    put(out, ALERT, own, 1);
    put(out, ALERT_INFO,
        with(with(own, "label", alert->label), "severity", alert_severity_name(alert->severity)),
        1);
    if (alert->since != 0)
        put(out, ALERT_SINCE, own, (double)alert->since / SECOND);
}

static void put_display(struct exposition *out, const struct fleet_display *display,
                        struct labels site)
{
    char why[MESSAGE_SIZE];
    struct labels own = with(site, "display", display->name);
    enum display_status status = fleet_display_status(display);
    if (fleet_display_is_live(display) ||
        (status != STATUS_UNKNOWN && display->available == FLAG_NO))
        put(out, DISPLAY_UP, own, fleet_display_is_live(display));
    put(out, DISPLAY_INFO, with(with(own, "dialect", display->dialect), "model", display->model),
        1);
    for (enum display_status each = 0; each < STATUS_COUNT; each++)
        put(out, STATUS, with(own, "status", fleet_status_name(each)), each == status);
    put(out, DISPLAY_PROBLEM, own, fleet_display_problem(display, why));
    if (!fleet_display_alerts_are_current(display))
        return;
    for (size_t i = 0; i < display->alert_count; i++)
        put_alert(out, &display->alerts[i], own);
    put_flag(out, POWER_WANTED, own, display->held_power);
    if (fleet_display_is_live(display))
        put_readings(out, display, own);
}

/* A repeated series would spoil the scrape for every site, so a repeated link is skipped. */
static void put_links(struct exposition *out, const struct fleet_site *site, struct labels labels)
{
    const struct fleet_health *health = &site->health;
    char why[MESSAGE_SIZE];
    struct string_map seen = {0};
    struct string_map placed = {0};
    for (size_t i = 0; i < health->link_count; i++) {
        struct fleet_link *link = &health->links[i];
        if (string_map_get(&seen, link->name) != NULL)
            continue;
        string_map_add(&seen, link->name, link);
        struct labels own = with(labels, "link", link->name);
        put(out, LINK_UP, own, link->up);
        put(out, LINK_PROBLEM, own, fleet_link_problem(site, link, why));
        /* Each display is given on one link only, so that rules can join on it. */
        for (size_t j = 0; j < link->displays.count; j++) {
            char *name = link->displays.items[j];
            if (string_map_get(&placed, name) != NULL)
                continue;
            string_map_add(&placed, name, name);
            put(out, LINK_DISPLAY, with(own, "display", name), 1);
        }
        put_number(out, REQUESTS, own, link->requests, 1);
        put_number(out, TIMEOUTS, own, link->timeouts, 1);
        put_number(out, ERRORS, own, link->errors, 1);
        put_number(out, NOISE, own, link->noise_bytes, 1);
        put_number(out, RECONNECTS, own, link->reconnects, 1);
        put_number(out, WAITING, own, link->waiting, 1);
        put_number(out, POLL_CYCLE, own, link->poll_cycle_ms, 0.001);
        put_number(out, LAST_CYCLE, own, link->last_cycle_ms, 0.001);
        put_number(out, LATENESS, own, link->worst_lateness_ms, 0.001);
    }
    string_map_release(&placed);
    string_map_release(&seen);
}

static void note_kind(void *context, enum fleet_problem_kind kind, const char *text)
{
    (void)text;
    *(unsigned *)context |= 1U << kind;
}

/*
 * The label is the kind, because a problem's text may hold a count, and each would be a new series.
 */
static void put_problems(struct exposition *out, const struct fleet_site *site, struct labels own)
{
    unsigned kinds = 0;
    fleet_site_list_problems(site, note_kind, &kinds);
    for (enum fleet_problem_kind kind = 0; kind < PROBLEM_KIND_COUNT; kind++) {
        if (kinds & 1U << kind)
            put(out, SITE_PROBLEM, with(own, "kind", fleet_problem_kind_name(kind)), 1);
    }
}

static void put_site(struct exposition *out, const struct fleet_site *site)
{
    struct labels own = with((struct labels){0}, "site", site->name);
    int malformed = __builtin_popcount(site->topics.malformed);
    for (size_t i = 0; i < site->display_count; i++) {
        malformed += __builtin_popcount(site->displays[i]->topics.malformed);
        put_display(out, site->displays[i], own);
    }
    put(out, SITE_UP, own, fleet_site_is_online(site));
    put(out, SITE_SILENT, own, fleet_site_is_silent(site));
    put_problems(out, site, own);
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++)
        put(out, FEATURE, with(own, "feature", fleet_feature_name(feature)),
            fleet_site_has(site, feature));
    put(out, SITE_INFO, with(own, "version", site->version), 1);
    put(out, MALFORMED, own, malformed);
    if (site->online == FLAG_YES && site->health.time != 0)
        put(out, HEALTH_TIME, own, (double)site->health.time / SECOND);
    if (!fleet_site_is_online(site))
        return;
    const struct fleet_health *health = &site->health;
    put_number(out, UPTIME, own, health->uptime_s, 1);
    put_number(out, MEMORY, own, health->memory_bytes, 1);
    put_number(out, BACKLOG, own, health->backlog, 1);
    put_number(out, DROPPED, own, health->dropped, 1);
    put_number(out, STORAGE_SIZE, own, health->storage_bytes, 1);
    put_flag(out, CLOCK_TRUSTED, own, health->clock_trusted);
    if (health->storage_state != NULL)
        put(out, STORAGE_OK, own, strcmp(health->storage_state, "ok") == 0);
    put_links(out, site, own);
    if (site->policy_json != NULL)
        put(out, POLICY_OK, own, site->policy_error == NULL);
}

static char *join_families(struct exposition *out)
{
    char *text = NULL;
    size_t length = 0;
    FILE *whole = open_text(&text, &length);
    for (size_t i = 0; i < FAMILY_COUNT; i++) {
        struct family_buffer *buffer = &out->buffers[i];
        if (buffer->stream == NULL)
            continue;
        close_text(buffer->stream);
        fputs(buffer->text, whole);
        free(buffer->text);
        free(buffer->name);
    }
    close_text(whole);
    return text;
}

char *metrics_render(const struct fleet *fleet, bool all_listed)
{
    struct exposition out = {0};
    put(&out, BROKER_CONNECTED, (struct labels){0}, fleet->current);
    if (fleet->current)
        put(&out, ALL_LISTED, (struct labels){0}, all_listed);
    put(&out, IGNORED, (struct labels){0}, (double)fleet->overflow);
    /* Without the broker nothing is known of any site, not even that it is offline. */
    for (size_t i = 0; fleet->current && i < fleet->site_count; i++)
        put_site(&out, fleet->sites[i]);
    return join_families(&out);
}
