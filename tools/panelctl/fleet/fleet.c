#include "tools/panelctl/fleet/fleet.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/hash_map.h"
#include "tools/panelctl/fleet/json_get.h"
#include "tools/panelctl/fleet/liveness.h"
#include "tools/panelctl/fleet/payload.h"

#define MAX_DISPLAY_PAYLOAD ((size_t)64 * 1024)
#define STARTING_S 30

/* What is remembered about the topics of one site or display. */
struct ledger {
    size_t place; /* in the array that lists it */
    unsigned fed; /* TOPIC_BITs, since the mark */
    uint32_t bytes[TOPIC_STATE + 1];
};

struct display {
    struct fleet_display public;
    struct ledger ledger;
};

struct site {
    struct fleet_site public;
    struct ledger ledger;
    struct hash_map displays;
    size_t bytes; /* of its payloads and its displays' */
};

struct fleet {
    struct hash_map by_name;
    struct site **sites;
    size_t site_count;
    size_t display_count;
    struct hash_map properties;
    bool current;
    uint64_t revision, last_removal, last_health_change, overflow;
    struct fleet_time now;
    int64_t next_deadline; /* no site turns silent before this */
};

/* Capacity is the next power of two, so it needs no field of its own. */
static void *with_room(void *array, size_t count)
{
    bool full = (count & (count - 1)) == 0;
    return full ? alloc_resize(array, count > 0 ? 2 * count : 1, sizeof(void *)) : array;
}

static struct site *add_site(struct fleet *fleet, const char *name)
{
    if (fleet->site_count >= FLEET_MAX_SITES) {
        fleet->overflow++;
        return NULL;
    }
    struct site *site = alloc_zeroed(1, sizeof *site);
    site->public.name = alloc_string(name);
    site->public.fleet = fleet;
    site->public.changed = fleet->revision + 1;
    liveness_expect(&site->public.health_arrival, fleet->now);
    site->ledger.place = fleet->site_count;
    fleet->sites = with_room(fleet->sites, fleet->site_count);
    fleet->sites[fleet->site_count++] = site;
    hash_map_add(&fleet->by_name, site->public.name, site);
    return site;
}

static struct display *display_named(struct fleet *fleet, struct site *site, const char *name)
{
    struct fleet_site *owner = &site->public;
    struct display *display = hash_map_get(&site->displays, name);
    if (display != NULL)
        return display;
    if (fleet->display_count >= FLEET_MAX_DISPLAYS ||
        owner->display_count >= FLEET_MAX_SITE_DISPLAYS) {
        fleet->overflow++;
        return NULL;
    }
    display = alloc_zeroed(1, sizeof *display);
    display->public = (struct fleet_display){.name = alloc_string(name), .site = owner};
    display->public.stale = true;
    display->ledger.place = owner->display_count;
    owner->displays = with_room(owner->displays, owner->display_count);
    owner->displays[owner->display_count++] = &display->public;
    hash_map_add(&site->displays, display->public.name, display);
    fleet->display_count++;
    return display;
}

static void drop_display_if_empty(struct fleet *fleet, struct site *site, struct display *display)
{
    if (display->public.received != 0 || display->public.listed)
        return;
    struct display *last = (struct display *)site->public.displays[--site->public.display_count];
    last->ledger.place = display->ledger.place;
    site->public.displays[last->ledger.place] = &last->public;
    hash_map_remove(&site->displays, display->public.name);
    free(display->public.name);
    free(display);
    fleet->display_count--;
    fleet->last_removal = fleet->revision;
}

static void drop_site_if_empty(struct fleet *fleet, struct site *site)
{
    if (site->public.received != 0 || site->public.display_count > 0)
        return;
    struct site *last = fleet->sites[--fleet->site_count];
    last->ledger.place = site->ledger.place;
    fleet->sites[last->ledger.place] = last;
    hash_map_remove(&fleet->by_name, site->public.name);
    hash_map_release(&site->displays);
    free(site->public.displays);
    free(site->public.name);
    free(site);
    fleet->last_removal = fleet->revision;
}

