/*
 * `status`: loads the fleet, fetches the `info` of displays that have alerts, and prints each
 * site's and display's status as a table or as JSON. The exit code says whether all is well.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/json.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/fleet_status.h"
#include "tools/panelctl/remote/remote.h"
#include "tools/panelctl/remote/remote_commands.h"

struct report {
    const struct fleet_site **sites;
    size_t site_count;
    const struct fleet_display **displays;
    size_t display_count;
    struct fleet_counts counts;
    size_t problems;
    const char *missing;
};

static const enum colour status_colours[STATUS_COUNT] = {
    [STATUS_ALERTING] = COLOUR_RED,
    [STATUS_UNREACHABLE] = COLOUR_RED,
    [STATUS_UNKNOWN] = COLOUR_YELLOW,
    [STATUS_ON] = COLOUR_GREEN,
};

static void make_report(struct report *report, const struct fleet *fleet, bool only_problems)
{
    char why[MESSAGE_SIZE];
    size_t total = 0;
    fleet_count(fleet, &report->counts);
    report->sites = fleet_sorted_sites(fleet, &total);
    for (size_t i = 0; i < total; i++) {
        if (!only_problems || fleet_site_problem(report->sites[i], why))
            report->sites[report->site_count++] = report->sites[i];
    }
    report->problems = report->counts.sites_with_problems;
    report->displays = fleet_sorted_displays(fleet, &total);
    for (size_t i = 0; i < total; i++) {
        bool problem = fleet_display_problem(report->displays[i], why);
        report->problems += problem;
        if (!only_problems || problem)
            report->displays[report->display_count++] = report->displays[i];
    }
}

/* Ends a row. A note is in brackets, since it is no fault. */
static void print_remarks(const char *problem, const char *note)
{
    print_cell(problem, 0, COLOUR_NONE);
    if (note[0] != '\0')
        printf("%s(%s)", problem[0] != '\0' ? " " : "", note);
    putchar('\n');
}

static size_t widest(size_t width, const char *text)
{
    size_t length = text != NULL ? strnlen(text, NAME_SIZE) + 2 : 0;
    return length > width ? length : width;
}

static void print_sites(const struct report *report, size_t site_width)
{
    char why[MESSAGE_SIZE];
    char note[MESSAGE_SIZE];
    printf("\n%-*s%-9s%-10s%-10s%s\n", (int)site_width, "SITE", "STATUS", "DISPLAYS", "VERSION",
           "PROBLEM");
    for (size_t i = 0; i < report->site_count; i++) {
        const struct fleet_site *site = report->sites[i];
        bool problem = fleet_site_problem(site, why);
        bool more = fleet_site_note(site, note) || problem;
        print_cell(site->name, site_width, COLOUR_NONE);
        print_cell(fleet_site_status(site), 9, problem ? COLOUR_RED : COLOUR_GREEN);
        printf("%-10zu", site->display_count);
        print_cell(site->version != NULL ? site->version : "-", more ? 9 : 0, COLOUR_NONE);
        fputs(more ? " " : "", stdout);
        print_remarks(why, note);
    }
}

/* Values that aren't live are left out, so that an old one isn't mistaken for a current one. */
static void print_display(const struct fleet_display *display, const size_t widths[3])
{
    char why[MESSAGE_SIZE];
    char note[MESSAGE_SIZE];
    char word[32];
    char temperature[32] = "-";
    bool live = fleet_display_is_live(display);
    bool problem = fleet_display_problem_in_full(display, why);
    bool more = fleet_display_note(display, note) || problem;
    enum display_status status = fleet_display_status(display);
    bool unconfirmed = fleet_display_is_unconfirmed(display);
    snprintf(word, sizeof word, "%s%s", fleet_status_name(status), unconfirmed ? "?" : "");
    if (live && display->temperature.known)
        snprintf(temperature, sizeof temperature, "%" PRId64 " C", display->temperature.value);
    print_cell(display->site->name, widths[0], COLOUR_NONE);
    print_cell(display->name, widths[1], COLOUR_NONE);
    bool looks_healthy = problem && status > STATUS_UNKNOWN;
    print_cell(word, 13, looks_healthy ? COLOUR_RED : status_colours[status]);
    print_cell(live && display->input != NULL ? display->input : "-", widths[2], COLOUR_NONE);
    print_cell(temperature, more ? 8 : 0, COLOUR_NONE);
    print_remarks(why, note);
}

