#include "tools/panelctl/fleet/loader.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/fleet/fleet_status.h"

#define BATCH (BROKER_QUEUE / 2)
#define MOST_LISTINGS 6
#define SITE_TOPICS (TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY) - TOPIC_BIT(TOPIC_SITE_AVAILABILITY))
#define DISPLAY_TOPICS (TOPIC_BIT(TOPIC_TELEMETRY) - TOPIC_BIT(TOPIC_DISPLAY_AVAILABILITY))
#define ESSENTIAL_TOPICS (TOPIC_BIT(TOPIC_SITE_AVAILABILITY) | TOPIC_BIT(TOPIC_SITE_INFO))

enum stage {
    STAGE_WILDCARDS,
    STAGE_LISTING,
    STAGE_SITES,
    STAGE_DISPLAYS,
    STAGE_DONE
};

struct loader {
    struct fleet *fleet;
    const char *prefix;
    const char *site;
    unsigned topics;
    bool sweep;
    enum stage stage;
    size_t wildcards_done;
    bool wildcards_replayed;

    char **filters;
    size_t filter_count, filter_room, filters_sent;

    unsigned listings;
    size_t sites_before;
    bool saw_sentinel;
    bool listing_cut;
};

/*
 * Live updates can be lost in the flood of a later subscription. So the bulkiest goes first, and
 * the sites' availability, on which every verdict rests, last.
 */
static const enum topic_kind wildcard_order[] = {
    TOPIC_DISPLAY_INFO,
    TOPIC_STATE,
    TOPIC_HEALTH,
    TOPIC_POLICY,
    TOPIC_SITE_INFO,
    TOPIC_DISPLAY_AVAILABILITY,
    TOPIC_SITE_AVAILABILITY,
    TOPIC_RESULTS,
    TOPIC_EVENTS,
    TOPIC_TELEMETRY,
    TOPIC_HISTORY,
};

/* Takes `filter`. */
static void add_filter(struct loader *loader, char *filter)
{
    if (loader->filter_count == loader->filter_room) {
        loader->filter_room = 2 * loader->filter_room + 8;
        loader->filters = alloc_resize(loader->filters, loader->filter_room, sizeof(char *));
    }
    loader->filters[loader->filter_count++] = filter;
}

static void add_topics(struct loader *loader, unsigned topics, const char *site,
                       const char *display)
{
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_HISTORY; kind++) {
        if (topics & TOPIC_BIT(kind))
            add_filter(loader, topic_format(loader->prefix, kind, site, display));
    }
}

static void clear_filters(struct loader *loader)
{
    while (loader->filter_count > 0)
        free(loader->filters[--loader->filter_count]);
    loader->filters_sent = 0;
}

struct loader *loader_new(struct fleet *fleet, const char *prefix, const char *site,
                          unsigned topics, bool sweep)
{
    struct loader *loader = alloc_zeroed(1, sizeof *loader);
    *loader = (struct loader){.fleet = fleet, .prefix = prefix, .site = site, .sweep = sweep};
    loader->topics = topics | ESSENTIAL_TOPICS | TOPIC_BIT(TOPIC_HEALTH);
    if (sweep)
        fleet_mark(fleet);
    return loader;
}

struct loader *loader_of_filters(char *const *filters, size_t count)
{
    struct loader *loader = alloc_zeroed(1, sizeof *loader);
    loader->stage = STAGE_DONE;
    for (size_t i = 0; i < count; i++)
        add_filter(loader, alloc_string(filters[i]));
    return loader;
}

void loader_free(struct loader *loader)
{
    if (loader == NULL)
        return;
    clear_filters(loader);
    free(loader->filters);
    free(loader);
}

static bool plan_wildcard(struct loader *loader)
{
    while (loader->filter_count == 0 && loader->wildcards_done < COUNT_OF(wildcard_order)) {
        unsigned bit = TOPIC_BIT(wildcard_order[loader->wildcards_done++]);
        add_topics(loader, loader->topics & bit, loader->site != NULL ? loader->site : "+", "+");
    }
    return loader->filter_count > 0;
}

static const struct fleet_site *any_site_with_info(const struct loader *loader)
{
    size_t count = fleet_site_count(loader->fleet);
    for (size_t i = 0; i < count; i++) {
        const struct fleet_site *site =
            fleet_site_at(loader->fleet, (i + loader->listings) % count);
        if (site->received & TOPIC_BIT(TOPIC_SITE_INFO))
            return site;
    }
    return NULL;
}

/*
 * Nothing says how many sites there are. So list them again, with one known topic as a sentinel
 * behind the list: if that arrives the end wasn't cut off, and if no site is new nor was the rest.
 */
