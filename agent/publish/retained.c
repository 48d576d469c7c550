#include "agent/publish/retained.h"

#include <stdlib.h>
#include <string.h>

#include "agent/publish/announce.h"
#include "agent/publish/health.h"
#include "agent/publish/payloads.h"
#include "agent/publish/refusal.h"
#include "agent/publish/uplink.h"
#include "agent/site/cache.h"
#include "agent/site/rules.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define DISPLAY_TOPICS (RETAINED_INFO | RETAINED_STATE | RETAINED_AVAILABILITY)
#define SITE_TOPICS (RETAINED_DISCOVERY | RETAINED_INFO | RETAINED_POLICY | RETAINED_HEALTH)

/* Topics to clear. It lasts until the broker has taken every one, across reconnections. */
struct grave {
    struct grave *next;
    struct retained_slot slot;
    char *display; /* NULL for the site */
    unsigned topics;
};

/* One for each topic that has been sent and not yet accepted. */
struct delivery {
    struct delivery *next;
    struct retained_slot *slot;
    enum retained_topic kind;
    uint64_t ticket;  /* of its latest publication, while that is unanswered; or 0 */
    int64_t retry_at; /* NEVER unless it was refused, and hasn't been marked since */
    struct refusal refusal;
};

struct retained {
    struct retained_slot *first;
    struct retained_slot *last;
    struct retained_slot site;
    struct retained_slot presence; /* apart, so that `online` can follow the displays' topics */
    struct grave *graves;
    struct delivery *deliveries; /* newest first */
    int64_t next_retry;          /* no delivery is due before this */
    uint64_t last_ticket;
    bool site_announced;
};

struct retained *retained_new(bool site_announced)
{
    struct retained *retained = alloc_zeroed(1, sizeof *retained);
    retained->site_announced = site_announced;
    return retained;
}

static void mark(struct retained *retained, struct retained_slot *slot, unsigned topics)
{
    slot->topics |= topics;
    if (slot->queued || topics == 0)
        return;
    slot->queued = true;
    slot->next = NULL;
    *(retained->last != NULL ? &retained->last->next : &retained->first) = slot;
    retained->last = slot;
}

static void unmark(struct retained *retained, struct retained_slot *slot)
{
    struct retained_slot *previous = NULL;
    if (!slot->queued)
        return;
    for (struct retained_slot *other = retained->first; other != slot; other = other->next)
        previous = other;
    *(previous != NULL ? &previous->next : &retained->first) = slot->next;
    if (retained->last == slot)
        retained->last = previous;
    slot->queued = false;
    slot->topics = 0;
}

static struct delivery *find_delivery(const struct retained *retained,
                                      const struct retained_slot *slot, enum retained_topic kind)
{
    struct delivery *delivery = (slot->unacknowledged & kind) != 0 ? retained->deliveries : NULL;
    while (delivery != NULL && (delivery->slot != slot || delivery->kind != kind))
        delivery = delivery->next;
    return delivery;
}

static void end_deliveries(struct retained *retained, struct retained_slot *slot, unsigned topics)
{
    for (struct delivery **place = &retained->deliveries;
         *place != NULL && (slot->unacknowledged & topics) != 0;) {
        struct delivery *delivery = *place;
        if (delivery->slot == slot && (delivery->kind & topics) != 0) {
            slot->unacknowledged &= ~(unsigned)delivery->kind;
            *place = delivery->next;
            free(delivery);
        } else {
            place = &delivery->next;
        }
    }
}

static void withdraw(struct retained *retained, struct retained_slot *slot)
{
    unmark(retained, slot);
    end_deliveries(retained, slot, slot->unacknowledged);
}

static void remove_grave(struct retained *retained, struct grave **place)
{
    struct grave *grave = *place;
    *place = grave->next;
    withdraw(retained, &grave->slot);
    free(grave->display);
    free(grave);
}

void retained_free(struct retained *retained)
{
    while (retained->graves != NULL)
        remove_grave(retained, &retained->graves);
    withdraw(retained, &retained->site);
    withdraw(retained, &retained->presence);
    free(retained);
}

void retained_mark_site(struct agent *agent, unsigned topics)
{
    struct retained *retained = agent->retained;
    mark(retained, &retained->site, topics & SITE_TOPICS);
    mark(retained, &retained->presence, topics & RETAINED_AVAILABILITY);
}

void retained_mark_panel(struct panel *panel, unsigned topics)
{
    mark(panel->agent->retained, &panel->slot, topics);
}

void retained_withdraw(struct panel *panel)
{
    withdraw(panel->agent->retained, &panel->slot);
}

