/*
 * Deletes old rows, in the order that docs/storage.md gives. Each static function that returns a
 * bool does one step, and says whether it made progress.
 */
#include "storage/db/prune.h"

#include <inttypes.h>
#include <stdio.h>

#include "storage/db/journal.h"

#define STEP_ROWS 128
#define STEP_BYTES 32768
#define JOURNAL_SHARE 4 /* when space is short, ended commands may fill a quarter of it */

#define CANDIDATES "SELECT seq, length(body) FROM records "
#define UNFINISHED "EXISTS (SELECT 1 FROM journal WHERE id = command AND NOT ended)"
#define NEEDED_BY_JOURNAL                                                                          \
    "(command <> 0 AND EXISTS (SELECT 1 FROM journal WHERE id = command"                           \
    " AND (request_id IS NOT NULL OR NOT ended)))"

/* The last seq in one step's worth of `rows`, which give seq and size; 0 if there are none. */
static int64_t end_of_step(struct sql *sql, sqlite3_stmt *rows)
{
    int64_t seq = 0;
    int64_t bytes = 0;
    for (int count = 0; count < STEP_ROWS && bytes < STEP_BYTES && sql_next(sql, rows); count++) {
        seq = sqlite3_column_int64(rows, 0);
        bytes += sqlite3_column_int64(rows, 1);
    }
    sqlite3_reset(rows);
    return seq;
}

/* Removes the records up to `through`, except results that the journal still needs. */
static bool sweep(struct pruning *pruning, int64_t through)
{
    struct db_counters *counters = pruning->counters;
    if (through <= counters->swept_through)
        return false;
    sql_run(pruning->sql,
            "DELETE FROM records WHERE seq > ? AND seq <= ? AND NOT " NEEDED_BY_JOURNAL,
            SQL_VALUES(SQL_INTEGER(counters->swept_through), SQL_INTEGER(through)));
    counters->swept_through = through;
    return true;
}

static bool sweep_expired(struct pruning *pruning, const struct age_clock *clock, int64_t keep)
{
    sqlite3_stmt *rows = sql_select(
        pruning->sql,
        "SELECT seq, time, time_trusted, uptime FROM records WHERE seq > ? AND seq <= ?"
        " ORDER BY seq LIMIT ?",
        SQL_VALUES(SQL_INTEGER(pruning->counters->swept_through),
                   SQL_INTEGER(pruning->counters->delivered_through), SQL_INTEGER(STEP_ROWS)));
    int64_t through = 0;
    while (sql_next(pruning->sql, rows)) {
        /* A record with no date is older than those after it, so it goes once a later one does. */
        struct age_stamp stamp = age_read_stamp(pruning->sql, clock, rows, 1);
        if (age_exceeds(clock, stamp, keep))
            through = sqlite3_column_int64(rows, 0);
        else if (stamp.dated)
            break;
    }
    sqlite3_reset(rows);
    return sweep(pruning, through);
}

/* Removes ended commands up to `position`, and the results that sweeps kept for them. */
static bool forget_commands(struct pruning *pruning, int64_t position)
{
    if (position == 0)
        return false;
    sql_run(pruning->sql,
            "DELETE FROM records WHERE command <> 0 AND +seq <= ? AND command IN"
            " (SELECT id FROM journal WHERE position <= ? AND ended)",
            SQL_VALUES(SQL_INTEGER(pruning->counters->swept_through), SQL_INTEGER(position)));
    return sql_run(pruning->sql, "DELETE FROM journal WHERE position <= ? AND ended",
                   SQL_VALUES(SQL_INTEGER(position))) > 0;
}

/* An undelivered result still needs its command, for the reply address. */
static bool forget_expired_commands(struct pruning *pruning, const struct age_clock *clock)
{
    sqlite3_stmt *rows = sql_select(
        pruning->sql,
        "SELECT position, received, time_trusted, uptime, EXISTS (SELECT 1 FROM records"
        " WHERE command = id AND command <> 0 AND seq > ?) FROM journal WHERE ended"
        " ORDER BY position LIMIT ?",
        SQL_VALUES(SQL_INTEGER(pruning->counters->delivered_through), SQL_INTEGER(STEP_ROWS)));
    int64_t position = 0;
    while (sql_next(pruning->sql, rows) && sqlite3_column_int(rows, 4) == 0 &&
           age_exceeds(clock, age_read_stamp(pruning->sql, clock, rows, 1), REQUEST_MEMORY))
        position = sqlite3_column_int64(rows, 0);
    sqlite3_reset(rows);
    return forget_commands(pruning, position);
}

void prune_by_age(struct pruning *pruning, const struct age_clock *clock, int64_t keep)
{
    while (pruning->steps_left > 0 &&
           (sweep_expired(pruning, clock, keep) || forget_expired_commands(pruning, clock)))
        pruning->steps_left--;
    sql_run(pruning->sql,
            "DELETE FROM runs WHERE last_seq < ifnull((SELECT min(seq) FROM records), ?)",
            SQL_VALUES(SQL_INTEGER(INT64_MAX)));
    age_forget_jumps(pruning->sql, clock, later(keep, REQUEST_MEMORY));
}

