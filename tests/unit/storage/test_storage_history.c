/* Pages of history: the right records, at a cost that doesn't grow with the database. */
#include "tests/unit/storage/support.h"

#define SMALL 1024
#define LARGE (40 * SMALL)
#define MIXED 1500

enum filter {
    BY_KIND = 1,
    BY_DISPLAY = 2,
    BY_SINCE = 4,
    BY_UNTIL = 8,
    BY_SEQ = 16,
    ALL_FILTERS = 31
};

static const char *const displays[] = {"left", "right", "o'clock", NULL};

static struct record_query only(struct record_query query, int filters)
{
    query.any_kind = (filters & BY_KIND) == 0;
    query.display = filters & BY_DISPLAY ? query.display : NULL;
    query.since = filters & BY_SINCE ? query.since : 0;
    query.until = filters & BY_UNTIL ? query.until : 0;
    query.after_seq = filters & BY_SEQ ? query.after_seq : 0;
    return query;
}

static bool matches(const struct record *record, const struct record_query *query)
{
    if (query->display != NULL &&
        (record->display == NULL || strcmp(record->display, query->display) != 0))
        return false;
    return (query->any_kind || record->kind == query->kind) && record->seq > query->after_seq &&
           (query->through_seq == 0 || record->seq <= query->through_seq) &&
           record->time >= query->since && (query->until == 0 || record->time < query->until);
}

/* The clock stands still, wobbles, and steps both ways; dropped telemetry leaves holes. */
static void fill_untidily(struct site *site, unsigned *seed)
{
    site->options.max_size = 2 * MB / 5;
    site_open(site);
    for (int i = 1; i <= MIXED; i++) {
        site->wall += (rand_r(seed) % 5 - 1) * SECOND / 2;
        if (rand_r(seed) % 150 == 0)
            site->wall += (rand_r(seed) % 600 - 350) * SECOND;
        site_add(site, rand_r(seed) % 3, displays[rand_r(seed) % 4], 1);
        if (i % 50 == 0)
            site_commit(site);
    }
    assert_true(site->database.status.dropped > 0);
    assert_true(site_number(site, "SELECT count(*) FROM runs") > 2);
}

static void assert_pages_match(struct site *site, const struct record_page *all,
                               struct record_query query)
{
    struct record_page page = site_query(site, query);
    size_t next = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (!matches(&all->records[i], &query))
            continue;
        if (next == query.limit) {
            assert_true(page.more);
            query.after_seq = page.records[next - 1].seq;
            page_clear(&page);
            page = site_query(site, query);
            next = 0;
        }
        assert_true(next < page.count);
        assert_int_equal(page.records[next++].seq, all->records[i].seq);
    }
    assert_int_equal(page.count, next);
    assert_false(page.more);
    page_clear(&page);
}

static void every_filter_agrees_with_a_plain_scan(void **state)
{
    struct site *site = *state;
    unsigned seed = 1;
    fill_untidily(site, &seed);
    struct record_page all = site_query(site, (struct record_query){.any_kind = true});
    assert_int_equal(all.count, MIXED - site->database.status.dropped);
    for (int round = 0; round < 12 * (ALL_FILTERS + 1); round++) {
        struct record_query query = {.limit = 40};
        query.kind = rand_r(&seed) % 3;
        query.display = displays[rand_r(&seed) % 3];
        query.since = all.records[rand_r(&seed) % all.count].time;
        query.until = all.records[rand_r(&seed) % all.count].time;
        query.after_seq = rand_r(&seed) % MIXED;
        query.through_seq = round % 3 == 0 ? rand_r(&seed) % MIXED : 0;
        assert_pages_match(site, &all, only(query, round & ALL_FILTERS));
    }
    page_clear(&all);
}

static void a_page_ends_at_its_byte_limit_but_is_never_empty(void **state)
{
    static const size_t cases[][2] = {{1, 1}, {599, 2}, {600, 3}, {1000, 5}};
    struct site *site = *state;
    site_open(site);
    site_add(site, RECORD_EVENT, NULL, 5);
    site_commit(site);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct record_page page =
            site_query(site, (struct record_query){.any_kind = true, .byte_limit = cases[i][0]});
        assert_int_equal(page.count, cases[i][1]);
        assert_int_equal(page.more, cases[i][1] < 5);
        page_clear(&page);
    }
}

static int64_t take_steps(struct site *site)
{
    int64_t steps = 0;
    for (sqlite3_stmt *statement = NULL;
         (statement = sqlite3_next_stmt(site->database.sql.handle, statement)) != NULL;)
        steps += sqlite3_stmt_status(statement, SQLITE_STMTSTATUS_VM_STEP, 1);
    return steps;
}

/* Whatever the size, 32 records are events of "rare", and 32 more share only one of the two. */
static void fill_evenly(struct site *site, int size)
{
    site_wipe(site);
    site_open(site);
    site->wall = TODAY;
    for (int i = 0; i < 32; i++) {
        for (int j = 3; j < size / 32; j++) {
            site_pass(site, SECOND);
            site_add(site, RECORD_TELEMETRY, "common", 1);
        }
        site_add(site, RECORD_EVENT, "rare", 1);
        site_add(site, RECORD_EVENT, "common", 1);
        site_add(site, RECORD_TELEMETRY, "rare", 1);
        site_commit(site);
    }
}

/* Each filter has most of the database to skip: for a common record, a rare one, and none. */
static void measure_steps(struct site *site, int size, int64_t steps[3][ALL_FILTERS + 1])
{
    const struct record_query subjects[] = {{.kind = RECORD_TELEMETRY, .display = "common"},
                                            {.kind = RECORD_EVENT, .display = "rare"},
                                            {.kind = RECORD_RESULT, .display = "absent"}};
    fill_evenly(site, size);
    for (size_t i = 0; i < COUNT_OF(subjects); i++) {
        struct record_query query = subjects[i];
        query.since = TODAY + size / 2 * SECOND;
        query.until = TODAY + size * 7 / 8 * SECOND;
        query.after_seq = size / 4;
        query.limit = 10;
        for (int filters = 0; filters <= ALL_FILTERS; filters++) {
            take_steps(site);
            struct record_page page = site_query(site, only(query, filters));
            steps[i][filters] = take_steps(site);
            assert_int_equal(page.count, i == 2 && (filters & (BY_KIND | BY_DISPLAY)) ? 0 : 10);
            page_clear(&page);
        }
    }
}

/* Bisection by time adds a few steps for each doubling; a scan would take forty times as many. */
static void a_page_costs_the_same_from_a_large_database(void **state)
{
    int64_t small[3][ALL_FILTERS + 1];
    int64_t large[3][ALL_FILTERS + 1];
    double worst = 0;
    measure_steps(*state, SMALL, small);
    measure_steps(*state, LARGE, large);
    for (int subject = 0; subject < 3; subject++) {
        for (int filters = 0; filters <= ALL_FILTERS; filters++) {
            double ratio = (double)large[subject][filters] / (double)small[subject][filters];
            if (!(ratio <= 2))
                fail_msg("subject %d, filters %d: %.1f times the steps", subject, filters, ratio);
            worst = ratio > worst ? ratio : worst;
        }
    }
    print_message("at most %.2f times the steps\n", worst);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SITE_TEST(every_filter_agrees_with_a_plain_scan),
        SITE_TEST(a_page_ends_at_its_byte_limit_but_is_never_empty),
        SITE_TEST(a_page_costs_the_same_from_a_large_database),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
