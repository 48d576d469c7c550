/*
 * A SQLite connection with cached statements and a sticky error. After a failure every call does
 * nothing and finds no rows, so a transaction is written straight through and checked once. One
 * thread at a time.
 */
#ifndef PANELD_STORAGE_DB_SQL_H
#define PANELD_STORAGE_DB_SQL_H

#include <sqlite3.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drivers/base/text.h"

struct sql_statement;

struct sql {
    sqlite3 *handle;
    struct sql_statement *statements;
    size_t statement_count;
    int error;        /* the first extended result code since sql_recover, or 0 */
    int system_error; /* the errno behind it, or 0 */
    char message[MESSAGE_SIZE];
};

/* A parameter. Text and blobs aren't copied, and a NULL pointer is SQL's NULL. */
struct sql_value {
    int type;
    int64_t number;
    const void *bytes;
    size_t length; /* of a blob */
};

#define SQL_VALUES(...) ((const struct sql_value[]){__VA_ARGS__, {0}})
#define SQL_INTEGER(value) ((struct sql_value){.type = SQLITE_INTEGER, .number = (value)})
#define SQL_TEXT(text) ((struct sql_value){.type = SQLITE_TEXT, .bytes = (text)})
#define SQL_BLOB(blob, size)                                                                       \
    ((struct sql_value){.type = SQLITE_BLOB, .bytes = (blob), .length = (size)})

void sql_open(struct sql *sql, const char *name, int flags, const char *vfs);

/* Closing keeps any error. Without `checkpoint`, it writes nothing. */
void sql_close(struct sql *sql, bool checkpoint);

/* Sets the error, unless there already is one. */
void sql_fail(struct sql *sql, int error, int system_error, const char *message);

/* Clears the error, and rolls back any open transaction. */
void sql_recover(struct sql *sql);

/* Pads the write-ahead log with zeros up to `size`, as far as it can. A failure sets no error. */
void sql_extend_log(struct sql *sql, int64_t size);

/* Runs any number of statements, and caches none of them. */
void sql_script(struct sql *sql, const char *script);

/* `text` must be static: its address is the cache's key. `values` may be NULL. */
sqlite3_stmt *sql_select(struct sql *sql, const char *text, const struct sql_value *values);

/* A caller that stops before this returns false must call sqlite3_reset. */
bool sql_next(struct sql *sql, sqlite3_stmt *rows);

/* Returns the number of rows changed. */
int64_t sql_run(struct sql *sql, const char *text, const struct sql_value *values);

/* The first column of the first row, or 0. */
int64_t sql_number(struct sql *sql, const char *text, const struct sql_value *values);

static inline const char *sql_column_text(sqlite3_stmt *row, int column)
{
    return (const char *)sqlite3_column_text(row, column);
}

#endif
