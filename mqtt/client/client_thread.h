/*
 * The client's thread. It makes one connection after another, and so takes every call to Paho that
 * can block. It talks to the loop only through the mailbox. Start it from the loop's thread.
 */
#ifndef PANELD_MQTT_CLIENT_CLIENT_THREAD_H
#define PANELD_MQTT_CLIENT_CLIENT_THREAD_H

#include "mqtt/client/mailbox.h"

/* The options are copied. After mailbox_stop, the thread posts CLIENT_FINISHED and ends. */
pthread_t client_thread_start(const struct mqtt_options *options, struct mailbox *mailbox);

#endif
