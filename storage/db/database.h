/*
 * The synchronous core of the store. Every call may block on the disk, and none reads a clock:
 * `now` is monotonic time. Any call may reopen the database, or set a corrupt one aside; the
 * caller learns of that from `news`. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_DATABASE_H
#define PANELD_STORAGE_DB_DATABASE_H

#include "storage/db/documents.h"
#include "storage/db/journal.h"

/* What a database held when it was first read. */
struct contents {
    struct documents documents;
    struct write_list unfinished; /* each command, followed by its results */
    struct recent recent;
};

/* The caller takes these over, and clears them. */
struct news {
    struct contents *contents;
    char *set_aside;
};

struct limits {
    int64_t keep;
    int64_t max_size;
};

struct database {
    struct store_status status;
    struct news news;
    struct limits limits; /* the caller may change them between calls */

    char *given_path;
    char *path; /* of the file itself, if `given_path` is a symbolic link */
    char *vfs;
    int claim; /* the descriptor that holds the lock, or -1 */
    struct sql sql;
    bool writable;
    bool loaded;        /* `ledger` and `clock` are this database's */
    bool refused;       /* it isn't ours to touch */
    int replacements;   /* databases set aside since the last commit */
    int log_pages;      /* in the write-ahead log */
    int64_t last_sweep; /* the uptime at which nothing had outlived `keep`, or 0 */
    struct ledger ledger;
    struct age_clock clock;
};

/* One transaction. */
struct batch {
    struct write_list writes;
    struct documents documents;
    int64_t delivered_through;
    int64_t dropped_from_memory;

    /* Set by a commit that succeeds. */
    int64_t first_seq;
    int64_t dropped_for_size;
    bool more_to_prune;
};

/* False if it is refused. Either way, faults are in the status and database_close must follow. */
bool database_open(struct database *database, const struct store_options *options, int64_t now);
void database_close(struct database *database);

/* All of it is synced, or none of it counts and the status says why. */
bool database_commit(struct database *database, struct batch *batch, int64_t now);

/* On failure the page is empty, and `problem` says why. */
bool database_query(struct database *database, const struct record_query *query, int64_t now,
                    struct page *page, char problem[MESSAGE_SIZE]);

/* The results come with REQUEST_SEEN. REQUEST_UNKNOWN means that the read failed. */
enum recollection database_recall(struct database *database, const char *request_id, int64_t now,
                                  struct page *results);

void news_clear(struct news *news);

/* Between the files of the core. */

/* Opens it for writing, or else for reading with the cause in the status. */
void database_connect(struct database *database, int64_t now);

/* Clears the SQL error. Returns true if it was corruption, and the files were set aside. */
bool database_replace_if_corrupt(struct database *database);

/* Puts the ledger, and the SQL error or its absence, in the status. */
void database_report(struct database *database);

void database_explain(const struct database *database, char problem[MESSAGE_SIZE]);

#endif
