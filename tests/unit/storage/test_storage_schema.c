/*
 * Versions of the database: old ones open whole, and what isn't ours is left alone.
 * `test_storage_schema FILE` writes the fixture for the current version instead of testing.
 */
#include "tests/unit/storage/support.h"

#include "storage/db/schema.h"

#define FIXTURE_TELEMETRY 150 /* enough to reach the listing by display */
#define FIXTURE_DELIVERED 100
#define FIXTURE_POLICY "[{\"note\":\"caf\xc3\xa9 'x'\"}]"

static int64_t fixture_time(int64_t seq)
{
    return TODAY + (seq <= FIXTURE_TELEMETRY ? seq : 0) * MINUTE;
}

static void fill_fixture(struct site *site)
{
    site_open(site);
    for (int seq = 1; seq <= FIXTURE_TELEMETRY; seq++) {
        site_pass(site, MINUTE);
        site_add(site, RECORD_TELEMETRY, seq % 2 == 0 ? "left" : "right", 1);
        site_commit(site);
    }
    site->wall = TODAY;
    site_add(site, RECORD_EVENT, NULL, 1);
    site_add_command(site, 7, "finished");
    site_add_result(site, 7, "left", true);
    site_add_command(site, 8, "unfinished");
    site_add_result(site, 8, "right", false);
    documents_put(&site->batch.documents, "policy", FIXTURE_POLICY);
    site->batch.delivered_through = FIXTURE_DELIVERED;
    site->batch.dropped_from_memory = 3;
    site_commit(site);
    site_close(site);
}

