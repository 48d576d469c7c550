/*
 * A byte stream to displays, over a serial port or TCP, that reopens itself with backoff. It never
 * blocks, and holds one connection at most. All calls and callbacks are on the loop's thread, and
 * no callback runs from inside a call.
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
    /* After each loss and each failed attempt. `reason` gives the cause and a likely remedy. */
    void (*down)(void *context, const char *reason);
    void (*received)(void *context, const uint8_t *bytes, size_t length);
};

struct transport *transport_open(uv_loop_t *loop, const struct transport_options *options,
                                 const struct transport_callbacks *callbacks, void *context);

/* Writes a whole frame now. False when it is down, or has just failed (`down` then follows). */
bool transport_write(struct transport *transport, const uint8_t *bytes, size_t length);

/* While it is up: drops a connection that seems dead, and opens it anew. `down` gives `reason`. */
void transport_reopen(struct transport *transport, const char *reason);

/* While it is down: try again now (but 250 ms after the last try), and start the backoff afresh. */
void transport_hurry(struct transport *transport);

/* From `down`, after a connection that worked: some peers close each one, so try again at once. */
void transport_resume(struct transport *transport);

/* No callback follows. The memory goes once the loop has run. */
void transport_close(struct transport *transport);

/*
 * Sends a Wake-on-LAN packet to `address`, a numeric IPv4 address. It doesn't block. Returns 0,
 * or an errno value.
 */
int wake_on_lan(const uint8_t mac[6], const char *address, uint16_t port);

#endif
