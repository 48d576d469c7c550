/*
 * Notices a serial server that is in telnet mode, so that a message can say why its displays don't
 * answer. No I/O. Each struct belongs to one thread.
 */
#ifndef PANELD_DRIVERS_TELNET_H
#define PANELD_DRIVERS_TELNET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TELNET_ADVICE "the server speaks telnet; set its port to raw TCP"

/* Starts as all zeros. */
struct telnet_watch {
    bool seen;
    uint8_t last[2];
};

/*
 * Takes the bytes that come from a TCP link, split in any way. `seen` is set once the peer has
 * offered or asked for a telnet option. A frame's data could look the same, and some displays work
 * through telnet, so use `seen` only to explain why a display doesn't answer.
 */
void telnet_watch_bytes(struct telnet_watch *watch, const uint8_t *bytes, size_t length);

#endif
