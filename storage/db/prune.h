/*
 * Removes the records and commands that are too old or don't fit. It works in bounded steps, inside
 * the caller's transaction, so that no commit takes long. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_PRUNE_H
#define PANELD_STORAGE_DB_PRUNE_H

#include "storage/db/record_age.h"
#include "storage/db/schema.h"

struct pruning {
    struct sql *sql;
    struct db_counters *counters;
    int steps_left; /* each removes at most 128 rows, or about 32 KiB; at 0, work may remain */
};

void prune_by_age(struct pruning *pruning, const struct age_clock *clock, int64_t keep);

/* Shrinks the main file to `size`. Undelivered records that it removes count as `dropped`. */
void prune_to_size(struct pruning *pruning, int64_t size);

/* Takes up to `bytes` off the main file, by removing only delivered records. */
void prune_delivered(struct pruning *pruning, int64_t bytes);

#endif
