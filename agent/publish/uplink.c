#include "agent/publish/uplink.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/intake.h"
#include "agent/host/log.h"
#include "agent/host/process.h"
#include "agent/publish/outbox.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/api/describe.h"
#include "mqtt/api/topics.h"

/* The top bits of a publication's tag say whose ticket the rest is. */
#define TAG_RETAINED (UINT64_C(1) << 62)
#define TAG_REPLY (UINT64_C(1) << 63)

#define MOST_BIRTH_DELAY (3 * SECOND)
#define STEADY_AFTER MINUTE

/* A broker sends a dead connection's will within one and a half keep-alives. */
#define LATEST_WILL (2 * MINUTE)
#define BLIND_REPEAT_PERIOD (30 * SECOND)

struct uplink {
    struct mqtt_client *client;
    bool connected;
    bool restart_wanted;
    bool closing;
    void (*stopped)(struct agent *agent);

    enum mqtt_version version;
    int64_t connected_at;
    char logged_fault[MESSAGE_SIZE]; /* empty once a connection has lasted */
    bool connection_logged;
    int64_t rediscovery_due;
    char subscription_problem[MESSAGE_SIZE]; /* or empty */

    bool subscribed;         /* on this connection, so `online` has been marked */
    bool hears_availability; /* its own has come back on this connection */
    int64_t online_marked_at;
    bool online_contradicted; /* since then */
};

static char *site_topic(const struct agent *agent, const char *rest)
{
    return alloc_format("%s/%s/%s", agent->config->prefix, agent->config->site.name, rest);
}

static void on_connected(void *context, enum mqtt_version version, bool session_present)
{
    struct agent *agent = context;
    struct uplink *uplink = agent->uplink;
    uplink->connected = true;
    uplink->connected_at = clock_monotonic();
    uplink->version = version;
    uplink->subscribed = false;
    uplink->hears_availability = false;
    if (!uplink->connection_logged)
        log_info("connected to %s with MQTT %s", agent->config->broker.url,
                 version == MQTT_5 ? "5" : "3.1.1");
    uplink->connection_logged = true;
    if (!session_present)
        store_forget_packet_ids(agent->store);
    retained_resend_everything(agent);
    outbox_connected(agent->outbox);
}

static void mark_online(struct agent *agent)
{
    agent->uplink->online_marked_at = clock_monotonic();
    agent->uplink->online_contradicted = false;
    retained_mark_site(agent, RETAINED_AVAILABILITY);
}

/* Whoever sees `online` can send a command, so it waits for the subscriptions. */
static void on_subscribed(void *context, const char *problem)
{
    struct agent *agent = context;
    struct uplink *uplink = agent->uplink;
    if (problem == NULL)
        replays_note_session(intake_replays(agent), agent->store, uplink->version == MQTT_5);
    if (problem != NULL && strcmp(problem, uplink->subscription_problem) != 0)
        log_warning("%s", problem);
    else if (problem == NULL && uplink->subscription_problem[0] != '\0')
        log_info("the broker now accepts every subscription");
    text_format(uplink->subscription_problem, MESSAGE_SIZE, "%s", problem != NULL ? problem : "");
    if (!uplink->subscribed)
        mark_online(agent);
    uplink->subscribed = true;
}

/*
 * The will of an earlier connection can land after this one's `online`. The agent hears its own
 * availability, and answers that at once. If the broker doesn't let it, it repeats `online` for as
 * long as a will could come.
 */
static bool is_online_due(const struct uplink *uplink, int64_t now)
{
    int64_t age = now - uplink->online_marked_at;
    if (!uplink->subscribed)
        return false;
    if (uplink->online_contradicted)
        return age >= SECOND;
    return !uplink->hears_availability && age >= BLIND_REPEAT_PERIOD &&
           uplink->online_marked_at < uplink->connected_at + LATEST_WILL;
}

/* Each cause is logged once, however often it recurs, until a connection has lasted. */
static void on_disconnected(void *context, const char *reason)
{
    struct agent *agent = context;
    struct uplink *uplink = agent->uplink;
    bool was_steady = uplink->connected && clock_monotonic() - uplink->connected_at > STEADY_AFTER;
    /* The details after a semicolon, such as what was in flight, differ each time. */
    size_t length = strcspn(reason, ";");
    bool is_new = length != strcspn(uplink->logged_fault, ";") ||
                  strncmp(reason, uplink->logged_fault, length) != 0;
    if (was_steady || is_new) {
        log_warning("broker %s: %s; retrying", agent->config->broker.url, reason);
        text_format(uplink->logged_fault, sizeof uplink->logged_fault, "%s", reason);
        uplink->connection_logged = false;
    }
    uplink->connected = false;
    outbox_disconnected(agent->outbox);
}

static bool says(const struct mqtt_message *message, const char *word)
{
    return message->payload != NULL && strcmp(message->payload, word) == 0;
}

