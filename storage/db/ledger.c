#include "storage/db/ledger.h"

#include "drivers/base/alloc.h"

#define LEDGER_COLUMNS                                                                             \
    "last_seq, delivered_through, backlog, dropped, latest_time, uptime, swept_through,"           \
    " listed_through, journal_position, packets_after, run_first_seq, run_earliest, run_latest,"   \
    " run_disorder"

static const size_t offsets[] = {
    offsetof(struct ledger, last_seq),         offsetof(struct ledger, delivered_through),
    offsetof(struct ledger, backlog),          offsetof(struct ledger, dropped),
    offsetof(struct ledger, latest_time),      offsetof(struct ledger, uptime),
    offsetof(struct ledger, swept_through),    offsetof(struct ledger, listed_through),
    offsetof(struct ledger, journal_position), offsetof(struct ledger, packets_after),
    offsetof(struct ledger, run.first_seq),    offsetof(struct ledger, run.earliest),
    offsetof(struct ledger, run.latest),       offsetof(struct ledger, run.disorder)};

void ledger_load(struct sql *sql, struct ledger *ledger)
{
    sqlite3_stmt *row = sql_select(
        sql, "SELECT epoch, " LEDGER_COLUMNS " FROM ledger WHERE length(epoch) = 8", NULL);
    if (!sql_next(sql, row)) {
        sql_fail(sql, SQLITE_CORRUPT, 0, "the ledger is missing");
        return;
    }
    text_format(ledger->epoch, sizeof ledger->epoch, "%s", sql_column_text(row, 0));
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        *(int64_t *)((char *)ledger + offsets[i]) = sqlite3_column_int64(row, (int)i + 1);
    sqlite3_reset(row);
}

void ledger_save(struct sql *sql, const struct ledger *ledger)
{
    struct sql_value values[COUNT_OF(offsets) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        values[i] = sql_integer(*(const int64_t *)((const char *)ledger + offsets[i]));
    sql_run(sql, "UPDATE ledger SET (" LEDGER_COLUMNS ") = (?,?,?,?,?,?,?,?,?,?,?,?,?,?)", values);
}
