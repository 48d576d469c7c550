/*
 * Helpers for the codecs in this folder. A codec is the `encode` and `parse` of one struct framing,
 * whose contract is in drivers/frame.h. No I/O and no allocation. Any thread.
 */
#ifndef PANELD_DRIVERS_CODECS_CODEC_H
#define PANELD_DRIVERS_CODECS_CODEC_H

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/frame.h"

/* For a struct framing: its baud rates, with the default first. */
#define BAUDS(...)                                                                                 \
    .baud = FIRST_OF(__VA_ARGS__, 0), .bauds = (const unsigned[]){__VA_ARGS__},                    \
    .baud_count = COUNT_OF(((const unsigned[]){__VA_ARGS__}))
#define FIRST_OF(first, ...) (first)

/* For a struct framing: the most common addresses, which start at 1 and leave 0 to broadcasts. */
#define ADDRESSES_1_TO(last)                                                                       \
    .min_address = 1, .max_address = (last), .default_address = 1, .has_broadcast = true

/* An entry in a framing's table of errors. */
struct error_code {
    uint8_t code;
    enum reply_kind kind;
    const char *reason;
};

uint8_t codec_xor(const uint8_t *bytes, size_t length);

/* A command code of one byte. */
struct code codec_byte_code(uint8_t byte);

/* The caller has checked that the whole frame fits in REQUEST_SIZE. */
void codec_append(struct request *request, const uint8_t *bytes, size_t length);

/* Data beyond REPLY_DATA_SIZE is dropped, so a long text is cut short and its frame still counts.
 */
void codec_set_data(struct reply *reply, enum reply_kind kind, struct code command,
                    const uint8_t *data, size_t length);

/* A code that `errors` lacks is a refusal. The code becomes the reply's one byte of data. */
void codec_set_error(struct reply *reply, uint8_t code, const struct error_code *errors,
                     size_t count);

#endif