static bool plan_listing(struct loader *loader)
{
    size_t sites = fleet_site_count(loader->fleet);
    bool whole = loader->listings > 0 && loader->saw_sentinel && sites <= loader->sites_before;
    if (loader->site != NULL || sites < BATCH || whole)
        return false;
    const struct fleet_site *sentinel = any_site_with_info(loader);
    if (sentinel == NULL || loader->listings++ == MOST_LISTINGS) {
        loader->listing_cut = true;
        return false;
    }
    loader->sites_before = sites;
    loader->saw_sentinel = false;
    add_topics(loader, TOPIC_BIT(TOPIC_SITE_AVAILABILITY), "+", NULL);
    add_topics(loader, TOPIC_BIT(TOPIC_SITE_INFO), sentinel->name, NULL);
    return true;
}

void loader_note_retained(struct loader *loader, const struct topic *topic)
{
    loader->wildcards_replayed |= loader->stage == STAGE_WILDCARDS;
    loader->saw_sentinel |= topic->kind == TOPIC_SITE_INFO;
}

/* One site's own topics are subscribed by name already. */
static void plan_missing_of_sites(struct loader *loader)
{
    for (size_t i = 0; loader->site == NULL && i < fleet_site_count(loader->fleet); i++) {
        const struct fleet_site *site = fleet_site_at(loader->fleet, i);
        add_topics(loader, loader->topics & SITE_TOPICS & ~site->received, site->name, NULL);
    }
}

static unsigned missing_of(const struct loader *loader, const struct fleet_display *display)
{
    return display->listed ? loader->topics & DISPLAY_TOPICS & ~display->received : 0;
}

static void plan_missing_of_displays(struct loader *loader)
{
    for (size_t i = 0; i < fleet_site_count(loader->fleet); i++) {
        const struct fleet_site *site = fleet_site_at(loader->fleet, i);
        for (size_t j = 0; j < site->display_count; j++)
            add_topics(loader, missing_of(loader, site->displays[j]), site->name,
                       site->displays[j]->name);
    }
}

/* Adds the filters that come next, if any, and returns how many of them stay subscribed. */
static size_t plan(struct loader *loader)
{
    switch (loader->stage) {
    case STAGE_WILDCARDS:
        if (plan_wildcard(loader))
            return 1;
        break;
    case STAGE_LISTING:
        if (plan_listing(loader))
            return 1;
        if (loader->sweep)
            fleet_sweep(loader->fleet);
        break;
    case STAGE_SITES:
        plan_missing_of_sites(loader);
        break;
    default:
        plan_missing_of_displays(loader);
        break;
    }
    loader->stage++;
    return 0;
}

bool loader_next(struct loader *loader, struct load_step *step)
{
    *step = (struct load_step){0};
    while (loader->filters_sent == loader->filter_count) {
        if (loader->stage == STAGE_DONE)
            return false;
        clear_filters(loader);
        step->kept = plan(loader);
    }
    size_t left = loader->filter_count - loader->filters_sent;
    step->filters = loader->filters + loader->filters_sent;
    step->count = left < BATCH ? left : BATCH;
    loader->filters_sent += step->count;
    return true;
}

static void note_missing(const struct loader *loader, unsigned missing, const char *site,
                         const char *display, size_t *count, char **example)
{
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_STATE; kind++) {
        if ((missing & TOPIC_BIT(kind)) && (*count)++ == 0)
            *example = topic_format(loader->prefix, kind, site, display);
    }
}

/* Those of the missing topics that the agent should have published by now. */
static unsigned lost_of(const struct loader *loader, const struct fleet_display *display)
{
    return missing_of(loader, display) & ~fleet_display_unsent_topics(display);
}

const char *loader_listing_problem(const struct loader *loader)
{
    if (loader->site == NULL && !loader->wildcards_replayed)
        return "sites may be missing, as the broker listed none: either none has published yet, "
               "or like RabbitMQ it replays no retained message to a wildcard";
    if (loader->listing_cut)
        return "sites may be missing, as the broker cut their list short: raise its limit on "
               "queued messages";
    return NULL;
}

bool loader_find_missing(const struct loader *loader, char gap[MESSAGE_SIZE])
{
    size_t count = 0;
    char *example = NULL;
    for (size_t i = 0; i < fleet_site_count(loader->fleet); i++) {
        const struct fleet_site *site = fleet_site_at(loader->fleet, i);
        note_missing(loader, ESSENTIAL_TOPICS & ~site->received, site->name, NULL, &count,
                     &example);
        for (size_t j = 0; j < site->display_count; j++)
            note_missing(loader, lost_of(loader, site->displays[j]), site->name,
                         site->displays[j]->name, &count, &example);
    }
    gap[0] = '\0';
    if (loader_listing_problem(loader) != NULL)
        text_format(gap, MESSAGE_SIZE, "%s", loader_listing_problem(loader));
    else if (fleet_overflow(loader->fleet) > 0)
        text_format(gap, MESSAGE_SIZE, "there are more sites or displays than panelctl can hold");
    else if (count > 0)
        text_format(gap, MESSAGE_SIZE, "the broker lacks %zu retained topic%s, such as %s", count,
                    count == 1 ? "" : "s", example);
    free(example);
    return gap[0] != '\0';
}
