/* The table of records: adding to it, and reading pages from it. One thread at a time. */
#ifndef PANELD_STORAGE_DB_RECORDS_H
#define PANELD_STORAGE_DB_RECORDS_H

#include "storage/db/ledger.h"
#include "storage/db/writes.h"

/* All zero is an empty page. */
struct page {
    struct record *records;
    size_t count;
    size_t body_bytes;
    bool more;
    struct write_list copies; /* what `records` point into */
};

/* Shares the record's text, which must outlast the page. */
void page_add(struct page *page, const struct record *record);
void page_clear(struct page *page);

/* Gives the record the next seq. */
void records_insert(struct sql *sql, struct ledger *ledger, const struct record *record);

void records_mark_delivered(struct sql *sql, struct ledger *ledger, int64_t seq);

/* Call before each commit. */
void records_update_listing(struct sql *sql, struct ledger *ledger);

void records_query(struct sql *sql, const struct ledger *ledger, const struct record_query *query,
                   struct page *page);

void records_of_command(struct sql *sql, int64_t command, struct page *page);

#endif
