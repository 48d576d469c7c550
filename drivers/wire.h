/* Values to and from the data bytes of a frame, by a row's wire format. Private to drivers/. */
#ifndef PANELD_DRIVERS_WIRE_H
#define PANELD_DRIVERS_WIRE_H

#include "drivers/dialect.h"

/*
 * Puts `value` in its place in `data`, leaving the other bytes alone. Returns the length of the
 * data up to its end, or 0 when the row doesn't offer that value.
 */
size_t wire_encode(const struct dialect_row *row, const struct value *value,
                   uint8_t data[REPLY_DATA_SIZE]);

/* Unknown when `data` is too short for the row, or out of its range. */
struct value wire_decode(const struct dialect_row *row, const uint8_t *data, size_t length);

#endif
