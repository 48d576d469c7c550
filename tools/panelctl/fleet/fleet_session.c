/*
 * Each connection starts a loader. For each of its steps, the session subscribes, and then sends a
 * barrier whose answer shows that the step's retained messages have all arrived. After the last
 * step the fleet is current, and live messages keep it so. The session loads again after a burst of
 * messages, which may have overflowed the broker's queue, and when an unlisted site appears.
 */
#include "tools/panelctl/fleet/fleet_session.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/fleet_command.h"
#include "tools/panelctl/fleet/loader.h"

#define FIRST_BARRIER_RETRY_MS 50
#define MAX_BARRIER_RETRY_MS 5000
#define BURST_WINDOW_MS 250
#define RELOAD_AFTER_BURST_MS 5000
#define RELOAD_AFTER_NEW_SITE_MS 500
#define CLOCK_TICK_MS 500

struct fleet_session {
    uv_timer_t timer; /* repeats the barrier while loading; otherwise delays a reload */
    uv_timer_t clock; /* updates the fleet's time while no message arrives */
    struct mqtt_client *client;
    const char *prefix;
    char *site;
    unsigned topics;
    struct fleet_session_callbacks callbacks;
    void *context;
    struct fleet *fleet;
    char *barrier_filter;

    struct loader *loader; /* NULL while idle */
    uint64_t step;         /* the tag of this step's SUBSCRIBE; the barrier's is one more */
    bool step_progressed;
    uint64_t barrier_retry_ms;

    bool follows_new_sites;
    bool fetching, fetch_is_optional;
    const char *listing_problem;
    size_t sites_at_load; /* when the last load began */

    uint64_t window_start;
    size_t window_messages;
    bool stopping;
};

static void update_time(struct fleet_session *session)
{
    fleet_set_time(session->fleet,
                   (struct instant){.monotonic = clock_monotonic(), .wall = clock_wall()});
}

static void on_clock(uv_timer_t *timer)
{
    update_time(timer->data);
}

static void report_loss(struct fleet_session *session, const char *reason)
{
    uv_timer_stop(&session->timer);
    loader_free(session->loader);
    session->loader = NULL;
    fleet_set_current(session->fleet, false);
    session->callbacks.lost(session->context, reason);
}

/*
 * MQTT doesn't mark the end of retained messages. But a broker answers in order, so the answer to
 * an UNSUBSCRIBE arrives after them, and any account may send one.
 */
static void send_barrier(struct fleet_session *session, char *const *filters, size_t count)
{
    if (count == 0) {
        filters = &session->barrier_filter;
        count = 1;
    }
    mqtt_client_unsubscribe(session->client, filters, count, session->step + 1);
}

/* Mosquitto drops even that answer while its queue is full, so ask again once messages stop. */
static void on_barrier_timeout(uv_timer_t *timer)
{
    struct fleet_session *session = timer->data;
    if (!session->step_progressed) {
        send_barrier(session, NULL, 0);
        session->barrier_retry_ms = session->barrier_retry_ms < MAX_BARRIER_RETRY_MS
                                        ? 2 * session->barrier_retry_ms
                                        : MAX_BARRIER_RETRY_MS;
    }
    session->step_progressed = false;
    uv_timer_start(timer, on_barrier_timeout, session->barrier_retry_ms, 0);
}

static void start_loading(struct fleet_session *session, unsigned topics, bool sweep);

static void reload_after_new_site(uv_timer_t *timer)
{
    struct fleet_session *session = timer->data;
    start_loading(session, session->topics, false);
}

/*
 * A site that the broker didn't list is known only by what it has just sent. Loading again fetches
 * its other topics, and a broker that was only empty lists the site this time.
 */
static void watch_for_new_site(struct fleet_session *session)
{
    if (session->follows_new_sites && session->listing_problem != NULL &&
        session->fleet->site_count != session->sites_at_load &&
        !uv_is_active((uv_handle_t *)&session->timer))
        uv_timer_start(&session->timer, reload_after_new_site, RELOAD_AFTER_NEW_SITE_MS, 0);
}

static void finish_loading(struct fleet_session *session)
{
    char missing[MESSAGE_SIZE];
    bool announce = !session->fleet->current;
    fleet_set_current(session->fleet, true);
    bool incomplete = announce && loader_find_missing(session->loader, missing);
    if (!session->fetching)
        session->listing_problem = loader_listing_problem(session->loader);
    uv_timer_stop(&session->timer);
    loader_free(session->loader);
    session->loader = NULL;
    watch_for_new_site(session);
    if (announce)
        session->callbacks.loaded(session->context, incomplete ? missing : NULL);
}

/* Subscriptions are at QoS 0, so a burst fills the socket's buffers before the broker's queue. */
static void next_load_step(struct fleet_session *session)
{
    struct load_step step;
    if (!loader_next(session->loader, &step)) {
        finish_loading(session);
        return;
    }
    session->step += 2;
    mqtt_client_subscribe(session->client, step.filters, step.count, session->step);
    send_barrier(session, step.filters + step.kept, step.count - step.kept);
    session->step_progressed = false;
    session->barrier_retry_ms = FIRST_BARRIER_RETRY_MS;
    uv_timer_start(&session->timer, on_barrier_timeout, session->barrier_retry_ms, 0);
}

static void start_loading(struct fleet_session *session, unsigned topics, bool sweep)
{
    loader_free(session->loader);
    session->loader = loader_new(session->fleet, session->prefix, session->site, topics, sweep);
    session->fetching = session->fetch_is_optional = false;
    session->sites_at_load = session->fleet->site_count;
    next_load_step(session);
}

