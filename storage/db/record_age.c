/*
 * Uptime alone can show that a record is old. The wall clock counts only for records of earlier
 * starts, once it has been trusted for an hour, and then by the earliest time that it has implied.
 */
#include "storage/db/record_age.h"

#include "drivers/base/clock.h"

#define YEAR_2020 (INT64_C(1577836800) * SECOND)
#define CLOCK_JUMP (5 * MINUTE)
#define CLOCK_SETTLING_TIME HOUR /* for a clock that starts ahead to be corrected */

void age_start(struct age_clock *clock, int64_t uptime, int64_t monotonic)
{
    *clock = (struct age_clock){
        .uptime = uptime + 1, .uptime_at_start = uptime + 1, .monotonic_at_start = monotonic};
}

void age_advance(struct age_clock *clock, int64_t monotonic)
{
    /* Uptime always rises, so that even an empty commit changes a page and so tests the disk. */
    clock->uptime =
        later(clock->uptime + 1, clock->uptime_at_start + monotonic - clock->monotonic_at_start);
}

static bool is_date(int64_t time, bool time_trusted)
{
    return time_trusted && time >= YEAR_2020;
}

void age_observe(struct age_clock *clock, int64_t time, bool time_trusted)
{
    if (!is_date(time, time_trusted))
        return;
    int64_t offset = time - clock->uptime;
    if (clock->dated_since == 0) {
        clock->dated_since = clock->uptime;
        clock->least_offset = offset;
    } else if (offset - clock->last_offset > CLOCK_JUMP) {
        clock->jumped_at = clock->uptime;
    }
    clock->last_offset = offset;
    clock->least_offset = earlier(clock->least_offset, offset);
}

void age_save(struct sql *sql, const struct age_clock *clock)
{
    if (clock->jumped_at != 0)
        sql_run(sql,
                "INSERT INTO clock_jumps VALUES (?1, ?2)"
                " ON CONFLICT (started) DO UPDATE SET jumped = ?2 WHERE jumped < ?2",
                SQL_VALUES(SQL_INTEGER(clock->uptime_at_start), SQL_INTEGER(clock->jumped_at)));
}

void age_forget_jumps(struct sql *sql, const struct age_clock *clock, int64_t duration)
{
    sql_run(sql, "DELETE FROM clock_jumps WHERE jumped < ? AND started <> ?",
            SQL_VALUES(SQL_INTEGER(clock->uptime - duration), SQL_INTEGER(clock->uptime_at_start)));
}

struct age_stamp age_read_stamp(struct sql *sql, const struct age_clock *clock, sqlite3_stmt *row,
                                int first_column)
{
    struct age_stamp stamp = {.time = sqlite3_column_int64(row, first_column),
                              .uptime = sqlite3_column_int64(row, first_column + 2)};
    /*
     * A time from before a jump isn't believed. Only a writer sets dated_since, so a read-only
     * database of version 1, which lacks the table clock_jumps, is never asked for that table.
     */
    stamp.dated = is_date(stamp.time, sqlite3_column_int(row, first_column + 1) != 0);
    if (stamp.dated && clock->dated_since != 0)
        stamp.dated = !sql_number(sql,
                                  "SELECT jumped >= ?1 FROM clock_jumps WHERE started <= ?1"
                                  " ORDER BY started DESC",
                                  SQL_VALUES(SQL_INTEGER(stamp.uptime)));
    return stamp;
}

bool age_exceeds(const struct age_clock *clock, struct age_stamp stamp, int64_t duration)
{
    if (stamp.uptime < clock->uptime - duration)
        return true;
    bool wall_known =
        clock->dated_since != 0 && clock->uptime - clock->dated_since >= CLOCK_SETTLING_TIME;
    return wall_known && stamp.dated && stamp.uptime < clock->uptime_at_start &&
           stamp.time < clock->uptime + clock->least_offset - duration;
}
