/*
 * Each step relies on the one before it. First, the site must be online and not silent, or nothing
 * that it retained can be believed. Then each display gets a status from its availability, state
 * and alerts. The site's own problems come next, because a release 0.1 agent lists none, and its
 * links are judged here by whether their displays should be answering. Counts, sorting and JSON
 * come last.
 */
#include "tools/panelctl/fleet/fleet_status.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"
#include "drivers/dialect.h"

/* A small backlog is normal, because a few records are always on their way. */
#define BACKLOG_PROBLEM_RECORDS 1000

/*
 * A clock this far behind makes a site's retained health look old, so a client that has just
 * connected would take the site for silent.
 */
#define CLOCK_LAG_TO_NOTE (2 * MINUTE)

/* Release 0.1 probes a silent display once in each poll cycle, and at least this often. */
#define LONGEST_PROBE_PERIOD_MS 10000

/* Appends the separator unless the list is empty, and returns `text`. */
static char *next_item(char text[MESSAGE_SIZE], const char *separator)
{
    if (text[0] != '\0')
        text_append(text, MESSAGE_SIZE, "%s", separator);
    return text;
}

/* Formats as RFC 3339 without the milliseconds, and returns `text`. */
static const char *format_to_second(int64_t wall, char text[TIMESTAMP_SIZE])
{
    timestamp_format(wall, text);
    char *fraction = strchr(text, '.');
    if (fraction != NULL)
        memcpy(fraction, "Z", sizeof "Z");
    return text;
}

static bool is_marked_online(const struct fleet_site *site)
{
    return site->fleet->current && site->online == FLAG_YES;
}

bool fleet_site_is_online(const struct fleet_site *site)
{
    return is_marked_online(site) && !site->health_overdue;
}

bool fleet_site_is_silent(const struct fleet_site *site)
{
    return is_marked_online(site) && site->health_overdue;
}

static bool is_dated_by_unset_clock(const struct fleet_site *site)
{
    return site->health_arrival.source == ARRIVAL_DATED && site->health.clock_trusted == FLAG_NO;
}

bool fleet_site_may_be_alive(const struct fleet_site *site)
{
    return is_marked_online(site) && (!site->health_overdue || is_dated_by_unset_clock(site));
}

const char *fleet_site_status(const struct fleet_site *site)
{
    if (is_marked_online(site))
        return site->health_overdue ? "silent" : "online";
    return site->fleet->current && site->online == FLAG_NO ? "offline" : "unknown";
}

static void explain_not_online(const struct fleet_site *site, char why[MESSAGE_SIZE])
{
    char time[TIMESTAMP_SIZE];
    if (!site->fleet->current)
        text_format(why, MESSAGE_SIZE, "no connection to the broker");
    else if (site->online == FLAG_NO)
        text_format(why, MESSAGE_SIZE, "site offline");
    else if (site->online == FLAG_UNKNOWN)
        text_format(why, MESSAGE_SIZE, "site's availability unknown");
    else if (site->health_arrival.source == ARRIVAL_NONE)
        text_format(why, MESSAGE_SIZE, "site silent: no health has come");
    else
        text_format(why, MESSAGE_SIZE, "site silent since %s%s",
                    format_to_second(site->health_arrival.time.wall, time),
                    is_dated_by_unset_clock(site) ? " by its own clock, which isn't set" : "");
}

static bool has_info(const struct fleet_site *site)
{
    return (site->topics.present & ~site->topics.malformed & TOPIC_BIT(TOPIC_SITE_INFO)) != 0;
}

/* The site no longer lists the display, so no agent updates the topics that it left behind. */
static bool is_unconfigured(const struct fleet_display *display)
{
    return !display->listed && has_info(display->site);
}

bool fleet_display_alerts_are_current(const struct fleet_display *display)
{
    return fleet_site_is_online(display->site) && !is_unconfigured(display);
}

bool fleet_display_is_live(const struct fleet_display *display)
{
    return fleet_display_alerts_are_current(display) && display->available == FLAG_YES &&
           !display->stale;
}

