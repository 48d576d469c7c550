/*
 * The agent's connection to the broker. It subscribes, passes commands and requests up, keeps the
 * site's availability true, and sends what `retained` and the outbox have ready. Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_UPLINK_H
#define PANELD_AGENT_PUBLISH_UPLINK_H

#include "agent/publish/outbox.h"
#include "agent/publish/retained.h"
#include "mqtt/client/client.h"

struct uplink;

/* No further message comes, and the broker gets no acknowledgement, until uplink_acknowledge. */
typedef void uplink_message_callback(void *context, const struct mqtt_message *message);

/* All the arguments must outlast it. */
struct uplink *uplink_new(const struct site_services *services,
                          const struct mqtt_settings *settings, struct retained *retained,
                          struct outbox *outbox);

void uplink_start(struct uplink *uplink, uplink_message_callback *on_message, void *context);

/* Call it before the settings change. If need be, it reconnects once no message is held. */
void uplink_reconnect_if_changed(struct uplink *uplink, const struct mqtt_settings *next);

/* Lets the broker have its acknowledgement of the message that is being held. */
void uplink_acknowledge(struct uplink *uplink);

/* Publishes as much as the client has room for. Call it at the end of each turn of the loop. */
void uplink_flush(struct uplink *uplink);

/* Appends a sentence for each trouble with the broker, which stays the same while that lasts. */
void uplink_add_problems(const struct uplink *uplink, cJSON *problems);

/* Publishes `offline`, disconnects, and then calls `stopped`. After that, free() releases it. */
void uplink_stop(struct uplink *uplink, void (*stopped)(void *context), void *context);

#endif
