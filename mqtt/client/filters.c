/* Subscriptions that come and go during a connection. The on_ functions run on Paho's threads. */
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "mqtt/client/connection.h"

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
        struct notice *notice = notice_create(NOTICE_FILTERS_ANSWERED, refusal);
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

void filters_change(struct connection *connection, const struct filter_change *change)
{
    int count = (int)change->count;
    int *qualities = alloc_zeroed(change->count, sizeof(int));
    struct asking *asking = alloc_zeroed(1, sizeof *asking);
    *asking = (struct asking){.connection = connection, .tag = change->tag};
    MQTTAsync_responseOptions response = response_for(asking);
    MQTTAsync handle = connection->handle;
    int result = change->adding
                     ? MQTTAsync_subscribeMany(handle, count, change->filters, qualities, &response)
                     : MQTTAsync_unsubscribeMany(handle, count, change->filters, &response);
    if (result != MQTTASYNC_SUCCESS) {
        free(asking);
        connection_end(connection, 0);
    }
    free(qualities);
}
