/* Thin wrappers of SQLite's calls, which all keep the first error. */
#include "storage/db/sql.h"

#include <errno.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

struct sql_statement {
    const char *text;
    sqlite3_stmt *prepared;
};

void sql_fail(struct sql *sql, int error, int system_error, const char *message)
{
    if (sql->error != 0)
        return;
    sql->error = error;
    sql->system_error = system_error;
    text_format(sql->message, sizeof sql->message, "%s", message);
}

/* SQLite doesn't record errno for a failed COMMIT, so callers clear errno and this reads it. */
static void check(struct sql *sql, int result)
{
    int system_error = errno;
    int family = result & 0xff;
    if (family == SQLITE_OK || family == SQLITE_ROW || family == SQLITE_DONE)
        return;
    bool from_system = family == SQLITE_IOERR || family == SQLITE_CANTOPEN;
    sql_fail(sql, result, from_system ? system_error : 0, sqlite3_errmsg(sql->handle));
}

static bool ready(struct sql *sql)
{
    if (sql->handle == NULL)
        sql_fail(sql, SQLITE_CANTOPEN, 0, "the database isn't open");
    errno = 0;
    return sql->error == 0;
}

void sql_open(struct sql *sql, const char *name, int flags, const char *vfs)
{
    if (sql->error != 0)
        return;
    /* A leading ./ keeps SQLite from giving a name like :memory: or file:x a special meaning. */
    bool is_relative = name[0] != '/' && (flags & SQLITE_OPEN_URI) == 0;
    char *path = alloc_format("%s%s", is_relative ? "./" : "", name);
    errno = 0;
    check(sql, sqlite3_open_v2(path, &sql->handle, flags | SQLITE_OPEN_NOMUTEX, vfs));
    free(path);
    if (sql->error == 0)
        sqlite3_extended_result_codes(sql->handle, 1);
}

void sql_close(struct sql *sql, bool checkpoint)
{
    for (size_t i = 0; i < sql->statement_count; i++)
        sqlite3_finalize(sql->statements[i].prepared);
    free(sql->statements);
    sql->statements = NULL;
    sql->statement_count = 0;
    if (sql->handle == NULL)
        return;
    sqlite3_db_config(sql->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, checkpoint ? 0 : 1, NULL);
    sqlite3_close(sql->handle);
    sql->handle = NULL;
}

void sql_recover(struct sql *sql)
{
    sql->error = 0;
    if (sql->handle != NULL && !sqlite3_get_autocommit(sql->handle))
        sqlite3_exec(sql->handle, "ROLLBACK", NULL, NULL, NULL);
}

void sql_extend_log(struct sql *sql, int64_t size)
{
    /*
     * Write a block at a time. The kernel caches a larger write as one piece, and would later
     * rewrite all of that piece for a small change.
     */
    static const char zeros[4096];
    sqlite3_file *log = NULL;
    sqlite3_int64 end = 0;
    if (sql->error != 0 ||
        sqlite3_file_control(sql->handle, NULL, SQLITE_FCNTL_JOURNAL_POINTER, &log) != SQLITE_OK ||
        log == NULL || log->pMethods == NULL || log->pMethods->xFileSize(log, &end) != SQLITE_OK)
        return;
    while (end < size) {
        int length = (int)sizeof zeros - (int)(end % (int)sizeof zeros);
        if (log->pMethods->xWrite(log, zeros, length, end) != SQLITE_OK)
            return;
        end += length;
    }
}

void sql_script(struct sql *sql, const char *script)
{
    if (ready(sql))
        check(sql, sqlite3_exec(sql->handle, script, NULL, NULL, NULL));
}

static sqlite3_stmt *prepare(struct sql *sql, const char *text)
{
    for (size_t i = 0; i < sql->statement_count; i++) {
        if (sql->statements[i].text == text)
            return sql->statements[i].prepared;
    }
    sqlite3_stmt *prepared = NULL;
    check(sql,
          sqlite3_prepare_v3(sql->handle, text, -1, SQLITE_PREPARE_PERSISTENT, &prepared, NULL));
    if (prepared == NULL)
        return NULL;
    sql->statements =
        alloc_resize(sql->statements, sql->statement_count + 1, sizeof *sql->statements);
    sql->statements[sql->statement_count++] = (struct sql_statement){text, prepared};
    return prepared;
}

sqlite3_stmt *sql_select(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *statement = ready(sql) ? prepare(sql, text) : NULL;
    for (int i = 0; statement != NULL && values != NULL && values[i].type != 0; i++) {
        const struct sql_value *value = &values[i];
        if (value->type == SQLITE_INTEGER)
            check(sql, sqlite3_bind_int64(statement, i + 1, value->number));
        else if (value->type == SQLITE_BLOB)
            check(sql, sqlite3_bind_blob64(statement, i + 1, value->bytes, value->length,
                                           SQLITE_STATIC));
        else
            check(sql, sqlite3_bind_text(statement, i + 1, value->bytes, -1, SQLITE_STATIC));
    }
    return statement;
}

bool sql_next(struct sql *sql, sqlite3_stmt *rows)
{
    if (ready(sql)) {
        int result = sqlite3_step(rows);
        if (result == SQLITE_ROW)
            return true;
        check(sql, result);
    }
    sqlite3_reset(rows);
    return false;
}

int64_t sql_run(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *statement = sql_select(sql, text, values);
    while (sql_next(sql, statement))
        continue;
    return sql->error == 0 ? sqlite3_changes(sql->handle) : 0;
}

int64_t sql_number(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *row = sql_select(sql, text, values);
    int64_t number = sql_next(sql, row) ? sqlite3_column_int64(row, 0) : 0;
    sqlite3_reset(row);
    return number;
}
