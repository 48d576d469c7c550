/*
 * Reads a frames file, whose format docs/adding-a-dialect.md describes. The unit tests check each
 * line against the dialect, and the frame fuzzer takes its seeds from the same lines.
 */
#ifndef PANELD_TESTS_DRIVERS_FRAMES_FILE_H
#define PANELD_TESTS_DRIVERS_FRAMES_FILE_H

#include <stdio.h>

#include "drivers/dialect.h"

#define FRAMES_FOLDER PANELD_SOURCE_DIR "/tests/unit/drivers/frames"

struct bytes {
    size_t length;
    uint8_t data[1024];
};

/* The fields of one line. Those that it lacks are empty. */
struct frames_line {
    unsigned number;
    const char *kind;
    const char *property;
    const char *expected;
    struct bytes request; /* in a `get` or a `set` */
    struct bytes reply;
    const char *last; /* the field after the reply */
    char text[2048];
};

/* Opens FOLDER/DIALECT.txt, or says why it can't and returns NULL. */
FILE *frames_open(const char *folder, const struct dialect *dialect);

/* `line` starts as zeros. Returns false at the end of the file, and exits at a malformed frame. */
bool frames_next(FILE *file, const struct framing *framing, struct frames_line *line);

/* Reads hexadecimal pairs, or else text with the escapes \r, \n and \xFF. */
struct bytes frames_bytes(const char *text, bool is_ascii);

void bytes_append(struct bytes *bytes, const uint8_t *more, size_t length);

#endif