static void reload_after_burst(uv_timer_t *timer)
{
    struct fleet_session *session = timer->data;
    start_loading(
        session, session->topics & (session->listing_problem != NULL ? ~0U : TOPICS_STATUS), false);
}

/* A burst may have overflowed the broker's queue and lost updates, so the fleet is reloaded. */
static void watch_for_burst(struct fleet_session *session)
{
    uint64_t now = uv_now(session->timer.loop);
    if (now - session->window_start > BURST_WINDOW_MS) {
        session->window_start = now;
        session->window_messages = 0;
    }
    if (++session->window_messages == BROKER_QUEUE && session->fleet->current &&
        (session->topics & TOPIC_BIT(TOPIC_STATE)))
        uv_timer_start(&session->timer, reload_after_burst, RELOAD_AFTER_BURST_MS, 0);
}

static void on_connected(void *context, enum mqtt_version version, bool session_present)
{
    struct fleet_session *session = context;
    (void)version;
    (void)session_present;
    if (!session->stopping)
        start_loading(session, session->topics, true);
}

static void on_filters_answered(void *context, uint64_t tag, const char *refusal)
{
    struct fleet_session *session = context;
    if (session->loader == NULL)
        return;
    if (tag == session->step + 1)
        next_load_step(session);
    else if (tag == session->step && refusal != NULL && !session->fetch_is_optional)
        report_loss(session, refusal);
}

static void on_disconnected(void *context, const char *reason)
{
    struct fleet_session *session = context;
    if (!session->stopping)
        report_loss(session, reason);
}

static void on_message(void *context, const struct mqtt_message *message)
{
    struct fleet_session *session = context;
    struct topic topic;
    if (session->stopping)
        return;
    topic_parse_report(session->prefix, message->topic, &topic);
    update_time(session);
    fleet_feed(session->fleet, &topic, message->payload, message->length, message->retained);
    if (session->loader == NULL) {
        watch_for_burst(session);
        watch_for_new_site(session);
    } else if (message->retained) {
        session->step_progressed = true;
        loader_note_retained(session->loader, &topic);
    }
    session->callbacks.message(session->context, &topic, message);
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct fleet_session *session = context;
    if (!session->stopping)
        session->callbacks.published(session->context, tag, refusal);
}

struct fleet_session *fleet_session_start(uv_loop_t *loop, const struct mqtt_broker *broker,
                                          const char *prefix,
                                          const struct fleet_session_scope *scope,
                                          const struct fleet_session_callbacks *callbacks,
                                          void *context)
{
    static const struct mqtt_callbacks client_callbacks = {
        .connected = on_connected,
        .disconnected = on_disconnected,
        .message = on_message,
        .published = on_published,
        .filters_answered = on_filters_answered,
    };
    struct fleet_session *session = alloc_zeroed(1, sizeof *session);
    session->prefix = prefix;
    session->site = alloc_string(scope->site);
    session->topics = scope->topics;
    session->follows_new_sites = scope->follows_new_sites;
    session->callbacks = *callbacks;
    session->context = context;
    session->fleet = fleet_new();
    fleet_set_current(session->fleet, false);
    session->barrier_filter = topic_barrier_filter(prefix);
    uv_timer_init(loop, &session->timer);
    uv_timer_init(loop, &session->clock);
    session->timer.data = session->clock.data = session;
    uv_timer_start(&session->clock, on_clock, CLOCK_TICK_MS, CLOCK_TICK_MS);

    char id[UNIQUE_ID_SIZE];
    struct mqtt_options client_options = {
        .broker = broker,
        .client_id = make_unique_id(id),
        .keep_alive_s = scope->keep_alive_s,
        .max_payload = FLEET_MAX_PAYLOAD,
    };
    session->client = mqtt_client_start(loop, &client_options, &client_callbacks, session);
    return session;
}

const struct fleet *fleet_session_fleet(const struct fleet_session *session)
{
    return session->fleet;
}

const char *fleet_session_listing_problem(const struct fleet_session *session)
{
    return session->listing_problem;
}

bool fleet_session_publish(struct fleet_session *session, const char *topic, const char *payload,
                           bool retained, uint64_t tag)
{
    /* A command isn't sent again, because it could then run after a later one. */
    struct mqtt_publication publication = {.topic = topic,
                                           .payload = payload,
                                           .retained = retained,
                                           .resend_if_busy = retained,
                                           .tag = tag};
    return mqtt_client_publish(session->client, &publication);
}

bool fleet_session_fetch(struct fleet_session *session, const struct string_list *filters,
                         bool optional)
{
    if (session->loader != NULL || !session->fleet->current)
        return false;
    session->loader = loader_of_filters(filters);
    session->fetching = true;
    session->fetch_is_optional = optional;
    next_load_step(session);
    return true;
}

bool fleet_session_is_busy(const struct fleet_session *session)
{
    return session->loader != NULL;
}

static void on_closed(uv_handle_t *handle)
{
    struct fleet_session *session = handle->data;
    loader_free(session->loader);
    fleet_free(session->fleet);
    free(session->barrier_filter);
    free(session->site);
    free(session);
}

static void on_clock_closed(uv_handle_t *handle)
{
    struct fleet_session *session = handle->data;
    uv_close((uv_handle_t *)&session->timer, on_closed);
}

static void on_stopped(void *context)
{
    struct fleet_session *session = context;
    uv_close((uv_handle_t *)&session->clock, on_clock_closed);
}

void fleet_session_stop(struct fleet_session *session)
{
    session->stopping = true;
    uv_timer_stop(&session->timer);
    mqtt_client_stop(session->client, on_stopped);
}
