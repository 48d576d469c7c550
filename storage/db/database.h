/*
 * The database as a whole: opening it, committing batches, and reading. Every call may block on the
 * disk, and none reads a clock: `now` is monotonic time. Any call may reopen the database, or set a
 * corrupt one aside; the caller learns of that from `events`. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_DATABASE_H
#define PANELD_STORAGE_DB_DATABASE_H

#include "storage/db/journal.h"

/* What a database held when it was first read. */
struct saved_state {
    struct documents documents;
    struct write_list unfinished; /* each command, followed by its results */
    struct recent_commands recent;
};

/* What happened during a call, besides its result. The caller takes these over, and clears them. */
struct db_events {
    struct saved_state *saved_state; /* a database was read for the first time */
    char *set_aside;                 /* a corrupt database was renamed to this */
};

struct store_limits {
    int64_t keep;
    int64_t max_size;
};

struct database {
    struct store_status status;
    struct db_events events;
    struct store_limits limits; /* the caller may change them between calls */

    char *given_path;
    char *path; /* of the file itself, if `given_path` is a symbolic link */
    char *vfs;
    int lock_fd; /* the descriptor that holds the lock, or -1 */
    struct sql sql;
    bool writable;
    bool loaded;        /* `counters` and `clock` come from this file */
    bool refused;       /* it belongs to another program, version or agent */
    int replacements;   /* databases set aside since the last commit */
    int log_pages;      /* in the write-ahead log */
    int64_t last_sweep; /* the uptime at which nothing had outlived `keep`, or 0 */
    struct db_counters counters;
    struct age_clock clock;
};

/* False if the database is refused. Other faults show in the status. Always call database_close. */
bool database_open(struct database *database, const struct store_options *options, int64_t now);
void database_close(struct database *database);

/* Either the whole batch is synced, or none of it counts and the status says why. */
bool database_commit(struct database *database, struct db_batch *batch, int64_t now);

/* On failure the page is empty, and `problem` says why. */
bool database_query(struct database *database, const struct record_query *query, int64_t now,
                    struct record_page *page, char problem[MESSAGE_SIZE]);

/* With REQUEST_SEEN come that command's results. REQUEST_UNKNOWN means that the read failed. */
enum request_lookup database_look_up_request(struct database *database, const char *request_id,
                                             int64_t now, struct record_page *results);

void db_events_clear(struct db_events *events);

#endif
