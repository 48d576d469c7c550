/* Judges sites and displays, and puts them in order. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/fleet/fleet.h"

/* A few records are always on their way. */
#define WORRYING_BACKLOG 1000

struct ranked {
    const void *item;
    int rank;
    const char *site;
    const char *display;
};

bool fleet_display_in_group(const struct fleet_display *display, const char *group)
{
    const struct fleet_site *site = display->site;
    if (!display->listed || strcasecmp(group, "all") == 0)
        return display->listed;
    for (size_t i = 0; i < site->group_count; i++) {
        if (strcasecmp(site->groups[i].name, group) != 0)
            continue;
        for (size_t j = 0; j < site->groups[i].member_count; j++) {
            if (strcmp(site->groups[i].members[j], display->name) == 0)
                return true;
        }
    }
    return false;
}

bool fleet_site_is_online(const struct fleet_site *site)
{
    return fleet_is_current(site->fleet) && site->online == FLAG_YES;
}

/* Its topics outlived its place in the site's configuration, so nothing keeps them true. */
static bool is_left_over(const struct fleet_display *display)
{
    const struct fleet_site *site = display->site;
    return !display->listed && (site->received & ~site->malformed & TOPIC_BIT(TOPIC_SITE_INFO));
}

bool fleet_display_is_live(const struct fleet_display *display)
{
    return fleet_site_is_online(display->site) && !is_left_over(display) &&
           display->available == FLAG_YES && !display->stale;
}

enum fleet_verdict fleet_display_verdict(const struct fleet_display *display)
{
    static const enum fleet_verdict by_power[] = {
        [FLAG_UNKNOWN] = VERDICT_ANSWERING, [FLAG_NO] = VERDICT_STANDBY, [FLAG_YES] = VERDICT_ON};
    bool off = display->power == FLAG_NO;
    if (fleet_display_is_live(display))
        return display->alert_count > 0 ? VERDICT_ALERTING : by_power[display->power];
    if (!fleet_site_is_online(display->site) || is_left_over(display) ||
        display->available != FLAG_NO)
        return VERDICT_UNKNOWN;
    return off && display->alert_count == 0 ? VERDICT_STANDBY : VERDICT_UNREACHABLE;
}

bool fleet_display_is_unconfirmed(const struct fleet_display *display)
{
    enum fleet_verdict verdict = fleet_display_verdict(display);
    return (verdict == VERDICT_ON || verdict == VERDICT_STANDBY) &&
           (display->power_assumed || !fleet_display_is_live(display));
}

const char *fleet_verdict_name(enum fleet_verdict verdict)
{
    static const char *const names[VERDICT_COUNT] = {
        [VERDICT_ALERTING] = "alerting",   [VERDICT_UNREACHABLE] = "unreachable",
        [VERDICT_UNKNOWN] = "unknown",     [VERDICT_STANDBY] = "standby",
        [VERDICT_ANSWERING] = "answering", [VERDICT_ON] = "on",
    };
    return names[verdict];
}

/* Starts the next item of a list, and returns `why`. */
static char *next_item(char why[MESSAGE_SIZE])
{
    if (why[0] != '\0')
        text_append(why, MESSAGE_SIZE, ", ");
    return why;
}

static void name_malformed(unsigned malformed, char why[MESSAGE_SIZE])
{
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_STATE; kind++) {
        if (malformed & TOPIC_BIT(kind))
            text_append(next_item(why), MESSAGE_SIZE, "malformed %s", fleet_topic_leaf(kind));
    }
}

static const char *why_not_online(const struct fleet_site *site)
{
    if (!fleet_is_current(site->fleet))
        return "no connection to the broker";
    return site->online == FLAG_NO ? "site offline" : "site's availability unknown";
}

static const char *why_unknown(const struct fleet_display *display)
{
    if (!fleet_site_is_online(display->site))
        return why_not_online(display->site);
    if (is_left_over(display))
        return "not in the site's configuration";
    if (display->state == NULL)
        return "no state";
    return display->stale ? "stale state" : "availability unknown";
}

