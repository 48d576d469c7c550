/* The table of commands. One thread at a time. */
#ifndef PANELD_STORAGE_DB_JOURNAL_H
#define PANELD_STORAGE_DB_JOURNAL_H

#include "storage/db/recent.h"
#include "storage/db/record_age.h"
#include "storage/db/records.h"

void journal_insert(struct sql *sql, struct ledger *ledger, const struct journal_entry *entry);
void journal_end(struct sql *sql, int64_t id);

/* The command that had `request_id` in the last 24 hours, or 0. */
int64_t journal_find(struct sql *sql, const struct age_clock *clock, const char *request_id);

/* Oldest first: each unfinished command, followed by its results. */
void journal_load_unfinished(struct sql *sql, struct write_list *unfinished);

void journal_load_recent(struct sql *sql, const struct ledger *ledger, int64_t monotonic,
                         struct recent *recent);

#endif
