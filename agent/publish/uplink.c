/*
 * Nothing is pushed at the broker. Changes only mark a retained topic or queue a record, and
 * uplink_flush, at the end of this file, takes from both for as long as the client has room.
 */
#include "agent/publish/uplink.h"

#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "drivers/base/alloc.h"
#include "drivers/base/random.h"
#include "mqtt/api/home_assistant.h"

/*
 * The client returns each publication's tag with the broker's answer. The tag is the
 * publication_id, and these bits say who gets the answer. With neither, the outbox does.
 */
#define TAG_RETAINED (UINT64_C(1) << 62)
#define TAG_REPLY (UINT64_C(1) << 63)

#define SESSION_DOCUMENT "session_shows_retain"

#define MAX_REDISCOVERY_DELAY (3 * SECOND)
#define STEADY_AFTER MINUTE

/* A broker sends a dead connection's will within one and a half keep-alives. */
#define LATEST_WILL (2 * MINUTE)
#define ONLINE_REPEAT_PERIOD (30 * SECOND)

/* This is reset whenever the MQTT client is made again. */
struct client_state {
    struct mqtt_client *client;
    bool connected;
    bool holding; /* a message has been passed up, and awaits uplink_acknowledge */
    bool restart_wanted;
    bool closing;

    enum mqtt_version version;
    int64_t connected_at;
    char logged_fault[MESSAGE_SIZE];
    bool connection_logged;
    int64_t rediscovery_due;
    char subscription_problem[MESSAGE_SIZE]; /* or empty */

    bool subscribed;         /* on this connection, so `online` has been marked */
    bool hears_availability; /* the site's own has come back on this connection */
    int64_t online_marked_at;
    bool online_contradicted; /* since then */
};

struct uplink {
    const struct site_services *services;
    const struct mqtt_settings *settings;
    struct retained *retained;
    struct outbox *outbox;
    uplink_message_callback *on_message;
    void *context;
    void (*stopped)(void *context);
    void *stopped_context;
    bool session_shows_retain; /* as in mqtt_options; it is kept in the store */
    struct client_state state;
};

struct uplink *uplink_new(const struct site_services *services,
                          const struct mqtt_settings *settings, struct retained *retained,
                          struct outbox *outbox)
{
    struct uplink *uplink = alloc_zeroed(1, sizeof *uplink);
    *uplink = (struct uplink){
        .services = services, .settings = settings, .retained = retained, .outbox = outbox};
    uplink->session_shows_retain = store_document(services->store, SESSION_DOCUMENT) != NULL;
    return uplink;
}

static char *site_topic(const struct uplink *uplink, const char *path)
{
    return alloc_format("%s/%s/%s", uplink->settings->prefix, uplink->settings->site, path);
}

/* With "+" in place of a display or a group. */
static char *own_topic(const struct uplink *uplink, enum topic_kind kind)
{
    return topic_format(uplink->settings->prefix, kind, uplink->settings->site, "+");
}

/* The client's callbacks. */

static void on_connected(void *context, enum mqtt_version version, bool session_present)
{
    struct uplink *uplink = context;
    struct client_state *state = &uplink->state;
    state->connected = true;
    state->connected_at = clock_monotonic();
    state->version = version;
    state->subscribed = false;
    state->hears_availability = false;
    if (!state->connection_logged)
        log_info("connected to %s with MQTT %s", uplink->settings->broker->url,
                 version == MQTT_5 ? "5" : "3.1.1");
    state->connection_logged = true;
    if (!session_present)
        store_forget_packet_ids(uplink->services->store);
    retained_resend_everything(uplink->retained);
    outbox_connected(uplink->outbox);
}

static void mark_online(struct uplink *uplink)
{
    uplink->state.online_marked_at = clock_monotonic();
    uplink->state.online_contradicted = false;
    retained_mark_site(uplink->retained, RETAINED_AVAILABILITY);
}

