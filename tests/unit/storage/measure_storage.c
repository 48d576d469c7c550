/*
 * Prints what a day of five displays writes, with pruning under
 * way, and how a full database starts and drains. TMPDIR chooses the disk.
 */
#include "tests/unit/storage/support.h"

#define PAGE_RECORDS 500

static int64_t bytes_sent_to_disk(void)
{
    char line[64];
    int64_t bytes = 0;
    FILE *file = fopen("/proc/self/io", "r");
    assert_non_null(file);
    while (fgets(line, sizeof line, file) != NULL) {
        if (strncmp(line, "write_bytes:", 12) == 0)
            bytes = strtoll(line + 12, NULL, 10);
    }
    fclose(file);
    return bytes;
}

static void measure_day(struct site *site, const char *title, int days_before)
{
    site_wipe(site);
    site_open(site);
    site_run_minutes(site, days_before * 1440, 60);
    site_open(site);
    fault_vfs_plan((struct fault_plan){0});
    site_run_minutes(site, 720, 1);
    int64_t bytes = bytes_sent_to_disk();
    struct fault_counts before = fault_vfs_counts();
    site_run_minutes(site, 1440, 1);
    struct fault_counts after = fault_vfs_counts();
    printf("%s: %.1f MB a day (%.1f from SQLite), %.2f syncs a minute, %.1f MB on disk,"
           " %d KiB in SQLite's heap\n",
           title, (double)(bytes_sent_to_disk() - bytes) / MB,
           (double)(after.bytes_written - before.bytes_written) / MB,
           (double)(after.syncs - before.syncs) / 1440, (double)site->database.status.size / MB,
           (int)(sqlite3_memory_used() / 1024));
}

static void measure_reading(struct site *site)
{
    char problem[MESSAGE_SIZE];
    site_close(site);
    int64_t start = clock_monotonic();
    site_open(site);
    printf("start-up: %.1f ms\n", (double)(clock_monotonic() - start) / MILLISECOND);
    struct record_query query = {.any_kind = true, .limit = PAGE_RECORDS};
    size_t count = 0;
    start = clock_monotonic();
    for (bool more = true; more;) {
        struct record_page page = {0};
        assert_true(database_query(&site->database, &query, site->now, &page, problem));
        query.after_seq = page.records[page.count - 1].seq;
        count += page.count;
        more = page.more;
        page_clear(&page);
    }
    printf("draining %zu records: %.0f a second\n", count,
           (double)count * SECOND / (double)(clock_monotonic() - start));
}

int main(void)
{
    void *state = NULL;
    site_setup(&state);
    struct site *site = state;
    measure_day(site, "new database", 0);
    measure_day(site, "pruning for keep", 91);
    measure_reading(site);
    site->options.max_size = 16 * MB;
    measure_day(site, "pruning for a max_size of 16MB", 10);
    site->options.max_size = MB;
    measure_day(site, "pruning for a max_size of 1MB", 1);
    return site_teardown(&state);
}
