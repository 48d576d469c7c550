/* storage/db on a disk that fails, fills, loses power or corrupts its files. */
#include "tests/unit/storage/support.h"

#include <sys/stat.h>

#define ROUNDS 4
#define RECORDS_PER_ROUND 12

static void add_round(struct site *site, int64_t round)
{
    char text[24];
    snprintf(text, sizeof text, "%d", (int)round);
    site_add_command(site, round, NULL);
    site_add(site, RECORD_TELEMETRY, "wall", RECORDS_PER_ROUND - 1);
    site_add_result(site, round, "wall", true);
    documents_put(&site->batch.documents, "round", text);
}

/* Whole rounds only, each once, with no gap. Returns how many. */
static int64_t assert_whole_rounds(struct site *site)
{
    int64_t rounds = site_number(site, "SELECT text FROM documents");
    site_assert_sound(site);
    assert_null(site->database.events.set_aside);
    assert_int_equal(site->database.status.last_seq, rounds * RECORDS_PER_ROUND);
    assert_int_equal(site_number(site, "SELECT max(seq) FROM records"), rounds * RECORDS_PER_ROUND);
    assert_int_equal(site_number(site, "SELECT count(*) FROM records"), rounds * RECORDS_PER_ROUND);
    assert_int_equal(site_number(site, "SELECT count(*) FROM journal WHERE ended"), rounds);
    assert_int_equal(site_number(site, "SELECT count(*) FROM journal"), rounds);
    return rounds;
}

/* A log this small is checkpointed within the rounds. */
static int64_t start_with_fault(struct site *site, struct fault_plan plan)
{
    site_wipe(site);
    site->options.max_size = MB / 4;
    plan_fault(plan);
    int64_t failures = fault_vfs_counts().failures;
    site_open(site);
    return failures;
}

static void any_one_failed_operation_is_retried_without_gap_or_repeat(void **state)
{
    struct site *site = *state;
    int64_t operation = 1;
    for (bool failed = true; failed; operation++) {
        int64_t failures = start_with_fault(site, (struct fault_plan){.fail_at = operation});
        for (int round = 1; round <= ROUNDS; round++) {
            add_round(site, round);
            assert_true(site_try_commit(site) || site_try_commit(site));
            assert_int_equal(site->batch.first_seq, (round - 1) * RECORDS_PER_ROUND + 1);
        }
        site_close(site);
        failed = fault_vfs_counts().failures > failures;
        plan_fault((struct fault_plan){0});
        site_open(site);
        assert_int_equal(assert_whole_rounds(site), ROUNDS);
    }
    assert_true(operation > 100);
}

static void discard_unsynced(struct site *site, const char *suffix)
{
    char name[PATH_SIZE];
    char synced[PATH_SIZE];
    text_format(synced, sizeof synced, "%s" FAULT_SYNCED_SUFFIX, site_file(site, suffix, name));
    if (rename(synced, name) != 0)
        unlink(name);
}

/* Stops the disk at each operation in turn, then throws away what wasn't synced to `lost`. */
static void stop_everywhere(struct site *site, const char *const *lost)
{
    int64_t operation = 1;
    for (int stored = 0; stored < ROUNDS; operation++) {
        start_with_fault(site, (struct fault_plan){
                                   .fail_at = operation, .stay_failed = true, .copy_synced = true});
        for (stored = 0; stored < ROUNDS; stored++) {
            add_round(site, stored + 1);
            if (!site_try_commit(site))
                break;
        }
        struct store_status before = site->database.status;
        site_kill(site);
        for (size_t i = 0; lost[i] != NULL; i++)
            discard_unsynced(site, lost[i]);
        plan_fault((struct fault_plan){0});
        site_open(site);
        assert_in_range(assert_whole_rounds(site), stored, stored + 1);
        if (stored > 0)
            assert_string_equal(site->database.status.epoch, before.epoch);
    }
    assert_true(operation > 100);
}

