/* Run with libfault_vfs.so preloaded: the control file steers a database on the default VFS. */
#include "tests/unit/storage/support.h"

static void set_file(const struct site *site, const char *variable, char path[PATH_SIZE])
{
    text_format(path, PATH_SIZE, "%s/%s", site->directory, variable);
    assert_int_equal(setenv(variable, path, 1), 0);
}

static enum store_state commit_under(struct site *site, const char *control, const char *fault)
{
    FILE *file = fopen(control, "w");
    assert_non_null(file);
    fputs(fault, file);
    fclose(file);
    site_add(site, RECORD_EVENT, NULL, 1);
    site_try_commit(site);
    return site->database.status.state;
}

static void the_control_file_steers_the_default_vfs(void **state)
{
    struct site *site = *state;
    char control[PATH_SIZE];
    char counts[PATH_SIZE];
    set_file(site, "FAULT_VFS_CONTROL", control);
    set_file(site, "FAULT_VFS_COUNTS", counts);
    site->options.vfs = NULL;
    site_open(site);
    assert_int_equal(commit_under(site, control, "full\n"), STORE_FULL);
    assert_int_equal(commit_under(site, control, "read_only"), STORE_READ_ONLY);
    assert_int_equal(commit_under(site, control, "fail_writes"), STORE_FAILING);
    assert_int_equal(commit_under(site, control, "ok\n"), STORE_OK);
    assert_int_equal(commit_under(site, control, "fail_syncs"), STORE_FAILING);
    assert_int_equal(commit_under(site, control, ""), STORE_OK);

    uint64_t counted = file_digest(counts);
    int64_t start = clock_monotonic();
    assert_int_equal(commit_under(site, control, "stall 50"), STORE_OK);
    assert_true(clock_monotonic() - start >= 50 * MILLISECOND);
    assert_int_not_equal(file_digest(counts), counted);
    assert_int_equal(site->database.status.last_seq, 7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {SITE_TEST(the_control_file_steers_the_default_vfs)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