/* Removes ended commands that have more than `bytes` of newer ones after them. */
static bool forget_commands_beyond(struct pruning *pruning, int64_t bytes)
{
    sqlite3_stmt *rows =
        sql_select(pruning->sql,
                   "SELECT position, length(correlation) FROM journal"
                   " WHERE position <= ? AND ended ORDER BY position",
                   SQL_VALUES(SQL_INTEGER(pruning->counters->journal_position - bytes)));
    return forget_commands(pruning, end_of_step(pruning->sql, rows));
}

static bool remove_delivered(struct pruning *pruning)
{
    struct sql *sql = pruning->sql;
    const struct db_counters *counters = pruning->counters;
    sqlite3_stmt *rows = sql_select(
        sql, CANDIDATES "WHERE seq > ? AND seq <= ? ORDER BY seq",
        SQL_VALUES(SQL_INTEGER(counters->swept_through), SQL_INTEGER(counters->delivered_through)));
    return sweep(pruning, end_of_step(sql, rows));
}

/* Removes the results that sweeps kept for the journal, unless their command is unfinished. */
static bool remove_kept_results(struct pruning *pruning)
{
    struct sql *sql = pruning->sql;
    sqlite3_stmt *rows =
        sql_select(sql, CANDIDATES "WHERE seq <= ? AND NOT " UNFINISHED " ORDER BY seq",
                   SQL_VALUES(SQL_INTEGER(pruning->counters->swept_through)));
    return sql_run(sql, "DELETE FROM records WHERE seq <= ? AND NOT " UNFINISHED,
                   SQL_VALUES(SQL_INTEGER(end_of_step(sql, rows)))) > 0;
}

static bool drop_undelivered(struct pruning *pruning, bool only_telemetry)
{
    const char *candidates = only_telemetry ? CANDIDATES "WHERE kind = 0 AND seq > ? ORDER BY seq"
                                            : CANDIDATES "WHERE seq > ? ORDER BY seq";
    const char *removal = only_telemetry
                              ? "DELETE FROM records WHERE kind = 0 AND seq > ? AND seq <= ?"
                              : "DELETE FROM records WHERE seq > ? AND seq <= ?";
    struct sql *sql = pruning->sql;
    struct db_counters *counters = pruning->counters;
    struct sql_value after = SQL_INTEGER(counters->delivered_through);
    int64_t through = end_of_step(sql, sql_select(sql, candidates, SQL_VALUES(after)));
    int64_t count = sql_run(sql, removal, SQL_VALUES(after, SQL_INTEGER(through)));
    counters->backlog -= count;
    counters->dropped += count;
    return count > 0;
}

static int64_t file_pages(struct sql *sql)
{
    return sql_number(sql, "PRAGMA page_count", NULL);
}

static int64_t used_pages(struct sql *sql)
{
    return file_pages(sql) - sql_number(sql, "PRAGMA freelist_count", NULL);
}

static int64_t page_size(struct sql *sql)
{
    return later(1, sql_number(sql, "PRAGMA page_size", NULL));
}

/* Gives free pages back to the file system, a step's worth at a time, down to `pages`. */
static void shrink(struct pruning *pruning, int64_t pages)
{
    struct sql *sql = pruning->sql;
    int64_t excess = file_pages(sql) - later(pages, used_pages(sql));
    int64_t most = (pruning->steps_left + 1) * (int64_t)STEP_BYTES / page_size(sql);
    if (excess <= 0)
        return;
    if (excess > most)
        pruning->steps_left = 0;
    char script[64];
    snprintf(script, sizeof script, "PRAGMA incremental_vacuum(%" PRId64 ")",
             earlier(excess, most));
    sql_script(sql, script);
}

/* Each step removes the least valuable thing that is left. */
void prune_to_size(struct pruning *pruning, int64_t size)
{
    int64_t pages = size / page_size(pruning->sql);
    int steps = pruning->steps_left;
    while (steps > 0 && used_pages(pruning->sql) > pages &&
           (forget_commands_beyond(pruning, size / JOURNAL_SHARE) || remove_delivered(pruning) ||
            remove_kept_results(pruning) || drop_undelivered(pruning, true) ||
            drop_undelivered(pruning, false) || forget_commands_beyond(pruning, 0)))
        steps--;
    shrink(pruning, pages);
    pruning->steps_left = (int)earlier(pruning->steps_left, steps);
}

void prune_delivered(struct pruning *pruning, int64_t bytes)
{
    int64_t pages = file_pages(pruning->sql) - bytes / page_size(pruning->sql);
    for (int steps = pruning->steps_left; steps > 0; steps--) {
        if (used_pages(pruning->sql) <= pages || !remove_delivered(pruning))
            break;
    }
    shrink(pruning, pages);
}
