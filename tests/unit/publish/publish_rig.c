#include "tests/unit/publish/publish_rig.h"

#include <string.h>

#include "drivers/base/alloc.h"

#define WINDOW 64

struct publisher *publisher;
struct broker broker;
static uplink_message_callback *message_callback;

static struct mqtt_client {
    const struct mqtt_callbacks *callbacks;
    void *context;
    bool connected;
    void (*stopped)(void *context);
    struct {
        uint64_t tag;
        const char *refusal;
    } inflight[2 * WINDOW];
    size_t inflight_count;
} only_client;

struct mqtt_client *mqtt_client_start(uv_loop_t *loop, const struct mqtt_options *options,
                                      const struct mqtt_callbacks *callbacks, void *context)
{
    only_client = (struct mqtt_client){.callbacks = callbacks, .context = context};
    broker.connections++;
    cJSON_Delete(broker.subscriptions);
    broker.subscriptions = cJSON_CreateArray();
    for (size_t i = 0; i < options->subscription_count; i++)
        cJSON_AddItemToArray(broker.subscriptions,
                             cJSON_CreateString(options->subscriptions[i].filter));
    return &only_client;
}

size_t mqtt_client_room(const struct mqtt_client *client)
{
    return client->inflight_count < broker.room ? broker.room - client->inflight_count : 0;
}

bool mqtt_client_publish(struct mqtt_client *client, const struct mqtt_publication *publication)
{
    if (!client->connected)
        return false;
    bool refused = broker.refuses != NULL && strstr(publication->topic, broker.refuses) != NULL;
    client->inflight[client->inflight_count].tag = publication->tag;
    client->inflight[client->inflight_count++].refusal = refused ? "not authorised" : NULL;
    broker.refusals += refused;
    if (refused)
        return true;
    cJSON *list = cJSON_GetObjectItemCaseSensitive(broker.messages, publication->topic);
    cJSON *json = cJSON_Parse(publication->payload);
    cJSON_AddItemToArray(list != NULL ? list
                                      : cJSON_AddArrayToObject(broker.messages, publication->topic),
                         json != NULL ? json : cJSON_CreateString(publication->payload));
    return true;
}

void mqtt_client_acknowledge(struct mqtt_client *client)
{
    broker.acknowledged++;
}

void mqtt_client_stop(struct mqtt_client *client, void (*stopped)(void *context))
{
    client->stopped = stopped;
}

void broker_connect(void)
{
    only_client.connected = true;
    only_client.callbacks->connected(only_client.context, MQTT_5, true);
    only_client.callbacks->subscribed(only_client.context, NULL);
}

void broker_disconnect(void)
{
    only_client.connected = false;
    only_client.inflight_count = 0;
    only_client.callbacks->disconnected(only_client.context, "the test hung up");
}

void broker_deliver(const struct mqtt_message *message)
{
    struct mqtt_message copy = *message;
    copy.length = strlen(message->payload);
    only_client.callbacks->message(only_client.context, &copy);
}

static const cJSON *messages_on(const char *topic)
{
    char whole[256];
    text_format(whole, sizeof whole, "%s%s", topic[0] == '/' ? "paneld/shop" : "", topic);
    return cJSON_GetObjectItemCaseSensitive(broker.messages, whole);
}

int published_count(const char *topic)
{
    return cJSON_GetArraySize(messages_on(topic));
}

const cJSON *published(const char *topic, int index)
{
    return cJSON_GetArrayItem(messages_on(topic), index < 0 ? published_count(topic) - 1 : index);
}

void broker_forget(void)
{
    cJSON_Delete(broker.messages);
    broker.messages = cJSON_CreateObject();
}

void start_connected(const char *yaml)
{
    rig_start(yaml);
    broker_connect();
    rig_run(50 * SECOND);
    broker_forget();
}

static struct mqtt_settings settings(void)
{
    return (struct mqtt_settings){.broker = &rig.config->broker,
                                  .prefix = rig.config->prefix,
                                  .site = rig.config->site.name,
                                  .telemetry_interval = rig.config->telemetry_interval,
                                  .home_assistant = rig.config->home_assistant};
}

static void attach(void)
{
    struct mqtt_settings first = settings();
    broker_forget();
    broker = (struct broker){
        .room = WINDOW, .subscriptions = broker.subscriptions, .messages = broker.messages};
    publisher = publisher_new(rig.site, &first);
}

static void reloading(void)
{
    struct mqtt_settings next = settings();
    publisher_configure(publisher, &next);
}

static void started(void)
{
    uplink_start(publisher->uplink, message_callback, NULL);
}

static void tick(void)
{
    publisher_tick(publisher, clock_monotonic());
}

static bool turn_end(void)
{
    size_t count = only_client.inflight_count;
    only_client.inflight_count = 0;
    for (size_t i = 0; i < count; i++)
        only_client.callbacks->published(only_client.context, only_client.inflight[i].tag,
                                         only_client.inflight[i].refusal);
    if (only_client.stopped != NULL)
        only_client.stopped(only_client.context);
    uplink_flush(publisher->uplink);
    return count + only_client.inflight_count > 0;
}

static void on_stopped(void *context)
{
}

static void stopping(void)
{
    publisher_stop(publisher, on_stopped, NULL);
    only_client.stopped(only_client.context);
}

static void detach(void)
{
    publisher_free(publisher);
}

struct rig_layers publish_layers(uplink_message_callback *on_message)
{
    message_callback = on_message;
    return (struct rig_layers){.attach = attach,
                               .reloading = reloading,
                               .started = started,
                               .tick = tick,
                               .turn_end = turn_end,
                               .stopping = stopping,
                               .detach = detach};
}
