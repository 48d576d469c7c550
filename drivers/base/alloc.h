/*
 * Allocation that cannot fail. With no memory left the process says so and aborts: everything
 * accepted is on disk, and a restart is safer than a half-built message. The caller owns each
 * result and releases it with free(). Any thread.
 */
#ifndef PANELD_BASE_ALLOC_H
#define PANELD_BASE_ALLOC_H

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

void *alloc_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *alloc_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));

/* A copy with a NUL after its last byte. */
void *alloc_copy(const void *bytes, size_t length) __attribute__((returns_nonnull));

/* NULL gives NULL. */
char *alloc_string(const char *text);

char *alloc_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Does nothing: for tdestroy, on a tree that doesn't own its items. */
void alloc_free_nothing(void *block);

/* Puts cJSON under the same rule. Call once, before any thread starts. */
void alloc_adopt_cjson(void);

#endif
