/* What the drivers' tests share. Each function fails the running test when it can't deliver. */
#ifndef PANELD_TESTS_DRIVERS_SUPPORT_H
#define PANELD_TESTS_DRIVERS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/dialect.h"
#include "tests/unit/drivers/frames_file.h"

#define PD dialect_find("neovo-pd")
#define QX dialect_find("neovo-qx")
#define QM dialect_find("neovo-qm")
#define PO dialect_find("neovo-po")
#define CTOUCH dialect_find("ctouch")

/* What a frame reader made of a stream. */
struct outcome {
    size_t count;
    uint64_t noise;
    size_t most_held; /* the most bytes that it kept from one piece to the next */
    struct reply replies[16];
};

/* Hexadecimal pairs, or the text itself if it has a CR in it. */
struct bytes bytes_of(const char *text);

/* As JSON if it is JSON, else as a string. */
cJSON *json_of(const char *text);

const struct dialect_row *row_named(const struct dialect *dialect, const char *name);
struct value value_of(const struct dialect_row *row, const char *text);

/* The only reply in `stream`. */
struct reply reply_of(const struct dialect *dialect, const char *stream);

/* At the dialect's default address. `fresh` is NULL, or the reply that a shared write builds on. */
struct request read_of(const struct dialect *dialect, const char *name);
struct request write_of(const struct dialect *dialect, const char *name, const char *value,
                        const char *fresh);

void assert_request(const struct request *request, const char *frame);
void assert_value(const struct value *value, const char *expected);

/* `expected` is like "volume=25 mute=null". */
void assert_values(const struct row_value *values, size_t count, const char *expected);

/* Asserts that `stream` answers `request`, and gives just those values. */
void assert_says(const struct dialect *dialect, struct request request, const char *stream,
                 const char *expected);

/* Feeds a reader `first` bytes, and then the rest in pieces of `piece`. */
struct outcome read_stream(const struct dialect *dialect, const struct request *last_request,
                           const struct bytes *stream, size_t first, size_t piece);

/* Reads `stream` whole, and asserts that every way to split it gives the same. */
struct outcome read_split_anywhere(const struct dialect *dialect,
                                   const struct request *last_request, const struct bytes *stream);

void assert_same_reply(const struct reply *a, const struct reply *b);

/* The same numbers on every platform. */
uint32_t random_below(uint32_t *seed, uint32_t limit);

#endif
