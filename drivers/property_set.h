/*
 * A set of properties. A dialect has at most one row for each property, so this is also how a set
 * of rows is held, and a dialect can have any number of them. Plain data, copied freely; all zeros
 * is empty. Any thread.
 */
#ifndef PANELD_DRIVERS_PROPERTY_SET_H
#define PANELD_DRIVERS_PROPERTY_SET_H

#include <stdbool.h>
#include <stdint.h>

#include "drivers/property.h"

#define PROPERTY_SET_WORDS ((PROP_COUNT + 63) / 64)

struct property_set {
    uint64_t words[PROPERTY_SET_WORDS];
};

static inline bool property_set_has(struct property_set set, enum property_id id)
{
    return (set.words[id / 64] >> id % 64 & 1) != 0;
}

static inline void property_set_add(struct property_set *set, enum property_id id)
{
    set->words[id / 64] |= UINT64_C(1) << id % 64;
}

static inline void property_set_remove(struct property_set *set, enum property_id id)
{
    set->words[id / 64] &= ~(UINT64_C(1) << id % 64);
}

#endif
