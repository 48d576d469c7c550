/* A site's database in a scratch directory, driven without the loop or the worker. */
#include "tests/unit/storage/support.h"

#include <ftw.h>
#include <sys/stat.h>

#define DOCUMENT_SIZE 1500
#define TEN "0123456789"
#define FIFTY TEN TEN TEN TEN TEN

void plan_fault(struct fault_plan plan)
{
    plan.skip_syncs = true;
    fault_vfs_plan(plan);
}

int site_setup(void **state)
{
    struct site *site = alloc_zeroed(1, sizeof *site);
    const char *scratch = getenv("TMPDIR");
    snprintf(site->directory, sizeof site->directory, "%s/paneld-storage-XXXXXX",
             scratch != NULL ? scratch : "/tmp");
    assert_non_null(mkdtemp(site->directory));
    snprintf(site->path, sizeof site->path, "%s/paneld.db", site->directory);
    site->options = (struct store_options){
        .path = site->path, .keep = 90 * DAY, .max_size = 256 * MB, .vfs = FAULT_VFS};
    site->wall = TODAY;
    site->wall_trusted = true;
    if (sqlite3_vfs_find(FAULT_VFS) == NULL)
        fault_vfs_register(false);
    plan_fault((struct fault_plan){0});
    *state = site;
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    return place->level > 0 ? remove(path) : 0;
}

static void clear_batch(struct site *site)
{
    writes_clear(&site->batch.writes);
    documents_clear(&site->batch.documents);
    site->batch.delivered_through = 0;
}

void site_wipe(struct site *site)
{
    plan_fault((struct fault_plan){0});
    site_close(site);
    clear_batch(site);
    assert_int_equal(nftw(site->directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

int site_teardown(void **state)
{
    struct site *site = *state;
    site_wipe(site);
    rmdir(site->directory);
    free(site);
    return 0;
}

void site_close(struct site *site)
{
    if (site->is_open)
        database_close(&site->database);
    site->is_open = false;
}

void site_open(struct site *site)
{
    site_close(site);
    site->is_open = true;
    assert_true(database_open(&site->database, &site->options, site->now));
}

void site_kill(struct site *site)
{
    site->database.writable = false;
    site_close(site);
    clear_batch(site);
}

void site_pass(struct site *site, int64_t duration)
{
    site->now += duration;
    site->wall += duration;
}

struct record site_record(const struct site *site, enum record_kind kind, const char *display)
{
    return (struct record){.kind = kind,
                           .time = site->wall,
                           .time_trusted = site->wall_trusted,
                           .display = display,
                           .body = FIFTY FIFTY FIFTY FIFTY};
}

void site_add(struct site *site, enum record_kind kind, const char *display, int count)
{
    struct record record = site_record(site, kind, display);
    for (int i = 0; i < count; i++)
        writes_push(&site->batch.writes, write_record(&record));
}

void site_add_command(struct site *site, int64_t id, const char *request_id)
{
    struct journal_entry entry = {.id = id,
                                  .received = site->wall,
                                  .time_trusted = site->wall_trusted,
                                  .topic = "groups/all/set",
                                  .payload = "a\0b",
                                  .payload_length = 3,
                                  .request_id = request_id,
                                  .reply_to = {"answers", "\0\1", 2}};
    writes_push(&site->batch.writes, write_command(&entry));
}

void site_add_result(struct site *site, int64_t command, const char *display, bool ends)
{
    struct record record = site_record(site, RECORD_RESULT, display);
    record.command = command;
    record.ends_command = ends;
    writes_push(&site->batch.writes, write_record(&record));
}

bool site_try_commit(struct site *site)
{
    if (!database_commit(&site->database, &site->batch, site->now))
        return false;
    clear_batch(site);
    return true;
}

void site_commit(struct site *site)
{
    do {
        if (!site_try_commit(site))
            fail_msg("%s", site->database.status.problem);
    } while (site->batch.more_to_prune);
}

void site_deliver_all(struct site *site)
{
    site->batch.delivered_through = site->database.status.last_seq;
}

void site_run_minutes(struct site *site, int minutes, int minutes_per_commit)
{
    static const char *const displays[] = {"menu-left", "menu-right", "wall", "window", "counter"};
    char text[DOCUMENT_SIZE];
    for (int minute = 1; minute <= minutes; minute++) {
        site_pass(site, MINUTE);
        for (size_t i = 0; i < COUNT_OF(displays); i++) {
            site_add(site, RECORD_TELEMETRY, displays[i], 1);
            snprintf(text, sizeof text, "%0*d", DOCUMENT_SIZE - 20 + minute % 7, minute);
            if (minute % 10 == 0)
                documents_put(&site->batch.documents, displays[i], text);
        }
        site_deliver_all(site);
        if (minute % minutes_per_commit == 0)
            site_commit(site);
    }
}

int64_t site_number(struct site *site, const char *sql)
{
    int64_t number = sql_number(&site->database.sql, sql, NULL);
    if (site->database.sql.error != 0)
        fail_msg("%s: %s", sql, site->database.sql.message);
    return number;
}

void site_assert_sound(struct site *site)
{
    assert_true(site_number(site, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"));
    assert_int_equal(site_number(site, "SELECT count(*) FROM records, ledger"
                                       " WHERE seq > delivered_through"),
                     site->database.status.backlog);
    assert_int_equal(site_number(site, "SELECT count(display) FROM records, ledger"
                                       " WHERE seq <= listed_through"),
                     site_number(site, "SELECT count(*) FROM listing"));
}

struct record_page site_query(struct site *site, struct record_query query)
{
    char problem[MESSAGE_SIZE];
    struct record_page page = {0};
    if (!database_query(&site->database, &query, site->now, &page, problem))
        fail_msg("%s", problem);
    return page;
}

int site_look_up_request(struct site *site, const char *request_id)
{
    struct record_page results = {0};
    enum request_lookup answer =
        database_look_up_request(&site->database, request_id, site->now, &results);
    int count = (int)results.count;
    page_clear(&results);
    assert_int_not_equal(answer, REQUEST_UNKNOWN);
    return answer == REQUEST_SEEN ? count : -1;
}

const char *site_file(const struct site *site, const char *suffix, char name[PATH_SIZE])
{
    text_format(name, PATH_SIZE, "%s%s", site->path, suffix);
    return name;
}

uint64_t file_digest(const char *path)
{
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    uint64_t digest = 1;
    for (int byte = 0; (byte = getc(file)) != EOF;)
        digest = digest * 1000003 + (uint64_t)byte;
    fclose(file);
    return digest;
}

void file_overwrite(const char *path, long offset, size_t length)
{
    FILE *file = fopen(path, "r+b");
    assert_non_null(file);
    assert_int_equal(fseek(file, offset, SEEK_SET), 0);
    while (length-- > 0)
        putc(0xa5, file);
    fclose(file);
}

void run_sql(const char *path, const char *script, bool crash)
{
    struct sql sql = {0};
    sql_open(&sql, path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, FAULT_VFS);
    sql_script(&sql, script);
    sql_close(&sql, !crash);
    assert_int_equal(sql.error, 0);
}