static bool has_alert(const struct fleet_display *display, enum alert alert)
{
    return fleet_display_find_alert(display, alert_name(alert)) != NULL;
}

/* Many displays don't answer in standby, so not answering is no fault by itself. */
static enum display_status status_if_not_answering(const struct fleet_display *display)
{
    if (has_alert(display, ALERT_UNREACHABLE) || has_alert(display, ALERT_DARK))
        return STATUS_UNREACHABLE;
    if (display->power == FLAG_NO || display->held_power == FLAG_NO)
        return display->alert_count > 0 ? STATUS_ALERTING : STATUS_STANDBY;
    /*
     * An agent that can raise `dark`, and has raised nothing, is waiting for the display to wake.
     */
    bool may_wake = fleet_site_has(display->site, FEATURE_DARK) && display->alert_count == 0;
    return may_wake ? STATUS_UNKNOWN : STATUS_UNREACHABLE;
}

enum display_status fleet_status_of_power(enum optional_flag power)
{
    static const enum display_status by_power[] = {
        [FLAG_UNKNOWN] = STATUS_ANSWERING, [FLAG_NO] = STATUS_STANDBY, [FLAG_YES] = STATUS_ON};
    return by_power[power];
}

enum display_status fleet_display_status(const struct fleet_display *display)
{
    if (!fleet_display_alerts_are_current(display))
        return STATUS_UNKNOWN;
    if (display->available == FLAG_NO)
        return status_if_not_answering(display);
    if (display->alert_count > 0)
        return STATUS_ALERTING;
    return fleet_display_is_live(display) ? fleet_status_of_power(display->power) : STATUS_UNKNOWN;
}

unsigned fleet_display_unsent_topics(const struct fleet_display *display)
{
    if (fleet_site_is_starting(display->site))
        return DISPLAY_TOPICS & ~display->topics.present;
    /* An agent gives no availability until the display has answered, or has failed to. */
    bool undecided = display->state_json != NULL && display->stale;
    return undecided ? TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) & ~display->topics.present : 0;
}

bool fleet_display_is_pending(const struct fleet_display *display)
{
    unsigned needed = TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) | TOPIC_BIT(TOPIC_STATE);
    unsigned lost = needed & ~display->topics.present & ~fleet_display_unsent_topics(display);
    return fleet_display_alerts_are_current(display) && (lost | display->topics.malformed) == 0 &&
           fleet_display_status(display) == STATUS_UNKNOWN;
}

bool fleet_display_is_unconfirmed(const struct fleet_display *display)
{
    enum display_status status = fleet_display_status(display);
    return (status == STATUS_ON || status == STATUS_STANDBY) &&
           (display->power_assumed || !fleet_display_is_live(display));
}

const char *fleet_status_name(enum display_status status)
{
    static const char *const names[STATUS_COUNT] = {
        [STATUS_ALERTING] = "alerting",   [STATUS_UNREACHABLE] = "unreachable",
        [STATUS_UNKNOWN] = "unknown",     [STATUS_STANDBY] = "standby",
        [STATUS_ANSWERING] = "answering", [STATUS_ON] = "on",
    };
    return names[status];
}

static void append_malformed(unsigned malformed, char why[MESSAGE_SIZE])
{
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_STATE; kind++) {
        if (malformed & TOPIC_BIT(kind))
            text_append(next_item(why, ", "), MESSAGE_SIZE, "malformed %s", topic_leaf(kind));
    }
}

static void explain_unknown(const struct fleet_display *display, char why[MESSAGE_SIZE])
{
    if (!fleet_site_is_online(display->site))
        explain_not_online(display->site, why);
    else if (is_unconfigured(display))
        text_format(why, MESSAGE_SIZE, "not in the site's configuration");
    else if (display->state_json == NULL)
        text_format(why, MESSAGE_SIZE, "no state");
    else
        text_format(why, MESSAGE_SIZE, display->stale ? "stale state" : "availability unknown");
}