static void dig(struct retained *retained, const char *display, unsigned topics)
{
    struct grave *grave = alloc_zeroed(1, sizeof *grave);
    *grave = (struct grave){.next = retained->graves,
                            .slot.grave = grave,
                            .display = alloc_string(display),
                            .topics = topics};
    retained->graves = grave;
    mark(retained, &grave->slot, topics);
}

void retained_bury(struct agent *agent, const char *display, bool announced)
{
    dig(agent->retained, display, DISPLAY_TOPICS | (announced ? RETAINED_DISCOVERY : 0));
}

static struct panel *living_panel(const struct agent *agent, const struct grave *grave)
{
    struct panel *panel = grave->display != NULL ? panel_find(agent, grave->display) : NULL;
    return panel != NULL && strcmp(panel_name(panel), grave->display) == 0 ? panel : NULL;
}

/* A display may come back, or Home Assistant be switched on again, before a grave is filled. */
static void review_graves(struct agent *agent)
{
    struct retained *retained = agent->retained;
    for (struct grave **place = &retained->graves; *place != NULL;) {
        struct panel *panel = living_panel(agent, *place);
        if (panel != NULL && panel->announced == NULL &&
            ((*place)->topics & RETAINED_DISCOVERY) != 0)
            panel->announced = dialect_find(panel->display.config->dialect->name);
        if (panel != NULL || (*place)->display == NULL)
            remove_grave(retained, place);
        else
            place = &(*place)->next;
    }
    if (agent->config->home_assistant)
        return;
    for (size_t i = 0; i < agent->panel_count; i++) {
        if (agent->panels[i]->announced != NULL)
            dig(retained, panel_name(agent->panels[i]), RETAINED_DISCOVERY);
    }
    if (retained->site_announced)
        dig(retained, NULL, RETAINED_DISCOVERY);
}

static void mark_living(struct agent *agent, unsigned site_topics, unsigned display_topics,
                        bool regardless)
{
    retained_mark_site(agent, site_topics);
    for (size_t i = 0; i < agent->panel_count; i++) {
        struct panel *panel = agent->panels[i];
        if (regardless)
            panel->state_digest = 0;
        retained_mark_panel(panel, display_topics);
    }
}

void retained_mark_everything(struct agent *agent)
{
    review_graves(agent);
    mark_living(agent, SITE_TOPICS, DISPLAY_TOPICS | RETAINED_DISCOVERY, false);
}

void retained_resend_everything(struct agent *agent)
{
    struct retained *retained = agent->retained;
    while (retained->first != NULL)
        unmark(retained, retained->first);
    /* Their refusals are kept, so that a lasting one is still reported. */
    for (struct delivery *delivery = retained->deliveries; delivery; delivery = delivery->next) {
        delivery->ticket = 0;
        delivery->retry_at = NEVER;
    }
    for (struct grave *grave = retained->graves; grave != NULL; grave = grave->next)
        mark(retained, &grave->slot, grave->topics);
    mark_living(agent, SITE_TOPICS, DISPLAY_TOPICS | RETAINED_DISCOVERY, true);
}

void retained_resend_discovery(struct agent *agent)
{
    mark_living(agent, RETAINED_DISCOVERY | RETAINED_HEALTH, RETAINED_DISCOVERY | RETAINED_STATE,
                true);
}

static const char *display_of(const struct retained_slot *slot)
{
    if (slot->panel != NULL)
        return panel_name(slot->panel);
    return slot->grave != NULL ? slot->grave->display : NULL;
}

void retained_send(struct agent *agent, struct retained_slot *slot, enum retained_topic kind,
                   char *payload)
{
    struct retained *retained = agent->retained;
    struct delivery *delivery = find_delivery(retained, slot, kind);
    if (delivery == NULL) {
        delivery = alloc_zeroed(1, sizeof *delivery);
        *delivery = (struct delivery){.next = retained->deliveries, .slot = slot, .kind = kind};
        retained->deliveries = delivery;
        slot->unacknowledged |= kind;
    }
    delivery->ticket = ++retained->last_ticket;
    delivery->retry_at = NEVER;
    uplink_retain(agent, display_of(slot), kind, payload, delivery->ticket);
    free(payload);
}

static void finish_clearing(struct agent *agent, const struct grave *grave)
{
    struct retained *retained = agent->retained;
    struct grave **place = &retained->graves;
    while (*place != grave)
        place = &(*place)->next;
    struct panel *panel = living_panel(agent, *place);
    if (panel != NULL) {
        panel->announced = NULL;
        cache_save(panel, false);
    } else if ((*place)->display != NULL) {
        cache_forget(agent, (*place)->display);
    } else {
        retained->site_announced = false;
        store_put_document(agent->store, DISCOVERY_DOCUMENT, NULL, false);
    }
    remove_grave(retained, place);
}

