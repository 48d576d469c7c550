/*
 * Transactions and checkpoints. A connection is never reopened after a failed commit: one whose
 * sync failed may be whole in the log, where a new connection would find it. This one writes over
 * it instead, so a retried record is stored once.
 */
#include "storage/db/database.h"

#include "storage/db/files.h"
#include "storage/db/prune.h"

#define KIB INT64_C(1024)
#define MOST_LOG (2048 * KIB) /* each checkpoint rewrites the same scattered blocks */
#define LOG_STEP (64 * KIB)
#define LOG_FRAME_HEADER 24
#define PRUNE_STEPS 16
#define BYTES_PER_EXTRA_STEP 8192 /* so that pruning outruns any batch */
#define MOST_SWEEP_INTERVAL HOUR
#define RELIEF_ROUNDS 8
#define RELIEF_BYTES (32 * KIB)

/* The log is checkpointed at this size, and may reach twice it. The reserve is as large. */
static int64_t log_size(const struct database *database)
{
    return earlier(MOST_LOG, database->limits.max_size / 16);
}

static void apply(struct database *database, struct ledger *ledger, const struct write *write)
{
    struct sql *sql = &database->sql;
    switch (write->type) {
    case WRITE_RECORD:
        records_insert(sql, ledger, &write->record);
        age_observe(&database->clock, write->record.time, write->record.time_trusted);
        if (write->record.ends_command)
            journal_end(sql, write->record.command);
        break;
    case WRITE_COMMAND:
        journal_insert(sql, ledger, &write->entry);
        break;
    case WRITE_END_COMMAND:
        journal_end(sql, write->command);
        break;
    case WRITE_FORGET_PACKETS:
        ledger->packets_after = ledger->journal_position;
        break;
    }
}

static void save_document(struct sql *sql, const struct document *document)
{
    struct sql_value key = sql_text(document->key);
    if (document->text == NULL)
        sql_run(sql, "DELETE FROM documents WHERE key = ?", SQL_VALUES(key));
    else
        sql_run(sql,
                "INSERT INTO documents VALUES (?1, ?2) ON CONFLICT (key) DO UPDATE SET text = ?2",
                SQL_VALUES(key, sql_text(document->text)));
}

static struct ledger begin(struct database *database, const struct batch *batch, int64_t now)
{
    struct ledger ledger = database->ledger;
    age_advance(&database->clock, now);
    ledger.uptime = database->clock.uptime;
    sql_run(&database->sql, "BEGIN IMMEDIATE", NULL);
    records_mark_delivered(&database->sql, &ledger, batch->delivered_through);
    return ledger;
}

static bool end(struct database *database, const struct ledger *ledger)
{
    ledger_save(&database->sql, ledger);
    sql_run(&database->sql, "COMMIT", NULL);
    if (database->sql.error == 0)
        database->ledger = *ledger;
    return database->sql.error == 0;
}

/* Old records go in batches: a few at every commit would rewrite the same pages again and again. */
static bool sweep_is_due(const struct database *database)
{
    int64_t interval = earlier(MOST_SWEEP_INTERVAL, database->limits.keep / 16);
    return database->last_sweep == 0 || database->clock.uptime - database->last_sweep >= interval;
}

static bool transact(struct database *database, struct batch *batch, int64_t now)
{
    struct sql *sql = &database->sql;
    struct ledger ledger = begin(database, batch, now);
    batch->first_seq = ledger.last_seq + 1;
    for (const struct write *write = batch->writes.first; write != NULL; write = write->next)
        apply(database, &ledger, write);
    for (size_t i = 0; i < batch->documents.count; i++)
        save_document(sql, &batch->documents.items[i]);
    records_update_listing(sql, &ledger);
    age_save(sql, &database->clock);

    struct pruning pruning = {.sql = sql,
                              .ledger = &ledger,
                              .steps_left =
                                  PRUNE_STEPS + (int)(batch->writes.size / BYTES_PER_EXTRA_STEP)};
    prune_to_size(&pruning, database->limits.max_size - 3 * log_size(database));
    bool sweeping = sweep_is_due(database);
    if (sweeping)
        prune_by_age(&pruning, &database->clock, database->limits.keep);
    batch->more_to_prune = pruning.steps_left == 0;
    batch->dropped_for_size = ledger.dropped - database->ledger.dropped;
    ledger.dropped += batch->dropped_from_memory;

    if (!end(database, &ledger))
        return false;
    if (sweeping && !batch->more_to_prune)
        database->last_sweep = ledger.uptime;
    database->replacements = 0;
    return true;
}

/* A log that is reused in place is cheaper to sync than one that grows. */
static void checkpoint(struct database *database, bool truncate)
{
    sql_script(&database->sql,
               truncate ? "PRAGMA wal_checkpoint(TRUNCATE)" : "PRAGMA wal_checkpoint(RESTART)");
    if (database->sql.error == 0)
        database->log_pages = 0;
}

/* Deleting takes room in the log, and emptying the log takes room too: the reserve provides it. */
static void relieve_full_disk(struct database *database, const struct batch *batch, int64_t now)
{
    files_reserve(database->path, 0);
    checkpoint(database, true);
    for (int round = 0; round < RELIEF_ROUNDS && database->sql.error == 0; round++) {
        int64_t size = files_size(database->path, "");
        struct ledger ledger = begin(database, batch, now);
        prune_delivered(&(struct pruning){&database->sql, &ledger, PRUNE_STEPS}, RELIEF_BYTES);
        end(database, &ledger);
        checkpoint(database, true);
        if (files_size(database->path, "") >= size)
            break;
    }
    sql_recover(&database->sql);
    files_reserve(database->path, log_size(database));
}

/* In steps, or every commit would write the file system's records of free space as well. */
static void grow_log(struct database *database, int64_t used)
{
    int64_t size = files_size(database->path, "-wal");
    if (size - used < LOG_STEP / 4)
        sql_extend_log(&database->sql, earlier(size + LOG_STEP, log_size(database)));
}

/* The commit stands whatever happens here, and a failure is met again by the next. */
static void tidy(struct database *database, const struct batch *batch, int64_t now)
{
    int64_t log = database->log_pages * sql_number(&database->sql, "PRAGMA page_size", NULL);
    files_reserve(database->path, log_size(database));
    if (files_size(database->path, "-wal") > 2 * log_size(database) ||
        files_total_size(database->path) > database->limits.max_size)
        checkpoint(database, true);
    else if (log >= log_size(database))
        checkpoint(database, false);
    else
        grow_log(database, log + (int64_t)database->log_pages * LOG_FRAME_HEADER);
    bool full = (database->sql.error & 0xff) == SQLITE_FULL;
    sql_recover(&database->sql);
    if (full)
        relieve_full_disk(database, batch, now);
}

static bool attempt(struct database *database, struct batch *batch, int64_t now)
{
    if (!database->writable)
        database_connect(database, now);
    if (!database->writable)
        return false;
    bool committed = transact(database, batch, now);
    if (committed)
        tidy(database, batch, now);
    database_report(database);
    return committed;
}

bool database_commit(struct database *database, struct batch *batch, int64_t now)
{
    if (attempt(database, batch, now))
        return true;
    if (!database_replace_if_corrupt(database)) {
        if (!database->writable || database->status.state != STORE_FULL)
            return false;
        relieve_full_disk(database, batch, now);
    }
    bool committed = attempt(database, batch, now);
    sql_recover(&database->sql);
    return committed;
}
