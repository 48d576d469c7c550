/* What a framing provides to the rest of drivers/. No I/O and no allocation. Any thread. */
#ifndef PANELD_DRIVERS_CODECS_CODEC_H
#define PANELD_DRIVERS_CODECS_CODEC_H

#include "drivers/dialect.h"

enum parse_result {
    PARSE_INVALID,    /* no frame begins with these bytes */
    PARSE_INCOMPLETE, /* one might */
    PARSE_ECHO,       /* they are exactly one request */
    PARSE_REPLY,      /* they are exactly one reply */
};

struct codec {
    /*
     * Fills in the bytes and length of a request whose address, command and is_write are set. False
     * when the frame has no room for `length` bytes of data.
     */
    bool (*encode)(struct request *request, const uint8_t *data, size_t length);
    /* `length` is at least 1. `reply` starts as zeros, and counts only with PARSE_REPLY. */
    enum parse_result (*parse)(const uint8_t *bytes, size_t length, struct reply *reply);
};

struct error_code {
    uint8_t code;
    enum reply_kind kind;
    const char *reason;
};

extern const struct framing framing_a8;
extern const struct framing framing_sicp;
extern const struct framing framing_ascii;
extern const struct framing framing_ctouch;

uint8_t codec_xor(const uint8_t *bytes, size_t length);

void codec_append(struct request *request, const uint8_t *bytes, size_t length);

/* `length` is at most REPLY_DATA_SIZE. */
void codec_set_data(struct reply *reply, enum reply_kind kind, uint8_t command, const uint8_t *data,
                    size_t length);

/* A code that `errors` lacks is a refusal. The code becomes the reply's one byte of data. */
void codec_set_error(struct reply *reply, uint8_t code, const struct error_code *errors,
                     size_t count);

#endif
