/*
 * What is done to the database's files without SQLite: locking, measuring, renaming, and reserving
 * space. Any thread.
 */
#ifndef PANELD_STORAGE_DB_FILES_H
#define PANELD_STORAGE_DB_FILES_H

#include <stdbool.h>
#include <stdint.h>

/* The marks in a database's header that say whose it is. */
struct file_identity {
    int64_t application_id;
    int64_t version;
    bool has_tables;
};

/*
 * Opens the file, creating it and its directories if need be, and locks it until the descriptor is
 * closed. Returns -1 on failure, with errno set: to EWOULDBLOCK if another agent has the file.
 */
int files_lock(const char *path);

/*
 * The target if `path` is a symbolic link, since SQLite keeps the log there; or else a copy of
 * `path`. The caller frees it. Call it after files_lock, which creates a missing target.
 */
char *files_resolve(const char *path);

/* Reads the header without SQLite. All zeros unless it is a SQLite file. */
struct file_identity files_identify(int descriptor);

/* The size of `path` with `suffix` added; 0 if there is no such file. */
int64_t files_size(const char *path, const char *suffix);
int64_t files_total_size(const char *path);

/* Renames the database and its logs to an unused name, which the caller frees. NULL on failure. */
char *files_set_aside(const char *path);

/* Reserves `size` bytes of the disk if it can, for recovering from a full disk. 0 releases them. */
void files_reserve(const char *path, int64_t size);

#endif