static void append_alert(const struct fleet_alert *alert, const char *name, bool in_full,
                         char why[MESSAGE_SIZE])
{
    char time[TIMESTAMP_SIZE];
    text_append(next_item(why, ", "), MESSAGE_SIZE, "%s", name);
    if (alert == NULL || !in_full)
        return;
    text_append(why, MESSAGE_SIZE, " (%s%s%s)", alert_severity_name(alert->severity),
                alert->since != 0 ? " since " : "",
                alert->since != 0 ? format_to_second(alert->since, time) : "");
}

static bool find_display_problem(const struct fleet_display *display, bool in_full,
                                 char why[MESSAGE_SIZE])
{
    enum display_status status = fleet_display_status(display);
    const struct fleet_alert *unreachable = NULL;
    why[0] = '\0';
    if (status == STATUS_UNKNOWN && !fleet_display_is_pending(display))
        explain_unknown(display, why);
    if (status == STATUS_UNREACHABLE) {
        unreachable = fleet_display_find_alert(display, alert_name(ALERT_UNREACHABLE));
        append_alert(unreachable, "doesn't answer", in_full, why);
    }
    for (size_t i = 0; status < STATUS_UNKNOWN && i < display->alert_count; i++) {
        if (&display->alerts[i] != unreachable)
            append_alert(&display->alerts[i], display->alerts[i].name, in_full, why);
    }
    append_malformed(display->topics.malformed, why);
    return why[0] != '\0';
}

bool fleet_display_problem(const struct fleet_display *display, char why[MESSAGE_SIZE])
{
    return find_display_problem(display, false, why);
}

bool fleet_display_problem_in_full(const struct fleet_display *display, char why[MESSAGE_SIZE])
{
    return find_display_problem(display, true, why);
}

bool fleet_display_note(const struct fleet_display *display, char note[MESSAGE_SIZE])
{
    note[0] = '\0';
    if (fleet_display_is_pending(display)) {
        text_format(note, MESSAGE_SIZE, "unknown so far: ");
        if (display->available != FLAG_YES)
            text_append(note, MESSAGE_SIZE, "it hasn't answered yet");
        else if (display->unverified_count > 0)
            text_append(note, MESSAGE_SIZE, "%zu of its values must still be read again",
                        display->unverified_count);
        else
            text_append(note, MESSAGE_SIZE, "its values are being read");
    }
    if (fleet_display_alerts_are_current(display) && display->held_power != FLAG_UNKNOWN &&
        display->held_power != display->power)
        text_append(next_item(note, "; "), MESSAGE_SIZE, "the policy wants it %s",
                    display->held_power == FLAG_YES ? "on" : "off");
    /* Without the alert, a difference may come only from the display's rounding or its standby. */
    if (fleet_display_alerts_are_current(display) && has_alert(display, ALERT_OFF_POLICY) &&
        display->unmet != NULL)
        text_append(next_item(note, "; "), MESSAGE_SIZE, "the policy wants %s", display->unmet);
    return note[0] != '\0';
}

struct link_displays {
    size_t count;
    size_t in_standby; /* not answering, which is expected in standby */
    size_t pending;    /* see fleet_display_is_pending */
};

/* If a link doesn't name its displays, all of the site's displays are counted. */
static struct link_displays count_displays(const struct fleet_site *site,
                                           const struct fleet_link *link)
{
    bool named = link->displays.count > 0;
    struct link_displays found = {.count = named ? link->displays.count : site->display_count};
    for (size_t i = 0; i < found.count; i++) {
        const struct fleet_display *display =
            named ? fleet_site_find_display(site, link->displays.items[i]) : site->displays[i];
        if (display == NULL)
            continue;
        found.in_standby +=
            display->available == FLAG_NO && fleet_display_status(display) != STATUS_UNREACHABLE;
        found.pending += display->available == FLAG_UNKNOWN && fleet_display_is_pending(display);
    }
    return found;
}

