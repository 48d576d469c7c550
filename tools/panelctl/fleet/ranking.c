/* Counts a fleet's verdicts, and puts its sites and displays in order by them. */
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/fleet/fleet_status.h"

struct ranked {
    const void *item;
    int rank;
    const char *site;
    const char *display;
};

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts)
{
    char why[MESSAGE_SIZE];
    *counts = (struct fleet_counts){.sites = fleet_site_count(fleet)};
    for (size_t i = 0; i < counts->sites; i++) {
        const struct fleet_site *site = fleet_site_at(fleet, i);
        counts->sites_online += fleet_site_is_online(site);
        counts->sites_silent += fleet_site_is_silent(site);
        counts->sites_with_problems += fleet_site_problem(site, why);
        counts->sites_dated_ahead +=
            fleet_site_is_online(site) && site->health_arrival.source == ARRIVAL_DATED_AHEAD;
        counts->displays += site->display_count;
        for (size_t j = 0; j < site->display_count; j++) {
            enum display_status status = fleet_display_status(site->displays[j]);
            counts->by_status[status]++;
            counts->displays_pending += fleet_display_is_pending(site->displays[j]);
            counts->unconfirmed[status] += fleet_display_is_unconfirmed(site->displays[j]);
        }
    }
}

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
    *count = fleet_site_count(fleet);
    struct ranked *ranked = alloc_zeroed(*count + 1, sizeof *ranked);
    for (size_t i = 0; i < *count; i++) {
        const struct fleet_site *site = fleet_site_at(fleet, i);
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
    size_t total = 0;
    for (size_t i = 0; i < fleet_site_count(fleet); i++)
        total += fleet_site_at(fleet, i)->display_count;
    struct ranked *ranked = alloc_zeroed(total + 1, sizeof *ranked);
    *count = 0;
    for (size_t i = 0; i < fleet_site_count(fleet); i++) {
        const struct fleet_site *site = fleet_site_at(fleet, i);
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