void retained_answered(struct agent *agent, uint64_t ticket, const char *refusal, int64_t now)
{
    struct retained *retained = agent->retained;
    struct delivery *delivery = ticket != 0 ? retained->deliveries : NULL;
    while (delivery != NULL && delivery->ticket != ticket)
        delivery = delivery->next;
    /* The answer to a publication that a later one has replaced settles nothing. */
    if (delivery == NULL)
        return;
    if (refusal != NULL) {
        refusal_note(&delivery->refusal, refusal, now);
        delivery->ticket = 0;
        delivery->retry_at = refusal_retry_time(&delivery->refusal);
        retained->next_retry = earlier(retained->next_retry, delivery->retry_at);
        return;
    }
    struct retained_slot *slot = delivery->slot;
    enum retained_topic kind = delivery->kind;
    end_deliveries(retained, slot, kind);
    if (slot->panel != NULL && kind == RETAINED_DISCOVERY)
        announce_discovery_accepted(slot->panel);
    else if (slot->grave != NULL && (slot->topics | slot->unacknowledged) == 0)
        finish_clearing(agent, slot->grave);
}

void retained_retry(struct agent *agent, int64_t now)
{
    struct retained *retained = agent->retained;
    if (now < retained->next_retry)
        return;
    retained->next_retry = NEVER;
    for (struct delivery *delivery = retained->deliveries; delivery; delivery = delivery->next) {
        if (now < delivery->retry_at) {
            retained->next_retry = earlier(retained->next_retry, delivery->retry_at);
            continue;
        }
        delivery->retry_at = NEVER;
        if (delivery->slot->panel != NULL && delivery->kind == RETAINED_STATE)
            delivery->slot->panel->state_digest = 0;
        mark(retained, delivery->slot, delivery->kind);
    }
}

const char *retained_lasting_refusal(const struct agent *agent, char **topic)
{
    const struct delivery *oldest = NULL;
    for (const struct delivery *each = agent->retained->deliveries; each; each = each->next) {
        if (refusal_is_lasting(&each->refusal))
            oldest = each;
    }
    if (oldest == NULL)
        return NULL;
    *topic = uplink_retained_topic(agent, display_of(oldest->slot), oldest->kind);
    return oldest->refusal.reason;
}

static bool publish_for_site(struct agent *agent, struct retained_slot *slot,
                             enum retained_topic kind)
{
    const struct config *config = agent->config;
    char *payload = NULL;
    if (kind == RETAINED_AVAILABILITY && agent->phase == AGENT_RUNNING)
        payload = alloc_string("online");
    else if (kind == RETAINED_INFO)
        payload = json_print(payload_site_info(agent));
    else if (kind == RETAINED_POLICY)
        payload = json_print(rules_report(agent));
    else if (kind == RETAINED_HEALTH && agent->phase == AGENT_RUNNING)
        payload = json_print(health_payload(agent));
    else if (kind == RETAINED_DISCOVERY && config->home_assistant)
        payload = discovery_of_site(config->prefix, config->site.name);
    if (payload == NULL)
        return false;
    if (kind == RETAINED_DISCOVERY && !agent->retained->site_announced) {
        agent->retained->site_announced = true;
        store_put_document(agent->store, DISCOVERY_DOCUMENT, "announced", true);
    }
    retained_send(agent, slot, kind, payload);
    return true;
}

/* False if there was nothing to send. */
static bool publish(struct agent *agent, struct retained_slot *slot, enum retained_topic kind)
{
    if (slot->panel != NULL)
        return announce_panel(slot->panel, kind);
    if (slot->grave == NULL)
        return publish_for_site(agent, slot, kind);
    retained_send(agent, slot, kind, alloc_string(""));
    return true;
}

bool retained_publish_next(struct agent *agent)
{
    struct retained *retained = agent->retained;
    while (retained->first != NULL) {
        struct retained_slot *slot = retained->first;
        enum retained_topic kind = slot->topics & -slot->topics;
        slot->topics &= ~(unsigned)kind;
        if (slot->topics == 0)
            unmark(retained, slot);
        if (publish(agent, slot, kind))
            return true;
        /* It was due again, but is no longer wanted, as when Home Assistant was switched off. */
        const struct delivery *delivery = find_delivery(retained, slot, kind);
        if (delivery != NULL && delivery->ticket == 0 && delivery->retry_at == NEVER)
            end_deliveries(retained, slot, kind);
    }
    return false;
}
