/*
 * Removing what is too old or doesn't fit, in bounded steps, inside the caller's transaction. One
 * thread at a time.
 */
#ifndef PANELD_STORAGE_DB_PRUNE_H
#define PANELD_STORAGE_DB_PRUNE_H

#include "storage/db/ledger.h"
#include "storage/db/record_age.h"

struct pruning {
    struct sql *sql;
    struct ledger *ledger;
    int steps_left; /* each removes at most 128 rows, or about 32 KiB; at 0, work may remain */
};

void prune_by_age(struct pruning *pruning, const struct age_clock *clock, int64_t keep);

/* Brings the main file down to `size`. What goes undelivered is counted in the ledger. */
void prune_to_size(struct pruning *pruning, int64_t size);

/* Takes up to `bytes` off the main file, by removing only delivered records. */
void prune_delivered(struct pruning *pruning, int64_t bytes);

#endif
