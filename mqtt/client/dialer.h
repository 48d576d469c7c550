/*
 * The client's own thread, which makes one connection after another and so takes every call to Paho
 * that can block. Private to the client; call these on the loop's thread.
 */
#ifndef PANELD_MQTT_CLIENT_DIALER_H
#define PANELD_MQTT_CLIENT_DIALER_H

#include "mqtt/client/mailbox.h"

struct dialer;

/* The options are copied. */
struct dialer *dialer_start(const struct mqtt_options *options);
struct mailbox *dialer_mailbox(struct dialer *dialer);

/*
 * After mailbox_stop. If the thread hasn't posted NOTICE_FINISHED, as when it is stuck in a DNS
 * look-up, it is left to end and clean up by itself.
 */
void dialer_release(struct dialer *dialer, bool finished);

#endif
