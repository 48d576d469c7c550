/* The SQL of each version of the schema, and reading and writing the counters. */
#include "storage/db/schema.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"

/* docs/storage.md describes each table. */
static const char version_1[] =
    "CREATE TABLE ledger (epoch TEXT NOT NULL, last_seq INTEGER DEFAULT 0,"
    " delivered_through INTEGER DEFAULT 0, backlog INTEGER DEFAULT 0, dropped INTEGER DEFAULT 0,"
    " latest_time INTEGER DEFAULT 0, uptime INTEGER DEFAULT 0, swept_through INTEGER DEFAULT 0,"
    " listed_through INTEGER DEFAULT 0, journal_position INTEGER DEFAULT 0,"
    " packets_after INTEGER DEFAULT 0, run_first_seq INTEGER DEFAULT 0,"
    " run_earliest INTEGER DEFAULT 0, run_latest INTEGER DEFAULT 0,"
    " run_disorder INTEGER DEFAULT 0);"
    "INSERT INTO ledger (epoch) VALUES (lower(hex(randomblob(4))));"

    "CREATE TABLE records (seq INTEGER PRIMARY KEY, kind INTEGER NOT NULL, time INTEGER NOT NULL,"
    " time_trusted INTEGER NOT NULL, uptime INTEGER NOT NULL, display TEXT,"
    " command INTEGER NOT NULL, ends_command INTEGER NOT NULL, body TEXT NOT NULL);"
    "CREATE INDEX records_by_kind ON records (kind);"
    "CREATE INDEX records_by_command ON records (command) WHERE command <> 0;"

    "CREATE TABLE listing (display TEXT, kind INTEGER, seq INTEGER,"
    " PRIMARY KEY (display, kind, seq)) WITHOUT ROWID;"
    "CREATE TRIGGER unlist AFTER DELETE ON records BEGIN"
    " DELETE FROM listing WHERE display = old.display AND kind = old.kind AND seq = old.seq; END;"

    "CREATE TABLE runs (last_seq INTEGER PRIMARY KEY, first_seq INTEGER NOT NULL,"
    " earliest INTEGER NOT NULL, latest INTEGER NOT NULL, disorder INTEGER NOT NULL);"

    "CREATE TABLE journal (position INTEGER PRIMARY KEY, id INTEGER NOT NULL UNIQUE,"
    " ended INTEGER NOT NULL, received INTEGER NOT NULL, time_trusted INTEGER NOT NULL,"
    " uptime INTEGER NOT NULL, packet_id INTEGER NOT NULL, delivery INTEGER NOT NULL,"
    " request_id TEXT, reply_topic TEXT, correlation BLOB, topic TEXT, payload BLOB);"
    "CREATE INDEX journal_by_request ON journal (request_id) WHERE request_id IS NOT NULL;"
    "CREATE INDEX journal_unfinished ON journal (ended) WHERE ended = 0;"

    "CREATE TABLE documents (key TEXT NOT NULL UNIQUE, text TEXT NOT NULL);";

static const char version_2[] =
    "CREATE TABLE clock_jumps (started INTEGER PRIMARY KEY, jumped INTEGER NOT NULL);";

static const char *const steps[] = {version_1, version_2};

const struct schema schema_current = {.steps = steps, .version = (int)COUNT_OF(steps)};

void schema_migrate(struct sql *sql, const struct schema *schema)
{
    int version = (int)sql_number(sql, "PRAGMA user_version", NULL);
    for (; version < schema->version && sql->error == 0; version++) {
        char *script =
            alloc_format("BEGIN; %s; PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                         schema->steps[version], SCHEMA_APPLICATION_ID, version + 1);
        sql_script(sql, script);
        free(script);
    }
}

#define COUNTER_COLUMNS                                                                            \
    "last_seq, delivered_through, backlog, dropped, latest_time, uptime, swept_through,"           \
    " listed_through, journal_position, packets_after, run_first_seq, run_earliest, run_latest,"   \
    " run_disorder"

static const size_t offsets[] = {
    offsetof(struct db_counters, last_seq),         offsetof(struct db_counters, delivered_through),
    offsetof(struct db_counters, backlog),          offsetof(struct db_counters, dropped),
    offsetof(struct db_counters, latest_time),      offsetof(struct db_counters, uptime),
    offsetof(struct db_counters, swept_through),    offsetof(struct db_counters, listed_through),
    offsetof(struct db_counters, journal_position), offsetof(struct db_counters, packets_after),
    offsetof(struct db_counters, run.first_seq),    offsetof(struct db_counters, run.earliest),
    offsetof(struct db_counters, run.latest),       offsetof(struct db_counters, run.disorder)};

void counters_load(struct sql *sql, struct db_counters *counters)
{
    sqlite3_stmt *row = sql_select(
        sql, "SELECT epoch, " COUNTER_COLUMNS " FROM ledger WHERE length(epoch) = 8", NULL);
    if (!sql_next(sql, row)) {
        sql_fail(sql, SQLITE_CORRUPT, 0, "the ledger is missing");
        return;
    }
    text_format(counters->epoch, sizeof counters->epoch, "%s", sql_column_text(row, 0));
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        *(int64_t *)((char *)counters + offsets[i]) = sqlite3_column_int64(row, (int)i + 1);
    sqlite3_reset(row);
}

void counters_save(struct sql *sql, const struct db_counters *counters)
{
    struct sql_value values[COUNT_OF(offsets) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        values[i] = SQL_INTEGER(*(const int64_t *)((const char *)counters + offsets[i]));
    sql_run(sql, "UPDATE ledger SET (" COUNTER_COLUMNS ") = (?,?,?,?,?,?,?,?,?,?,?,?,?,?)", values);
}
