/*
 * Each display has a slot, and so has the site. The site's events, at the end of this file, mark
 * topics: that sets a bit in a slot, and puts the slot in a queue. retained_next takes the first
 * bit of the first slot, makes the payload, and notes a delivery, which lasts until the broker
 * accepts the topic's latest publication. docs/mqtt.md describes each payload.
 *
 * A display that is gone leaves a tombstone, whose slot publishes empty payloads.
 */
#include "agent/publish/retained.h"

#include <stdlib.h>
#include <string.h>

#include "agent/model/display_json.h"
#include "agent/publish/broker_refusal.h"
#include "agent/publish/records.h"
#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"
#include "drivers/base/json.h"
#include "mqtt/api/home_assistant.h"
#include "mqtt/api/topics.h"

#define DISCOVERY_DOCUMENT "discovery"

#define DISPLAY_TOPICS (RETAINED_INFO | RETAINED_STATE | RETAINED_AVAILABILITY)
#define SITE_TOPICS (RETAINED_DISCOVERY | RETAINED_INFO | RETAINED_POLICY | RETAINED_HEALTH)

/* With neither `display` nor `tombstone`, it is the site's. */
struct slot {
    struct slot *next;
    bool queued;
    unsigned marked;
    unsigned unacknowledged; /* sent, and not yet accepted */
    struct tombstone *tombstone;
    struct site_display *display;
    uint64_t state_hash;    /* of the state that was last sent; 0 to send the next regardless */
    uint64_t identity_hash; /* of the model and the like, in the last discovery */
};

/* Topics to clear. It lasts until the broker has accepted every one, across reconnections. */
struct tombstone {
    struct tombstone *next;
    struct slot slot;
    char *display; /* NULL for the site */
    unsigned topics;
};

/* One for each topic that has been sent and not yet accepted. */
struct delivery {
    struct delivery *next;
    struct slot *slot;
    enum retained_topic topic;
    uint64_t publication_id; /* of its latest publication, while that is unanswered; or 0 */
    int64_t retry_at;        /* NEVER unless it was refused, and hasn't been marked since */
    struct broker_refusal refusal;
};

struct retained {
    const struct site *site;
    const struct mqtt_settings *settings;
    cJSON *(*health)(void *context);
    void *context;

    struct slot *first;
    struct slot *last;
    struct slot site_slot;
    struct slot availability_slot; /* apart, so that `online` can follow the displays' topics */
    struct tombstone *tombstones;
    struct delivery *deliveries; /* newest first */
    int64_t next_retry;          /* no delivery is due before this */
    uint64_t last_publication_id;
    int64_t health_due;
    bool site_announced; /* Home Assistant has been told of the site, in any run */
};

/* The queue and the deliveries. */

static void mark(struct retained *retained, struct slot *slot, unsigned topics)
{
    slot->marked |= topics;
    if (slot->queued || topics == 0)
        return;
    slot->queued = true;
    slot->next = NULL;
    *(retained->last != NULL ? &retained->last->next : &retained->first) = slot;
    retained->last = slot;
}

static void unmark(struct retained *retained, struct slot *slot)
{
    struct slot *previous = NULL;
    if (!slot->queued)
        return;
    for (struct slot *other = retained->first; other != slot; other = other->next)
        previous = other;
    *(previous != NULL ? &previous->next : &retained->first) = slot->next;
    if (retained->last == slot)
        retained->last = previous;
    slot->queued = false;
    slot->marked = 0;
}

static void end_deliveries(struct retained *retained, struct slot *slot, unsigned topics)
{
    for (struct delivery **place = &retained->deliveries;
         *place != NULL && (slot->unacknowledged & topics) != 0;) {
        struct delivery *delivery = *place;
        if (delivery->slot == slot && (delivery->topic & topics) != 0) {
            slot->unacknowledged &= ~(unsigned)delivery->topic;
            *place = delivery->next;
            free(delivery);
        } else {
            place = &delivery->next;
        }
    }
}

