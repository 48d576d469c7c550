/*
 * The one row of counters that every commit rewrites, and the age of what is stored. One thread at
 * a time.
 */
#ifndef PANELD_STORAGE_LEDGER_H
#define PANELD_STORAGE_LEDGER_H

#include "storage/sql.h"
#include "storage/store.h"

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

/* When something was stored. */
struct stamp {
    int64_t time;
    bool time_trusted;
    int64_t uptime;
};

/* Age is running time, which can't jump. The wall clock only adds the time spent switched off. */
struct age_clock {
    int64_t uptime;
    int64_t uptime_at_start;
    int64_t monotonic_at_start;
    bool wall_known;
    int64_t wall_offset;  /* the wall clock less uptime */
    int64_t steady_since; /* the uptime at which wall_offset last jumped */
};

void age_start(struct age_clock *clock, int64_t uptime, int64_t monotonic);
void age_advance(struct age_clock *clock, int64_t monotonic);
void age_observe(struct age_clock *clock, int64_t time, bool time_trusted);
bool age_exceeds(const struct age_clock *clock, struct stamp stamp, int64_t duration);
bool stamp_has_date(struct stamp stamp);

/* From three columns in the order of struct stamp. */
struct stamp stamp_read(sqlite3_stmt *row, int first_column);

#endif
