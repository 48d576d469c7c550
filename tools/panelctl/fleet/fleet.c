/*
 * fleet_feed finds or adds the message's site or display, checks the payload against the size
 * limits, and has fleet_site.c or fleet_display.c read it. It stamps whatever the message affects
 * with a new revision, so that the console can send browsers only what has changed, and it removes
 * a site or display that has no topic left. This file also times each site's health, to tell when
 * the site has gone silent.
 */
#include "tools/panelctl/fleet/fleet.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define MAX_SITES 100000
#define MAX_DISPLAYS 500000
#define MAX_SITE_BYTES ((size_t)32 * 1024 * 1024)
#define MAX_DISPLAY_PAYLOAD ((size_t)64 * 1024)

#define DEFAULT_HEALTH_INTERVAL MINUTE
#define INTERVALS_UNTIL_SILENT 3

static struct fleet_site *add_site(struct fleet *fleet, const char *name)
{
    if (fleet->site_count >= MAX_SITES) {
        fleet->overflow++;
        return NULL;
    }
    struct fleet_site *site = alloc_zeroed(1, sizeof *site);
    *site = (struct fleet_site){.name = alloc_string(name),
                                .fleet = fleet,
                                .index = fleet->site_count,
                                .changed = fleet->revision + 1,
                                .health_arrival = {.source = ARRIVAL_NONE, .time = fleet->now}};
    fleet->sites = pointer_array_grow(fleet->sites, fleet->site_count);
    fleet->sites[fleet->site_count++] = site;
    string_map_add(&fleet->sites_by_name, site->name, site);
    return site;
}

static struct fleet_display *find_or_add_display(struct fleet *fleet, struct fleet_site *site,
                                                 const char *name)
{
    struct fleet_display *display = string_map_get(&site->displays_by_name, name);
    if (display != NULL)
        return display;
    if (fleet->display_count >= MAX_DISPLAYS || site->display_count >= FLEET_MAX_SITE_DISPLAYS) {
        fleet->overflow++;
        return NULL;
    }
    display = alloc_zeroed(1, sizeof *display);
    *display = (struct fleet_display){
        .name = alloc_string(name), .site = site, .index = site->display_count, .stale = true};
    site->displays = pointer_array_grow(site->displays, site->display_count);
    site->displays[site->display_count++] = display;
    string_map_add(&site->displays_by_name, display->name, display);
    fleet->display_count++;
    return display;
}

/* These two move the last entry into the gap, so a loop that calls them must run backwards. */
static void remove_display_if_empty(struct fleet *fleet, struct fleet_display *display)
{
    struct fleet_site *site = display->site;
    if (display->topics.present != 0 || display->listed)
        return;
    struct fleet_display *last = site->displays[--site->display_count];
    last->index = display->index;
    site->displays[last->index] = last;
    string_map_remove(&site->displays_by_name, display->name);
    free(display->name);
    free(display);
    fleet->display_count--;
    fleet->last_removal = fleet->revision;
}

static void remove_site_if_empty(struct fleet *fleet, struct fleet_site *site)
{
    if (site->topics.present != 0 || site->display_count > 0)
        return;
    struct fleet_site *last = fleet->sites[--fleet->site_count];
    last->index = site->index;
    fleet->sites[last->index] = last;
    string_map_remove(&fleet->sites_by_name, site->name);
    string_map_release(&site->displays_by_name);
    free(site->displays);
    free(site->name);
    free(site);
    fleet->last_removal = fleet->revision;
}

/* A display's status depends on its site, so some changes to a site change all of its displays. */
static void mark_displays_changed(const struct fleet *fleet, struct fleet_site *site)
{
    for (size_t i = 0; i < site->display_count; i++)
        site->displays[i]->changed = fleet->revision;
}

static int64_t allowed_silence(const struct fleet_site *site)
{
    int64_t interval = site->health.interval;
    return INTERVALS_UNTIL_SILENT * (interval > 0 ? interval : DEFAULT_HEALTH_INTERVAL);
}

static void update_overdue(struct fleet *fleet, struct fleet_site *site)
{
    /* Without the broker no health can arrive, and that is no fault of the site's. */
    if (!fleet->current)
        return;
    int64_t deadline = site->health_arrival.time.monotonic + allowed_silence(site);
    bool overdue = fleet->now.monotonic >= deadline;
    if (!overdue)
        fleet->next_deadline = earlier(fleet->next_deadline, deadline);
    if (overdue == site->health_overdue)
        return;
    site->health_overdue = overdue;
    fleet->last_health_change = site->overdue_changed = site->changed = ++fleet->revision;
    mark_displays_changed(fleet, site);
}

static void update_all_overdue(struct fleet *fleet)
{
    fleet->next_deadline = NEVER;
    for (size_t i = 0; i < fleet->site_count; i++)
        update_overdue(fleet, fleet->sites[i]);
}

/*
 * A health that isn't retained was published just now, whatever its date. For a retained one, only
 * its date tells how old it is, and that is corrected by the known lag of the site's clock.
 */