static void a_kill_at_any_point_loses_nothing_stored(void **state)
{
    stop_everywhere(*state, (const char *[]){NULL});
}

static void a_power_cut_at_any_point_loses_nothing_stored(void **state)
{
    stop_everywhere(*state, (const char *[]){"", "-wal", "-journal", NULL});
    stop_everywhere(*state, (const char *[]){"-wal", NULL});
}

static void a_commit_whose_sync_failed_is_synced_before_it_is_read(void **state)
{
    struct site *site = *state;
    plan_fault((struct fault_plan){.copy_synced = true});
    site_open(site);
    add_round(site, 1);
    site_commit(site);
    plan_fault((struct fault_plan){.fault = FAULT_SYNCS});
    add_round(site, 2);
    assert_false(site_try_commit(site));
    assert_int_equal(site->database.status.last_seq, RECORDS_PER_ROUND);
    site_kill(site);

    plan_fault((struct fault_plan){.copy_synced = true});
    site_open(site);
    assert_int_equal(assert_whole_rounds(site), 2);
    site_kill(site);
    discard_unsynced(site, "");
    discard_unsynced(site, "-wal");
    site_open(site);
    assert_int_equal(assert_whole_rounds(site), 2);
}

static size_t count_readable(struct site *site)
{
    char problem[MESSAGE_SIZE];
    struct record_page page = {0};
    database_query(&site->database, &(struct record_query){.any_kind = true}, site->now, &page,
                   problem);
    size_t count = page.count;
    page_clear(&page);
    return count;
}

static const struct {
    enum fault fault;
    enum store_state state;
} faults[] = {{FAULT_FULL, STORE_FULL},
              {FAULT_READ_ONLY, STORE_READ_ONLY},
              {FAULT_WRITES, STORE_FAILING},
              {FAULT_SYNCS, STORE_FAILING}};

static void suffer_and_recover(struct site *site, enum store_state state)
{
    add_round(site, 2);
    assert_false(site_try_commit(site));
    assert_false(site_try_commit(site));
    assert_int_equal(site->database.status.state, state);
    assert_non_null(strstr(site->database.status.problem, site->path));
    assert_int_equal(count_readable(site), RECORDS_PER_ROUND);
    plan_fault((struct fault_plan){0});
    site_commit(site);
    assert_int_equal(site->database.status.state, STORE_OK);
    assert_string_equal(site->database.status.problem, "");
    assert_int_equal(assert_whole_rounds(site), 2);
}

static void store_one_round(struct site *site)
{
    site_wipe(site);
    site_open(site);
    add_round(site, 1);
    site_commit(site);
}

static void each_fault_is_named_and_outlived(void **state)
{
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        store_one_round(*state);
        plan_fault((struct fault_plan){.fault = faults[i].fault});
        suffer_and_recover(*state, faults[i].state);
    }
}

static void a_fault_at_start_leaves_everything_readable(void **state)
{
    struct site *site = *state;
    for (size_t i = 0; i < 2 * COUNT_OF(faults); i++) {
        store_one_round(site);
        (i % 2 == 0 ? site_close : site_kill)(site);
        plan_fault((struct fault_plan){.fault = faults[i / 2].fault});
        site_open(site);
        assert_non_null(site->database.events.saved_state);
        assert_string_equal(site->database.events.saved_state->documents.items[0].text, "1");
        suffer_and_recover(site, faults[i / 2].state);
    }
}

