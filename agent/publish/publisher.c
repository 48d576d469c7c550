/* The first half of this file takes the site's events, and the second half the store's. */
#include "agent/publish/publisher.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "agent/publish/health.h"
#include "agent/publish/records.h"
#include "drivers/base/alloc.h"
#include "mqtt/api/describe.h"

#define STALL_REPORT_PERIOD (10 * MINUTE)

/* How many of the dropped records an event has counted. */
#define DROPPED_DOCUMENT "dropped"

static struct retained *retained_of(void *context)
{
    return ((struct publisher *)context)->retained;
}

static void on_display_opened(void *context, struct site_display *display)
{
    (void)context;
    retained_open_display(display);
}

static void on_display_closed(void *context, struct site_display *display)
{
    retained_close_display(retained_of(context), display);
}

static void on_display_removed(void *context, const char *name, bool announced)
{
    retained_clear_display(retained_of(context), name, announced);
}

static void on_configured(void *context)
{
    retained_mark_everything(retained_of(context));
}

static void on_setting_changed(void *context, struct site_display *display,
                               const struct dialect_row *row, const struct value *from,
                               enum cause cause)
{
    (void)context;
    record_change(display, row, from, cause);
}

static void on_alert_changed(void *context, struct site_display *display, enum alert alert,
                             bool active, const struct instant *now)
{
    (void)context;
    record_alert(display, alert, active, now);
}

static void on_presence_changed(void *context, struct site_display *display, bool is_news)
{
    retained_mark_display(retained_of(context), display, RETAINED_AVAILABILITY);
    if (is_news)
        record_availability(display);
}

static void on_state_changed(void *context, struct site_display *display)
{
    retained_mark_display(retained_of(context), display, RETAINED_STATE);
}

static void on_link_changed(void *context)
{
    retained_mark_site(retained_of(context), RETAINED_HEALTH);
}

static void on_policy_changed(void *context)
{
    retained_mark_site(retained_of(context), RETAINED_POLICY);
}

static cJSON *make_health(void *context)
{
    const struct publisher *publisher = context;
    return health_payload(publisher->site, publisher->uplink, publisher->started);
}

struct publisher *publisher_new(struct site *site, const struct mqtt_settings *settings)
{
    static const struct site_events events = {
        .display_opened = on_display_opened,
        .display_closed = on_display_closed,
        .display_removed = on_display_removed,
        .configured = on_configured,
        .setting_changed = on_setting_changed,
        .alert_changed = on_alert_changed,
        .presence_changed = on_presence_changed,
        .state_changed = on_state_changed,
        .link_changed = on_link_changed,
        .policy_changed = on_policy_changed,
    };
    struct publisher *publisher = alloc_zeroed(1, sizeof *publisher);
    *publisher =
        (struct publisher){.site = site, .settings = *settings, .started = clock_monotonic()};
    publisher->health_due = publisher->started + HEALTH_INTERVAL;
    publisher->retained = retained_new(site, &publisher->settings, make_health, publisher);
    publisher->outbox = outbox_new(site->services.store);
    publisher->uplink =
        uplink_new(&site->services, &publisher->settings, publisher->retained, publisher->outbox);
    site->services.events = &events;
    site->services.context = publisher;
    return publisher;
}

void publisher_free(struct publisher *publisher)
{
    free(publisher->uplink);
    outbox_free(publisher->outbox);
    retained_free(publisher->retained);
    free(publisher);
}

void publisher_restore(struct publisher *publisher, const char *key, const char *document)
{
    if (strcmp(key, DROPPED_DOCUMENT) == 0)
        publisher->drops_reported = later(strtoll(document, NULL, 10), 0);
    retained_restore(publisher->retained, key);
    uplink_restore(publisher->uplink, key);
}

void publisher_configure(struct publisher *publisher, const struct mqtt_settings *settings)
{
    uplink_expect_settings(publisher->uplink, settings);
    publisher->settings = *settings;
}

