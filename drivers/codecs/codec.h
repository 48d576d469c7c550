/*
 * Helpers for the codecs in this folder. A codec is the `encode` and `parse` of one struct framing,
 * whose contract is in drivers/frame.h. No I/O and no allocation. Any thread.
 */
#ifndef PANELD_DRIVERS_CODECS_CODEC_H
#define PANELD_DRIVERS_CODECS_CODEC_H

#include <string.h>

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

static inline uint8_t codec_xor(const uint8_t *bytes, size_t length)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum ^= bytes[i];
    return sum;
}

/* A command code of one byte. */
static inline struct code codec_byte_code(uint8_t byte)
{
    return (struct code){.length = 1, .bytes = {byte}};
}

/* The caller has checked that the whole frame fits in REQUEST_SIZE. */
static inline void codec_append(struct request *request, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        request->bytes[request->length++] = bytes[i];
}

/* Data beyond REPLY_DATA_SIZE is dropped, so a long text is cut short but still counts. */
static inline void codec_set_data(struct reply *reply, enum reply_kind kind, struct code command,
                                  const uint8_t *data, size_t length)
{
    reply->kind = kind;
    reply->code = command;
    reply->length = (uint8_t)(length < REPLY_DATA_SIZE ? length : REPLY_DATA_SIZE);
    memcpy(reply->data, data, reply->length);
}

/* A code that `errors` lacks is a refusal. The code becomes the reply's one byte of data. */
static inline void codec_set_error(struct reply *reply, uint8_t code,
                                   const struct error_code *errors, size_t count)
{
    reply->kind = REPLY_REFUSED;
    reply->reason = "unspecified error";
    reply->length = 1;
    reply->data[0] = code;
    for (size_t i = 0; i < count; i++) {
        if (errors[i].code == code) {
            reply->kind = errors[i].kind;
            reply->reason = errors[i].reason;
        }
    }
}

#endif