/* Whoever sees `online` may send a command at once, so it waits for the subscriptions. */
static void on_subscribed(void *context, const char *problem)
{
    struct uplink *uplink = context;
    struct client_state *state = &uplink->state;
    bool shows_retain = state->version == MQTT_5;
    if (problem == NULL && shows_retain != uplink->session_shows_retain) {
        store_put_document(uplink->services->store, SESSION_DOCUMENT, shows_retain ? "true" : NULL,
                           true);
        uplink->session_shows_retain = shows_retain;
    }
    if (problem != NULL && strcmp(problem, state->subscription_problem) != 0)
        log_warning("%s", problem);
    else if (problem == NULL && state->subscription_problem[0] != '\0')
        log_info("the broker now accepts every subscription");
    text_format(state->subscription_problem, MESSAGE_SIZE, "%s", problem != NULL ? problem : "");
    if (!state->subscribed)
        mark_online(uplink);
    state->subscribed = true;
}

/* Each cause is logged once, however often it recurs, until a connection has lasted. */
static void on_disconnected(void *context, const char *reason)
{
    struct uplink *uplink = context;
    struct client_state *state = &uplink->state;
    bool was_steady = state->connected && clock_monotonic() - state->connected_at > STEADY_AFTER;
    /* The details after a semicolon, such as what was in flight, differ each time. */
    size_t length = strcspn(reason, ";");
    bool is_new = length != strcspn(state->logged_fault, ";") ||
                  strncmp(reason, state->logged_fault, length) != 0;
    if (was_steady || is_new) {
        log_warning("broker %s: %s; retrying", uplink->settings->broker->url, reason);
        text_format(state->logged_fault, sizeof state->logged_fault, "%s", reason);
        state->connection_logged = false;
    }
    state->connected = false;
    outbox_disconnected(uplink->outbox);
}

static void on_client_message(void *context, const struct mqtt_message *message)
{
    struct uplink *uplink = context;
    struct client_state *state = &uplink->state;
    bool says_online = message->payload != NULL && strcmp(message->payload, "online") == 0;
    struct topic topic;
    topic_parse(uplink->settings->prefix, message->topic, &topic);
    if (strcmp(message->topic, DISCOVERY_BIRTH_TOPIC) == 0) {
        /* The whole fleet hears that Home Assistant has started, so each site waits at random. */
        if (says_online && !message->retained)
            state->rediscovery_due =
                earlier(state->rediscovery_due,
                        clock_monotonic() + (int64_t)(random_bits() % MAX_REDISCOVERY_DELAY));
    } else if (topic.kind == TOPIC_SITE_AVAILABILITY &&
               strcmp(topic.site, uplink->settings->site) == 0) {
        /* Ignore older messages: this connection's own `online` is about to replace them. */
        if (state->subscribed && !message->retained) {
            state->hears_availability = true;
            state->online_contradicted = !says_online;
        }
    } else {
        state->holding = true;
        uplink->on_message(uplink->context, message);
        return;
    }
    mqtt_client_acknowledge(state->client);
}

void uplink_acknowledge(struct uplink *uplink)
{
    uplink->state.holding = false;
    if (uplink->state.client != NULL)
        mqtt_client_acknowledge(uplink->state.client);
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct uplink *uplink = context;
    if (tag < TAG_RETAINED)
        outbox_answered(uplink->outbox, tag, refusal, clock_monotonic());
    else if (tag < TAG_REPLY)
        retained_answered(uplink->retained, tag - TAG_RETAINED, refusal, clock_monotonic());
}

static void on_warning(void *context, const char *text)
{
    (void)context;
    log_warning("%s", text);
}

/* Starting and stopping. */

