/* Writes the message for a result when a display has refused a write. No I/O. Any thread. */
#ifndef PANELD_DRIVERS_REFUSAL_H
#define PANELD_DRIVERS_REFUSAL_H

#include "drivers/dialect.h"

/*
 * Starts with the display's own reason, such as "over the upper limit". A shared write also repeats
 * the other values in `fresh`, the reply that it was built on, and the display doesn't say which
 * one it refused. So the text goes on to name those that some models refuse, or else all of them.
 * `fresh` is read only for a shared_write row. Returns `text`.
 */
const char *refusal_explain(const struct dialect *dialect, const struct dialect_row *row,
                            const struct value *wanted, const struct reply *fresh,
                            const struct reply *refusal, char text[MESSAGE_SIZE]);

#endif