static void check_timeouts(const struct fleet_site *site, const struct fleet_link *link,
                           size_t displays, char why[MESSAGE_SIZE])
{
    /*
     * Without recent traffic, use the totals since the agent started. They include every night that
     * the policy switched displays off, so skip them if probes in standby explain the timeouts.
     */
    int64_t period_ms = link->poll_cycle_ms.value > 0
                            ? earlier(link->poll_cycle_ms.value, LONGEST_PROBE_PERIOD_MS)
                            : LONGEST_PROBE_PERIOD_MS;
    double probes =
        (double)site->health.uptime_s.value * 1000 / (double)period_ms * (double)displays;
    bool standby_explains = site->policy_switches_off && (double)link->timeouts.value <= probes;
    struct fleet_traffic traffic = link->recent;
    if (!link->has_recent && !standby_explains)
        traffic = (struct fleet_traffic){link->requests.value, link->timeouts.value};
    if (traffic.requests >= FLEET_MIN_LINK_REQUESTS && traffic.timeouts > traffic.requests / 2)
        text_format(why, MESSAGE_SIZE, "link %s: %" PRId64 " of %s%" PRId64 " requests timed out%s",
                    link->name, traffic.timeouts, link->has_recent ? "the last " : "",
                    traffic.requests, link->has_recent ? "" : " since the agent started");
}

/* Checks a link whose agent doesn't report link problems itself. */
static void check_link(const struct fleet_site *site, const struct fleet_link *link,
                       char why[MESSAGE_SIZE])
{
    struct link_displays displays = count_displays(site, link);
    if (link->up) {
        if (displays.in_standby == 0)
            check_timeouts(site, link, displays.count, why);
        return;
    }
    /* A display in standby may close its network port, but it can't close a serial port. */
    size_t expected_down = displays.pending + (link->name[0] != '/' ? displays.in_standby : 0);
    if (expected_down == 0 || (link->displays.count > 0 && expected_down < displays.count))
        text_format(why, MESSAGE_SIZE, "link %s down", link->name);
}

bool fleet_link_problem(const struct fleet_site *site, const struct fleet_link *link,
                        char why[MESSAGE_SIZE])
{
    why[0] = '\0';
    if (!fleet_site_is_online(site))
        return false;
    if (link->problem != NULL)
        text_format(why, MESSAGE_SIZE, "%s", link->problem);
    else if (!link->reports_problem)
        check_link(site, link, why);
    return why[0] != '\0';
}

struct problem_reporter {
    void (*found)(void *context, enum fleet_problem_kind kind, const char *text);
    void *context;
    unsigned kinds; /* the kinds reported so far, as bits */
};

static void report(struct problem_reporter *reporter, enum fleet_problem_kind kind,
                   const char *text)
{
    reporter->kinds |= 1U << kind;
    reporter->found(reporter->context, kind, text);
}

static bool has_storage_fault(const struct fleet_health *health)
{
    return health->storage_state != NULL && strcmp(health->storage_state, "ok") != 0;
}

/*
 * Matches one of the agent's problems with the health fields that show the same fault, so that the
 * fault is reported only once.
 */
static enum fleet_problem_kind kind_of_problem(const struct fleet_health *health,
                                               const char *sentence)
{
    for (size_t i = 0; i < health->link_count; i++) {
        if (health->links[i].problem != NULL && strcmp(health->links[i].problem, sentence) == 0)
            return PROBLEM_LINK;
    }
    if (has_storage_fault(health) &&
        (strcasestr(sentence, "storage") != NULL || strcasestr(sentence, "database") != NULL))
        return PROBLEM_STORAGE;
    if (health->clock_trusted == FLAG_NO && strcasestr(sentence, "clock") != NULL)
        return PROBLEM_CLOCK;
    return PROBLEM_AGENT;
}

