/*
 * A set of properties. A dialect has at most one row for each property, so this is also how a set
 * of rows is held, and a dialect can have any number of them. Plain data, copied freely; all zeros
 * is empty. Any thread.
 */
#ifndef PANELD_DRIVERS_PROPERTY_SET_H
#define PANELD_DRIVERS_PROPERTY_SET_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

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

/* Adds the property or removes it. */
static inline void property_set_put(struct property_set *set, enum property_id id, bool member)
{
    if (member)
        property_set_add(set, id);
    else
        property_set_remove(set, id);
}

/* The set with this one member. */
static inline struct property_set property_set_of(enum property_id id)
{
    struct property_set set = {0};
    property_set_add(&set, id);
    return set;
}

static inline struct property_set property_set_union(struct property_set a, struct property_set b)
{
    for (size_t i = 0; i < PROPERTY_SET_WORDS; i++)
        a.words[i] |= b.words[i];
    return a;
}

static inline struct property_set property_set_intersection(struct property_set a,
                                                            struct property_set b)
{
    for (size_t i = 0; i < PROPERTY_SET_WORDS; i++)
        a.words[i] &= b.words[i];
    return a;
}

/* The members of `a` that aren't in `b`. */
static inline struct property_set property_set_difference(struct property_set a,
                                                          struct property_set b)
{
    for (size_t i = 0; i < PROPERTY_SET_WORDS; i++)
        a.words[i] &= ~b.words[i];
    return a;
}

static inline bool property_set_equal(struct property_set a, struct property_set b)
{
    return memcmp(&a, &b, sizeof a) == 0;
}

static inline bool property_set_is_empty(struct property_set set)
{
    return property_set_equal(set, (struct property_set){0});
}

static inline bool property_set_overlaps(struct property_set a, struct property_set b)
{
    return !property_set_is_empty(property_set_intersection(a, b));
}

#endif
