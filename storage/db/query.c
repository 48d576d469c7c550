/*
 * Pages of records. A filter on time becomes a range of seq in each run, by bisection, and each
 * range is read through the index that fits the other filters.
 */
#include "storage/db/records.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define COLUMNS                                                                                    \
    " r.kind, r.time, r.time_trusted, r.display, r.body, r.command, r.ends_command,"               \
    " j.reply_topic, j.correlation "
#define WITH_JOURNAL " LEFT JOIN journal j ON r.command <> 0 AND j.id = r.command "

/* ?1 and ?2 bound seq, ?3 and ?4 bound time, ?5 is a kind or -1, and ?6 a display or NULL. */
#define IN_TIME " AND r.time >= ?3 AND r.time < ?4 "
#define IN_RANGE " WHERE r.seq > ?1 AND r.seq <= ?2" IN_TIME
#define LISTED(kind)                                                                               \
    "SELECT l.seq," COLUMNS "FROM listing l CROSS JOIN records r ON r.seq = l.seq" WITH_JOURNAL    \
    "WHERE l.display = ?6 AND l.kind = " kind " AND l.seq > ?1 AND l.seq <= ?2" IN_TIME

static const char by_seq[] =
    "SELECT r.seq," COLUMNS "FROM records r NOT INDEXED" WITH_JOURNAL IN_RANGE
    "AND (?6 IS NULL OR r.display = ?6) AND (?5 < 0 OR r.kind = ?5) ORDER BY 1";
static const char by_kind[] =
    "SELECT r.seq," COLUMNS "FROM records r INDEXED BY records_by_kind" WITH_JOURNAL IN_RANGE
    "AND r.kind = ?5 AND ?6 IS NULL ORDER BY 1";
static const char by_display_and_kind[] = LISTED("?5") "ORDER BY 1";
static const char by_display[] =
    LISTED("0") "UNION ALL " LISTED("1") "UNION ALL " LISTED("2") "ORDER BY 1";

struct search {
    struct sql *sql;
    const struct record_query *query;
    int64_t since;
    int64_t until;
    int64_t through_seq;
    int64_t listed_through;
    struct page *page;
};

void page_add(struct page *page, const struct record *record)
{
    if ((page->count & (page->count - 1)) == 0)
        page->records =
            alloc_resize(page->records, page->count > 0 ? page->count * 2 : 1, sizeof *record);
    page->records[page->count++] = *record;
}

void page_clear(struct page *page)
{
    free(page->records);
    writes_clear(&page->copies);
    *page = (struct page){0};
}

static void add_row(struct page *page, sqlite3_stmt *row)
{
    struct record record = {.seq = sqlite3_column_int64(row, 0),
                            .kind = (enum record_kind)sqlite3_column_int(row, 1),
                            .time = sqlite3_column_int64(row, 2),
                            .time_trusted = sqlite3_column_int(row, 3) != 0,
                            .display = sql_column_text(row, 4),
                            .body = sql_column_text(row, 5),
                            .command = sqlite3_column_int64(row, 6),
                            .ends_command = sqlite3_column_int(row, 7) != 0,
                            .reply_to.topic = sql_column_text(row, 8),
                            .reply_to.correlation = sqlite3_column_blob(row, 9)};
    record.reply_to.correlation_length = (size_t)sqlite3_column_bytes(row, 9);
    struct write *copy = write_record(&record);
    writes_push(&page->copies, copy);
    page_add(page, &copy->record);
}

static bool fits(const struct page *page, const struct record_query *query, size_t bytes)
{
    if (query->limit != 0 && page->count >= query->limit)
        return false;
    return page->count == 0 || query->byte_limit == 0 ||
           page->body_bytes + bytes <= query->byte_limit;
}

