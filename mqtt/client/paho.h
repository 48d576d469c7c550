/* Workarounds for Paho's MQTTAsync that concern the process, its threads or its socket. */
#ifndef PANELD_MQTT_CLIENT_PAHO_H
#define PANELD_MQTT_CLIENT_PAHO_H

#include <MQTTAsync.h>
#include <stdbool.h>
#include <stdint.h>

/* On the loop's thread, before the client's own starts. */
void paho_prepare_process(void);

/*
 * The process's one handle that never connects, and is never destroyed. It makes Paho keep its
 * threads and tables: tearing them down with the last handle is slow, and in 1.3.12 leaks. Any
 * thread. May block.
 */
MQTTAsync paho_anchor(void);

/* Paho's sender can miss the signal that there is work, and then sleeps for a second. */
void paho_wake_sender(MQTTAsync anchor);

/*
 * Finds and tunes the socket that has just connected to `port`, or returns -1. Call it, and use the
 * result, only in callbacks on Paho's receiver: at any other time Paho may close it.
 */
int paho_adopt_socket(uint16_t port);

/* An adopted socket signals the receiver when data comes, in case it sleeps. This switches that. */
void paho_signal_on_data(int fd, bool on);

/*
 * Nothing more reaches the broker, which then sends the will. There is no other way to keep Paho
 * from acknowledging a message, or from saying goodbye when its handle is destroyed.
 */
void paho_cut(int fd);

/* How many bytes have come, read or not; 0 if the kernel doesn't say. */
uint64_t paho_bytes_received(int fd);

#endif
