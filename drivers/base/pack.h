/*
 * For a struct that holds its texts and bytes in its own block of memory, so that one free()
 * releases all of it. Allocate room for each, and then pack each in turn. Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_PACK_H
#define PANELD_DRIVERS_BASE_PACK_H

#include <stddef.h>
#include <string.h>

/* The room that pack_text takes. */
static inline size_t packed_size(const char *text)
{
    return text != NULL ? strlen(text) + 1 : 0;
}

/* Copies to *space, and moves that past the copy. NULL gives NULL, and takes no room. */
static inline const char *pack_bytes(char **space, const void *bytes, size_t length)
{
    if (bytes == NULL)
        return NULL;
    char *copy = memcpy(*space, bytes, length);
    *space += length;
    return copy;
}

static inline const char *pack_text(char **space, const char *text)
{
    return pack_bytes(space, text, packed_size(text));
}

#endif
