/*
 * Workarounds for Paho's MQTTAsync that concern the process, Paho's two threads (its sender and its
 * receiver) or its socket. paho.c says why each is needed.
 */
#ifndef PANELD_MQTT_CLIENT_PAHO_H
#define PANELD_MQTT_CLIENT_PAHO_H

#include <stdbool.h>
#include <stdint.h>

/* Call it on the loop's thread, before the client's thread starts. */
void paho_prepare_process(void);

/* Starts Paho, once for the process, with a handle that is never destroyed. It may block. */
void paho_start(void);

/* Makes Paho's sender look for work. Any thread that has called paho_start. */
void paho_wake_sender(void);

/*
 * Finds and tunes the socket that has just connected to `port`, or returns -1. Call it, and use the
 * result, only in callbacks on Paho's receiver: at any other time Paho may close the socket.
 */
int paho_adopt_socket(uint16_t port);

/* Switches the signal that an adopted socket sends to Paho's receiver when data arrives. */
void paho_signal_on_data(int fd, bool on);

/* Nothing more reaches the broker after this, so the broker sends the will. */
void paho_shut_down_writes(int fd);

/* How many bytes have arrived on the socket, read or not; 0 if the kernel doesn't say. */
uint64_t paho_bytes_received(int fd);

#endif
