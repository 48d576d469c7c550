/*
 * Subscriptions that come and go during one connection, at QoS 0. The broker's answer, if it sends
 * one, comes through the client's `published` with `tag`. The loop's thread.
 */
#ifndef PANELCTL_FLEET_FILTERS_H
#define PANELCTL_FLEET_FILTERS_H

#include "mqtt/client.h"

/* There is at least one filter, and none holds a newline. Only a lone one can be refused. */
void filters_subscribe(struct mqtt_client *client, char *const *filters, size_t count,
                       uint64_t tag);
void filters_unsubscribe(struct mqtt_client *client, char *const *filters, size_t count,
                         uint64_t tag);

#endif
