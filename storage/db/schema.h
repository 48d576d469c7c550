/*
 * The database's tables, the steps that bring an older database up to date, and the row of counters
 * that the other modules here keep up. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_SCHEMA_H
#define PANELD_STORAGE_DB_SCHEMA_H

#include "storage/db/sql.h"
#include "storage/types.h"

#define SCHEMA_APPLICATION_ID 0x706e6c64 /* "pnld" */

/* Step N takes version N to N + 1. Add steps, with a fixture each; never edit a released one. */
struct schema {
    const char *const *steps;
    int version;
};

extern const struct schema schema_current;

/* Each step is one transaction, so a failure leaves the last complete version. */
void schema_migrate(struct sql *sql, const struct schema *schema);

/* Consecutive records between two steps back of the clock, so nearly in order of time. */
struct time_run {
    int64_t first_seq; /* 0 before the first record */
    int64_t earliest;
    int64_t latest;
    int64_t disorder; /* the most that a record's time lags an earlier record's */
};

/* The only row of the table `ledger`. Every commit rewrites it. */
struct db_counters {
    char epoch[EPOCH_SIZE];
    int64_t last_seq;
    int64_t delivered_through;
    int64_t backlog;
    int64_t dropped;
    int64_t latest_time;
    int64_t uptime;           /* running time, summed over every start */
    int64_t swept_through;    /* up to this seq, only results that the journal needs are left */
    int64_t listed_through;   /* up to this seq, records are in the table `listing` */
    int64_t journal_position; /* of the newest entry; it rises by the size of each */
    int64_t packets_after;    /* only entries after this position can be redelivered */
    struct time_run run;      /* the newest run; older ones are in the table `runs` */
};

void counters_load(struct sql *sql, struct db_counters *counters);
void counters_save(struct sql *sql, const struct db_counters *counters);

#endif
