#include "storage/ledger.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define YEAR_2020 (INT64_C(1577836800) * SECOND)
#define CLOCK_JUMP (5 * MINUTE)
#define CLOCK_PROBATION HOUR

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

void age_start(struct age_clock *clock, int64_t uptime, int64_t monotonic)
{
    *clock = (struct age_clock){
        .uptime = uptime + 1, .uptime_at_start = uptime + 1, .monotonic_at_start = monotonic};
}

void age_advance(struct age_clock *clock, int64_t monotonic)
{
    /* Always forward, so that even an empty commit changes a page, and so tests the disk. */
    clock->uptime =
        later(clock->uptime + 1, clock->uptime_at_start + monotonic - clock->monotonic_at_start);
}

bool stamp_has_date(struct stamp stamp)
{
    return stamp.time_trusted && stamp.time >= YEAR_2020;
}

void age_observe(struct age_clock *clock, int64_t time, bool time_trusted)
{
    bool was_known = clock->wall_known;
    clock->wall_known = stamp_has_date((struct stamp){.time = time, .time_trusted = time_trusted});
    if (!clock->wall_known)
        return;
    int64_t offset = time - clock->uptime;
    if (!was_known || llabs(offset - clock->wall_offset) > CLOCK_JUMP)
        clock->steady_since = clock->uptime;
    clock->wall_offset = offset;
}

bool age_exceeds(const struct age_clock *clock, struct stamp stamp, int64_t duration)
{
    if (stamp.uptime < clock->uptime - duration)
        return true;
    bool wall_steady = clock->wall_known && clock->uptime - clock->steady_since >= CLOCK_PROBATION;
    return wall_steady && stamp.uptime < clock->uptime_at_start && stamp_has_date(stamp) &&
           stamp.time < clock->uptime + clock->wall_offset - duration;
}

struct stamp stamp_read(sqlite3_stmt *row, int first_column)
{
    return (struct stamp){.time = sqlite3_column_int64(row, first_column),
                          .time_trusted = sqlite3_column_int(row, first_column + 1) != 0,
                          .uptime = sqlite3_column_int64(row, first_column + 2)};
}