static void a_full_disk_gives_up_delivered_records_only(void **state)
{
    struct site *site = *state;
    site->options.max_size = 4 * MB;
    plan_fault((struct fault_plan){.capacity = 3 * MB / 2});
    site_open(site);
    for (int i = 0; i < 120; i++) {
        site_add(site, RECORD_TELEMETRY, "wall", 100);
        site_deliver_all(site);
        site_commit(site);
    }
    assert_in_range(site_number(site, "SELECT count(*) FROM records"), 1000, 6000);

    for (int i = 0; i < 200 && site->database.status.state == STORE_OK; i++) {
        site_add(site, RECORD_TELEMETRY, "wall", 100);
        site_try_commit(site);
    }
    assert_int_equal(site->database.status.state, STORE_FULL);
    assert_int_equal(site->database.status.backlog, site->database.status.last_seq - 11900);
    assert_int_equal(site->database.status.dropped, 0);

    site_deliver_all(site);
    site_commit(site);
    site_assert_sound(site);
}

static void an_unopenable_path_is_retried(void **state)
{
    struct site *site = *state;
    assert_int_equal(mkdir(site->path, 0700), 0);
    site_open(site);
    assert_int_equal(site->database.status.state, STORE_FAILING);
    assert_non_null(strstr(site->database.status.problem, "Is a directory"));
    assert_int_equal(strlen(site->database.status.epoch), 8);
    add_round(site, 1);
    assert_false(site_try_commit(site));
    assert_int_equal(count_readable(site), 0);
    assert_int_equal(rmdir(site->path), 0);
    site_commit(site);
    assert_int_equal(assert_whole_rounds(site), 1);
}

static void corrupt_databases_are_set_aside_whole_under_new_names(void **state)
{
    struct site *site = *state;
    char name[PATH_SIZE];
    store_one_round(site);
    for (int damage = 1; damage <= 4; damage++) {
        struct store_status before = site->database.status;
        (damage == 4 ? site_kill : site_close)(site);
        if (damage <= 2)
            file_overwrite(site->path, damage == 1 ? 0 : 100, 900);
        else
            assert_int_equal(truncate(site->path, damage == 3 ? 5000 : 0), 0);
        const char *suffix = damage == 4 ? "-wal" : "";
        uint64_t digest = file_digest(site_file(site, suffix, name));

        site_open(site);
        text_format(name, sizeof name, "%s.corrupt-%d", site->path, damage);
        assert_non_null(site->database.events.set_aside);
        assert_string_equal(site->database.events.set_aside, name);
        text_append(name, sizeof name, "%s", suffix);
        assert_int_equal(file_digest(name), digest);
        assert_string_not_equal(site->database.status.epoch, before.epoch);
        add_round(site, 1);
        site_commit(site);
        assert_int_equal(site->batch.first_seq, 1);
    }
}

static void damage_to_any_page_is_survived(void **state)
{
    struct site *site = *state;
    store_one_round(site);
    site_close(site);
    int64_t size = files_size(site->path, "");
    int replaced = 0;
    for (long offset = 0; offset < size; offset += 1024) {
        store_one_round(site);
        site_close(site);
        file_overwrite(site->path, offset, 1024);
        site_open(site);
        add_round(site, 2);
        site_commit(site);
        size_t readable = count_readable(site);
        if (site->database.events.set_aside == NULL)
            assert_int_equal(readable, 2 * RECORDS_PER_ROUND);
        else
            replaced++;
        assert_int_equal(site->database.status.state, STORE_OK);
    }
    assert_true(replaced >= 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SITE_TEST(any_one_failed_operation_is_retried_without_gap_or_repeat),
        SITE_TEST(a_kill_at_any_point_loses_nothing_stored),
        SITE_TEST(a_power_cut_at_any_point_loses_nothing_stored),
        SITE_TEST(a_commit_whose_sync_failed_is_synced_before_it_is_read),
        SITE_TEST(each_fault_is_named_and_outlived),
        SITE_TEST(a_fault_at_start_leaves_everything_readable),
        SITE_TEST(a_full_disk_gives_up_delivered_records_only),
        SITE_TEST(an_unopenable_path_is_retried),
        SITE_TEST(corrupt_databases_are_set_aside_whole_under_new_names),
        SITE_TEST(damage_to_any_page_is_survived),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