/* Forgets the slot's marks and deliveries, so that it can be freed. */
static void withdraw(struct retained *retained, struct slot *slot)
{
    unmark(retained, slot);
    end_deliveries(retained, slot, slot->unacknowledged);
}

/* Tombstones. */

static void add_tombstone(struct retained *retained, const char *display, unsigned topics)
{
    struct tombstone *tombstone = alloc_zeroed(1, sizeof *tombstone);
    *tombstone = (struct tombstone){.next = retained->tombstones,
                                    .slot.tombstone = tombstone,
                                    .display = alloc_string(display),
                                    .topics = topics};
    retained->tombstones = tombstone;
    mark(retained, &tombstone->slot, topics);
}

static void remove_tombstone(struct retained *retained, struct tombstone **place)
{
    struct tombstone *tombstone = *place;
    *place = tombstone->next;
    withdraw(retained, &tombstone->slot);
    free(tombstone->display);
    free(tombstone);
}

/* The registry's dialect, and not the copy that a display with its own `inputs` has. */
static const struct dialect *registered_dialect(const struct site_display *display)
{
    return dialect_find(display->state.config->dialect->name);
}

/* A reload may bring a display back, or Home Assistant, before the topics have been cleared. */
static void review_tombstones(struct retained *retained)
{
    for (struct tombstone **place = &retained->tombstones; *place != NULL;) {
        struct site_display *display = site_find_display_exactly(retained->site, (*place)->display);
        if (display != NULL && display->cache.discovery_dialect == NULL &&
            ((*place)->topics & RETAINED_DISCOVERY) != 0)
            display->cache.discovery_dialect = registered_dialect(display);
        if (display != NULL || (*place)->display == NULL)
            remove_tombstone(retained, place);
        else
            place = &(*place)->next;
    }
    if (retained->settings->home_assistant)
        return;
    for (size_t i = 0; i < retained->site->display_count; i++) {
        const struct site_display *display = retained->site->displays[i];
        if (display->cache.discovery_dialect != NULL)
            add_tombstone(retained, site_display_name(display), RETAINED_DISCOVERY);
    }
    if (retained->site_announced)
        add_tombstone(retained, NULL, RETAINED_DISCOVERY);
}

/* The broker has cleared the topics, so the store can forget that they were published. */
static void finish_clearing(struct retained *retained, const struct tombstone *tombstone)
{
    struct store *store = retained->site->services.store;
    struct site_display *display = site_find_display_exactly(retained->site, tombstone->display);
    if (display != NULL) {
        display->cache.discovery_dialect = NULL;
        cache_save(&display->cache, false);
    } else if (tombstone->display != NULL) {
        cache_forget(store, tombstone->display);
    } else {
        retained->site_announced = false;
        store_put_document(store, DISCOVERY_DOCUMENT, NULL, false);
    }
    struct tombstone **place = &retained->tombstones;
    while (*place != tombstone)
        place = &(*place)->next;
    remove_tombstone(retained, place);
}

/* Marking. */

void retained_mark_site(struct retained *retained, unsigned topics)
{
    mark(retained, &retained->site_slot, topics & SITE_TOPICS);
    mark(retained, &retained->availability_slot, topics & RETAINED_AVAILABILITY);
}

static void mark_displays(struct retained *retained, unsigned topics, bool even_if_unchanged)
{
    for (size_t i = 0; i < retained->site->display_count; i++) {
        struct slot *slot = retained->site->displays[i]->topics;
        if (even_if_unchanged)
            slot->state_hash = 0;
        mark(retained, slot, topics);
    }
}

void retained_resend_everything(struct retained *retained)
{
    while (retained->first != NULL)
        unmark(retained, retained->first);
    /* The deliveries are kept for their refusals, so that a lasting one is still reported. */
    for (struct delivery *delivery = retained->deliveries; delivery; delivery = delivery->next) {
        delivery->publication_id = 0;
        delivery->retry_at = NEVER;
    }
    for (struct tombstone *each = retained->tombstones; each != NULL; each = each->next)
        mark(retained, &each->slot, each->topics);
    retained_mark_site(retained, SITE_TOPICS);
    mark_displays(retained, DISPLAY_TOPICS | RETAINED_DISCOVERY, true);
}