static void find_health_problems(const struct fleet_site *site, struct problem_reporter *reporter)
{
    const struct fleet_health *health = &site->health;
    char text[MESSAGE_SIZE];
    for (size_t i = 0; i < health->problems.count; i++) {
        enum fleet_problem_kind kind = kind_of_problem(health, health->problems.items[i]);
        if (kind != PROBLEM_LINK)
            report(reporter, kind, health->problems.items[i]);
    }
    if (has_storage_fault(health) && !(reporter->kinds & 1U << PROBLEM_STORAGE)) {
        text_format(text, sizeof text, "storage %s", health->storage_state);
        report(reporter, PROBLEM_STORAGE, text);
    }
    if (health->backlog.value >= BACKLOG_PROBLEM_RECORDS) {
        text_format(text, sizeof text, "%" PRId64 " records waiting", health->backlog.value);
        report(reporter, PROBLEM_BACKLOG, text);
    }
    if (health->clock_trusted == FLAG_NO && !(reporter->kinds & 1U << PROBLEM_CLOCK))
        report(reporter, PROBLEM_CLOCK, "clock not set");
    for (size_t i = 0; i < health->link_count; i++) {
        if (fleet_link_problem(site, &health->links[i], text))
            report(reporter, PROBLEM_LINK, text);
    }
}

void fleet_site_list_problems(const struct fleet_site *site,
                              void (*found)(void *context, enum fleet_problem_kind kind,
                                            const char *text),
                              void *context)
{
    struct problem_reporter reporter = {.found = found, .context = context};
    char text[MESSAGE_SIZE];
    if (fleet_site_is_online(site)) {
        find_health_problems(site, &reporter);
        if (site->policy_error != NULL) {
            text_format(text, sizeof text, "policy refused: %s", site->policy_error);
            report(&reporter, PROBLEM_POLICY, text);
        }
    } else {
        explain_not_online(site, text);
        report(&reporter, fleet_site_is_silent(site) ? PROBLEM_SILENT : PROBLEM_OFFLINE, text);
    }
    if (!(site->topics.present & TOPIC_BIT(TOPIC_SITE_INFO)))
        report(&reporter, PROBLEM_PAYLOAD, "no info");
    text[0] = '\0';
    append_malformed(site->topics.malformed, text);
    if (text[0] != '\0')
        report(&reporter, PROBLEM_PAYLOAD, text);
}

const char *fleet_problem_kind_name(enum fleet_problem_kind kind)
{
    static const char *const names[PROBLEM_KIND_COUNT] = {
        [PROBLEM_OFFLINE] = "offline", [PROBLEM_SILENT] = "silent",   [PROBLEM_LINK] = "link",
        [PROBLEM_STORAGE] = "storage", [PROBLEM_BACKLOG] = "backlog", [PROBLEM_CLOCK] = "clock",
        [PROBLEM_POLICY] = "policy",   [PROBLEM_PAYLOAD] = "payload", [PROBLEM_AGENT] = "agent",
    };
    return names[kind];
}

static void append_problem(void *context, enum fleet_problem_kind kind, const char *text)
{
    char *why = context;
    bool has_commas = strchr(why, ',') != NULL || strchr(text, ',') != NULL;
    (void)kind;
    text_append(next_item(why, has_commas ? "; " : ", "), MESSAGE_SIZE, "%s", text);
}

bool fleet_site_problem(const struct fleet_site *site, char why[MESSAGE_SIZE])
{
    why[0] = '\0';
    fleet_site_list_problems(site, append_problem, why);
    return why[0] != '\0';
}

