/*
 * Looks for the WILL or DO with which a telnet server opens (RFC 854). WON'T and DON'T (FF FC and
 * FF FE) are ignored, because a wrong baud rate gives the same bytes.
 */
#include "drivers/telnet.h"

enum {
    INTERPRET_AS_COMMAND = 0xFF,
    WILL = 0xFB,
    DO = 0xFD,
    LAST_USUAL_OPTION = 44, /* RFC 2217's control of a serial port */
};

void telnet_watch_bytes(struct telnet_watch *watch, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length && !watch->seen; i++) {
        watch->seen = watch->last[0] == INTERPRET_AS_COMMAND &&
                      (watch->last[1] == WILL || watch->last[1] == DO) &&
                      bytes[i] <= LAST_USUAL_OPTION;
        watch->last[0] = watch->last[1];
        watch->last[1] = bytes[i];
    }
}
