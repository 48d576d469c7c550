/*
 * A link's byte stream, over a serial port or TCP, which reopens itself with backoff. It knows
 * nothing of frames or displays, never blocks, and holds one connection at most. All calls and
 * callbacks are on the loop's thread, and no callback runs from inside a call.
 */
#ifndef PANELD_DRIVERS_TRANSPORTS_TRANSPORT_H
#define PANELD_DRIVERS_TRANSPORTS_TRANSPORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <uv.h>

struct transport;

/* Copied by transport_open. Either `serial` or `host` is set. */
struct transport_options {
    const char *serial;
    unsigned baud;
    const char *host;
    uint16_t port;
};

struct transport_callbacks {
    void (*up)(void *context);
    /* After each lost connection and failed attempt. `reason` gives the cause and a remedy. */
    void (*down)(void *context, const char *reason);
    void (*received)(void *context, const uint8_t *bytes, size_t length);
};

struct transport *transport_open(uv_loop_t *loop, const struct transport_options *options,
                                 const struct transport_callbacks *callbacks, void *context);

/*
 * Writes a whole frame now. False if the transport is down, or has just failed; `down` follows a
 * failure.
 */
bool transport_write(struct transport *transport, const uint8_t *bytes, size_t length);

/* While up: drops a connection that seems dead, and opens a new one. `down` is given `reason`. */
void transport_reopen(struct transport *transport, const char *reason);

/* While down: resets the backoff, and tries again once 250 ms have passed since the last try. */
void transport_retry_soon(struct transport *transport);

/* Call it from `down` to reconnect with no delay, for a peer that closes after each exchange. */
void transport_reconnect_now(struct transport *transport);

/* No callback follows. The memory is freed once the loop has run. */
void transport_close(struct transport *transport);

/*
 * Sends a Wake-on-LAN packet to `address`, a numeric IPv4 address. It doesn't block. Returns 0,
 * or an errno value.
 */
int wake_on_lan(const uint8_t mac[6], const char *address, uint16_t port);

#endif