static void start_client(struct uplink *uplink)
{
    static const struct mqtt_callbacks callbacks = {.connected = on_connected,
                                                    .subscribed = on_subscribed,
                                                    .disconnected = on_disconnected,
                                                    .message = on_client_message,
                                                    .published = on_published,
                                                    .warning = on_warning};
    const struct mqtt_settings *settings = uplink->settings;
    struct mqtt_subscription subscriptions[2 * TOPIC_COUNT];
    size_t count = 0;
    for (enum topic_kind kind = 0; kind < TOPIC_COUNT; kind++) {
        const struct topic_type *type = topic_type(kind);
        if (type->role == TOPIC_ROLE_REPORT)
            continue;
        struct mqtt_subscription subscription = {.filter = own_topic(uplink, kind),
                                                 .qos = 1,
                                                 .shows_retain = type->role == TOPIC_ROLE_COMMAND};
        subscriptions[count++] = subscription;
        if (type->takes_property) {
            subscription.filter = alloc_format("%s/+", subscription.filter);
            subscriptions[count++] = subscription;
        }
    }
    if (settings->home_assistant)
        subscriptions[count++] =
            (struct mqtt_subscription){.filter = alloc_string(DISCOVERY_BIRTH_TOPIC), .qos = 1};
    /* At QoS 0, so that the broker doesn't queue each will for the agent's return. */
    const char *will_topic = own_topic(uplink, TOPIC_SITE_AVAILABILITY);
    subscriptions[count++] = (struct mqtt_subscription){.filter = will_topic, .optional = true};

    char *client_id = alloc_format("%s-%s", settings->prefix, settings->site);
    struct mqtt_options options = {
        .broker = settings->broker,
        .client_id = client_id,
        .session_expiry = settings->session_expiry,
        .will_topic = will_topic,
        .will_payload = "offline",
        .subscriptions = subscriptions,
        .subscription_count = count,
        .session_shows_retain = uplink->session_shows_retain,
        .max_payload = POLICY_MAX_SIZE,
        .hold_messages = true,
    };
    uplink->state = (struct client_state){
        .client = mqtt_client_start(uplink->services->loop, &options, &callbacks, uplink),
        .rediscovery_due = NEVER,
    };
    for (size_t i = 0; i < count; i++)
        free((char *)subscriptions[i].filter);
    free(client_id);
}

void uplink_start(struct uplink *uplink, uplink_message_callback *on_message, void *context)
{
    uplink->on_message = on_message;
    uplink->context = context;
    start_client(uplink);
}

static void publish_retained(struct uplink *uplink, const char *topic, const char *payload,
                             uint64_t publication_id)
{
    struct mqtt_publication publication = {
        .topic = topic, .payload = payload, .retained = true, .tag = TAG_RETAINED | publication_id};
    mqtt_client_publish(uplink->state.client, &publication);
}

static void on_client_stopped(void *context)
{
    struct uplink *uplink = context;
    uplink->state.client = NULL;
    outbox_disconnected(uplink->outbox);
    if (uplink->stopped != NULL)
        uplink->stopped(uplink->stopped_context);
    else
        start_client(uplink);
}

static void close_client(struct uplink *uplink)
{
    if (uplink->state.closing)
        return;
    char *topic = own_topic(uplink, TOPIC_SITE_AVAILABILITY);
    publish_retained(uplink, topic, "offline", 0);
    free(topic);
    uplink->state.closing = true;
    uplink->state.connected = false;
    mqtt_client_stop(uplink->state.client, on_client_stopped);
}

void uplink_stop(struct uplink *uplink, void (*stopped)(void *context), void *context)
{
    uplink->stopped = stopped;
    uplink->stopped_context = context;
    close_client(uplink);
}

