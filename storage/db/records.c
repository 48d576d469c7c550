#include "storage/db/records.h"

#include "drivers/base/clock.h"

/* A smaller step back stays in its run, and widens the search instead. */
#define MOST_DISORDER (2 * SECOND)

/*
 * An index by display would rewrite a page for each display at every commit. The listing is filled
 * in batches of this size instead, and queries scan the records that it lacks.
 */
#define LISTING_BATCH 128

static void extend_run(struct sql *sql, struct ledger *ledger, int64_t time)
{
    struct run *run = &ledger->run;
    if (run->first_seq != 0 && time >= run->latest - MOST_DISORDER) {
        run->disorder = later(run->disorder, run->latest - time);
        run->earliest = earlier(run->earliest, time);
        run->latest = later(run->latest, time);
        return;
    }
    if (run->first_seq != 0)
        sql_run(sql, "INSERT INTO runs VALUES (?, ?, ?, ?, ?)",
                SQL_VALUES(sql_integer(ledger->last_seq), sql_integer(run->first_seq),
                           sql_integer(run->earliest), sql_integer(run->latest),
                           sql_integer(run->disorder)));
    *run = (struct run){.first_seq = ledger->last_seq + 1, .earliest = time, .latest = time};
}

void records_insert(struct sql *sql, struct ledger *ledger, const struct record *record)
{
    extend_run(sql, ledger, record->time);
    ledger->last_seq++;
    ledger->backlog++;
    if (record->time_trusted)
        ledger->latest_time = record->time;
    sql_run(sql, "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(sql_integer(ledger->last_seq), sql_integer(record->kind),
                       sql_integer(record->time), sql_integer(record->time_trusted),
                       sql_integer(ledger->uptime), sql_text(record->display),
                       sql_integer(record->command), sql_integer(record->ends_command),
                       sql_text(record->body)));
}

void records_mark_delivered(struct sql *sql, struct ledger *ledger, int64_t seq)
{
    int64_t from = ledger->delivered_through;
    seq = earlier(seq, ledger->last_seq);
    if (seq <= from)
        return;
    if (ledger->backlog == ledger->last_seq - from)
        ledger->backlog -= seq - from;
    else
        ledger->backlog -=
            sql_number(sql, "SELECT count(*) FROM records WHERE seq > ? AND seq <= ?",
                       SQL_VALUES(sql_integer(from), sql_integer(seq)));
    ledger->delivered_through = seq;
}

void records_update_listing(struct sql *sql, struct ledger *ledger)
{
    if (ledger->last_seq - ledger->listed_through < LISTING_BATCH)
        return;
    sql_run(sql,
            "INSERT OR FAIL INTO listing SELECT display, kind, seq FROM records"
            " WHERE seq > ? AND display IS NOT NULL",
            SQL_VALUES(sql_integer(ledger->listed_through)));
    ledger->listed_through = ledger->last_seq;
}
