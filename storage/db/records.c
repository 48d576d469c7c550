/*
 * Inserts records, and reads pages of them. Time has no index, which would cost writes. Instead the
 * records are divided into runs that are nearly in order of time. A filter on time becomes a range
 * of seq in each run, by bisection, and each range is read through the index that fits the other
 * filters.
 */
#include "storage/db/records.h"

#include "drivers/base/clock.h"

/* A smaller step back of the clock starts no new run; it widens searches in the run instead. */
#define MAX_DISORDER (2 * SECOND)

/*
 * An index by display would rewrite a page for each display at every commit. The table `listing` is
 * filled in batches of this size instead, and queries scan the records that it still lacks.
 */
#define LISTING_BATCH 128

void records_insert(struct sql *sql, struct db_counters *counters, const struct record *record)
{
    struct time_run *run = &counters->run;
    int64_t time = record->time;
    if (run->first_seq != 0 && time < run->latest - MAX_DISORDER) {
        sql_run(sql, "INSERT INTO runs VALUES (?, ?, ?, ?, ?)",
                SQL_VALUES(SQL_INTEGER(counters->last_seq), SQL_INTEGER(run->first_seq),
                           SQL_INTEGER(run->earliest), SQL_INTEGER(run->latest),
                           SQL_INTEGER(run->disorder)));
        run->first_seq = 0;
    }
    if (run->first_seq == 0)
        *run = (struct time_run){
            .first_seq = counters->last_seq + 1, .earliest = time, .latest = time};
    run->disorder = later(run->disorder, run->latest - time);
    run->earliest = earlier(run->earliest, time);
    run->latest = later(run->latest, time);
    counters->last_seq++;
    counters->backlog++;
    if (record->time_trusted)
        counters->latest_time = record->time;
    sql_run(sql, "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(SQL_INTEGER(counters->last_seq), SQL_INTEGER(record->kind),
                       SQL_INTEGER(record->time), SQL_INTEGER(record->time_trusted),
                       SQL_INTEGER(counters->uptime), SQL_TEXT(record->display),
                       SQL_INTEGER(record->command), SQL_INTEGER(record->ends_command),
                       SQL_TEXT(record->body)));
}

void records_mark_delivered(struct sql *sql, struct db_counters *counters, int64_t seq)
{
    int64_t from = counters->delivered_through;
    seq = earlier(seq, counters->last_seq);
    if (seq <= from)
        return;
    /* The records need counting only if pruning has left gaps among them. */
    if (counters->backlog == counters->last_seq - from)
        counters->backlog -= seq - from;
    else
        counters->backlog -=
            sql_number(sql, "SELECT count(*) FROM records WHERE seq > ? AND seq <= ?",
                       SQL_VALUES(SQL_INTEGER(from), SQL_INTEGER(seq)));
    counters->delivered_through = seq;
}

void records_update_listing(struct sql *sql, struct db_counters *counters)
{
    if (counters->last_seq - counters->listed_through < LISTING_BATCH)
        return;
    sql_run(sql,
            "INSERT OR FAIL INTO listing SELECT display, kind, seq FROM records"
            " WHERE seq > ? AND display IS NOT NULL",
            SQL_VALUES(SQL_INTEGER(counters->listed_through)));
    counters->listed_through = counters->last_seq;
}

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
    struct record_page *page;
};

static void add_row(struct record_page *page, sqlite3_stmt *row)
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

static void scan(const struct search *search, const char *text, int64_t after, int64_t through)
{
    const struct record_query *query = search->query;
    struct record_page *page = search->page;
    if (page->more || after >= through)
        return;
    sqlite3_stmt *rows = sql_select(
        search->sql, text,
        SQL_VALUES(SQL_INTEGER(after), SQL_INTEGER(through), SQL_INTEGER(search->since),
                   SQL_INTEGER(search->until), SQL_INTEGER(query->any_kind ? -1 : (int)query->kind),
                   SQL_TEXT(query->display)));
    while (sql_next(search->sql, rows)) {
        size_t bytes = page->body_bytes + (size_t)sqlite3_column_bytes(rows, 5);
        page->more = (query->limit != 0 && page->count >= query->limit) ||
                     (query->byte_limit != 0 && page->count > 0 && bytes > query->byte_limit);
        if (page->more)
            break;
        page->body_bytes = bytes;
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
 * Finds a seq in [low, high] whose record is before `time` while the next record is not, or else an
 * end of the range. Pruning leaves gaps, so each probe takes the next record that exists.
 */
static int64_t bisect(struct sql *sql, int64_t low, int64_t high, int64_t time)
{
    while (low < high && sql->error == 0) {
        int64_t middle = low + (high - low + 1) / 2;
        int64_t early = sql_number(
            sql, "SELECT (time < ?) * seq FROM records WHERE seq >= ? AND seq <= ? ORDER BY seq",
            SQL_VALUES(SQL_INTEGER(time), SQL_INTEGER(middle), SQL_INTEGER(high)));
        if (early >= middle)
            low = early;
        else
            high = middle - 1;
    }
    return low;
}

static void read_run(const struct search *search, const struct time_run *run, int64_t last_seq)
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

void records_query(struct sql *sql, const struct db_counters *counters,
                   const struct record_query *query, struct record_page *page)
{
    struct search search = {.sql = sql,
                            .query = query,
                            .since = query->since != 0 ? query->since : INT64_MIN,
                            .until = query->until != 0 ? query->until : INT64_MAX,
                            .through_seq = query->through_seq != 0 ? query->through_seq : INT64_MAX,
                            .listed_through = counters->listed_through,
                            .page = page};
    if (query->since == 0 && query->until == 0) {
        read_range(&search, query->after_seq, search.through_seq);
        return;
    }
    sqlite3_stmt *rows =
        sql_select(sql,
                   "SELECT first_seq, earliest, latest, disorder, last_seq FROM runs"
                   " WHERE last_seq > ? AND latest >= ? AND earliest < ? ORDER BY last_seq",
                   SQL_VALUES(SQL_INTEGER(query->after_seq), SQL_INTEGER(search.since),
                              SQL_INTEGER(search.until)));
    while (!page->more && sql_next(sql, rows)) {
        struct time_run run = {.first_seq = sqlite3_column_int64(rows, 0),
                               .earliest = sqlite3_column_int64(rows, 1),
                               .latest = sqlite3_column_int64(rows, 2),
                               .disorder = sqlite3_column_int64(rows, 3)};
        read_run(&search, &run, sqlite3_column_int64(rows, 4));
    }
    sqlite3_reset(rows);
    read_run(&search, &counters->run, counters->last_seq);
}

void records_of_command(struct sql *sql, int64_t command, struct record_page *page)
{
    sqlite3_stmt *rows = sql_select(sql,
                                    "SELECT r.seq," COLUMNS "FROM records r" WITH_JOURNAL
                                    "WHERE r.command = ? AND r.command <> 0 ORDER BY 1",
                                    SQL_VALUES(SQL_INTEGER(command)));
    while (sql_next(sql, rows))
        add_row(page, rows);
}