void retained_resend_discovery(struct retained *retained)
{
    retained_mark_site(retained, RETAINED_DISCOVERY | RETAINED_HEALTH);
    mark_displays(retained, RETAINED_DISCOVERY | RETAINED_STATE, true);
}

void retained_tick(struct retained *retained, int64_t now)
{
    if (now < retained->health_due)
        return;
    /* It is due half a tick early, or each interval would last one tick too long. */
    retained->health_due = now + HEALTH_INTERVAL - SECOND / 2;
    retained_mark_site(retained, RETAINED_HEALTH);
    /* Home Assistant notices a site that died without a will only when its states stop coming. */
    if (retained->settings->home_assistant)
        mark_displays(retained, RETAINED_STATE, true);
}

void retained_retry(struct retained *retained, int64_t now)
{
    if (now < retained->next_retry)
        return;
    retained->next_retry = NEVER;
    for (struct delivery *delivery = retained->deliveries; delivery; delivery = delivery->next) {
        if (now < delivery->retry_at) {
            retained->next_retry = earlier(retained->next_retry, delivery->retry_at);
            continue;
        }
        delivery->retry_at = NEVER;
        if (delivery->topic == RETAINED_STATE)
            delivery->slot->state_hash = 0;
        mark(retained, delivery->slot, delivery->topic);
    }
}

/* Payloads. Each function returns NULL when there is nothing to send. */

static const char *text_of(const struct display *display, enum property_id property)
{
    const struct dialect_row *row = dialect_row(display->config->dialect, property);
    const struct value *value = row != NULL ? display_value(display, row) : NULL;
    return value != NULL && value->type == VALUE_TEXT ? value->text : NULL;
}

static struct display_description describe(const struct site_display *display,
                                           const struct mqtt_settings *settings)
{
    const struct display *state = &display->state;
    const struct display_config *config = state->config;
    return (struct display_description){
        .prefix = settings->prefix,
        .site = settings->site,
        .name = config->name,
        .dialect = config->dialect,
        .link = display->link->config->name,
        .address = config->address,
        .groups = config->groups,
        .group_count = config->group_count,
        .allow_service = config->allow_service,
        .max_temperature = config->max_temperature,
        .model = text_of(state, PROP_MODEL),
        .serial_number = text_of(state, PROP_SERIAL_NUMBER),
        .firmware = text_of(state, PROP_FIRMWARE),
    };
}

static uint64_t identity_hash(const struct display *state)
{
    uint64_t hash = hash_text(HASH_START, text_of(state, PROP_MODEL));
    hash = hash_text(hash, text_of(state, PROP_SERIAL_NUMBER));
    return hash_text(hash, text_of(state, PROP_FIRMWARE));
}

static char *discovery_payload(struct retained *retained, struct slot *slot)
{
    if (!retained->settings->home_assistant)
        return NULL;
    struct cache *cache = &slot->display->cache;
    const struct dialect *dialect = registered_dialect(slot->display);
    struct display_description description = describe(slot->display, retained->settings);
    slot->identity_hash = identity_hash(&slot->display->state);
    if (cache->discovery_dialect == NULL) {
        cache->discovery_dialect = dialect;
        cache_save(cache, true);
    }
    /* After a new document, Home Assistant shows the sensors as expired until the next state. */
    slot->state_hash = 0;
    mark(retained, slot, RETAINED_STATE);
    return discovery_of_display(
        &description, cache->discovery_dialect != dialect ? cache->discovery_dialect : NULL);
}