bool fleet_display_problem(const struct fleet_display *display, char why[MESSAGE_SIZE])
{
    enum fleet_verdict verdict = fleet_display_verdict(display);
    why[0] = '\0';
    if (verdict == VERDICT_UNKNOWN)
        text_format(why, MESSAGE_SIZE, "%s", why_unknown(display));
    if (verdict == VERDICT_UNREACHABLE)
        text_format(why, MESSAGE_SIZE, "doesn't answer");
    for (size_t i = 0; verdict < VERDICT_UNKNOWN && i < display->alert_count; i++) {
        if (verdict == VERDICT_ALERTING || strcmp(display->alerts[i], "unreachable") != 0)
            text_append(next_item(why), MESSAGE_SIZE, "%s", display->alerts[i]);
    }
    name_malformed(display->malformed, why);
    return why[0] != '\0';
}

/* A display in standby may close its network port, and that is no fault of the link. */
static bool all_displays_fine(const struct fleet_site *site)
{
    bool any_asleep = false;
    for (size_t i = 0; i < site->display_count; i++) {
        const struct fleet_display *display = site->displays[i];
        if (fleet_display_verdict(display) < VERDICT_STANDBY)
            return false;
        any_asleep |= display->available == FLAG_NO;
    }
    return any_asleep;
}

static void name_health_problems(const struct fleet_site *site, char why[MESSAGE_SIZE])
{
    const struct fleet_health *health = &site->health;
    if (health->storage_state != NULL && strcmp(health->storage_state, "ok") != 0)
        text_append(next_item(why), MESSAGE_SIZE, "storage %s", health->storage_state);
    if (health->backlog.value >= WORRYING_BACKLOG)
        text_append(next_item(why), MESSAGE_SIZE, "%" PRId64 " records waiting",
                    health->backlog.value);
    if (health->clock_trusted == FLAG_NO)
        text_append(next_item(why), MESSAGE_SIZE, "clock not set");
    bool asleep = all_displays_fine(site);
    for (size_t i = 0; i < health->link_count; i++) {
        const struct fleet_link *link = &health->links[i];
        if (!link->up && !(asleep && link->name[0] != '/'))
            text_append(next_item(why), MESSAGE_SIZE, "link %s down", link->name);
    }
}

bool fleet_site_problem(const struct fleet_site *site, char why[MESSAGE_SIZE])
{
    why[0] = '\0';
    if (fleet_site_is_online(site)) {
        name_health_problems(site, why);
        if (site->policy_error != NULL)
            text_append(next_item(why), MESSAGE_SIZE, "policy refused: %s", site->policy_error);
    } else {
        text_format(why, MESSAGE_SIZE, "%s", why_not_online(site));
    }
    if (!(site->received & TOPIC_BIT(TOPIC_SITE_INFO)))
        text_append(next_item(why), MESSAGE_SIZE, "no info");
    name_malformed(site->malformed, why);
    return why[0] != '\0';
}

void fleet_count(const struct fleet *fleet, struct fleet_counts *counts)
{
    char why[MESSAGE_SIZE];
    *counts = (struct fleet_counts){.sites = fleet_site_count(fleet)};
    for (size_t i = 0; i < counts->sites; i++) {
        const struct fleet_site *site = fleet_site_at(fleet, i);
        counts->sites_online += fleet_site_is_online(site);
        counts->sites_with_problems += fleet_site_problem(site, why);
        counts->displays += site->display_count;
        for (size_t j = 0; j < site->display_count; j++) {
            enum fleet_verdict verdict = fleet_display_verdict(site->displays[j]);
            counts->verdicts[verdict]++;
            counts->unconfirmed[verdict] += fleet_display_is_unconfirmed(site->displays[j]);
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

/* Displays with no problem rank alike, so that they don't move as they go on and off. */
static int display_rank(const struct fleet_display *display)
{
    enum fleet_verdict verdict = fleet_display_verdict(display);
    if (verdict < VERDICT_STANDBY)
        return (int)verdict;
    return display->malformed != 0 ? VERDICT_UNKNOWN : VERDICT_ON;
}

static int site_rank(const struct fleet_site *site)
{
    char why[MESSAGE_SIZE];
    if (!fleet_site_is_online(site))
        return -1;
    int rank = fleet_site_problem(site, why) ? VERDICT_UNKNOWN : VERDICT_ON;
    for (size_t i = 0; i < site->display_count; i++) {
        int own = display_rank(site->displays[i]);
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
                (struct ranked){display, display_rank(display), site->name, display->name};
        }
    }
    qsort(ranked, total, sizeof *ranked, compare_ranked);
    const struct fleet_display **displays = alloc_zeroed(total + 1, sizeof(struct fleet_display *));
    for (size_t i = 0; i < total; i++)
        displays[i] = ranked[i].item;
    free(ranked);
    return displays;
}
