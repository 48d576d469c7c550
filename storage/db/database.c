/*
 * Opening locks the file, refuses one that isn't ours, migrates it and loads its state. If it can't
 * be opened for writing, it is opened for reading, and each commit tries again. A corrupt database
 * is renamed, and an empty one with a new epoch takes its place.
 *
 * A commit writes its batch and prunes in one transaction, and then looks after the write-ahead
 * log. The connection is never reopened after a failed commit: a commit whose sync failed may be
 * complete in the log, where a new connection would find it. The old connection writes over it
 * instead, so that a retried record is stored once.
 */
#include "storage/db/database.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "storage/db/files.h"
#include "storage/db/prune.h"

/* The most databases set aside in a row. A card that corrupts each mustn't fill up with copies. */
#define MAX_REPLACEMENTS 3

#define KIB INT64_C(1024)
#define MAX_LOG_SIZE (2048 * KIB) /* large, as each checkpoint rewrites the same blocks */
#define LOG_STEP (64 * KIB)
#define LOG_FRAME_HEADER 24
#define PRUNE_STEPS 16
#define BYTES_PER_EXTRA_STEP 8192 /* so that pruning keeps up with any batch */
#define MAX_SWEEP_INTERVAL HOUR
#define FREEING_ROUNDS 8
#define FREEING_BYTES (32 * KIB)

/*
 * Exclusive locking keeps the log's index in the heap. If the index were a shared file, the kernel
 * would write more of it to the card each minute than of the data.
 */
static const char connection_settings[] = "PRAGMA locking_mode = EXCLUSIVE;"
                                          "PRAGMA temp_store = MEMORY;"
                                          "PRAGMA cache_size = -192;"
                                          "PRAGMA cell_size_check = ON;";

/* Small pages, because a commit rewrites several for a few bytes each. */
static const char new_file_settings[] = "PRAGMA page_size = 512;"
                                        "PRAGMA auto_vacuum = INCREMENTAL;";

/* Debian's default of secure_delete would write zeroes over every pruned page. */
static const char writer_settings[] = "PRAGMA synchronous = FULL;"
                                      "PRAGMA journal_mode = WAL;"
                                      "PRAGMA secure_delete = OFF;";

/* Opening. */

static void choose_epoch(struct database *database)
{
    uint32_t random = 0;
    sqlite3_randomness(sizeof random, &random);
    database->counters = (struct db_counters){0};
    text_format(database->counters.epoch, EPOCH_SIZE, "%08" PRIx32, random);
    database->loaded = false;
}

static void refuse(struct database *database, const char *reason)
{
    if (database->sql.error == 0)
        database->refused = true;
    sql_fail(&database->sql, SQLITE_PERM, 0, reason);
}

static void refuse_if_not_ours(struct database *database, struct file_identity identity)
{
    char reason[MESSAGE_SIZE];
    if (identity.application_id != SCHEMA_APPLICATION_ID) {
        if (identity.application_id != 0 || identity.version != 0 || identity.has_tables)
            refuse(database, "this is another program's database; choose another storage path");
    } else if (identity.version < 0 || identity.version > schema_current.version) {
        text_format(reason, sizeof reason,
                    "the database is from a newer version of paneld (schema %" PRId64
                    ", and this one knows %d); upgrade, or choose another storage path",
                    identity.version, schema_current.version);
        refuse(database, reason);
    }
}

static void lock_file(struct database *database)
{
    /* Resolve the path each time, because a symbolic link's disk may be mounted late. */
    if (database->lock_fd < 0) {
        database->lock_fd = files_lock(database->given_path);
        int error = errno;
        free(database->path);
        database->path = files_resolve(database->given_path);
        errno = error;
    }
    if (database->lock_fd >= 0)
        refuse_if_not_ours(database, files_identify(database->lock_fd));
    else if (errno == EWOULDBLOCK)
        refuse(database, "the database is in use by another agent");
    else
        sql_fail(&database->sql, SQLITE_CANTOPEN, errno, "can't open the database");
}

static void disconnect(struct database *database, bool checkpoint)
{
    sql_close(&database->sql, checkpoint);
    database->writable = false;
}