static void touch_displays(const struct fleet *fleet, struct site *site)
{
    for (size_t i = 0; i < site->public.display_count; i++)
        site->public.displays[i]->changed = fleet->revision;
}

/* Without the broker no health can arrive, and that is no fault of the site's. */
static void review_silence(struct fleet *fleet, struct site *site)
{
    if (!fleet->current)
        return;
    int64_t deadline = liveness_deadline(&site->public);
    bool overdue = fleet->now.monotonic >= deadline;
    if (!overdue)
        fleet->next_deadline = earlier(fleet->next_deadline, deadline);
    if (overdue == site->public.health_overdue)
        return;
    site->public.health_overdue = overdue;
    fleet->last_health_change = site->public.overdue_changed = site->public.changed =
        ++fleet->revision;
    touch_displays(fleet, site);
}

static void review_every_silence(struct fleet *fleet)
{
    fleet->next_deadline = NEVER;
    for (size_t i = 0; i < fleet->site_count; i++)
        review_silence(fleet, fleet->sites[i]);
}

static void list_displays(struct fleet *fleet, struct site *site, const cJSON *names)
{
    for (size_t i = 0; i < site->public.display_count; i++)
        site->public.displays[i]->listed = false;
    for (const cJSON *item = names != NULL ? names->child : NULL; item != NULL; item = item->next) {
        if (!cJSON_IsString(item) || !text_is_name(item->valuestring))
            continue;
        struct display *display = display_named(fleet, site, item->valuestring);
        if (display != NULL)
            display->public.listed = true;
    }
    for (size_t i = site->public.display_count; i-- > 0;)
        drop_display_if_empty(fleet, site, (struct display *)site->public.displays[i]);
}

static bool says(const struct payload *payload, const char *word)
{
    return payload->text != NULL && payload->length == strlen(word) &&
           memcmp(payload->text, word, payload->length) == 0;
}

static enum fleet_flag availability_of(const struct payload *payload)
{
    return says(payload, "online") ? FLAG_YES : says(payload, "offline") ? FLAG_NO : FLAG_UNKNOWN;
}

static void take_availability(const struct fleet *fleet, struct fleet_site *site,
                              const struct payload *payload)
{
    enum fleet_flag online = availability_of(payload);
    if (online != site->online && site->health_arrival.source == ARRIVAL_NONE)
        liveness_expect(&site->health_arrival, fleet->now);
    site->online = online;
}

static void take_health(struct fleet *fleet, struct site *site, const struct payload *payload)
{
    struct fleet_site *owner = &site->public;
    if (payload->retained && payload_is_document(payload, owner->health_json))
        return;
    bool was_starting = fleet_site_is_starting(owner);
    if (payload_health(owner, payload))
        fleet->last_health_change = owner->problems_changed = fleet->revision;
    if (payload->json != NULL)
        (payload->retained ? liveness_recall : liveness_hear)(&owner->health_arrival,
                                                              &owner->health, fleet->now);
    if (was_starting != fleet_site_is_starting(owner) || owner->health_overdue)
        touch_displays(fleet, site);
}

/* Each of these two says whether the payload was well formed. */
static bool apply_to_site(struct fleet *fleet, struct site *site, enum topic_kind kind,
                          struct payload payload)
{
    if (kind == TOPIC_SITE_AVAILABILITY) {
        take_availability(fleet, &site->public, &payload);
        touch_displays(fleet, site);
        return site->public.online != FLAG_UNKNOWN;
    }
    cJSON *json = json_parse_object(payload.text, payload.length);
    const cJSON *names = json_get_array(json, "displays");
    payload.json = kind == TOPIC_SITE_INFO && names == NULL ? NULL : json;
    if (kind == TOPIC_SITE_INFO) {
        payload_site_info(&site->public, &payload);
        list_displays(fleet, site, names);
        touch_displays(fleet, site);
    } else if (kind == TOPIC_HEALTH) {
        take_health(fleet, site, &payload);
    } else {
        payload_policy(&site->public, &payload);
    }
    bool well_formed = payload.json != NULL;
    cJSON_Delete(json);
    return well_formed;
}

