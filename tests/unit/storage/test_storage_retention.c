/* What is kept and what goes, in simulated time: keep, max_size, and the 24 hours of a request. */
#include "tests/unit/storage/support.h"

#define YEAR (365 * DAY)

static int64_t count_records(struct site *site)
{
    return site_number(site, "SELECT count(*) FROM records");
}

static int64_t count_kind(struct site *site, enum record_kind kind)
{
    return sql_number(&site->database.sql, "SELECT count(*) FROM records WHERE kind = ?",
                      SQL_VALUES(SQL_INTEGER(kind)));
}

/* One record an hour. All but the newest are delivered. */
static void run_hours(struct site *site, int hours)
{
    while (hours-- > 0) {
        site_pass(site, HOUR);
        site_add(site, RECORD_TELEMETRY, "wall", 1);
        site_deliver_all(site);
        site_commit(site);
    }
}

static void start_keeping(struct site *site, int64_t keep)
{
    site->options.keep = keep;
    site_open(site);
}

static void switch_off_for(struct site *site, int64_t duration)
{
    site_kill(site);
    site->wall += duration;
    site->now = 0;
    site_open(site);
}

static void keep_prunes_what_is_old_and_delivered(void **state)
{
    struct site *site = *state;
    start_keeping(site, 2 * DAY);
    run_hours(site, 100);
    assert_int_equal(count_records(site), 49);
    assert_int_equal(site_number(site, "SELECT min(seq) FROM records"), 52);

    site_add(site, RECORD_EVENT, NULL, 5000);
    site_commit(site);
    site_pass(site, YEAR);
    site_commit(site);
    assert_int_equal(count_records(site), 5001);
    site_assert_sound(site);

    site_pass(site, HOUR);
    site_deliver_all(site);
    site_commit(site);
    assert_int_equal(count_records(site), 0);
    assert_int_equal(site->database.status.dropped, 0);
    site_open(site);
    run_hours(site, 1);
    assert_int_equal(site->batch.first_seq, 5101);
}

static void time_switched_off_counts_once_the_clock_is_steady(void **state)
{
    struct site *site = *state;
    start_keeping(site, 2 * DAY);
    run_hours(site, 10);
    switch_off_for(site, 3 * DAY);
    run_hours(site, 1);
    assert_int_equal(count_records(site), 11);
    run_hours(site, 2);
    assert_int_equal(count_records(site), 3);
}

static void a_clock_that_is_corrected_loses_nothing(void **state)
{
    static const struct {
        int64_t wall;
        bool trusted;
    } wrong[] = {
        {0, false}, {0, true}, {TODAY - YEAR, false}, {TODAY - YEAR, true}, {TODAY + YEAR, true}};
    struct site *site = *state;
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        site_wipe(site);
        start_keeping(site, 2 * DAY);
        site->wall = wrong[i].wall;
        site->wall_trusted = wrong[i].trusted;
        run_hours(site, 5);
        site->wall = TODAY;
        site->wall_trusted = true;
        run_hours(site, 5);
        switch_off_for(site, MINUTE);
        run_hours(site, 5);
        assert_int_equal(count_records(site), 15);
        run_hours(site, 60);
        assert_in_range(count_records(site), 48, 50);
        assert_int_equal(site_number(site, "SELECT count(*) FROM clock_jumps"), 0);
    }
}

static void a_clock_that_leaps_ahead_loses_nothing(void **state)
{
    struct site *site = *state;
    start_keeping(site, 2 * DAY);
    run_hours(site, 5);
    switch_off_for(site, MINUTE);
    run_hours(site, 5);
    site->wall += 10 * YEAR;
    run_hours(site, 5);
    assert_int_equal(count_records(site), 15);
}

/* Twelve hours a day, on a host that wakes with last night's time and is then put right. */
static void keep_holds_on_a_host_whose_clock_jumps_each_morning(void **state)
{
    struct site *site = *state;
    start_keeping(site, 10 * DAY);
    for (int day = 0; day < 30; day++) {
        switch_off_for(site, 0);
        run_hours(site, 1);
        site->wall += 12 * HOUR;
        run_hours(site, 11);
    }
    assert_in_range(count_records(site), 10 * 12, 11 * 12 + 1);
}

static void a_request_id_is_remembered_for_a_day(void **state)
{
    struct site *site = *state;
    start_keeping(site, HOUR);
    site_add_command(site, 1, "a");
    site_add_result(site, 1, "left", false);
    site_add_result(site, 1, "right", true);
    site_add_command(site, 2, "unfinished");
    site_add_result(site, 2, "left", false);
    site_commit(site);
    run_hours(site, 12);
    switch_off_for(site, 0);
    site->wall += 10 * HOUR; /* wrong at start-up, and soon put right */
    run_hours(site, 1);
    site->wall -= 10 * HOUR;
    run_hours(site, 10);
    site_pass(site, HOUR - SECOND);
    assert_int_equal(site_look_up_request(site, "a"), 2);
    assert_int_equal(site_look_up_request(site, "A"), -1);
    site_pass(site, 2 * SECOND);
    assert_int_equal(site_look_up_request(site, "a"), -1);

    run_hours(site, 2);
    assert_int_equal(site_number(site, "SELECT sum(id) FROM journal"), 2);
    assert_int_equal(count_kind(site, RECORD_RESULT), 1);
}

static void commit_within_limit(struct site *site)
{
    site_commit(site);
    assert_true(files_total_size(site->path) <= site->options.max_size);
}