/* Without `updated`, so that two states can be compared. */
static cJSON *state_json(const struct site_display *display)
{
    const struct display *state = &display->state;
    const struct dialect *dialect = state->config->dialect;
    cJSON *json = cJSON_CreateObject();
    display_json_add_values(json, state, display_json_state_rows(dialect));
    display_json_add_alerts(json, "alerts", state->alerts);
    cache_add_alert_times(&display->cache, json);
    display_json_add_row_names(json, "assumed", state, display_assumed_rows(state));
    display_json_add_row_names(json, "unverified", state, state->unverified);
    cJSON *held = cJSON_AddObjectToObject(json, "held");
    for (const struct dialect_row *row = dialect->rows; row < dialect->rows + dialect->row_count;
         row++) {
        if (!property_set_has(state->held, row->property))
            continue;
        struct value wanted = reconciler_wanted(display->enforcer.reconciler, row);
        cJSON_AddItemToObjectCS(held, property_get(row->property)->name, value_to_json(&wanted));
    }
    cJSON_AddBoolToObject(json, "stale", display_is_stale(state));
    return json;
}

static char *state_payload(struct retained *retained, struct slot *slot)
{
    if (retained->settings->home_assistant &&
        identity_hash(&slot->display->state) != slot->identity_hash)
        mark(retained, slot, RETAINED_DISCOVERY);

    /* `updated` changes with every reply, so it is left out of the comparison and appended. */
    char *state = json_print(state_json(slot->display));
    uint64_t hash = hash_text(HASH_START, state);
    char *payload = NULL;
    if (hash != slot->state_hash) {
        char time[TIMESTAMP_SIZE];
        int64_t updated = cache_last_answer(&slot->display->cache);
        state[strlen(state) - 1] = '\0';
        payload = updated != 0 ? alloc_format("%s,\"updated\":\"%s\"}", state,
                                              timestamp_format(updated, time))
                               : alloc_format("%s,\"updated\":null}", state);
    }
    slot->state_hash = hash;
    free(state);
    return payload;
}

static char *display_payload(struct retained *retained, struct slot *slot,
                             enum retained_topic topic)
{
    if (topic == RETAINED_STATE)
        return state_payload(retained, slot);
    if (topic == RETAINED_DISCOVERY)
        return discovery_payload(retained, slot);
    if (topic == RETAINED_INFO) {
        struct display_description description = describe(slot->display, retained->settings);
        return display_info_payload(&description);
    }
    /* Until the display has been polled, `offline` would be as much a guess as `online`. */
    enum presence presence = slot->display->state.presence;
    if (presence == PRESENCE_UNKNOWN)
        return NULL;
    return alloc_string(presence == PRESENCE_ONLINE ? "online" : "offline");
}

static cJSON *site_info_json(const struct site *site, const struct mqtt_settings *settings)
{
    static const char *const features[] = {"dark", "off_policy", "clear_alert", "problems"};
    cJSON *info = cJSON_CreateObject();
    cJSON_AddStringToObject(info, "site", settings->site);
    cJSON_AddStringToObject(info, "version", PANELD_VERSION);
    cJSON_AddItemToObject(info, "features", cJSON_CreateStringArray(features, COUNT_OF(features)));
    json_add_nonempty(info, "epoch", store_status(site->services.store)->epoch);
    cJSON *displays = cJSON_AddArrayToObject(info, "displays");
    cJSON *groups = cJSON_AddObjectToObject(info, "groups");
    for (size_t i = 0; i < site->display_count; i++) {
        const struct display_config *display = site->displays[i]->state.config;
        cJSON_AddItemToArray(displays, cJSON_CreateString(display->name));
        for (size_t g = 0; g < display->group_count; g++) {
            cJSON *members = cJSON_GetObjectItemCaseSensitive(groups, display->groups[g]);
            if (members == NULL)
                members = cJSON_AddArrayToObject(groups, display->groups[g]);
            cJSON_AddItemToArray(members, cJSON_CreateString(display->name));
        }
    }
    cJSON_AddNumberToObject(info, "telemetry_interval_s",
                            (double)settings->telemetry_interval / (double)SECOND);
    return info;
}

