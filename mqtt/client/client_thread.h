/*
 * The client's thread. It makes one connection after another, and so takes every call to Paho that
 * can block. It talks to the loop only through its mailbox. Call these on the loop's thread.
 */
#ifndef PANELD_MQTT_CLIENT_CLIENT_THREAD_H
#define PANELD_MQTT_CLIENT_CLIENT_THREAD_H

#include "mqtt/client/mailbox.h"

struct client_thread;

/* The options are copied. */
struct client_thread *client_thread_start(const struct mqtt_options *options);
struct mailbox *client_thread_mailbox(struct client_thread *thread);

/*
 * Call it after mailbox_stop. If the thread hasn't posted CLIENT_FINISHED, as when it is stuck in a
 * DNS look-up, it is left to end and clean up by itself.
 */
void client_thread_release(struct client_thread *thread, bool finished);

#endif