static bool apply_to_display(struct fleet *fleet, struct fleet_display *display,
                             enum topic_kind kind, struct payload payload)
{
    if (kind == TOPIC_DISPLAY_AVAILABILITY) {
        display->available = availability_of(&payload);
        return display->available != FLAG_UNKNOWN;
    }
    if (kind == TOPIC_DISPLAY_INFO)
        return payload_display_info(display, &fleet->properties, payload.text, payload.length);
    cJSON *json = json_parse_object(payload.text, payload.length);
    payload.json = json;
    payload_state(display, &payload);
    cJSON_Delete(json);
    return display->state != NULL;
}

/* Charges a payload to its site. One that is over a limit is treated as malformed. */
static struct payload admit(struct site *site, uint32_t *charged, size_t limit, const char *text,
                            size_t length)
{
    site->bytes -= *charged;
    *charged = 0;
    if (text == NULL || length == 0 || length > limit ||
        site->bytes + length > FLEET_MAX_SITE_BYTES)
        return (struct payload){0};
    *charged = (uint32_t)length;
    site->bytes += length;
    return (struct payload){.text = text, .length = length};
}

static void set_bit(unsigned *bits, enum topic_kind kind, bool on)
{
    *bits = on ? *bits | TOPIC_BIT(kind) : *bits & ~TOPIC_BIT(kind);
}

static void feed_site(struct fleet *fleet, struct site *site, enum topic_kind kind,
                      const char *text, size_t length, bool retained)
{
    bool present = text == NULL || length > 0;
    site->public.changed = ++fleet->revision;
    struct payload payload =
        admit(site, &site->ledger.bytes[kind], FLEET_MAX_PAYLOAD, text, length);
    payload.retained = retained;
    bool well_formed = apply_to_site(fleet, site, kind, payload);
    set_bit(&site->public.received, kind, present);
    set_bit(&site->public.malformed, kind, present && !well_formed);
    set_bit(&site->ledger.fed, kind, true);
}

static void feed_display(struct fleet *fleet, struct site *site, struct display *display,
                         enum topic_kind kind, const char *text, size_t length)
{
    bool present = text == NULL || length > 0;
    display->public.changed = ++fleet->revision;
    struct payload payload =
        admit(site, &display->ledger.bytes[kind], MAX_DISPLAY_PAYLOAD, text, length);
    bool well_formed = apply_to_display(fleet, &display->public, kind, payload);
    set_bit(&display->public.received, kind, present);
    set_bit(&display->public.malformed, kind, present && !well_formed);
    set_bit(&display->ledger.fed, kind, true);
}

bool fleet_feed(struct fleet *fleet, const struct topic *topic, const char *payload, size_t length,
                bool retained)
{
    if (topic->kind == TOPIC_OTHER || topic->kind > TOPIC_STATE)
        return false;
    uint64_t before = fleet->revision;
    bool present = payload == NULL || length > 0;
    struct site *site = hash_map_get(&fleet->by_name, topic->site);
    if (site == NULL && present)
        site = add_site(fleet, topic->site);
    if (site == NULL)
        return false;

    if (topic->kind < TOPIC_DISPLAY_AVAILABILITY) {
        feed_site(fleet, site, topic->kind, payload, length, retained);
        review_silence(fleet, site);
    } else {
        struct display *display = present ? display_named(fleet, site, topic->target)
                                          : hash_map_get(&site->displays, topic->target);
        if (display != NULL) {
            feed_display(fleet, site, display, topic->kind, payload, length);
            drop_display_if_empty(fleet, site, display);
        }
    }
    drop_site_if_empty(fleet, site);
    return fleet->revision != before;
}

void fleet_set_time(struct fleet *fleet, struct fleet_time now)
{
    fleet->now = now;
    if (now.monotonic >= fleet->next_deadline)
        review_every_silence(fleet);
}

void fleet_mark(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->site_count; i++) {
        struct site *site = fleet->sites[i];
        site->ledger.fed = 0;
        for (size_t j = 0; j < site->public.display_count; j++)
            ((struct display *)site->public.displays[j])->ledger.fed = 0;
    }
}