static void note_health_arrival(struct fleet_site *site, struct instant now, bool retained)
{
    struct health_arrival *arrival = &site->health_arrival;
    int64_t dated = site->health.time;
    if (!retained) {
        *arrival = (struct health_arrival){
            .source = ARRIVAL_SEEN, .time = now, .clock_lag = dated != 0 ? now.wall - dated : 0};
        return;
    }
    int64_t age = dated != 0 ? now.wall - (dated + arrival->clock_lag) : 0;
    bool ahead = age < -allowed_silence(site);
    age = later(age, 0);
    /* A broker that restarts from its disk may replay a health older than one already seen. */
    if (arrival->source == ARRIVAL_SEEN && now.monotonic - age <= arrival->time.monotonic)
        return;
    arrival->source = ahead ? ARRIVAL_DATED_AHEAD : ARRIVAL_DATED;
    arrival->time = (struct instant){.monotonic = now.monotonic - age, .wall = now.wall - age};
}

/* Takes ownership of `text`. */
static void apply_health(struct fleet *fleet, struct fleet_site *site, const cJSON *json,
                         char *text, bool retained)
{
    /* The broker replays the same health at each reconnection, which is no sign of life. */
    if (retained && text != NULL && site->health_json != NULL &&
        strcmp(text, site->health_json) == 0) {
        free(text);
        return;
    }
    bool was_starting = fleet_site_is_starting(site);
    if (fleet_site_read_health(site, json, text))
        fleet->last_health_change = site->problems_changed = fleet->revision;
    if (json != NULL)
        note_health_arrival(site, fleet->now, retained);
    if (was_starting != fleet_site_is_starting(site) || site->health_overdue)
        mark_displays_changed(fleet, site);
}

static void list_displays(struct fleet *fleet, struct fleet_site *site, const cJSON *names)
{
    for (size_t i = 0; i < site->display_count; i++)
        site->displays[i]->listed = false;
    for (const cJSON *item = json_first(names); item != NULL; item = item->next) {
        struct fleet_display *display =
            json_is_name(item) ? find_or_add_display(fleet, site, item->valuestring) : NULL;
        if (display != NULL)
            display->listed = true;
    }
    for (size_t i = site->display_count; i-- > 0;)
        remove_display_if_empty(fleet, site->displays[i]);
}

static enum optional_flag parse_availability(const char *payload, size_t length)
{
    if (payload != NULL && length == strlen("online") && memcmp(payload, "online", length) == 0)
        return FLAG_YES;
    if (payload != NULL && length == strlen("offline") && memcmp(payload, "offline", length) == 0)
        return FLAG_NO;
    return FLAG_UNKNOWN;
}

/*
 * Copies the payload onto one line, without a BOM; or returns NULL if it wasn't parsed as `json`.
 */
static char *copy_json_text(const cJSON *json, const char *payload, size_t length)
{
    if (json == NULL || payload == NULL)
        return NULL;
    const char *start = memchr(payload, '{', length);
    length -= (size_t)(start - payload);
    char *text = alloc_copy(start, length);
    for (size_t i = 0; i < length; i++) {
        if ((unsigned char)text[i] < ' ')
            text[i] = ' ';
    }
    return text;
}

/* This and the next return whether the payload was well formed. NULL clears the topic. */
static bool apply_to_site(struct fleet *fleet, struct fleet_site *site, enum topic_kind kind,
                          const char *payload, size_t length, bool retained)
{
    if (kind == TOPIC_SITE_AVAILABILITY) {
        enum optional_flag online = parse_availability(payload, length);
        if (online != site->online && site->health_arrival.source == ARRIVAL_NONE)
            site->health_arrival.time = fleet->now;
        site->online = online;
        mark_displays_changed(fleet, site);
        return online != FLAG_UNKNOWN;
    }
    cJSON *json = json_parse_object(payload, length);
    bool well_formed = json != NULL;
    if (kind == TOPIC_SITE_INFO) {
        const cJSON *names = json_get_array(json, "displays");
        well_formed = names != NULL;
        fleet_site_read_info(site, well_formed ? json : NULL);
        list_displays(fleet, site, names);
        mark_displays_changed(fleet, site);
    } else {
        char *text = copy_json_text(json, payload, length);
        if (kind == TOPIC_HEALTH)
            apply_health(fleet, site, json, text, retained);
        else
            fleet_site_read_policy(site, json, text);
    }
    cJSON_Delete(json);
    return well_formed;
}

static bool apply_to_display(struct fleet *fleet, struct fleet_display *display,
                             enum topic_kind kind, const char *payload, size_t length)
{
    if (kind == TOPIC_DISPLAY_AVAILABILITY) {
        display->available = parse_availability(payload, length);
        return display->available != FLAG_UNKNOWN;
    }
    if (kind == TOPIC_DISPLAY_INFO)
        return fleet_display_read_info(display, &fleet->shared_properties, payload, length);
    cJSON *json = json_parse_object(payload, length);
    fleet_display_read_state(display, json, copy_json_text(json, payload, length));
    cJSON_Delete(json);
    return display->state_json != NULL;
}

