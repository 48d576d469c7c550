/*
 * The table of records: adding to it inside the caller's transaction, and reading pages from it.
 * Errors are left in `sql`. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_RECORDS_H
#define PANELD_STORAGE_DB_RECORDS_H

#include "storage/db/batch.h"
#include "storage/db/schema.h"

/* Gives the record the next seq. */
void records_insert(struct sql *sql, struct db_counters *counters, const struct record *record);

void records_mark_delivered(struct sql *sql, struct db_counters *counters, int64_t seq);

/* Brings the index by display up to date, if enough has gathered. Call it before each commit. */
void records_update_listing(struct sql *sql, struct db_counters *counters);

void records_query(struct sql *sql, const struct db_counters *counters,
                   const struct record_query *query, struct record_page *page);

/* Adds the results of that journal entry to `page`. */
void records_of_command(struct sql *sql, int64_t command, struct record_page *page);

#endif