static void sweep_site(struct fleet *fleet, struct site *site)
{
    for (size_t i = site->public.display_count; i-- > 0;) {
        struct display *display = (struct display *)site->public.displays[i];
        for (unsigned kind = TOPIC_DISPLAY_AVAILABILITY; kind <= TOPIC_STATE; kind++) {
            if (display->public.received & ~display->ledger.fed & TOPIC_BIT(kind))
                feed_display(fleet, site, display, kind, "", 0);
        }
        drop_display_if_empty(fleet, site, display);
    }
    for (unsigned kind = TOPIC_SITE_AVAILABILITY; kind <= TOPIC_POLICY; kind++) {
        if (site->public.received & ~site->ledger.fed & TOPIC_BIT(kind))
            feed_site(fleet, site, kind, "", 0, true);
    }
    drop_site_if_empty(fleet, site);
}

void fleet_sweep(struct fleet *fleet)
{
    for (size_t i = fleet->site_count; i-- > 0;)
        sweep_site(fleet, fleet->sites[i]);
}

struct fleet *fleet_new(void)
{
    struct fleet *fleet = alloc_zeroed(1, sizeof *fleet);
    fleet->current = true;
    return fleet;
}

void fleet_free(struct fleet *fleet)
{
    if (fleet == NULL)
        return;
    fleet_mark(fleet);
    fleet_sweep(fleet);
    hash_map_release(&fleet->by_name);
    hash_map_release(&fleet->properties);
    free(fleet->sites);
    free(fleet);
}

void fleet_set_current(struct fleet *fleet, bool current)
{
    if (fleet->current == current)
        return;
    fleet->current = current;
    fleet->revision++;
    for (size_t i = 0; i < fleet->site_count; i++) {
        fleet->sites[i]->public.changed = fleet->revision;
        touch_displays(fleet, fleet->sites[i]);
    }
    review_every_silence(fleet);
}

bool fleet_is_current(const struct fleet *fleet)
{
    return fleet->current;
}

uint64_t fleet_revision(const struct fleet *fleet)
{
    return fleet->revision;
}

uint64_t fleet_last_removal(const struct fleet *fleet)
{
    return fleet->last_removal;
}

uint64_t fleet_last_health_change(const struct fleet *fleet)
{
    return fleet->last_health_change;
}

uint64_t fleet_overflow(const struct fleet *fleet)
{
    return fleet->overflow;
}

size_t fleet_site_count(const struct fleet *fleet)
{
    return fleet->site_count;
}

const struct fleet_site *fleet_site_at(const struct fleet *fleet, size_t index)
{
    return &fleet->sites[index]->public;
}

const struct fleet_site *fleet_find_site(const struct fleet *fleet, const char *site)
{
    return hash_map_get(&fleet->by_name, site);
}

const struct fleet_display *fleet_find_display(const struct fleet *fleet, const char *site,
                                               const char *display)
{
    const struct site *found = hash_map_get(&fleet->by_name, site);
    return found != NULL ? hash_map_get(&found->displays, display) : NULL;
}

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

const char *fleet_feature_name(enum fleet_feature feature)
{
    static const char *const names[FEATURE_COUNT] = {[FEATURE_DARK] = "dark",
                                                     [FEATURE_OFF_POLICY] = "off_policy",
                                                     [FEATURE_CLEAR_ALERT] = "clear_alert",
                                                     [FEATURE_PROBLEMS] = "problems"};
    return names[feature];
}

bool fleet_site_has(const struct fleet_site *site, enum fleet_feature feature)
{
    return (site->features >> feature & 1) != 0;
}

bool fleet_site_is_starting(const struct fleet_site *site)
{
    return site->health.uptime_s.known && site->health.uptime_s.value < STARTING_S;
}

const struct fleet_alert *fleet_find_alert(const struct fleet_display *display, const char *name)
{
    for (size_t i = 0; i < display->alert_count; i++) {
        if (strcmp(display->alerts[i].name, name) == 0)
            return &display->alerts[i];
    }
    return NULL;
}