/* Applies a payload to `display`, or to the site itself if `display` is NULL. */
static void apply(struct fleet *fleet, struct fleet_site *site, struct fleet_display *display,
                  enum topic_kind kind, const char *payload, size_t length, bool retained)
{
    struct received_topics *topics = display != NULL ? &display->topics : &site->topics;
    bool present = payload == NULL || length > 0;

    /* A payload that is over a limit is dropped here, and so counts as malformed. */
    site->payload_bytes -= topics->bytes[kind];
    if (length == 0 || length > (display != NULL ? MAX_DISPLAY_PAYLOAD : FLEET_MAX_PAYLOAD) ||
        site->payload_bytes + length > MAX_SITE_BYTES)
        payload = NULL;
    topics->bytes[kind] = payload != NULL ? (uint32_t)length : 0;
    site->payload_bytes += topics->bytes[kind];

    *(display != NULL ? &display->changed : &site->changed) = ++fleet->revision;
    bool well_formed = display != NULL
                           ? apply_to_display(fleet, display, kind, payload, length)
                           : apply_to_site(fleet, site, kind, payload, length, retained);
    unsigned bit = TOPIC_BIT(kind);
    topics->present = (topics->present & ~bit) | (present ? bit : 0);
    topics->malformed = (topics->malformed & ~bit) | (present && !well_formed ? bit : 0);
    topics->since_mark |= bit;
}

void fleet_feed(struct fleet *fleet, const struct topic *topic, const char *payload, size_t length,
                bool retained)
{
    if ((TOPIC_BIT(topic->kind) & (SITE_TOPICS | DISPLAY_TOPICS)) == 0)
        return;
    bool present = payload == NULL || length > 0;
    struct fleet_site *site = string_map_get(&fleet->sites_by_name, topic->site);
    if (site == NULL && present)
        site = add_site(fleet, topic->site);
    if (site == NULL)
        return;

    if (TOPIC_BIT(topic->kind) & SITE_TOPICS) {
        apply(fleet, site, NULL, topic->kind, payload, length, retained);
        update_overdue(fleet, site);
    } else {
        struct fleet_display *display =
            present ? find_or_add_display(fleet, site, topic->target)
                    : string_map_get(&site->displays_by_name, topic->target);
        if (display != NULL) {
            apply(fleet, site, display, topic->kind, payload, length, retained);
            remove_display_if_empty(fleet, display);
        }
    }
    remove_site_if_empty(fleet, site);
}

void fleet_set_time(struct fleet *fleet, struct instant now)
{
    fleet->now = now;
    if (now.monotonic >= fleet->next_deadline)
        update_all_overdue(fleet);
}

void fleet_set_current(struct fleet *fleet, bool current)
{
    if (fleet->current == current)
        return;
    fleet->current = current;
    fleet->revision++;
    for (size_t i = 0; i < fleet->site_count; i++) {
        fleet->sites[i]->changed = fleet->revision;
        mark_displays_changed(fleet, fleet->sites[i]);
    }
    update_all_overdue(fleet);
}

void fleet_mark(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->site_count; i++) {
        struct fleet_site *site = fleet->sites[i];
        site->topics.since_mark = 0;
        for (size_t j = 0; j < site->display_count; j++)
            site->displays[j]->topics.since_mark = 0;
    }
}

static void clear_stale_topics(struct fleet *fleet, struct fleet_site *site,
                               struct fleet_display *display)
{
    const struct received_topics *topics = display != NULL ? &display->topics : &site->topics;
    for (enum topic_kind kind = 0; kind < COUNT_OF(topics->bytes); kind++) {
        if (topics->present & ~topics->since_mark & TOPIC_BIT(kind))
            apply(fleet, site, display, kind, "", 0, true);
    }
}

void fleet_sweep(struct fleet *fleet)
{
    for (size_t i = fleet->site_count; i-- > 0;) {
        struct fleet_site *site = fleet->sites[i];
        for (size_t j = site->display_count; j-- > 0;) {
            clear_stale_topics(fleet, site, site->displays[j]);
            remove_display_if_empty(fleet, site->displays[j]);
        }
        clear_stale_topics(fleet, site, NULL);
        remove_site_if_empty(fleet, site);
    }
}

struct fleet *fleet_new(void)
{
    struct fleet *fleet = alloc_zeroed(1, sizeof *fleet);
    fleet->current = true;
    return fleet;
}

void fleet_free(struct fleet *fleet)
{
    /* Clearing every topic frees every site and display. */
    fleet_mark(fleet);
    fleet_sweep(fleet);
    string_map_release(&fleet->sites_by_name);
    string_map_release(&fleet->shared_properties);
    free(fleet->sites);
    free(fleet);
}

const struct fleet_site *fleet_find_site(const struct fleet *fleet, const char *site)
{
    return string_map_get(&fleet->sites_by_name, site);
}

const struct fleet_display *fleet_find_display(const struct fleet *fleet, const char *site,
                                               const char *display)
{
    const struct fleet_site *found = fleet_find_site(fleet, site);
    return found != NULL ? fleet_site_find_display(found, display) : NULL;
}
