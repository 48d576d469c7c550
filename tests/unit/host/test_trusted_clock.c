/* When the time of day is believed. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <string.h>

#include "agent/host/trusted_clock.h"

#define TODAY (INT64_C(1767225600) * SECOND) /* 2026-01-01 */

static void the_year_1970_is_doubted_until_the_clock_is_set(void **state)
{
    struct trusted_clock clock;
    trusted_clock_init(&clock, 0, 20 * SECOND, 20 * SECOND);
    assert_false(clock.trusted);
    assert_false(trusted_clock_update(&clock, HOUR, HOUR, false));
    assert_false(clock.trusted);
    assert_true(trusted_clock_update(&clock, TODAY, 2 * HOUR, false));
    assert_true(clock.trusted);
    assert_true(trusted_clock_update(&clock, DAY, 3 * HOUR, true));
    assert_false(clock.trusted);
}

static void a_time_before_the_last_record_is_doubted(void **state)
{
    struct trusted_clock clock;
    trusted_clock_init(&clock, TODAY, TODAY - HOUR, SECOND);
    assert_false(clock.trusted);
    trusted_clock_init(&clock, TODAY, TODAY + SECOND, SECOND);
    assert_true(clock.trusted);
}

static void a_synchronised_clock_outranks_a_record_from_the_future(void **state)
{
    struct trusted_clock clock;
    trusted_clock_init(&clock, TODAY + 3650 * DAY, TODAY, SECOND);
    assert_true(trusted_clock_update(&clock, TODAY + SECOND, 2 * SECOND, true));
    assert_false(trusted_clock_update(&clock, TODAY + 2 * SECOND, 3 * SECOND, false));
    assert_true(clock.trusted);
}

static void a_doubt_names_the_stored_time_only_if_that_is_its_cause(void **state)
{
    struct trusted_clock clock;
    char text[MESSAGE_SIZE];
    trusted_clock_init(&clock, TODAY + 3652 * DAY, TODAY, SECOND);
    trusted_clock_explain(&clock, TODAY, text);
    assert_non_null(strstr(text, "says 2026-01-01T00:00:00.000Z, but"));
    assert_non_null(strstr(text, "a record from 2036-01-01"));
    assert_non_null(strstr(text, "SIGUSR1"));
    trusted_clock_explain(&clock, HOUR, text);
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
