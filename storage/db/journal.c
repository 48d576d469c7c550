/*
 * The SQL that adds, ends and looks up the journal's entries. An entry's position rises by its
 * size, so pruning can tell from two positions how much space the entries between them take.
 */
#include "storage/db/journal.h"

#include <string.h>

#include "drivers/base/hash.h"

static int64_t positive(uint64_t hash)
{
    return later(1, (int64_t)(hash & INT64_MAX));
}

int64_t journal_delivery_digest(const struct journal_entry *entry)
{
    if (entry->packet_id == 0)
        return 0;
    uint64_t hash = hash_bytes(HASH_START, entry->topic, strlen(entry->topic) + 1);
    return positive(hash_bytes(hash, entry->payload, entry->payload_length));
}

int64_t journal_request_digest(const char *request_id)
{
    return request_id != NULL ? positive(hash_bytes(HASH_START, request_id, strlen(request_id)))
                              : 0;
}

void journal_insert(struct sql *sql, struct db_counters *counters,
                    const struct journal_entry *entry)
{
    const struct reply_address *reply_to = &entry->reply_to;
    /* About what the entry takes on disk once it has ended, indexes included. */
    size_t size = 96 + reply_to->correlation_length +
                  (entry->request_id != NULL ? 2 * strlen(entry->request_id) : 0) +
                  (reply_to->topic != NULL ? strlen(reply_to->topic) : 0);
    counters->journal_position += (int64_t)size;
    sql_run(sql, "INSERT OR REPLACE INTO journal VALUES (?, ?, 0, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(SQL_INTEGER(counters->journal_position), SQL_INTEGER(entry->id),
                       SQL_INTEGER(entry->received), SQL_INTEGER(entry->time_trusted),
                       SQL_INTEGER(counters->uptime), SQL_INTEGER(entry->packet_id),
                       SQL_INTEGER(journal_delivery_digest(entry)), SQL_TEXT(entry->request_id),
                       SQL_TEXT(reply_to->topic),
                       SQL_BLOB(reply_to->correlation, reply_to->correlation_length),
                       SQL_TEXT(entry->topic), SQL_BLOB(entry->payload, entry->payload_length)));
}

void journal_end(struct sql *sql, int64_t id)
{
    sql_run(sql, "UPDATE journal SET ended = 1, topic = NULL, payload = NULL WHERE id = ?",
            SQL_VALUES(SQL_INTEGER(id)));
}

int64_t journal_find(struct sql *sql, const struct age_clock *clock, const char *request_id)
{
    sqlite3_stmt *row = sql_select(sql,
                                   "SELECT id, received, time_trusted, uptime FROM journal"
                                   " WHERE request_id = ? ORDER BY position DESC",
                                   SQL_VALUES(SQL_TEXT(request_id)));
    int64_t id = 0;
    if (sql_next(sql, row) &&
        !age_exceeds(clock, age_read_stamp(sql, clock, row, 1), REQUEST_MEMORY))
        id = sqlite3_column_int64(row, 0);
    sqlite3_reset(row);
    return id;
}

void journal_load_unfinished(struct sql *sql, struct write_list *unfinished)
{
    sqlite3_stmt *rows = sql_select(
        sql,
        "SELECT id, received, time_trusted, packet_id, request_id, reply_topic, correlation, topic,"
        " payload FROM journal INDEXED BY journal_unfinished WHERE ended = 0 ORDER BY position",
        NULL);
    while (sql_next(sql, rows)) {
        struct journal_entry entry = {.id = sqlite3_column_int64(rows, 0),
                                      .received = sqlite3_column_int64(rows, 1),
                                      .time_trusted = sqlite3_column_int(rows, 2) != 0,
                                      .packet_id = sqlite3_column_int(rows, 3),
                                      .request_id = sql_column_text(rows, 4),
                                      .reply_to.topic = sql_column_text(rows, 5),
                                      .reply_to.correlation = sqlite3_column_blob(rows, 6),
                                      .topic = sql_column_text(rows, 7),
                                      .payload = sqlite3_column_blob(rows, 8)};
        entry.reply_to.correlation_length = (size_t)sqlite3_column_bytes(rows, 6);
        entry.payload_length = (size_t)sqlite3_column_bytes(rows, 8);
        writes_push(unfinished, write_command(&entry));
        struct record_page results = {0};
        records_of_command(sql, entry.id, &results);
        writes_join(unfinished, &results.copies);
        page_clear(&results);
    }
}

void journal_load_recent(struct sql *sql, const struct db_counters *counters, int64_t monotonic,
                         struct recent_commands *recent)
{
    sqlite3_stmt *rows = sql_select(
        sql,
        "SELECT delivery * (position > ?), request_id, uptime, packet_id FROM (SELECT position,"
        " delivery, request_id, uptime, packet_id FROM journal ORDER BY position DESC LIMIT ?)"
        " ORDER BY position",
        SQL_VALUES(SQL_INTEGER(counters->packets_after), SQL_INTEGER(RECENT_COMMANDS)));
    while (sql_next(sql, rows)) {
        int64_t age = counters->uptime - sqlite3_column_int64(rows, 2);
        recent->commands[recent->count++] =
            (struct recent_command){.delivery = sqlite3_column_int64(rows, 0),
                                    .request = journal_request_digest(sql_column_text(rows, 1)),
                                    .seen = monotonic - age,
                                    .packet_id = sqlite3_column_int(rows, 3)};
    }
}