static void max_size_takes_delivered_then_telemetry_then_the_rest(void **state)
{
    struct site *site = *state;
    const struct store_status *status = &site->database.status;
    site->options.max_size = MB;
    site_open(site);
    site_add(site, RECORD_EVENT, "wall", 1000);
    site_commit(site);
    site_deliver_all(site);
    site_add(site, RECORD_EVENT, "wall", 100);
    site_add(site, RECORD_RESULT, "wall", 100);
    while (status->dropped == 0) {
        site_add(site, RECORD_TELEMETRY, "wall", 100);
        commit_within_limit(site);
    }
    assert_int_equal(site_number(site, "SELECT min(seq) FROM records"), 1001);
    assert_int_equal(site_number(site, "SELECT min(seq) FROM records WHERE kind = 0"),
                     1201 + status->dropped);
    assert_true(status->backlog > 2000);

    for (int64_t events = 100; count_kind(site, RECORD_TELEMETRY) > 0; events += 100) {
        assert_int_equal(count_kind(site, RECORD_EVENT), events);
        assert_int_equal(count_kind(site, RECORD_RESULT), 100);
        site_add(site, RECORD_EVENT, "wall", 100);
        commit_within_limit(site);
    }
    site_add(site, RECORD_EVENT, "wall", 500);
    commit_within_limit(site);
    assert_int_equal(count_kind(site, RECORD_RESULT), 0);
    assert_int_equal(site_number(site, "SELECT min(seq) + count(*) - 1 FROM records"),
                     status->last_seq);
    assert_int_equal(status->dropped + status->backlog, status->last_seq - 1000);
    site_assert_sound(site);
}

static void a_flood_of_commands_stays_within_max_size(void **state)
{
    struct site *site = *state;
    char name[32];
    site->options.max_size = MB;
    site_open(site);
    for (int id = 1; id <= 8000; id++) {
        snprintf(name, sizeof name, "request-%d", id);
        site_add_command(site, id, name);
        site_add_result(site, id, "wall", true);
        site_deliver_all(site);
        if (id % 200 == 0)
            commit_within_limit(site);
    }
    assert_int_equal(site->database.status.dropped, 0);
    assert_int_equal(site_look_up_request(site, "request-7500"), 1);
    site_assert_sound(site);
}

static void a_week_offline_drains_without_a_gap_in_flat_memory(void **state)
{
    struct site *site = *state;
    const int records_an_hour = 5 * 60;
    int64_t first_day = 0;
    site_open(site);
    sqlite3_memory_highwater(1);
    for (int hour = 1; hour <= 7 * 24; hour++) {
        site_pass(site, HOUR);
        site_add(site, RECORD_TELEMETRY, "wall", records_an_hour);
        site_commit(site);
        if (hour == 24)
            first_day = sqlite3_memory_highwater(0);
    }
    int64_t seq = 0;
    while (site->database.status.backlog > 0) {
        struct record_page page = site_query(
            site, (struct record_query){.any_kind = true, .after_seq = seq, .limit = 500});
        assert_true(page.count > 0);
        for (size_t i = 0; i < page.count; i++)
            assert_int_equal(page.records[i].seq, ++seq);
        page_clear(&page);
        site->batch.delivered_through = seq;
        site_commit(site);
    }
    assert_int_equal(seq, 7 * 24 * records_an_hour);
    assert_in_range(sqlite3_memory_highwater(0), 1, first_day + first_day / 4);
}

/* The kernel rounds these up to whole blocks: measure_storage shows by how much. */
static void a_new_log_grows_in_steps_and_not_at_each_commit(void **state)
{
    struct site *site = *state;
    int growths = 0;
    site_open(site);
    for (int minute = 0; minute < 240; minute++) {
        int64_t before = files_size(site->path, "-wal");
        site_run_minutes(site, 1, 1);
        growths += files_size(site->path, "-wal") != before;
    }
    assert_in_range(growths, 1, 24);
    site_kill(site);
    site_open(site);
    assert_int_equal(count_records(site), 240 * 5);
    site_assert_sound(site);
}

static void a_day_of_pruning_stays_within_the_write_budget(void **state)
{
    struct site *site = *state;
    start_keeping(site, DAY);
    site_run_minutes(site, 1560, 60);
    struct fault_counts before = fault_vfs_counts();
    site_run_minutes(site, 1440, 1);
    struct fault_counts after = fault_vfs_counts();
    assert_in_range(count_records(site), 5 * 1440, 5 * 1501);
    assert_in_range(after.syncs - before.syncs, 1440, 1500);
    assert_in_range(after.bytes_written - before.bytes_written, MB, 18 * MB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SITE_TEST(keep_prunes_what_is_old_and_delivered),
        SITE_TEST(time_switched_off_counts_once_the_clock_is_steady),
        SITE_TEST(a_clock_that_is_corrected_loses_nothing),
        SITE_TEST(a_clock_that_leaps_ahead_loses_nothing),
        SITE_TEST(keep_holds_on_a_host_whose_clock_jumps_each_morning),
        SITE_TEST(a_request_id_is_remembered_for_a_day),
        SITE_TEST(max_size_takes_delivered_then_telemetry_then_the_rest),
        SITE_TEST(a_flood_of_commands_stays_within_max_size),
        SITE_TEST(a_week_offline_drains_without_a_gap_in_flat_memory),
        SITE_TEST(a_new_log_grows_in_steps_and_not_at_each_commit),
        SITE_TEST(a_day_of_pruning_stays_within_the_write_budget),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