static char *site_payload(struct retained *retained, enum retained_topic topic)
{
    const struct site *site = retained->site;
    if (topic == RETAINED_INFO)
        return json_print(site_info_json(site, retained->settings));
    if (topic == RETAINED_POLICY)
        return json_print(active_policy_to_json(&site->policy));
    if (topic == RETAINED_AVAILABILITY)
        return site->services.stopping ? NULL : alloc_string("online");
    if (topic == RETAINED_HEALTH)
        return site->services.stopping ? NULL : json_print(retained->health(retained->context));
    if (!retained->settings->home_assistant)
        return NULL;
    if (!retained->site_announced)
        store_put_document(site->services.store, DISCOVERY_DOCUMENT, "announced", true);
    retained->site_announced = true;
    return discovery_of_site(retained->settings->prefix, retained->settings->site);
}

/* Sending, and the broker's answers. */

static char *topic_name(const struct retained *retained, const struct slot *slot,
                        enum retained_topic topic)
{
    /* For the site, and for a display. */
    static const enum topic_kind kinds[][2] = {
        [RETAINED_INFO] = {TOPIC_SITE_INFO, TOPIC_DISPLAY_INFO},
        [RETAINED_POLICY] = {TOPIC_POLICY},
        [RETAINED_HEALTH] = {TOPIC_HEALTH},
        [RETAINED_STATE] = {TOPIC_OTHER, TOPIC_STATE},
        [RETAINED_AVAILABILITY] = {TOPIC_SITE_AVAILABILITY, TOPIC_DISPLAY_AVAILABILITY}};
    const struct mqtt_settings *settings = retained->settings;
    const char *display = slot->display != NULL     ? site_display_name(slot->display)
                          : slot->tombstone != NULL ? slot->tombstone->display
                                                    : NULL;
    if (topic == RETAINED_DISCOVERY)
        return discovery_topic(settings->prefix, settings->site, display);
    return topic_format(settings->prefix, kinds[topic][display != NULL], settings->site, display);
}

bool retained_next(struct retained *retained, struct retained_message *message)
{
    while (retained->first != NULL) {
        struct slot *slot = retained->first;
        enum retained_topic topic = slot->marked & -slot->marked;
        slot->marked &= ~(unsigned)topic;
        if (slot->marked == 0)
            unmark(retained, slot);
        char *payload = slot->tombstone != NULL ? alloc_string("")
                        : slot->display != NULL ? display_payload(retained, slot, topic)
                                                : site_payload(retained, topic);
        struct delivery *delivery = slot->unacknowledged & topic ? retained->deliveries : NULL;
        while (delivery != NULL && (delivery->slot != slot || delivery->topic != topic))
            delivery = delivery->next;
        if (payload == NULL) {
            /* A retry may no longer be wanted, as when Home Assistant has been switched off. */
            if (delivery != NULL && delivery->publication_id == 0 && delivery->retry_at == NEVER)
                end_deliveries(retained, slot, topic);
            continue;
        }
        if (delivery == NULL) {
            delivery = alloc_zeroed(1, sizeof *delivery);
            *delivery =
                (struct delivery){.next = retained->deliveries, .slot = slot, .topic = topic};
            retained->deliveries = delivery;
            slot->unacknowledged |= topic;
        }
        delivery->publication_id = ++retained->last_publication_id;
        delivery->retry_at = NEVER;
        *message = (struct retained_message){topic_name(retained, slot, topic), payload,
                                             delivery->publication_id};
        return true;
    }
    return false;
}

/* After a change of dialect, the first document removes the old entities. The plain one follows. */
static void finish_discovery(struct retained *retained, struct slot *slot)
{
    struct cache *cache = &slot->display->cache;
    if (cache->discovery_dialect == NULL ||
        cache->discovery_dialect == registered_dialect(slot->display))
        return;
    cache->discovery_dialect = registered_dialect(slot->display);
    cache_save(cache, true);
    mark(retained, slot, RETAINED_DISCOVERY);
}