bool fleet_site_note(const struct fleet_site *site, char note[MESSAGE_SIZE])
{
    static const char *const descriptions[FEATURE_COUNT] = {
        [FEATURE_DARK] = "the dark alert",
        [FEATURE_OFF_POLICY] = "the off_policy alert",
        [FEATURE_CLEAR_ALERT] = "clear_alert",
        [FEATURE_PROBLEMS] = "its own list of problems",
    };
    note[0] = '\0';

    for (enum fleet_feature feature = 0; has_info(site) && feature < FEATURE_COUNT; feature++) {
        if (!fleet_site_has(site, feature))
            text_append(note, MESSAGE_SIZE, "%s%s", note[0] == '\0' ? "its agent lacks " : ", ",
                        descriptions[feature]);
    }
    if (fleet_site_is_online(site) && !(site->topics.present & TOPIC_BIT(TOPIC_HEALTH)))
        text_append(next_item(note, "; "), MESSAGE_SIZE,
                    "the broker has no health to show that it is alive");
    /* This is a note and not a problem, since the wrong clock may be this computer's. */
    char time[TIMESTAMP_SIZE];
    if (fleet_site_is_online(site) && site->health_arrival.source == ARRIVAL_DATED_AHEAD)
        text_append(next_item(note, "; "), MESSAGE_SIZE,
                    "its health is dated %s, in the future, so it doesn't show that it is alive",
                    format_to_second(site->health.time, time));
    int64_t lag = site->health_arrival.clock_lag;
    if (fleet_site_is_online(site) && imaxabs(lag) >= CLOCK_LAG_TO_NOTE)
        text_append(next_item(note, "; "), MESSAGE_SIZE,
                    "its last health was dated %jd minutes %s it arrived",
                    (imaxabs(lag) + MINUTE / 2) / MINUTE, lag > 0 ? "before" : "after");
    return note[0] != '\0';
}

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts)
{
    char why[MESSAGE_SIZE];
    *counts = (struct fleet_counts){.sites = fleet->site_count, .displays = fleet->display_count};
    for (size_t i = 0; i < counts->sites; i++) {
        const struct fleet_site *site = fleet->sites[i];
        counts->sites_online += fleet_site_is_online(site);
        counts->sites_silent += fleet_site_is_silent(site);
        counts->sites_with_problems += fleet_site_problem(site, why);
        counts->sites_dated_ahead +=
            fleet_site_is_online(site) && site->health_arrival.source == ARRIVAL_DATED_AHEAD;
        for (size_t j = 0; j < site->display_count; j++) {
            enum display_status status = fleet_display_status(site->displays[j]);
            counts->by_status[status]++;
            counts->displays_pending += fleet_display_is_pending(site->displays[j]);
            counts->unconfirmed[status] += fleet_display_is_unconfirmed(site->displays[j]);
        }
    }
}

/* A sort key, so that each rank is computed only once. */
struct ranked {
    const void *item;
    int rank;
    const char *site;
    const char *display;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left;
    const struct ranked *b = right;
    if (a->rank != b->rank)
        return a->rank - b->rank;
    int by_site = strverscmp(a->site, b->site);
    return by_site != 0 ? by_site : strverscmp(a->display, b->display);
}

int fleet_display_rank(const struct fleet_display *display)
{
    char why[MESSAGE_SIZE];
    enum display_status status = fleet_display_status(display);
    if (!fleet_display_problem(display, why))
        return STATUS_ON;
    return status < STATUS_UNKNOWN ? (int)status : STATUS_UNKNOWN;
}

/* A site that isn't online comes first. Any other site ranks as the worst thing at it. */
static int site_rank(const struct fleet_site *site)
{
    char why[MESSAGE_SIZE];
    if (!fleet_site_is_online(site))
        return -1;
    int rank = fleet_site_problem(site, why) ? STATUS_UNKNOWN : STATUS_ON;
    for (size_t i = 0; i < site->display_count; i++) {
        int own = fleet_display_rank(site->displays[i]);
        rank = own < rank ? own : rank;
    }
    return rank;
}

const struct fleet_site **fleet_sorted_sites(const struct fleet *fleet, size_t *count)
{
    *count = fleet->site_count;
    struct ranked *ranked = alloc_zeroed(*count + 1, sizeof *ranked);
    for (size_t i = 0; i < *count; i++) {
        const struct fleet_site *site = fleet->sites[i];
        ranked[i] = (struct ranked){site, site_rank(site), site->name, ""};
    }
    qsort(ranked, *count, sizeof *ranked, compare_ranked);
    const struct fleet_site **sites = alloc_zeroed(*count + 1, sizeof(struct fleet_site *));
    for (size_t i = 0; i < *count; i++)
        sites[i] = ranked[i].item;
    free(ranked);
    return sites;
}

