/*
 * Adds a real publisher to the site's rig, and a broker in place of the MQTT client. The broker
 * answers each publication in the next turn of the loop.
 */
#ifndef PANELD_TESTS_UNIT_PUBLISH_PUBLISH_RIG_H
#define PANELD_TESTS_UNIT_PUBLISH_PUBLISH_RIG_H

#include "agent/publish/publisher.h"
#include "tests/unit/site/site_rig.h"

extern struct publisher *publisher;

extern struct broker {
    size_t room;           /* how many publications the client takes at once */
    const char *refuses;   /* every topic that holds this text; or NULL */
    unsigned connections;  /* clients that were started */
    unsigned acknowledged; /* messages that the agent has acknowledged */
    unsigned refusals;
    cJSON *subscriptions; /* the filters, as an array */
    cJSON *messages;      /* for each topic, an array of the payloads that were accepted */
} broker;

/* The layers, with commands and requests going to `on_message`. */
struct rig_layers publish_layers(uplink_message_callback *on_message);

void broker_connect(void);
void broker_disconnect(void);
void broker_deliver(const struct mqtt_message *message);

/*
 * What was published since broker_forget. A topic that starts with a slash is under the site's own.
 * A payload that isn't JSON is a JSON string. An index of -1 is the last; NULL if there is none.
 */
int published_count(const char *topic);
const cJSON *published(const char *topic, int index);
void broker_forget(void);

/* Starts, connects, lets the displays be read, and forgets what that published. */
void start_connected(const char *yaml);

#endif
