/* The filters travel to the client's thread as the lines of a publication's payload. */
#include "tools/panelctl/fleet/filters.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "mqtt/connection.h"

#define REFUSAL "the broker refused a subscription; check this account's ACL"

/* Paho calls back once for each, at the latest when its handle is destroyed. */
struct asking {
    struct connection *connection;
    uint64_t tag;
};

/* A failure that isn't the broker's answer goes with the connection, and is reported with that. */
static void finish(struct asking *asking, bool answered, const char *refusal)
{
    if (answered) {
        struct notice *notice = notice_create(NOTICE_PUBLISHED, refusal);
        notice->tag = asking->tag;
        mailbox_post(asking->connection->mailbox, notice);
    }
    free(asking);
}

static void on_granted(void *context, MQTTAsync_successData *data)
{
    (void)data;
    finish(context, true, NULL);
}

static void on_granted5(void *context, MQTTAsync_successData5 *data)
{
    (void)data;
    finish(context, true, NULL);
}

static void on_denied(void *context, MQTTAsync_failureData *data)
{
    finish(context, data != NULL && data->code == MQTT_BAD_SUBSCRIBE, REFUSAL);
}

static void on_denied5(void *context, MQTTAsync_failureData5 *data)
{
    finish(context, data != NULL && data->reasonCode >= MQTTREASONCODE_UNSPECIFIED_ERROR, REFUSAL);
}

static MQTTAsync_responseOptions response_for(struct asking *asking)
{
    MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
    bool is_5 = asking->connection->version == MQTT_5;
    response.context = asking;
    response.onSuccess = is_5 ? NULL : on_granted;
    response.onFailure = is_5 ? NULL : on_denied;
    response.onSuccess5 = is_5 ? on_granted5 : NULL;
    response.onFailure5 = is_5 ? on_denied5 : NULL;
    return response;
}

static void ask(struct connection *connection, const struct mqtt_publication *request, bool adding)
{
    size_t count = 1;
    for (const char *at = request->payload; *at != '\0'; at++)
        count += *at == '\n';
    char *lines = alloc_string(request->payload);
    char **filters = alloc_zeroed(count, sizeof(char *));
    int *qualities = alloc_zeroed(count, sizeof(int));
    char *rest = lines;
    for (size_t i = 0; i < count; i++)
        filters[i] = strsep(&rest, "\n");

    struct asking *asking = alloc_zeroed(1, sizeof *asking);
    *asking = (struct asking){.connection = connection, .tag = request->tag};
    MQTTAsync_responseOptions response = response_for(asking);
    MQTTAsync handle = connection->handle;
    int result = adding ? MQTTAsync_subscribeMany(handle, (int)count, filters, qualities, &response)
                        : MQTTAsync_unsubscribeMany(handle, (int)count, filters, &response);
    if (result != MQTTASYNC_SUCCESS) {
        free(asking);
        connection_end(connection, 0);
    }
    free(qualities);
    free(filters);
    free(lines);
}

static void send_subscribe(struct connection *connection, const struct mqtt_publication *request)
{
    ask(connection, request, true);
}

static void send_unsubscribe(struct connection *connection, const struct mqtt_publication *request)
{
    ask(connection, request, false);
}

static void post(struct mqtt_client *client, char *const *filters, size_t count,
                 struct mqtt_publication request)
{
    size_t size = 1;
    for (size_t i = 0; i < count; i++)
        size += strlen(filters[i]) + 1;
    char *lines = alloc_zeroed(size, 1);
    char *end = lines;
    for (size_t i = 0; i < count; i++)
        end = stpcpy(stpcpy(end, i > 0 ? "\n" : ""), filters[i]);
    request.payload = lines;
    mqtt_client_publish(client, &request);
    free(lines);
}

void filters_subscribe(struct mqtt_client *client, char *const *filters, size_t count, uint64_t tag)
{
    post(client, filters, count, (struct mqtt_publication){.tag = tag, .send = send_subscribe});
}

void filters_unsubscribe(struct mqtt_client *client, char *const *filters, size_t count,
                         uint64_t tag)
{
    post(client, filters, count, (struct mqtt_publication){.tag = tag, .send = send_unsubscribe});
}
