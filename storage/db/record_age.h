/*
 * How old a record or command is, on a host whose wall clock may be wrong or jump. Age is counted
 * in uptime, the running time summed over every start, which can't jump. The wall clock only adds
 * the time spent switched off. In any doubt a record counts as younger, so that pruning keeps it
 * longer. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_RECORD_AGE_H
#define PANELD_STORAGE_DB_RECORD_AGE_H

#include "storage/db/sql.h"

/* When something was stored. */
struct age_stamp {
    int64_t time;
    bool dated; /* `time` can be believed */
    int64_t uptime;
};

struct age_clock {
    int64_t uptime;
    int64_t uptime_at_start;
    int64_t monotonic_at_start;

    /* An offset is wall time less uptime. All four are 0 until this start sees a trusted time. */
    int64_t dated_since; /* the uptime of that first trusted time */
    int64_t last_offset;
    int64_t least_offset;
    int64_t jumped_at; /* the uptime of the latest jump forward, or 0 */
};

void age_start(struct age_clock *clock, int64_t uptime, int64_t monotonic);
void age_advance(struct age_clock *clock, int64_t monotonic);
void age_observe(struct age_clock *clock, int64_t time, bool time_trusted);

/* Stores any jump, so that later starts distrust the times before it. Call before each commit. */
void age_save(struct sql *sql, const struct age_clock *clock);

/* Forgets the jumps that are more than `duration` of running time ago. */
void age_forget_jumps(struct sql *sql, const struct age_clock *clock, int64_t duration);

/* Reads three consecutive columns: time, time_trusted and uptime. */
struct age_stamp age_read_stamp(struct sql *sql, const struct age_clock *clock, sqlite3_stmt *row,
                                int first_column);

bool age_exceeds(const struct age_clock *clock, struct age_stamp stamp, int64_t duration);

#endif
