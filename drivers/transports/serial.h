/* Opens a serial port for transport.c, locked and set to raw 8N1. Any thread. */
#ifndef PANELD_DRIVERS_TRANSPORTS_SERIAL_H
#define PANELD_DRIVERS_TRANSPORTS_SERIAL_H

#include "drivers/base/text.h"

struct serial_port {
    int descriptor;               /* non-blocking; a read returns 0 only after a hang-up */
    struct sp_port *library_port; /* NULL if libserialport can't open this terminal */
};

/* This may block. Returns NULL on failure, with the cause and a remedy in `problem`. */
struct serial_port *serial_open(const char *path, unsigned baud, char problem[MESSAGE_SIZE]);

/* Unlocks the port now. Closing waits for output to drain, so that is done in the background. */
void serial_close(struct serial_port *port);

/* Explains a failure to open `path` with that errno value, and gives a remedy. This may block. */
void serial_explain(const char *path, int error, char problem[MESSAGE_SIZE]);

#endif
