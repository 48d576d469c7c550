#include "storage/db/journal.h"

#include <string.h>

/* About what an ended entry takes on disk, indexes included. */
static int64_t ended_size(const struct journal_entry *entry)
{
    size_t size = 96 + entry->reply_to.correlation_length;
    if (entry->request_id != NULL)
        size += 2 * strlen(entry->request_id);
    if (entry->reply_to.topic != NULL)
        size += strlen(entry->reply_to.topic);
    return (int64_t)size;
}

void journal_insert(struct sql *sql, struct ledger *ledger, const struct journal_entry *entry)
{
    const struct reply_address *reply_to = &entry->reply_to;
    ledger->journal_position += ended_size(entry);
    sql_run(sql, "INSERT OR REPLACE INTO journal VALUES (?, ?, 0, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(sql_integer(ledger->journal_position), sql_integer(entry->id),
                       sql_integer(entry->received), sql_integer(entry->time_trusted),
                       sql_integer(ledger->uptime), sql_integer(entry->packet_id),
                       sql_integer(recent_delivery_digest(entry)), sql_text(entry->request_id),
                       sql_text(reply_to->topic),
                       sql_blob(reply_to->correlation, reply_to->correlation_length),
                       sql_text(entry->topic), sql_blob(entry->payload, entry->payload_length)));
}

void journal_end(struct sql *sql, int64_t id)
{
    sql_run(sql, "UPDATE journal SET ended = 1, topic = NULL, payload = NULL WHERE id = ?",
            SQL_VALUES(sql_integer(id)));
}

int64_t journal_find(struct sql *sql, const struct age_clock *clock, const char *request_id)
{
    sqlite3_stmt *row = sql_select(sql,
                                   "SELECT id, received, time_trusted, uptime FROM journal"
                                   " WHERE request_id = ? ORDER BY position DESC",
                                   SQL_VALUES(sql_text(request_id)));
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
        struct page results = {0};
        records_of_command(sql, entry.id, &results);
        writes_join(unfinished, &results.copies);
        page_clear(&results);
    }
}

void journal_load_recent(struct sql *sql, const struct ledger *ledger, int64_t monotonic,
                         struct recent *recent)
{
    sqlite3_stmt *rows = sql_select(
        sql,
        "SELECT delivery * (position > ?), request_id, uptime, packet_id FROM (SELECT position,"
        " delivery, request_id, uptime, packet_id FROM journal ORDER BY position DESC LIMIT ?)"
        " ORDER BY position",
        SQL_VALUES(sql_integer(ledger->packets_after), sql_integer(RECENT_COMMANDS)));
    while (sql_next(sql, rows)) {
        int64_t age = ledger->uptime - sqlite3_column_int64(rows, 2);
        recent_add(recent, (struct recent_command){
                               .delivery = sqlite3_column_int64(rows, 0),
                               .request = recent_request_digest(sql_column_text(rows, 1)),
                               .seen = monotonic - age,
                               .packet_id = sqlite3_column_int(rows, 3)});
    }
}
