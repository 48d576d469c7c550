/*
 * The FNV-1a hash, for tables and for detecting changes. It is not cryptographic.
 * Results are stored in the database, so they must never change. Any thread.
 */
#ifndef PANELD_DRIVERS_BASE_HASH_H
#define PANELD_DRIVERS_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define HASH_START UINT64_C(0xCBF29CE484222325)

/* Carries on from `hash`, which is HASH_START for the first bytes. */
static inline uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001B3);
    return hash;
}

/* Hashes a text and an end mark, so that "ab", "c" differs from "a", "bc". NULL counts as empty. */
static inline uint64_t hash_text(uint64_t hash, const char *text)
{
    return hash_bytes(hash_bytes(hash, text, text != NULL ? strlen(text) : 0), "\xFF", 1);
}

#endif
