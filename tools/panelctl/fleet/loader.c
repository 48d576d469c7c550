/*
 * loader_next hands out the planned filters in batches. When they run out, it plans those of the
 * next stage from what the fleet then holds.
 */
#include "tools/panelctl/fleet/loader.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/fleet/fleet_status.h"

#define BATCH (BROKER_QUEUE / 2)
#define MAX_LISTINGS 6
#define ESSENTIAL_TOPICS (TOPIC_BIT(TOPIC_SITE_AVAILABILITY) | TOPIC_BIT(TOPIC_SITE_INFO))

enum stage {
    STAGE_WILDCARDS, /* subscribe to each kind of topic in turn */
    STAGE_LISTING,   /* read the list of sites again until it is complete */
    STAGE_SITES,     /* ask by name for the topics that sites lack */
    STAGE_DISPLAYS,  /* the same, for displays */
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

    struct string_list filters;
    size_t filters_sent;

    unsigned listings;
    size_t sites_before;
    bool saw_sentinel;
    bool listing_cut;
};

/*
 * A subscription's live updates can be lost in the burst from a later one. So the largest topic
 * goes first, and the sites' availability, on which every status depends, is the last retained one.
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

void add_topic_names(struct string_list *list, const char *prefix, unsigned topics,
                     const char *site, const char *display)
{
    for (enum topic_kind kind = 0; kind < TOPIC_COUNT; kind++) {
        if (topics & TOPIC_BIT(kind))
            string_list_add(list, topic_format(prefix, kind, site, display));
    }
}

static void add_topics(struct loader *loader, unsigned topics, const char *site,
                       const char *display)
{
    add_topic_names(&loader->filters, loader->prefix, topics, site, display);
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

struct loader *loader_of_filters(const struct string_list *filters)
{
    struct loader *loader = alloc_zeroed(1, sizeof *loader);
    loader->stage = STAGE_DONE;
    for (size_t i = 0; i < filters->count; i++)
        string_list_add(&loader->filters, alloc_string(filters->items[i]));
    return loader;
}

void loader_free(struct loader *loader)
{
    if (loader == NULL)
        return;
    string_list_clear(&loader->filters);
    free(loader);
}

static const struct fleet_site *any_site_with_info(const struct loader *loader)
{
    size_t count = loader->fleet->site_count;
    for (size_t i = 0; i < count; i++) {
        const struct fleet_site *site = loader->fleet->sites[(i + loader->listings) % count];
        if (site->topics.present & TOPIC_BIT(TOPIC_SITE_INFO))
            return site;
    }
    return NULL;
}

/*
 * Nothing says how many sites there are, so this lists them again, followed by one known topic as a
 * sentinel. The list is complete once the sentinel arrives and no new site has appeared.
 */
static bool plan_listing(struct loader *loader)
{
    size_t sites = loader->fleet->site_count;
    bool whole = loader->listings > 0 && loader->saw_sentinel && sites <= loader->sites_before;
    if (loader->site != NULL || sites < BATCH || whole)
        return false;
    const struct fleet_site *sentinel = any_site_with_info(loader);
    if (sentinel == NULL || loader->listings++ == MAX_LISTINGS) {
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

static unsigned missing_topics(const struct loader *loader, const struct fleet_display *display)
{
    return display->listed ? loader->topics & DISPLAY_TOPICS & ~display->topics.present : 0;
}

/* Adds the filters that come next, if any, and returns how many of them stay subscribed. */
static size_t plan(struct loader *loader)
{
    const struct fleet *fleet = loader->fleet;
    switch (loader->stage) {
    case STAGE_WILDCARDS:
        while (loader->wildcards_done < COUNT_OF(wildcard_order)) {
            unsigned bit = TOPIC_BIT(wildcard_order[loader->wildcards_done++]);
            add_topics(loader, loader->topics & bit, loader->site != NULL ? loader->site : "+",
                       "+");
            if (loader->filters.count > 0)
                return 1;
        }
        break;
    case STAGE_LISTING:
        if (plan_listing(loader))
            return 1;
        if (loader->sweep)
            fleet_sweep(loader->fleet);
        break;
    case STAGE_SITES:
        /* When only one site is loaded, its own topics were subscribed to by name already. */
        for (size_t i = 0; loader->site == NULL && i < fleet->site_count; i++)
            add_topics(loader, loader->topics & SITE_TOPICS & ~fleet->sites[i]->topics.present,
                       fleet->sites[i]->name, NULL);
        break;
    default:
        for (size_t i = 0; i < fleet->site_count; i++) {
            const struct fleet_site *site = fleet->sites[i];
            for (size_t j = 0; j < site->display_count; j++)
                add_topics(loader, missing_topics(loader, site->displays[j]), site->name,
                           site->displays[j]->name);
        }
        break;
    }
    loader->stage++;
    return 0;
}

bool loader_next(struct loader *loader, struct load_step *step)
{
    *step = (struct load_step){0};
    while (loader->filters_sent == loader->filters.count) {
        if (loader->stage == STAGE_DONE)
            return false;
        string_list_clear(&loader->filters);
        loader->filters_sent = 0;
        step->kept = plan(loader);
    }
    size_t left = loader->filters.count - loader->filters_sent;
    step->filters = loader->filters.items + loader->filters_sent;
    step->count = left < BATCH ? left : BATCH;
    loader->filters_sent += step->count;
    return true;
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

bool loader_find_missing(const struct loader *loader, char missing[MESSAGE_SIZE])
{
    struct string_list lost = {0};
    for (size_t i = 0; i < loader->fleet->site_count; i++) {
        const struct fleet_site *site = loader->fleet->sites[i];
        add_topic_names(&lost, loader->prefix, ESSENTIAL_TOPICS & ~site->topics.present, site->name,
                        NULL);
        for (size_t j = 0; j < site->display_count; j++) {
            const struct fleet_display *display = site->displays[j];
            unsigned topics =
                missing_topics(loader, display) & ~fleet_display_unsent_topics(display);
            add_topic_names(&lost, loader->prefix, topics, site->name, display->name);
        }
    }
    missing[0] = '\0';
    if (loader_listing_problem(loader) != NULL)
        text_format(missing, MESSAGE_SIZE, "%s", loader_listing_problem(loader));
    else if (loader->fleet->overflow > 0)
        text_format(missing, MESSAGE_SIZE,
                    "there are more sites or displays than panelctl can hold");
    else if (lost.count > 0)
        text_format(missing, MESSAGE_SIZE, "the broker lacks %zu retained topic%s, such as %s",
                    lost.count, lost.count == 1 ? "" : "s", lost.items[0]);
    string_list_clear(&lost);
    return missing[0] != '\0';
}