void retained_answered(struct retained *retained, uint64_t publication_id, const char *refusal,
                       int64_t now)
{
    struct delivery *delivery = publication_id != 0 ? retained->deliveries : NULL;
    while (delivery != NULL && delivery->publication_id != publication_id)
        delivery = delivery->next;
    /* A later publication on the topic has replaced this one, and only its answer counts. */
    if (delivery == NULL)
        return;
    if (refusal != NULL) {
        broker_refusal_note(&delivery->refusal, refusal, now);
        delivery->publication_id = 0;
        delivery->retry_at = broker_refusal_retry_time(&delivery->refusal);
        retained->next_retry = earlier(retained->next_retry, delivery->retry_at);
        return;
    }
    struct slot *slot = delivery->slot;
    enum retained_topic topic = delivery->topic;
    end_deliveries(retained, slot, topic);
    if (slot->display != NULL && topic == RETAINED_DISCOVERY)
        finish_discovery(retained, slot);
    else if (slot->tombstone != NULL && (slot->marked | slot->unacknowledged) == 0)
        finish_clearing(retained, slot->tombstone);
}

const char *retained_lasting_refusal(const struct retained *retained, char **topic)
{
    const struct delivery *oldest = NULL;
    for (const struct delivery *each = retained->deliveries; each; each = each->next) {
        if (broker_refusal_is_lasting(&each->refusal))
            oldest = each;
    }
    if (oldest == NULL)
        return NULL;
    *topic = topic_name(retained, oldest->slot, oldest->topic);
    return oldest->refusal.reason;
}

/* The site's events. */

static void on_display_opened(void *context, struct site_display *display)
{
    (void)context;
    struct slot *slot = alloc_zeroed(1, sizeof *slot);
    slot->display = display;
    display->topics = slot;
}

/* The topics stay on the broker, since a reload may open the display again. */
static void on_display_closed(void *retained, struct site_display *display)
{
    withdraw(retained, display->topics);
    free(display->topics);
}

static void on_display_removed(void *retained, const char *name, bool has_discovery)
{
    add_tombstone(retained, name, DISPLAY_TOPICS | (has_discovery ? RETAINED_DISCOVERY : 0));
}

static void on_configured(void *retained)
{
    review_tombstones(retained);
    retained_mark_site(retained, SITE_TOPICS);
    mark_displays(retained, DISPLAY_TOPICS | RETAINED_DISCOVERY, false);
}

static void on_presence_changed(void *retained, struct site_display *display, bool is_new)
{
    mark(retained, display->topics, RETAINED_AVAILABILITY);
    if (is_new)
        record_availability(display);
}

static void on_state_changed(void *retained, struct site_display *display)
{
    mark(retained, display->topics, RETAINED_STATE);
}

static void on_link_changed(void *retained)
{
    retained_mark_site(retained, RETAINED_HEALTH);
}

static void on_policy_changed(void *retained)
{
    retained_mark_site(retained, RETAINED_POLICY);
}

static void on_clock_changed(void *retained)
{
    ((struct retained *)retained)->health_due = 0;
}

struct retained *retained_new(struct site *site, const struct mqtt_settings *settings,
                              cJSON *(*health)(void *context), void *context)
{
    static const struct site_events events = {
        .display_opened = on_display_opened,
        .display_closed = on_display_closed,
        .display_removed = on_display_removed,
        .configured = on_configured,
        .setting_changed = record_change,
        .alert_changed = record_alert,
        .presence_changed = on_presence_changed,
        .state_changed = on_state_changed,
        .link_changed = on_link_changed,
        .policy_changed = on_policy_changed,
        .clock_changed = on_clock_changed,
    };
    struct retained *retained = alloc_zeroed(1, sizeof *retained);
    *retained =
        (struct retained){.site = site, .settings = settings, .health = health, .context = context};
    retained->health_due = clock_monotonic() + HEALTH_INTERVAL;
    retained->site_announced = store_document(site->services.store, DISCOVERY_DOCUMENT) != NULL;
    site->services.events = &events;
    site->services.context = retained;
    return retained;
}

void retained_free(struct retained *retained)
{
    while (retained->tombstones != NULL)
        remove_tombstone(retained, &retained->tombstones);
    withdraw(retained, &retained->site_slot);
    withdraw(retained, &retained->availability_slot);
    free(retained);
}
