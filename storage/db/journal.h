/*
 * The journal: the table of commands. An entry lets an unfinished command be taken up after a
 * restart, and a repeated one be recognised. Errors are left in `sql`. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_JOURNAL_H
#define PANELD_STORAGE_DB_JOURNAL_H

#include "drivers/base/clock.h"
#include "storage/db/record_age.h"
#include "storage/db/records.h"

#define RECENT_COMMANDS 256
#define REQUEST_MEMORY DAY /* how long a request_id is remembered */

struct recent_command {
    int64_t delivery; /* digest of its topic and payload; 0 if it can't be redelivered */
    int64_t request;  /* digest of its request_id, or 0 */
    int64_t seen;     /* monotonic */
    int packet_id;
};

struct recent_commands {
    struct recent_command commands[RECENT_COMMANDS]; /* oldest first */
    size_t count;
};

/* Whether a command with some request_id came in the last 24 hours. */
enum request_lookup {
    REQUEST_UNSEEN,
    REQUEST_SEEN,
    REQUEST_UNKNOWN /* it can't be told: the read failed, or memory has too few */
};

/* The digests of a recent_command. They are stored, so they must never change. */
int64_t journal_delivery_digest(const struct journal_entry *entry);
int64_t journal_request_digest(const char *request_id);

void journal_insert(struct sql *sql, struct db_counters *counters,
                    const struct journal_entry *entry);
void journal_end(struct sql *sql, int64_t id);

/* The id of the command that had `request_id` in the last 24 hours, or 0. */
int64_t journal_find(struct sql *sql, const struct age_clock *clock, const char *request_id);

/* Oldest first: each unfinished command, followed by its results. */
void journal_load_unfinished(struct sql *sql, struct write_list *unfinished);

/* Fills `recent`, which must be empty, with the latest entries. `monotonic` is the time now. */
void journal_load_recent(struct sql *sql, const struct db_counters *counters, int64_t monotonic,
                         struct recent_commands *recent);

#endif