static bool is_own_availability(const struct config *config, const char *topic)
{
    struct topic parsed;
    topic_parse(config->prefix, topic, &parsed);
    return parsed.kind == TOPIC_SITE_AVAILABILITY && strcmp(parsed.site, config->site.name) == 0;
}

static void take_own_availability(struct uplink *uplink, const struct mqtt_message *message)
{
    /* What came before this connection's `online` is replaced by it. */
    if (message->retained || !uplink->subscribed)
        return;
    uplink->hears_availability = true;
    uplink->online_contradicted = !says(message, "online");
}

/* A whole fleet hears this at once, so each site waits its own while. */
static void take_birth(struct uplink *uplink, const struct mqtt_message *message)
{
    if (!message->retained && says(message, "online"))
        uplink->rediscovery_due = earlier(
            uplink->rediscovery_due, clock_monotonic() + process_random_id() % MOST_BIRTH_DELAY);
}

static void on_message(void *context, const struct mqtt_message *message)
{
    struct agent *agent = context;
    if (strcmp(message->topic, DISCOVERY_BIRTH_TOPIC) == 0) {
        take_birth(agent->uplink, message);
    } else if (is_own_availability(agent->config, message->topic)) {
        take_own_availability(agent->uplink, message);
    } else {
        intake_message(agent, message);
        return;
    }
    uplink_acknowledge(agent);
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct agent *agent = context;
    if (tag < TAG_RETAINED)
        outbox_answered(agent->outbox, tag, refusal, clock_monotonic());
    else if (tag < TAG_REPLY)
        retained_answered(agent, tag - TAG_RETAINED, refusal, clock_monotonic());
}

static void on_remark(void *context, const char *text)
{
    (void)context;
    log_warning("%s", text);
}

static void start_client(struct agent *agent)
{
    static const struct mqtt_callbacks callbacks = {.connected = on_connected,
                                                    .subscribed = on_subscribed,
                                                    .disconnected = on_disconnected,
                                                    .message = on_message,
                                                    .published = on_published,
                                                    .remark = on_remark};
    const struct config *config = agent->config;
    char *commands[] = {
        site_topic(agent, "displays/+/set"),
        site_topic(agent, "displays/+/set/+"),
        site_topic(agent, "displays/+/get"),
        site_topic(agent, "groups/+/set"),
        site_topic(agent, "groups/+/set/+"),
        alloc_format("%s/all/groups/+/set", config->prefix),
        alloc_format("%s/all/groups/+/set/+", config->prefix),
    };
    char *requests[] = {site_topic(agent, "policy/set"), site_topic(agent, "history/get")};
    char *will_topic = site_topic(agent, "availability");
    struct mqtt_subscription subscriptions[COUNT_OF(commands) + COUNT_OF(requests) + 2];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        subscriptions[count++] =
            (struct mqtt_subscription){.filter = commands[i], .qos = 1, .shows_retain = true};
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        subscriptions[count++] = (struct mqtt_subscription){.filter = requests[i], .qos = 1};
    if (config->home_assistant)
        subscriptions[count++] =
            (struct mqtt_subscription){.filter = DISCOVERY_BIRTH_TOPIC, .qos = 1};
    /* At QoS 0, the broker doesn't queue each will for the agent's return. */
    subscriptions[count++] = (struct mqtt_subscription){.filter = will_topic, .optional = true};

    char *client_id = alloc_format("%s-%s", config->prefix, config->site.name);
    struct mqtt_options options = {
        .broker = &config->broker,
        .client_id = client_id,
        .session_expiry = config->session_expiry,
        .will_topic = will_topic,
        .will_payload = "offline",
        .subscriptions = subscriptions,
        .subscription_count = count,
        .session_shows_retain = intake_replays(agent)->session_shows_retain,
        .max_payload = POLICY_MAX_SIZE,
        .hold_messages = true,
    };
    *agent->uplink = (struct uplink){
        .client = mqtt_client_start(agent->loop, &options, &callbacks, agent),
        .rediscovery_due = NEVER,
    };
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        free(commands[i]);
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        free(requests[i]);
    free(client_id);
    free(will_topic);
}

void uplink_start(struct agent *agent)
{
    agent->uplink = alloc_zeroed(1, sizeof *agent->uplink);
    start_client(agent);
}

static void on_client_stopped(void *context)
{
    struct agent *agent = context;
    void (*stopped)(struct agent *) = agent->uplink->stopped;
    outbox_disconnected(agent->outbox);
    if (stopped == NULL) {
        start_client(agent);
        return;
    }
    free(agent->uplink);
    agent->uplink = NULL;
    stopped(agent);
}

