/* Opening, refusing, replacing and reading the database. commit.c writes to it. */
#include "storage/db/database.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "storage/db/files.h"
#include "storage/db/schema.h"

/* A card that corrupts whatever it is given mustn't be filled with the remains. */
#define MOST_REPLACEMENTS 3

/*
 * Exclusive locking keeps the log's index in the heap. In a shared file, the kernel would write
 * more of that index to the card each minute than of the data.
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

static void choose_epoch(struct database *database)
{
    uint32_t random = 0;
    sqlite3_randomness(sizeof random, &random);
    database->ledger = (struct ledger){0};
    text_format(database->ledger.epoch, EPOCH_SIZE, "%08" PRIx32, random);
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

static void claim(struct database *database)
{
    /* Afresh each time: a link's disk may be mounted late. */
    if (database->claim < 0) {
        database->claim = files_claim(database->given_path);
        int error = errno;
        free(database->path);
        database->path = files_follow(database->given_path);
        errno = error;
    }
    if (database->claim >= 0)
        refuse_if_not_ours(database, files_identify(database->claim));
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

/* Only with no connection: closing any descriptor of a file drops SQLite's locks on it. */
static void release(struct database *database)
{
    if (database->claim >= 0)
        close(database->claim);
    database->claim = -1;
}

static void contents_free(struct contents *contents)
{
    if (contents == NULL)
        return;
    documents_clear(&contents->documents);
    writes_clear(&contents->unfinished);
    free(contents);
}

void news_clear(struct news *news)
{
    contents_free(news->contents);
    free(news->set_aside);
    *news = (struct news){0};
}

static bool is_corrupt(const struct sql *sql)
{
    int family = sql->error & 0xff;
    return family == SQLITE_CORRUPT || family == SQLITE_NOTADB || family == SQLITE_CONSTRAINT ||
           (family == SQLITE_ERROR && (strstr(sql->message, "no such table") != NULL ||
                                       strstr(sql->message, "no such column") != NULL ||
                                       strstr(sql->message, "unsupported file format") != NULL));
}

static void load_contents(struct database *database, const struct ledger *ledger, int64_t now)
{
    struct sql *sql = &database->sql;
    struct contents *contents = alloc_zeroed(1, sizeof *contents);
    sqlite3_stmt *rows = sql_select(
        sql, "SELECT key, text FROM documents WHERE key IS NOT NULL ORDER BY rowid", NULL);
    while (sql_next(sql, rows)) {
        if (sqlite3_column_type(rows, 0) == SQLITE_TEXT)
            documents_put(&contents->documents, sql_column_text(rows, 0), sql_column_text(rows, 1));
    }
    journal_load_unfinished(sql, &contents->unfinished);
    journal_load_recent(sql, ledger, now, &contents->recent);
    /* What could be read of a corrupt database is better than its empty replacement. */
    if (database->news.contents == NULL && (sql->error == 0 || is_corrupt(sql)))
        database->news.contents = contents;
    else
        contents_free(contents);
}

static void load(struct database *database, int64_t now)
{
    struct ledger ledger = {0};
    ledger_load(&database->sql, &ledger);
    if (database->sql.error != 0)
        return;
    bool known = database->loaded && strcmp(ledger.epoch, database->ledger.epoch) == 0;
    if (!known)
        load_contents(database, &ledger, now);
    if (database->sql.error != 0)
        return;
    if (!known) {
        age_start(&database->clock, ledger.uptime, now);
        database->last_sweep = 0;
    }
    database->ledger = ledger;
    database->loaded = true;
}

/* The header alone may be out of date, after a crash: this reads through the log. */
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
    claim(database);
    /* SQLite would delete the log of an empty file. */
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
    /* A killed agent may have left a commit that was never synced. It mustn't be published so. */
    sql_script(sql, "PRAGMA wal_checkpoint(TRUNCATE)");
    if ((sql->error & 0xff) == SQLITE_BUSY) {
        sql_recover(sql);
        refuse(database, "the database is in use by another agent or program");
    }
    database->writable = sql->error == 0;
    database->log_pages = 0;
}

static char *immutable_uri(const char *path)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, "file:");
    for (; *path != '\0'; path++)
        sqlite3_str_appendf(uri, "%%%02x", (unsigned char)*path);
    sqlite3_str_appendall(uri, "?immutable=1");
    return sqlite3_str_finish(uri);
}

/*
 * On a read-only card SQLite can neither lock the file for writing, as it must to read a log
 * without shared memory, nor create a missing log. Our own claim makes it safe to do without both.
 */