/* Disconnect first: closing any descriptor of a file drops SQLite's own locks on that file. */
static void unlock_file(struct database *database)
{
    if (database->lock_fd >= 0)
        close(database->lock_fd);
    database->lock_fd = -1;
}

static void saved_state_free(struct saved_state *saved_state)
{
    if (saved_state == NULL)
        return;
    documents_clear(&saved_state->documents);
    writes_clear(&saved_state->unfinished);
    free(saved_state);
}

void db_events_clear(struct db_events *events)
{
    saved_state_free(events->saved_state);
    free(events->set_aside);
    *events = (struct db_events){0};
}

static bool is_corrupt(const struct sql *sql)
{
    int family = sql->error & 0xff;
    return family == SQLITE_CORRUPT || family == SQLITE_NOTADB || family == SQLITE_CONSTRAINT ||
           (family == SQLITE_ERROR && (strstr(sql->message, "no such table") != NULL ||
                                       strstr(sql->message, "no such column") != NULL ||
                                       strstr(sql->message, "unsupported file format") != NULL));
}

/* Reads the counters and, the first time that this database is seen, its saved state. */
static void load(struct database *database, int64_t now)
{
    struct sql *sql = &database->sql;
    struct db_counters counters = {0};
    counters_load(sql, &counters);
    if (sql->error != 0)
        return;
    if (!database->loaded || strcmp(counters.epoch, database->counters.epoch) != 0) {
        struct saved_state *saved = alloc_zeroed(1, sizeof *saved);
        sqlite3_stmt *rows = sql_select(
            sql, "SELECT key, text FROM documents WHERE key IS NOT NULL ORDER BY rowid", NULL);
        while (sql_next(sql, rows)) {
            if (sqlite3_column_type(rows, 0) == SQLITE_TEXT)
                documents_put(&saved->documents, sql_column_text(rows, 0),
                              sql_column_text(rows, 1));
        }
        journal_load_unfinished(sql, &saved->unfinished);
        journal_load_recent(sql, &counters, now, &saved->recent);
        /* Keep what could be read of a corrupt database, not its empty replacement's state. */
        if (database->events.saved_state == NULL && (sql->error == 0 || is_corrupt(sql)))
            database->events.saved_state = saved;
        else
            saved_state_free(saved);
        if (sql->error != 0)
            return;
        age_start(&database->clock, counters.uptime, now);
        database->last_sweep = 0;
    }
    database->counters = counters;
    database->loaded = true;
}

/* After a crash the file's header may be out of date. This asks SQLite, which reads the log too. */
static struct file_identity identify(struct sql *sql)
{
    return (struct file_identity){.application_id = sql_number(sql, "PRAGMA application_id", NULL),
                                  .version = sql_number(sql, "PRAGMA user_version", NULL),
                                  .has_tables =
                                      sql_number(sql, "PRAGMA schema_version", NULL) != 0};
}

static int note_log_size(void *context, sqlite3 *handle, const char *name, int pages)
{
    (void)handle;
    (void)name;
    ((struct database *)context)->log_pages = pages;
    return SQLITE_OK;
}

static void connect_writer(struct database *database, int64_t now)
{
    struct sql *sql = &database->sql;
    lock_file(database);
    /* SQLite would delete the log of an empty file, so have both set aside instead. */
    if (files_size(database->path, "") == 0 && files_size(database->path, "-wal") > 0)
        sql_fail(sql, SQLITE_CORRUPT, 0, "the database is empty, but has a log");
    sql_open(sql, database->path, SQLITE_OPEN_READWRITE, database->vfs);
    if (sql->error != 0)
        return;
    if (sqlite3_db_readonly(sql->handle, "main") == 1)
        sql_fail(sql, SQLITE_READONLY, 0, "the database is read-only");
    sqlite3_busy_timeout(sql->handle, 250);
    sqlite3_wal_hook(sql->handle, note_log_size, database);
    sql_script(sql, connection_settings);
    struct file_identity identity = identify(sql);
    refuse_if_not_ours(database, identity);
    if (!identity.has_tables)
        sql_script(sql, new_file_settings);
    sql_script(sql, writer_settings);
    schema_migrate(sql, &schema_current);
    load(database, now);
    /* A killed agent may have left an unsynced commit. Sync it before its records are published. */
    sql_script(sql, "PRAGMA wal_checkpoint(TRUNCATE)");
    if ((sql->error & 0xff) == SQLITE_BUSY) {
        sql_recover(sql);
        refuse(database, "the database is in use by another agent or program");
    }
    database->writable = sql->error == 0;
    database->log_pages = 0;
}