static int write_fixture(const char *path)
{
    void *state = NULL;
    site_setup(&state);
    fill_fixture(state);
    bool copied = fault_copy_file(((struct site *)state)->path, path);
    site_teardown(&state);
    return copied ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void install_fixture(struct site *site, int version)
{
    char name[PATH_SIZE];
    site_wipe(site);
    text_format(name, sizeof name, PANELD_SOURCE_DIR "/tests/fixtures/storage/v%d.db", version);
    if (!fault_copy_file(name, site->path))
        fail_msg("%s is missing: write it with `test_storage_schema FILE`", name);
}

static void assert_fixture_records(struct site *site)
{
    struct record_page page = site_query(site, (struct record_query){.any_kind = true});
    assert_int_equal(page.count, FIXTURE_TELEMETRY + 3);
    for (int seq = 1; seq <= (int)page.count; seq++) {
        const struct record *record = &page.records[seq - 1];
        assert_int_equal(record->seq, seq);
        assert_int_equal(record->time, fixture_time(seq));
        assert_string_equal(record->body, site_record(site, RECORD_EVENT, NULL).body);
    }
    const struct record *event = &page.records[FIXTURE_TELEMETRY];
    assert_int_equal(event->kind, RECORD_EVENT);
    assert_null(event->display);
    assert_string_equal(event[1].reply_to.topic, "answers");
    assert_memory_equal(event[1].reply_to.correlation, "\0\1", 2);
    page_clear(&page);

    page = site_query(site, (struct record_query){.display = "left", .since = fixture_time(11)});
    assert_int_equal(page.count, (FIXTURE_TELEMETRY - 10) / 2);
    page_clear(&page);
}

static void assert_fixture_whole(struct site *site)
{
    const struct store_status *status = &site->database.status;
    const struct saved_state *saved_state = site->database.events.saved_state;
    assert_null(site->database.events.set_aside);
    assert_int_equal(status->last_seq, FIXTURE_TELEMETRY + 3);
    assert_int_equal(status->backlog, status->last_seq - FIXTURE_DELIVERED);
    assert_int_equal(status->dropped, 3);
    assert_string_equal(saved_state->documents.items[0].text, FIXTURE_POLICY);

    const struct write *command = saved_state->unfinished.first;
    assert_int_equal(command->entry.id, 8);
    assert_string_equal(command->entry.topic, "groups/all/set");
    assert_memory_equal(command->entry.payload, "a\0b", 3);
    assert_string_equal(command->next->record.display, "right");
    assert_null(command->next->next);
    assert_int_equal(site_look_up_request(site, "finished"), 1);
    assert_fixture_records(site);
}

static char *describe_schema(struct site *site)
{
    struct sql *sql = &site->database.sql;
    sqlite3_stmt *row = sql_select(
        sql, "SELECT group_concat(sql, ';') FROM (SELECT sql FROM sqlite_master ORDER BY name)",
        NULL);
    assert_true(sql_next(sql, row));
    char *text = alloc_string(sql_column_text(row, 0));
    sqlite3_reset(row);
    return text;
}

/* Comparing with a new database also catches an edit to a step that has been released. */
static void each_version_opens_whole_and_goes_on(void **state)
{
    struct site *site = *state;
    site_open(site);
    char *expected = describe_schema(site);
    for (int version = 1; version <= schema_current.version; version++) {
        install_fixture(site, version);
        site_open(site);
        assert_int_equal(site_number(site, "PRAGMA user_version"), schema_current.version);
        char *schema = describe_schema(site);
        assert_string_equal(schema, expected);
        free(schema);
        assert_fixture_whole(site);
        site_add(site, RECORD_EVENT, NULL, 1);
        site_commit(site);
        assert_int_equal(site->batch.first_seq, FIXTURE_TELEMETRY + 4);
        site_assert_sound(site);
    }
    free(expected);
}

static void each_version_is_readable_on_a_read_only_card(void **state)
{
    struct site *site = *state;
    for (int version = 1; version <= schema_current.version; version++) {
        install_fixture(site, version);
        plan_fault((struct fault_plan){.fault = FAULT_READ_ONLY});
        site_open(site);
        assert_int_equal(site->database.status.state, STORE_READ_ONLY);
        assert_fixture_whole(site);
    }
}

static void a_migration_stopped_at_any_point_is_finished_later(void **state)
{
    struct site *site = *state;
    int64_t operation = 1;
    for (bool stopped = true; stopped; operation++) {
        install_fixture(site, 1);
        plan_fault((struct fault_plan){.fail_at = operation, .stay_failed = true});
        site_open(site);
        stopped = site->database.status.state != STORE_OK;
        site_kill(site);
        plan_fault((struct fault_plan){0});
        site_open(site);
        assert_int_equal(site_number(site, "PRAGMA user_version"), schema_current.version);
        assert_fixture_whole(site);
        site_assert_sound(site);
    }
    assert_true(operation > 10);
}

static void a_failed_step_leaves_the_last_whole_version(void **state)
{
    const char *steps[] = {"CREATE TABLE a (x)", "CREATE TABLE b (x)", "DROP TABLE a; nonsense"};
    struct sql sql = {0};
    sql_open(&sql, "unused", SQLITE_OPEN_READWRITE | SQLITE_OPEN_MEMORY, NULL);
    schema_migrate(&sql, &(struct schema){.steps = steps, .version = 3});
    assert_int_not_equal(sql.error, 0);
    sql_recover(&sql);
    assert_int_equal(sql_number(&sql, "PRAGMA user_version", NULL), 2);
    assert_int_equal(sql_number(&sql, "SELECT count(*) FROM sqlite_master", NULL), 2);
    sql_close(&sql, false);
}

static uint64_t digest_files(const struct site *site)
{
    char log[PATH_SIZE];
    bool has_log = access(site_file(site, "-wal", log), F_OK) == 0;
    return file_digest(site->path) + (has_log ? 3 * file_digest(log) : 0);
}

static void assert_refused_untouched(struct site *site, const char *reason)
{
    struct database database;
    uint64_t digest = digest_files(site);
    assert_false(database_open(&database, &site->options, site->now));
    assert_non_null(strstr(database.status.problem, reason));
    assert_non_null(strstr(database.status.problem, site->path));
    database_close(&database);
    assert_int_equal(digest_files(site), digest);
}

/* After a crash, the new version is only in the log. */
static void a_newer_database_is_refused_untouched(void **state)
{
    for (int crash = 0; crash <= 1; crash++) {
        struct site *site = *state;
        install_fixture(site, 1);
        run_sql(site->path, "DROP TABLE ledger; PRAGMA user_version = 1000", crash);
        assert_refused_untouched(site, "newer version");
        plan_fault((struct fault_plan){.fault = FAULT_READ_ONLY});
        assert_refused_untouched(site, "newer version");
    }
}

static void another_programs_database_is_refused_untouched(void **state)
{
    struct site *site = *state;
    run_sql(site->path, "CREATE TABLE recipes (name)", false);
    assert_refused_untouched(site, "another program");
}

static void a_second_agent_is_refused_under_any_name(void **state)
{
    struct site *site = *state;
    char alias[PATH_SIZE];
    site_open(site);
    assert_int_equal(symlink(site->path, site_file(site, ".alias", alias)), 0);
    site->options.path = alias;
    assert_refused_untouched(site, "another agent");
    site_add(site, RECORD_EVENT, NULL, 1);
    site_commit(site);
}

/* The statement that docs/storage.md gives. */
static void a_restored_backup_takes_a_new_epoch(void **state)
{
    struct site *site = *state;
    install_fixture(site, schema_current.version);
    site_open(site);
    struct store_status before = site->database.status;
    site_close(site);
    run_sql(site->path, "UPDATE ledger SET epoch = lower(hex(randomblob(4)))", false);
    site_open(site);
    assert_string_not_equal(site->database.status.epoch, before.epoch);
    assert_fixture_whole(site);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SITE_TEST(each_version_opens_whole_and_goes_on),
        SITE_TEST(each_version_is_readable_on_a_read_only_card),
        SITE_TEST(a_migration_stopped_at_any_point_is_finished_later),
        cmocka_unit_test(a_failed_step_leaves_the_last_whole_version),
        SITE_TEST(a_newer_database_is_refused_untouched),
        SITE_TEST(another_programs_database_is_refused_untouched),
        SITE_TEST(a_second_agent_is_refused_under_any_name),
        SITE_TEST(a_restored_backup_takes_a_new_epoch),
    };
    return argc == 2 ? write_fixture(argv[1]) : cmocka_run_group_tests(tests, NULL, NULL);
}