static void connect_reader(struct database *database, int64_t now)
{
    struct sql *sql = &database->sql;
    if (files_size(database->path, "-wal") > 0) {
        sql_open(sql, database->path, SQLITE_OPEN_READONLY, "unix-none");
    } else {
        char *uri = immutable_uri(database->path);
        sql_open(sql, uri, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL);
        sqlite3_free(uri);
    }
    sql_script(sql, connection_settings);
    refuse_if_not_ours(database, identify(sql));
    load(database, now);
}

void database_explain(const struct database *database, char problem[MESSAGE_SIZE])
{
    const struct sql *sql = &database->sql;
    char cause[128];
    text_format(problem, MESSAGE_SIZE, "%s: %s", database->path, sql->message);
    if (sql->system_error != 0)
        text_append(problem, MESSAGE_SIZE, " (%s)",
                    strerror_r(sql->system_error, cause, sizeof cause));
}

static enum store_state state_of(const struct sql *sql)
{
    int family = sql->error & 0xff;
    if (family == SQLITE_OK)
        return STORE_OK;
    if (family == SQLITE_FULL || sql->system_error == ENOSPC || sql->system_error == EDQUOT)
        return STORE_FULL;
    return family == SQLITE_READONLY || sql->system_error == EROFS ? STORE_READ_ONLY
                                                                   : STORE_FAILING;
}

static void report_ledger(struct database *database)
{
    struct store_status *status = &database->status;
    const struct ledger *ledger = &database->ledger;
    memcpy(status->epoch, ledger->epoch, EPOCH_SIZE);
    status->last_seq = ledger->last_seq;
    status->delivered_through = ledger->delivered_through;
    status->backlog = ledger->backlog;
    status->dropped = ledger->dropped;
    status->latest_time = ledger->latest_time;
    status->size = files_total_size(database->path);
}

void database_report(struct database *database)
{
    report_ledger(database);
    database->status.state = state_of(&database->sql);
    database->status.problem[0] = '\0';
    if (database->sql.error != 0)
        database_explain(database, database->status.problem);
}

bool database_replace_if_corrupt(struct database *database)
{
    bool replace = is_corrupt(&database->sql) && database->replacements < MOST_REPLACEMENTS;
    sql_recover(&database->sql);
    if (!replace)
        return false;
    disconnect(database, false);
    char *name = files_set_aside(database->path);
    if (name == NULL)
        return false;
    release(database);
    free(database->news.set_aside);
    database->news.set_aside = name;
    database->replacements++;
    choose_epoch(database);
    return true;
}

void database_connect(struct database *database, int64_t now)
{
    do {
        disconnect(database, false);
        database->refused = false;
        connect_writer(database, now);
        database_report(database);
    } while (database_replace_if_corrupt(database));
    if (database->writable)
        return;
    disconnect(database, false);
    if (database->claim >= 0 && !database->refused)
        connect_reader(database, now);
    if (database->refused && database->sql.error != 0)
        database_report(database);
    if (database->sql.error != 0 || database->sql.handle == NULL) {
        disconnect(database, false);
        release(database);
    }
    sql_recover(&database->sql);
    report_ledger(database);
}

bool database_open(struct database *database, const struct store_options *options, int64_t now)
{
    *database = (struct database){.limits = {.keep = options->keep, .max_size = options->max_size},
                                  .given_path = alloc_string(options->path),
                                  .vfs = alloc_string(options->vfs),
                                  .claim = -1};
    choose_epoch(database);
    database_connect(database, now);
    return !database->refused;
}

void database_close(struct database *database)
{
    if (database->writable)
        files_reserve(database->path, 0);
    disconnect(database, database->writable);
    release(database);
    news_clear(&database->news);
    free(database->given_path);
    free(database->path);
    free(database->vfs);
}

static bool finish_read(struct database *database, struct page *page, int64_t now)
{
    if (database->sql.error == 0)
        return true;
    page_clear(page);
    if (is_corrupt(&database->sql) && database->writable) {
        database_replace_if_corrupt(database);
        database_connect(database, now);
    }
    sql_recover(&database->sql);
    return false;
}

bool database_query(struct database *database, const struct record_query *query, int64_t now,
                    struct page *page, char problem[MESSAGE_SIZE])
{
    records_query(&database->sql, &database->ledger, query, page);
    if (database->sql.error != 0)
        database_explain(database, problem);
    return finish_read(database, page, now);
}

enum recollection database_recall(struct database *database, const char *request_id, int64_t now,
                                  struct page *results)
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
