/* When the time of day is believed. */
#include "tests/unit/scheduler/rig.h"

#include <string.h>

#include "agent/host/wall.h"

#define TODAY (INT64_C(1767225600) * SECOND) /* 2026-01-01 */

static void the_year_1970_is_doubted_until_the_clock_is_set(void **state)
{
    struct wall_watch watch;
    wall_watch_init(&watch, 0, 20 * SECOND, 20 * SECOND);
    assert_false(watch.trusted);
    assert_false(wall_watch_look(&watch, HOUR, HOUR, false));
    assert_false(watch.trusted);
    assert_true(wall_watch_look(&watch, TODAY, 2 * HOUR, false));
    assert_true(watch.trusted);
    assert_true(wall_watch_look(&watch, DAY, 3 * HOUR, true));
    assert_false(watch.trusted);
}

static void a_time_before_the_last_record_is_doubted(void **state)
{
    struct wall_watch watch;
    wall_watch_init(&watch, TODAY, TODAY - HOUR, SECOND);
    assert_false(watch.trusted);
    wall_watch_init(&watch, TODAY, TODAY + SECOND, SECOND);
    assert_true(watch.trusted);
}

static void a_synchronised_clock_outranks_a_record_from_the_future(void **state)
{
    struct wall_watch watch;
    wall_watch_init(&watch, TODAY + 3650 * DAY, TODAY, SECOND);
    assert_true(wall_watch_look(&watch, TODAY + SECOND, 2 * SECOND, true));
    assert_false(wall_watch_look(&watch, TODAY + 2 * SECOND, 3 * SECOND, false));
    assert_true(watch.trusted);
}

static void a_doubt_names_the_stored_time_only_if_that_is_its_cause(void **state)
{
    struct wall_watch watch;
    char text[MESSAGE_SIZE];
    wall_watch_init(&watch, TODAY + 3652 * DAY, TODAY, SECOND);
    wall_watch_explain(&watch, TODAY, text);
    assert_non_null(strstr(text, "says 2026-01-01T00:00:00.000Z, but"));
    assert_non_null(strstr(text, "a record from 2036-01-01"));
    assert_non_null(strstr(text, "SIGUSR1"));
    wall_watch_explain(&watch, HOUR, text);
    assert_non_null(strstr(text, "can't be right"));
    assert_null(strstr(text, "SIGUSR1"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_year_1970_is_doubted_until_the_clock_is_set),
        cmocka_unit_test(a_time_before_the_last_record_is_doubted),
        cmocka_unit_test(a_synchronised_clock_outranks_a_record_from_the_future),
        cmocka_unit_test(a_doubt_names_the_stored_time_only_if_that_is_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
