/* The database's files, apart from SQLite. Failures set errno. Any thread. */
#ifndef PANELD_STORAGE_DB_FILES_H
#define PANELD_STORAGE_DB_FILES_H

#include <stdbool.h>
#include <stdint.h>

/* What a database says that it is. */
struct file_identity {
    int64_t application_id;
    int64_t version;
    bool has_tables;
};

/*
 * Opens the file, creating it and its directories if need be, and locks it until the descriptor is
 * closed. Returns -1 on failure, with EWOULDBLOCK if another agent has it.
 */
int files_claim(const char *path);

/*
 * Where a symbolic link leads, since SQLite keeps the log there; or else a copy of `path`. The
 * caller frees it. Call it after files_claim, which creates what a link lacks.
 */
char *files_follow(const char *path);

/* From the header, without SQLite. All zero unless it is a SQLite file. */
struct file_identity files_identify(int descriptor);

/* Of `path` with `suffix` added; 0 if it is missing. */
int64_t files_size(const char *path, const char *suffix);

int64_t files_total_size(const char *path);

/* Renames the database and its logs to an unused name, which the caller frees. NULL on failure. */
char *files_set_aside(const char *path);

/* Holds `size` bytes of the disk, if it can, for digging out of a full one. 0 gives them back. */
void files_reserve(const char *path, int64_t size);

#endif
