/* A short run of bytes, held by value: a frame, its data, or a piece of text. */
#ifndef PANELSIM_BYTES_H
#define PANELSIM_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* An endpoint reads half of this at a time, so a request of up to the other half always fits. */
#define BYTES_CAPACITY 256

struct bytes {
    size_t length;
    uint8_t at[BYTES_CAPACITY];
};

/* Bytes that don't fit are dropped. */
void bytes_add(struct bytes *bytes, unsigned byte);
void bytes_append(struct bytes *bytes, const void *more, size_t length);

uint8_t bytes_xor(const uint8_t *at, size_t length);

/* The value of `digits` upper-case hex digits, or -1. */
int bytes_hex_number(const uint8_t *at, size_t digits);

/* Parses pairs of hex digits in either case, with optional spaces or colons between pairs. */
bool bytes_from_hex(const char *text, struct bytes *bytes);

/* Parses text with \xNN, \\ and \" escapes. */
bool bytes_from_escaped(const char *text, struct bytes *bytes);

/* The reverse of the two parsers. The caller frees the result. */
char *bytes_to_hex(const uint8_t *at, size_t length, bool spaced);
char *bytes_to_escaped(const uint8_t *at, size_t length);

#endif
