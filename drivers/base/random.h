/* Random numbers for ids and for spreading retries; not for secrets. Any thread. */
#ifndef PANELD_DRIVERS_BASE_RANDOM_H
#define PANELD_DRIVERS_BASE_RANDOM_H

#include <stdint.h>

/* This never blocks, even early in a boot. */
uint64_t random_bits(void);

#endif