static void close_client(struct agent *agent)
{
    struct uplink *uplink = agent->uplink;
    if (uplink->closing)
        return;
    uplink_retain(agent, NULL, RETAINED_AVAILABILITY, "offline", 0);
    uplink->closing = true;
    uplink->connected = false;
    mqtt_client_stop(uplink->client, on_client_stopped);
}

void uplink_restart(struct agent *agent)
{
    agent->uplink->restart_wanted = true;
}

void uplink_stop(struct agent *agent, void (*stopped)(struct agent *agent))
{
    agent->uplink->stopped = stopped;
    close_client(agent);
}

bool uplink_is_connected(const struct agent *agent)
{
    return agent->uplink->connected;
}

/* Takes `topic`. */
static void add_refusal(cJSON *problems, const char *what, char *topic, const char *reason)
{
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "the broker keeps refusing %s, such as %s: %s", what,
                topic, reason);
    cJSON_AddItemToArray(problems, cJSON_CreateString(problem));
    free(topic);
}

void uplink_add_problems(const struct agent *agent, cJSON *problems)
{
    const struct uplink *uplink = agent->uplink;
    if (uplink == NULL)
        return;
    if (uplink->subscription_problem[0] != '\0')
        cJSON_AddItemToArray(problems, cJSON_CreateString(uplink->subscription_problem));
    char *topic = NULL;
    const char *reason = retained_lasting_refusal(agent, &topic);
    if (reason != NULL)
        add_refusal(problems, "retained topics", topic, reason);
    char record_topic[RECORD_TOPIC_SIZE];
    reason = outbox_lasting_refusal(agent->outbox, record_topic);
    if (reason != NULL)
        add_refusal(problems, "records", site_topic(agent, record_topic), reason);
}

void uplink_acknowledge(struct agent *agent)
{
    if (agent->uplink != NULL)
        mqtt_client_acknowledge(agent->uplink->client);
}

char *uplink_retained_topic(const struct agent *agent, const char *display,
                            enum retained_topic kind)
{
    const struct config *config = agent->config;
    const char *leaf = kind == RETAINED_STATE    ? "state"
                       : kind == RETAINED_INFO   ? "info"
                       : kind == RETAINED_HEALTH ? "health"
                       : kind == RETAINED_POLICY ? "policy"
                                                 : "availability";
    if (kind == RETAINED_DISCOVERY)
        return discovery_topic(config->prefix, config->site.name, display);
    if (display != NULL)
        return alloc_format("%s/%s/displays/%s/%s", config->prefix, config->site.name, display,
                            leaf);
    return site_topic(agent, leaf);
}

void uplink_retain(struct agent *agent, const char *display, enum retained_topic kind,
                   const char *payload, uint64_t ticket)
{
    char *topic = uplink_retained_topic(agent, display, kind);
    struct mqtt_publication publication = {
        .topic = topic, .payload = payload, .retained = true, .tag = TAG_RETAINED | ticket};
    mqtt_client_publish(agent->uplink->client, &publication);
    free(topic);
}

static bool publish_next_parcel(struct agent *agent, int64_t now)
{
    struct parcel parcel;
    if (!outbox_next(agent->outbox, now, &parcel))
        return false;
    char *topic = site_topic(agent, parcel.topic);
    /* The outbox offers a record again. It keeps no answers, and no copies for a response topic. */
    struct mqtt_publication own = {.topic = topic,
                                   .payload = parcel.payload,
                                   .resend_if_busy = parcel.ticket == 0,
                                   .tag = parcel.ticket};
    struct mqtt_publication reply = {.topic = parcel.reply_to.topic,
                                     .payload = parcel.payload,
                                     .correlation = parcel.reply_to.correlation,
                                     .correlation_length = parcel.reply_to.correlation_length,
                                     .resend_if_busy = true,
                                     .tag = TAG_REPLY};
    if (reply.topic != NULL && strcmp(reply.topic, topic) == 0)
        reply.tag = parcel.ticket;
    else
        mqtt_client_publish(agent->uplink->client, &own);
    if (reply.topic != NULL)
        mqtt_client_publish(agent->uplink->client, &reply);
    free(topic);
    return true;
}

void uplink_pump(struct agent *agent)
{
    struct uplink *uplink = agent->uplink;
    if (uplink->restart_wanted && !intake_is_holding(agent))
        close_client(agent);
    if (!uplink->connected)
        return;
    int64_t now = clock_monotonic();
    if (now >= uplink->rediscovery_due) {
        uplink->rediscovery_due = NEVER;
        retained_resend_discovery(agent);
    }
    if (is_online_due(uplink, now))
        mark_online(agent);
    retained_retry(agent, now);
    /* By turns, so that neither a thousand displays nor a week's backlog holds up the other. */
    for (bool more = true; more && mqtt_client_room(uplink->client) > 0;) {
        more = retained_publish_next(agent);
        more |= publish_next_parcel(agent, now);
    }
}