static bool same_text(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

void uplink_reconnect_if_changed(struct uplink *uplink, const struct mqtt_settings *next)
{
    const struct mqtt_broker *a = uplink->settings->broker;
    const struct mqtt_broker *b = next->broker;
    bool same_broker = same_text(a->url, b->url) && a->version == b->version &&
                       same_text(a->username, b->username) && same_text(a->password, b->password) &&
                       same_text(a->password_file, b->password_file) &&
                       same_text(a->ca_file, b->ca_file) && same_text(a->cert_file, b->cert_file) &&
                       same_text(a->key_file, b->key_file);
    bool needs_birth_topic = next->home_assistant && !uplink->settings->home_assistant;
    if (!same_broker || needs_birth_topic ||
        next->session_expiry != uplink->settings->session_expiry)
        uplink->state.restart_wanted = true;
}

/* Publishing. */

/* Takes `topic`. */
static void add_refusal(cJSON *problems, const char *what, char *topic, const char *reason)
{
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "the broker keeps refusing %s, such as %s: %s", what,
                topic, reason);
    cJSON_AddItemToArray(problems, cJSON_CreateString(problem));
    free(topic);
}

void uplink_add_problems(const struct uplink *uplink, cJSON *problems)
{
    if (uplink->state.subscription_problem[0] != '\0')
        cJSON_AddItemToArray(problems, cJSON_CreateString(uplink->state.subscription_problem));
    char *topic = NULL;
    const char *reason = retained_lasting_refusal(uplink->retained, &topic);
    if (reason != NULL)
        add_refusal(problems, "retained topics", topic, reason);
    char path[TOPIC_PATH_SIZE];
    reason = outbox_lasting_refusal(uplink->outbox, path);
    if (reason != NULL)
        add_refusal(problems, "records", site_topic(uplink, path), reason);
}

/*
 * The will of an earlier connection can reach the broker after this one's `online`. The agent
 * subscribes to its own availability, so it can put that right at once. If the broker doesn't
 * deliver that topic, the agent repeats `online` for as long as a will could still come.
 */
static bool is_online_due(const struct client_state *state, int64_t now)
{
    int64_t age = now - state->online_marked_at;
    if (!state->subscribed)
        return false;
    if (state->online_contradicted)
        return age >= SECOND;
    return !state->hears_availability && age >= ONLINE_REPEAT_PERIOD &&
           state->online_marked_at < state->connected_at + LATEST_WILL;
}

static bool publish_next_record(struct uplink *uplink, int64_t now)
{
    struct outbox_message message;
    if (!outbox_next(uplink->outbox, now, &message))
        return false;
    char *topic = site_topic(uplink, message.topic);
    /* The outbox retries only records, so the client must retry answers and replies. */
    struct mqtt_publication own = {.topic = topic,
                                   .payload = message.payload,
                                   .resend_if_busy = message.publication_id == 0,
                                   .tag = message.publication_id};
    struct mqtt_publication reply = {.topic = message.reply_to.topic,
                                     .payload = message.payload,
                                     .correlation = message.reply_to.correlation,
                                     .correlation_length = message.reply_to.correlation_length,
                                     .resend_if_busy = true,
                                     .tag = TAG_REPLY};
    if (reply.topic != NULL && strcmp(reply.topic, topic) == 0)
        reply.tag = message.publication_id;
    else
        mqtt_client_publish(uplink->state.client, &own);
    if (reply.topic != NULL)
        mqtt_client_publish(uplink->state.client, &reply);
    free(topic);
    return true;
}

void uplink_flush(struct uplink *uplink)
{
    struct client_state *state = &uplink->state;
    if (state->restart_wanted && !state->holding)
        close_client(uplink);
    if (!state->connected)
        return;
    int64_t now = clock_monotonic();
    if (now >= state->rediscovery_due) {
        state->rediscovery_due = NEVER;
        retained_resend_discovery(uplink->retained);
    }
    if (is_online_due(state, now))
        mark_online(uplink);
    retained_retry(uplink->retained, now);
    /* The two take turns, so that a thousand displays and a week's backlog both make progress. */
    for (bool more = true; more && mqtt_client_room(state->client) > 0;) {
        struct retained_message message;
        more = retained_next(uplink->retained, &message);
        if (more) {
            publish_retained(uplink, message.topic, message.payload, message.publication_id);
            free(message.topic);
            free(message.payload);
        }
        more |= publish_next_record(uplink, now);
    }
}
