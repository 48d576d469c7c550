/* The one row of counters that every commit rewrites. One thread at a time. */
#ifndef PANELD_STORAGE_DB_LEDGER_H
#define PANELD_STORAGE_DB_LEDGER_H

#include "storage/db/sql.h"
#include "storage/types.h"

/* Consecutive records between two steps back of the clock: nearly sorted by time. */
struct run {
    int64_t first_seq; /* 0 before the first record */
    int64_t earliest;
    int64_t latest;
    int64_t disorder; /* the most that a record's time lags an earlier record's */
};

struct ledger {
    char epoch[EPOCH_SIZE];
    int64_t last_seq;
    int64_t delivered_through;
    int64_t backlog;
    int64_t dropped;
    int64_t latest_time;
    int64_t uptime;           /* running time, summed over every start */
    int64_t swept_through;    /* up to here, only results that the journal needs are left */
    int64_t listed_through;   /* up to here, records are in the listing by display */
    int64_t journal_position; /* of the newest entry; it rises by the size of each */
    int64_t packets_after;    /* only entries after this position can be redelivered */
    struct run run;           /* the newest; the others are in their table */
};

void ledger_load(struct sql *sql, struct ledger *ledger);
void ledger_save(struct sql *sql, const struct ledger *ledger);

#endif
