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

#define PD dialect_find("neovo-pd")
#define QX dialect_find("neovo-qx")
#define QM dialect_find("neovo-qm")
#define PO dialect_find("neovo-po")
#define CTOUCH dialect_find("ctouch")

struct bytes {
    size_t length;
    uint8_t data[512];
};

/* Hexadecimal pairs, or the text itself if it has a CR in it. */
struct bytes bytes_of(const char *text);

/* As JSON if it is JSON, else as a string. */
cJSON *json_of(const char *text);

const struct dialect_row *row_named(const struct dialect *dialect, const char *name);
struct value value_of(const struct dialect_row *row, const char *text);

/* The only reply in `stream`. */
struct reply reply_of(const struct dialect *dialect, const char *stream);

/* At address 1. `fresh` is NULL, or the reply that a shared write builds on. */
struct request read_of(const struct dialect *dialect, const char *name);
struct request write_of(const struct dialect *dialect, const char *name, const char *value,
                        const char *fresh);

void assert_request(const struct request *request, const char *frame);
void assert_value(const struct value *value, const char *expected);

/* That `stream` answers `request`, and says just this: "volume=25 mute=null". */
void assert_says(const struct dialect *dialect, struct request request, const char *stream,
                 const char *expected);

/* The same numbers on every platform. */
uint32_t random_below(uint32_t *seed, uint32_t limit);

#endif