/* The summary comes first, because a monitoring system shows only a check's first line. */
static void print_table(const struct report *report)
{
    const struct fleet_counts *counts = &report->counts;
    size_t online_with_problems =
        counts->sites_with_problems - (counts->sites - counts->sites_online);
    printf("%zu of %zu sites online", counts->sites_online, counts->sites);
    if (online_with_problems > 0)
        printf(" (%zu with a problem)", online_with_problems);
    if (counts->sites_silent > 0)
        printf(", %zu silent", counts->sites_silent);
    printf("; %zu display%s", counts->displays, counts->displays == 1 ? "" : "s");
    for (size_t status = 0, shown = 0; status < STATUS_COUNT; status++) {
        if (counts->by_status[status] > 0)
            printf("%s %zu %s", shown++ == 0 ? ":" : ",", counts->by_status[status],
                   fleet_status_name((enum display_status)status));
        if (counts->unconfirmed[status] > 0)
            printf(" (%zu unconfirmed)", counts->unconfirmed[status]);
    }
    printf("%s\n", report->missing != NULL ? " (incomplete)" : "");

    size_t widths[3] = {widest(0, "SITE"), widest(0, "DISPLAY"), widest(0, "INPUT")};
    for (size_t i = 0; i < report->site_count; i++)
        widths[0] = widest(widths[0], report->sites[i]->name);
    for (size_t i = 0; i < report->display_count; i++) {
        widths[0] = widest(widths[0], report->displays[i]->site->name);
        widths[1] = widest(widths[1], report->displays[i]->name);
        widths[2] = widest(widths[2], report->displays[i]->input);
    }
    if (report->site_count > 0)
        print_sites(report, widths[0]);
    if (report->display_count > 0)
        printf("\n%-*s%-*s%-13s%-*s%-8s%s\n", (int)widths[0], "SITE", (int)widths[1], "DISPLAY",
               "STATUS", (int)widths[2], "INPUT", "TEMP", "PROBLEM");
    for (size_t i = 0; i < report->display_count; i++)
        print_display(report->displays[i], widths);
}

static void print_report_json(const struct report *report)
{
    cJSON *json = cJSON_CreateObject();
    cJSON_AddBoolToObject(json, "complete", report->missing == NULL);
    json_add_text(json, "missing", report->missing);
    cJSON *counts = cJSON_AddObjectToObject(json, "counts");
    json_add_count(counts, "sites", (int64_t)report->counts.sites);
    json_add_count(counts, "sites_online", (int64_t)report->counts.sites_online);
    json_add_count(counts, "sites_silent", (int64_t)report->counts.sites_silent);
    json_add_count(counts, "displays", (int64_t)report->counts.displays);
    for (size_t status = 0; status < STATUS_COUNT; status++)
        json_add_count(counts, fleet_status_name((enum display_status)status),
                       (int64_t)report->counts.by_status[status]);
    const size_t *unconfirmed = report->counts.unconfirmed;
    json_add_count(counts, "unconfirmed",
                   (int64_t)(unconfirmed[STATUS_ON] + unconfirmed[STATUS_STANDBY]));
    json_add_count(counts, "problems", (int64_t)report->problems);
    cJSON *sites = cJSON_AddArrayToObject(json, "sites");
    for (size_t i = 0; i < report->site_count; i++) {
        cJSON *site = site_status_json(report->sites[i]);
        json_add_text(site, "version", report->sites[i]->version);
        json_add_count(site, "displays", (int64_t)report->sites[i]->display_count);
        json_add_raw(site, "health", report->sites[i]->health_json);
        cJSON_AddItemToArray(sites, site);
    }
    cJSON *displays = cJSON_AddArrayToObject(json, "displays");
    for (size_t i = 0; i < report->display_count; i++) {
        cJSON *display = display_status_json(report->displays[i]);
        json_add_raw(display, "state", report->displays[i]->state_json);
        cJSON_AddItemToArray(displays, display);
    }
    print_json_line(json);
}

/* A display's info is large, and is needed only to describe its alerts. */
static void fetch_info_of_alerting(struct remote *remote)
{
    size_t count = 0;
    struct string_list topics = {0};
    const struct fleet_display **displays = fleet_sorted_displays(remote->fleet, &count);
    for (size_t i = 0; i < count; i++) {
        if (displays[i]->alert_count > 0)
            string_list_add(&topics, topic_format(remote->prefix, TOPIC_DISPLAY_INFO,
                                                  displays[i]->site->name, displays[i]->name));
    }
    free(displays);
    remote_fetch(remote, &topics);
    string_list_clear(&topics);
}

static int report_status(struct remote *remote, const struct arguments *arguments)
{
    if (arguments->values[OPTION_SITE] != NULL && remote_find_site(remote) == NULL)
        return EXIT_UNKNOWN;
    fetch_info_of_alerting(remote);
    if (!remote_is_ok(remote))
        return remote_fail(remote, "the displays' info");
    struct report report = {.missing = remote->missing[0] != '\0' ? remote->missing : NULL};
    make_report(&report, remote->fleet, arguments_has(arguments, OPTION_PROBLEMS));
    if (arguments_has(arguments, OPTION_JSON))
        print_report_json(&report);
    else
        print_table(&report);
    free(report.sites);
    free(report.displays);

    if (report.missing != NULL)
        complain("the picture is incomplete: %s", report.missing);
    if (report.counts.sites == 0)
        complain("no site has published under %s/; check --prefix, and that this account may read "
                 "there",
                 remote->prefix);
    if (report.problems > 0)
        return EXIT_PROBLEM;
    bool complete = report.missing == NULL && report.counts.sites > 0;
    bool certain = report.counts.displays_pending == 0 && report.counts.sites_dated_ahead == 0;
    return complete && certain ? EXIT_FINE : EXIT_UNKNOWN;
}

int run_status(struct arguments *arguments)
{
    if (!arguments_take_target(arguments) || !arguments_finish(arguments))
        return EXIT_USAGE;
    if (arguments->values[OPTION_DISPLAY] != NULL)
        return usage_error(arguments, "status takes a site; use 'panelctl get' for one display");
    struct remote remote = {0};
    int code = remote_open(&remote, arguments, TOPICS_STATUS);
    if (code == EXIT_FINE)
        code = report_status(&remote, arguments);
    remote_close(&remote);
    return code;
}