/*
 * On a read-only card SQLite can neither lock the file for writing, as it must to read a log
 * without shared memory, nor create a missing log. Our own lock on the file makes it safe to do
 * without both.
 */
static void connect_reader(struct database *database, int64_t now)
{
    struct sql *sql = &database->sql;
    if (files_size(database->path, "-wal") > 0) {
        sql_open(sql, database->path, SQLITE_OPEN_READONLY, "unix-none");
    } else {
        sqlite3_str *text = sqlite3_str_new(NULL);
        sqlite3_str_appendall(text, "file:");
        for (const char *path = database->path; *path != '\0'; path++)
            sqlite3_str_appendf(text, "%%%02x", (unsigned char)*path);
        sqlite3_str_appendall(text, "?immutable=1");
        char *uri = sqlite3_str_finish(text);
        sql_open(sql, uri, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
        sqlite3_free(uri);
    }
    sql_script(sql, connection_settings);
    refuse_if_not_ours(database, identify(sql));
    load(database, now);
}

static void explain_error(const struct database *database, char problem[MESSAGE_SIZE])
{
    const struct sql *sql = &database->sql;
    char cause[128];
    text_format(problem, MESSAGE_SIZE, "%s: %s", database->path, sql->message);
    if (sql->system_error != 0)
        text_append(problem, MESSAGE_SIZE, " (%s)",
                    strerror_r(sql->system_error, cause, sizeof cause));
}

static void report_counters(struct database *database)
{
    struct store_status *status = &database->status;
    const struct db_counters *counters = &database->counters;
    memcpy(status->epoch, counters->epoch, EPOCH_SIZE);
    status->last_seq = counters->last_seq;
    status->delivered_through = counters->delivered_through;
    status->backlog = counters->backlog;
    status->dropped = counters->dropped;
    status->latest_time = counters->latest_time;
    status->size = files_total_size(database->path);
}

/* Puts the counters, and the SQL error or its absence, in the status. */
static void update_status(struct database *database)
{
    const struct sql *sql = &database->sql;
    struct store_status *status = &database->status;
    int family = sql->error & 0xff;
    if (family == SQLITE_OK)
        status->state = STORE_OK;
    else if (family == SQLITE_FULL || sql->system_error == ENOSPC || sql->system_error == EDQUOT)
        status->state = STORE_FULL;
    else if (family == SQLITE_READONLY || sql->system_error == EROFS)
        status->state = STORE_READ_ONLY;
    else
        status->state = STORE_FAILING;
    status->problem[0] = '\0';
    if (sql->error != 0)
        explain_error(database, status->problem);
    report_counters(database);
}

/* Clears the SQL error. Returns true if it was corruption, and the files were set aside. */
static bool replace_if_corrupt(struct database *database)
{
    bool replace = is_corrupt(&database->sql) && database->replacements < MAX_REPLACEMENTS;
    sql_recover(&database->sql);
    if (!replace)
        return false;
    disconnect(database, false);
    char *name = files_set_aside(database->path);
    if (name == NULL)
        return false;
    unlock_file(database);
    free(database->events.set_aside);
    database->events.set_aside = name;
    database->replacements++;
    choose_epoch(database);
    return true;
}

/* Opens the database for writing, or else for reading with the cause in the status. */
static void reconnect(struct database *database, int64_t now)
{
    do {
        disconnect(database, false);
        database->refused = false;
        connect_writer(database, now);
        update_status(database);
    } while (replace_if_corrupt(database));
    if (database->writable)
        return;
    disconnect(database, false);
    if (database->lock_fd >= 0 && !database->refused)
        connect_reader(database, now);
    if (database->refused && database->sql.error != 0)
        update_status(database);
    if (database->sql.error != 0 || database->sql.handle == NULL) {
        disconnect(database, false);
        unlock_file(database);
    }
    sql_recover(&database->sql);
    report_counters(database);
}

bool database_open(struct database *database, const struct store_options *options, int64_t now)
{
    *database = (struct database){.limits = {.keep = options->keep, .max_size = options->max_size},
                                  .given_path = alloc_string(options->path),
                                  .vfs = alloc_string(options->vfs),
                                  .lock_fd = -1};
    choose_epoch(database);
    reconnect(database, now);
    return !database->refused;
}

void database_close(struct database *database)
{
    if (database->writable)
        files_reserve(database->path, 0);
    disconnect(database, database->writable);
    unlock_file(database);
    db_events_clear(&database->events);
    free(database->given_path);
    free(database->path);
    free(database->vfs);
}

/* Committing. */

/* The log is checkpointed at this size, and may reach twice this. The reserve has this size too. */
static int64_t log_size(const struct database *database)
{
    return earlier(MAX_LOG_SIZE, database->limits.max_size / 16);
}

/* Begins a transaction. Returns a copy of the counters, which `end` keeps if the commit works. */
static struct db_counters begin(struct database *database, const struct db_batch *batch,
                                int64_t now)
{
    struct db_counters counters = database->counters;
    age_advance(&database->clock, now);
    counters.uptime = database->clock.uptime;
    sql_run(&database->sql, "BEGIN IMMEDIATE", NULL);
    records_mark_delivered(&database->sql, &counters, batch->delivered_through);
    return counters;
}

static bool end(struct database *database, const struct db_counters *counters)
{
    counters_save(&database->sql, counters);
    sql_run(&database->sql, "COMMIT", NULL);
    if (database->sql.error == 0)
        database->counters = *counters;
    return database->sql.error == 0;
}

static bool write_batch(struct database *database, struct db_batch *batch, int64_t now)
{
    struct sql *sql = &database->sql;
    struct db_counters counters = begin(database, batch, now);
    batch->first_seq = counters.last_seq + 1;
    for (const struct write *write = batch->writes.first; write != NULL; write = write->next) {
        switch (write->type) {
        case WRITE_RECORD:
            records_insert(sql, &counters, &write->record);
            age_observe(&database->clock, write->record.time, write->record.time_trusted);
            if (write->record.ends_command)
                journal_end(sql, write->record.command);
            break;
        case WRITE_COMMAND:
            journal_insert(sql, &counters, &write->entry);
            break;
        case WRITE_END_COMMAND:
            journal_end(sql, write->command);
            break;
        case WRITE_FORGET_PACKETS:
            counters.packets_after = counters.journal_position;
            break;
        }
    }
    for (size_t i = 0; i < batch->documents.count; i++) {
        const struct stored_document *document = &batch->documents.items[i];
        if (document->text == NULL)
            sql_run(sql, "DELETE FROM documents WHERE key = ?",
                    SQL_VALUES(SQL_TEXT(document->key)));
        else
            sql_run(
                sql,
                "INSERT INTO documents VALUES (?1, ?2) ON CONFLICT (key) DO UPDATE SET text = ?2",
                SQL_VALUES(SQL_TEXT(document->key), SQL_TEXT(document->text)));
    }
    records_update_listing(sql, &counters);
    age_save(sql, &database->clock);

    int steps = PRUNE_STEPS + (int)(batch->writes.size / BYTES_PER_EXTRA_STEP);
    struct pruning pruning = {.sql = sql, .counters = &counters, .steps_left = steps};
    prune_to_size(&pruning, database->limits.max_size - 3 * log_size(database));
    /* Old records go in batches: a few at each commit would keep rewriting the same pages. */
    int64_t interval = earlier(MAX_SWEEP_INTERVAL, database->limits.keep / 16);
    bool sweeping = database->last_sweep == 0 || counters.uptime - database->last_sweep >= interval;
    if (sweeping)
        prune_by_age(&pruning, &database->clock, database->limits.keep);
    batch->more_to_prune = pruning.steps_left == 0;
    batch->dropped_for_size = counters.dropped - database->counters.dropped;
    counters.dropped += batch->dropped_from_memory;

    if (!end(database, &counters))
        return false;
    if (sweeping && !batch->more_to_prune)
        database->last_sweep = counters.uptime;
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

/*
 * Deleting records needs space in the log, and a checkpoint needs space in the main file. Releasing
 * the reserve provides both.
 */
static void free_disk_space(struct database *database, const struct db_batch *batch, int64_t now)
{
    files_reserve(database->path, 0);
    checkpoint(database, true);
    for (int round = 0; round < FREEING_ROUNDS && database->sql.error == 0; round++) {
        int64_t size = files_size(database->path, "");
        struct db_counters counters = begin(database, batch, now);
        prune_delivered(&(struct pruning){&database->sql, &counters, PRUNE_STEPS}, FREEING_BYTES);
        end(database, &counters);
        checkpoint(database, true);
        if (files_size(database->path, "") >= size)
            break;
    }
    sql_recover(&database->sql);
    files_reserve(database->path, log_size(database));
}

/*
 * The log grows in steps, or every commit would also write the file system's allocation records.
 * The commit stands whatever happens here. Any failure is left for the next commit to meet.
 */
static void maintain_log(struct database *database, const struct db_batch *batch, int64_t now)
{
    int64_t log = database->log_pages * sql_number(&database->sql, "PRAGMA page_size", NULL);
    int64_t used = log + (int64_t)database->log_pages * LOG_FRAME_HEADER;
    int64_t limit = log_size(database);
    files_reserve(database->path, limit);
    int64_t size = files_size(database->path, "-wal");
    if (size > 2 * limit || files_total_size(database->path) > database->limits.max_size)
        checkpoint(database, true);
    else if (log >= limit)
        checkpoint(database, false);
    else if (size - used < LOG_STEP / 4)
        sql_extend_log(&database->sql, earlier(size + LOG_STEP, limit));
    bool full = (database->sql.error & 0xff) == SQLITE_FULL;
    sql_recover(&database->sql);
    if (full)
        free_disk_space(database, batch, now);
}

static bool try_commit(struct database *database, struct db_batch *batch, int64_t now)
{
    if (!database->writable)
        reconnect(database, now);
    if (!database->writable)
        return false;
    bool committed = write_batch(database, batch, now);
    if (committed)
        maintain_log(database, batch, now);
    update_status(database);
    return committed;
}

/* The commit is tried once more after replacing a corrupt database, or freeing a full disk. */
bool database_commit(struct database *database, struct db_batch *batch, int64_t now)
{
    if (try_commit(database, batch, now))
        return true;
    if (!replace_if_corrupt(database)) {
        if (!database->writable || database->status.state != STORE_FULL)
            return false;
        free_disk_space(database, batch, now);
    }
    bool committed = try_commit(database, batch, now);
    sql_recover(&database->sql);
    return committed;
}

/* Reading. */

static bool finish_read(struct database *database, struct record_page *page, int64_t now)
{
    if (database->sql.error == 0)
        return true;
    page_clear(page);
    if (is_corrupt(&database->sql) && database->writable) {
        replace_if_corrupt(database);
        reconnect(database, now);
    }
    sql_recover(&database->sql);
    return false;
}

bool database_query(struct database *database, const struct record_query *query, int64_t now,
                    struct record_page *page, char problem[MESSAGE_SIZE])
{
    records_query(&database->sql, &database->counters, query, page);
    if (database->sql.error != 0)
        explain_error(database, problem);
    return finish_read(database, page, now);
}

enum request_lookup database_look_up_request(struct database *database, const char *request_id,
                                             int64_t now, struct record_page *results)
{
    age_advance(&database->clock, now);
    int64_t command = journal_find(&database->sql, &database->clock, request_id);
    if (command != 0)
        records_of_command(&database->sql, command, results);
    bool read = finish_read(database, results, now);
    if (command != 0)
        return REQUEST_SEEN;
    return read ? REQUEST_UNSEEN : REQUEST_UNKNOWN;
}