void publisher_tick(struct publisher *publisher, int64_t now)
{
    uint64_t hash = health_problems_hash(publisher->site, publisher->uplink);
    if (hash != publisher->problems_hash)
        retained_mark_site(publisher->retained, RETAINED_HEALTH);
    publisher->problems_hash = hash;
    if (now < publisher->health_due)
        return;
    /* Half a tick early, or every interval would be rounded up to the tick after it. */
    publisher->health_due = now + HEALTH_INTERVAL - SECOND / 2;
    retained_mark_site(publisher->retained, RETAINED_HEALTH);
    retained_repeat_states(publisher->retained);
}

void publisher_clock_changed(struct publisher *publisher)
{
    publisher->health_due = 0;
}

void publisher_stored(struct publisher *publisher, const struct record *records, size_t count)
{
    outbox_stored(publisher->outbox, records, count);
    for (size_t i = 0; i < count && publisher->site->services.stopping; i++) {
        if (records[i].display == NULL && strstr(records[i].body, "\"event\":\"stop\"") != NULL)
            publisher->stop_is_stored = true;
    }
}

/* The disk is failing. Operators still see these records, without a seq. */
void publisher_held(struct publisher *publisher, const struct record *records, size_t count)
{
    for (size_t i = 0; i < count; i++)
        outbox_send_copy(publisher->outbox, &records[i], &records[i].reply_to);
}

void publisher_report_storage(struct publisher *publisher)
{
    const struct site_services *services = &publisher->site->services;
    const struct store_status *status = store_status(services->store);
    int64_t now = clock_monotonic();
    if (status->state == publisher->reported_store_state || publisher->closed)
        return;
    /* Each event is a write, so reporting every stall of a slow disk would cause the next one. */
    if (status->state == STORE_STALLED) {
        if (now < publisher->next_stall_report)
            return;
        publisher->next_stall_report = now + STALL_REPORT_PERIOD;
    }
    publisher->reported_store_state = status->state;
    if (status->state == STORE_OK) {
        log_info("storage works again");
        record_agent_event(services, "storage_recovered", "the storage works again");
        return;
    }
    char message[2 * MESSAGE_SIZE];
    health_describe_storage(status, message, sizeof message);
    log_error("%s; records wait in memory", message);
    record_agent_event(services, "storage_fault", message);
}

void publisher_status_changed(struct publisher *publisher)
{
    outbox_check_epoch(publisher->outbox);
    retained_mark_site(publisher->retained, RETAINED_HEALTH | RETAINED_INFO);
    publisher_report_storage(publisher);
}

void publisher_dropped(struct publisher *publisher, int64_t count)
{
    const struct site_services *services = &publisher->site->services;
    char text[MESSAGE_SIZE];
    text_format(text, sizeof text, "%" PRId64 " undelivered records were dropped, for want of room",
                count);
    log_warning("%s", text);
    if (publisher->closed)
        return;
    record_dropped(services, count, text);
    text_format(text, sizeof text, "%" PRId64, store_status(services->store)->dropped);
    store_put_document(services->store, DROPPED_DOCUMENT, text, false);
    retained_mark_site(publisher->retained, RETAINED_HEALTH);
}

void publisher_report_drops(struct publisher *publisher)
{
    int64_t dropped = store_status(publisher->site->services.store)->dropped;
    if (dropped > publisher->drops_reported)
        publisher_dropped(publisher, dropped - publisher->drops_reported);
}

void publisher_set_aside(struct publisher *publisher, const char *path)
{
    const struct site_services *services = &publisher->site->services;
    char *message = alloc_format(
        "the database was corrupt, and is set aside as %s; seq starts again under a new epoch",
        path);
    log_error("%s", message);
    record_agent_event(services, "sequence_restarted", message);
    store_put_document(services->store, DROPPED_DOCUMENT, NULL, false);
    free(message);
}

bool publisher_is_drained(const struct publisher *publisher)
{
    bool store_works = store_status(publisher->site->services.store)->state == STORE_OK;
    return (publisher->stop_is_stored || !store_works) && outbox_is_current(publisher->outbox);
}

void publisher_stop(struct publisher *publisher, void (*stopped)(void *context), void *context)
{
    publisher->closed = true;
    uplink_stop(publisher->uplink, stopped, context);
}