const struct fleet_display **fleet_sorted_displays(const struct fleet *fleet, size_t *count)
{
    size_t total = fleet->display_count;
    struct ranked *ranked = alloc_zeroed(total + 1, sizeof *ranked);
    *count = 0;
    for (size_t i = 0; i < fleet->site_count; i++) {
        const struct fleet_site *site = fleet->sites[i];
        for (size_t j = 0; j < site->display_count; j++) {
            const struct fleet_display *display = site->displays[j];
            ranked[(*count)++] =
                (struct ranked){display, fleet_display_rank(display), site->name, display->name};
        }
    }
    qsort(ranked, total, sizeof *ranked, compare_ranked);
    const struct fleet_display **displays = alloc_zeroed(total + 1, sizeof(struct fleet_display *));
    for (size_t i = 0; i < total; i++)
        displays[i] = ranked[i].item;
    free(ranked);
    return displays;
}

static void add_problem(void *list, enum fleet_problem_kind kind, const char *text)
{
    (void)kind;
    cJSON_AddItemToArray(list, cJSON_CreateString(text));
}

cJSON *site_status_json(const struct fleet_site *site)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", site->name);
    cJSON_AddBoolToObject(json, "online", fleet_site_is_online(site));
    json_add_text(json, "status", fleet_site_status(site));
    json_add_text(json, "problem", fleet_site_problem(site, text) ? text : NULL);
    fleet_site_list_problems(site, add_problem, cJSON_AddArrayToObject(json, "problems"));
    json_add_text(json, "note", fleet_site_note(site, text) ? text : NULL);
    cJSON *lacks = cJSON_AddArrayToObject(json, "lacks");
    for (enum fleet_feature feature = 0; feature < FEATURE_COUNT; feature++) {
        if (!fleet_site_has(site, feature))
            cJSON_AddItemToArray(lacks, cJSON_CreateString(fleet_feature_name(feature)));
    }
    return json;
}

/*
 * Only an alert that the display announced can be cleared. If the alert or the dialect is newer
 * than this client, assume that it was, and let the site decide.
 */
static bool may_be_announced(const struct fleet_display *display, const char *name)
{
    enum alert alert = 0;
    if (!alert_find(name, &alert) || alert_get(alert)->latches)
        return true;
    const struct dialect *dialect =
        display->dialect != NULL ? dialect_find(display->dialect) : NULL;
    return dialect != NULL ? (dialect->announces >> alert & 1) != 0
                           : alert_get(alert)->trigger != TRIGGER_AGENT;
}

static cJSON *alert_json(const struct fleet_display *display, const struct fleet_alert *alert)
{
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "alert", alert->name);
    json_add_text(json, "label", alert->label);
    json_add_text(json, "severity", alert_severity_name(alert->severity));
    json_add_time(json, "since", alert->since);
    cJSON_AddBoolToObject(json, "clearable",
                          fleet_site_has(display->site, FEATURE_CLEAR_ALERT) &&
                              may_be_announced(display, alert->name));
    return json;
}

cJSON *display_status_json(const struct fleet_display *display)
{
    char text[MESSAGE_SIZE];
    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "site", display->site->name);
    json_add_text(json, "display", display->name);
    json_add_text(json, "status", fleet_status_name(fleet_display_status(display)));
    cJSON_AddBoolToObject(json, "live", fleet_display_is_live(display));
    json_add_text(json, "problem", fleet_display_problem(display, text) ? text : NULL);
    json_add_text(json, "note", fleet_display_note(display, text) ? text : NULL);
    cJSON *alerts = cJSON_AddArrayToObject(json, "alert_details");
    for (size_t i = 0; i < display->alert_count; i++)
        cJSON_AddItemToArray(alerts, alert_json(display, &display->alerts[i]));
    return json;
}
