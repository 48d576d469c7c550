/*
 * Allocation that cannot fail. With no memory left, the process prints a message and aborts. That
 * is safer than going on with a half-built message, since all that it has accepted is on disk. The
 * caller owns each result, and releases it with free(). Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_ALLOC_H
#define PANELD_DRIVERS_BASE_ALLOC_H

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

void *alloc_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *alloc_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));

/* A copy with a NUL after its last byte. */
void *alloc_copy(const void *bytes, size_t length) __attribute__((returns_nonnull));

/* Copies a string. NULL gives NULL. */
char *alloc_string(const char *text);

char *alloc_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Does nothing: for tdestroy, on a tree that doesn't own its items. */
void alloc_free_nothing(void *block);

/* Makes cJSON allocate in the same way. Call it once, before any thread starts. */
void alloc_adopt_cjson(void);

#endif
