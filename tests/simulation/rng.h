/* Random choices that a seed fixes on every machine (SplitMix64). One thread for each stream. */
#ifndef SIMULATION_RNG_H
#define SIMULATION_RNG_H

#include <stdbool.h>
#include <stdint.h>

struct rng {
    uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
    uint64_t bits = rng->state += UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

/* From 0 to count - 1. */
static inline int rng_below(struct rng *rng, int count)
{
    return (int)(rng_next(rng) % (uint64_t)count);
}

static inline bool rng_percent(struct rng *rng, int percent)
{
    return rng_below(rng, 100) < percent;
}

static inline int64_t rng_between(struct rng *rng, int64_t least, int64_t most)
{
    return least + (int64_t)(rng_next(rng) % (uint64_t)(most - least + 1));
}

/* Each doubling is as likely as the next, so seconds turn up as often as hours. */
static inline int64_t rng_scale(struct rng *rng, int64_t least, int doublings)
{
    int64_t floor = least << rng_below(rng, doublings);
    return rng_between(rng, floor, 2 * floor);
}

#endif