static void scan(const struct search *search, const char *text, int64_t after, int64_t through)
{
    const struct record_query *query = search->query;
    struct page *page = search->page;
    if (page->more || after >= through)
        return;
    sqlite3_stmt *rows = sql_select(
        search->sql, text,
        SQL_VALUES(sql_integer(after), sql_integer(through), sql_integer(search->since),
                   sql_integer(search->until), sql_integer(query->any_kind ? -1 : (int)query->kind),
                   sql_text(query->display)));
    while (sql_next(search->sql, rows)) {
        size_t bytes = (size_t)sqlite3_column_bytes(rows, 5);
        page->more = !fits(page, query, bytes);
        if (page->more)
            break;
        page->body_bytes += bytes;
        add_row(page, rows);
    }
    sqlite3_reset(rows);
}

static void read_range(const struct search *search, int64_t after, int64_t through)
{
    bool any_kind = search->query->any_kind;
    if (search->query->display == NULL) {
        scan(search, any_kind ? by_seq : by_kind, after, through);
        return;
    }
    scan(search, any_kind ? by_display : by_display_and_kind, after,
         earlier(through, search->listed_through));
    scan(search, by_seq, later(after, search->listed_through), through);
}

/*
 * A seq in [low, high] with a record before `time` at it, and one that is not next after it; or an
 * end of the range. Pruning leaves holes, so each probe takes the next record that exists.
 */
static int64_t bisect(struct sql *sql, int64_t low, int64_t high, int64_t time)
{
    while (low < high && sql->error == 0) {
        int64_t middle = low + (high - low + 1) / 2;
        int64_t early = sql_number(
            sql, "SELECT (time < ?) * seq FROM records WHERE seq >= ? AND seq <= ? ORDER BY seq",
            SQL_VALUES(sql_integer(time), sql_integer(middle), sql_integer(high)));
        if (early >= middle)
            low = early;
        else
            high = middle - 1;
    }
    return low;
}

static void read_run(const struct search *search, const struct run *run, int64_t last_seq)
{
    if (search->page->more || run->latest < search->since || run->earliest >= search->until)
        return;
    int64_t after = later(search->query->after_seq, run->first_seq - 1);
    int64_t through = earlier(search->through_seq, last_seq);
    if (search->since > run->earliest)
        after = bisect(search->sql, after, through, search->since - run->disorder);
    if (search->until <= run->latest)
        through = bisect(search->sql, after, through, search->until + run->disorder);
    read_range(search, after, through);
}

static void read_past_runs(const struct search *search)
{
    sqlite3_stmt *rows =
        sql_select(search->sql,
                   "SELECT first_seq, earliest, latest, disorder, last_seq FROM runs"
                   " WHERE last_seq > ? AND latest >= ? AND earliest < ? ORDER BY last_seq",
                   SQL_VALUES(sql_integer(search->query->after_seq), sql_integer(search->since),
                              sql_integer(search->until)));
    while (!search->page->more && sql_next(search->sql, rows)) {
        struct run run = {.first_seq = sqlite3_column_int64(rows, 0),
                          .earliest = sqlite3_column_int64(rows, 1),
                          .latest = sqlite3_column_int64(rows, 2),
                          .disorder = sqlite3_column_int64(rows, 3)};
        read_run(search, &run, sqlite3_column_int64(rows, 4));
    }
    sqlite3_reset(rows);
}

void records_query(struct sql *sql, const struct ledger *ledger, const struct record_query *query,
                   struct page *page)
{
    struct search search = {.sql = sql,
                            .query = query,
                            .since = query->since != 0 ? query->since : INT64_MIN,
                            .until = query->until != 0 ? query->until : INT64_MAX,
                            .through_seq = query->through_seq != 0 ? query->through_seq : INT64_MAX,
                            .listed_through = ledger->listed_through,
                            .page = page};
    if (query->since == 0 && query->until == 0) {
        read_range(&search, query->after_seq, search.through_seq);
        return;
    }
    read_past_runs(&search);
    read_run(&search, &ledger->run, ledger->last_seq);
}

void records_of_command(struct sql *sql, int64_t command, struct page *page)
{
    sqlite3_stmt *rows = sql_select(sql,
                                    "SELECT r.seq," COLUMNS "FROM records r" WITH_JOURNAL
                                    "WHERE r.command = ? AND r.command <> 0 ORDER BY 1",
                                    SQL_VALUES(sql_integer(command)));
    while (sql_next(sql, rows))
        add_row(page, rows);
}
