/* When rules apply. 5 January 2026 is a Monday. */
#include "tests/unit/policy/policy_rig.h"

#define HOURS(window) "{display: d, " window ", keep: {power: on}, otherwise: {power: off}}"
#define OPENING_HOURS HOURS("from: '07:30', to: '22:00'")
#define MONDAY_NOON "2026-01-05T12:00:00+01:00"

/* Noon before the clocks go from 02:00 to 03:00, and from 03:00 back to 02:00. */
#define BEFORE_SPRING "2026-03-28T12:00:00+01:00"
#define BEFORE_AUTUMN "2026-10-24T12:00:00+02:00"

static void opening_hours_follow_the_days(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("days: [mon, wed], from: '07:30', to: '22:00'"),
                 "2026-01-05T12:00:17.5+01:00");
    assert_sends(rig, 7 * DAY,
                 "Mon 22:00:00 power=false; Wed 07:30:00 power=true; Wed 22:00:00 power=false; "
                 "Mon 07:30:00 power=true; ");
}

static void a_window_past_midnight_belongs_to_the_day_that_it_starts(void **state)
{
    struct policy_rig *rig = rig_open(
        state, "neovo-po", HOURS("days: [fri, sun], from: '20:00', to: '02:00'"), MONDAY_NOON);
    assert_sends(rig, 7 * DAY,
                 "Mon 12:00:00 power=false; Fri 20:00:00 power=true; Sat 02:00:00 power=false; "
                 "Sun 20:00:00 power=true; Mon 02:00:00 power=false; ");
}

static void whole_days_and_the_end_of_a_day(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", HOURS("days: sun-tue"), MONDAY_NOON);
    assert_sends(rig, 7 * DAY, "Wed 00:00:00 power=false; Sun 00:00:00 power=true; ");
    rig_reload(rig, HOURS("from: '10:00', to: '24:00'"));
    assert_sends(rig, DAY, "Tue 00:00:00 power=false; Tue 10:00:00 power=true; ");
}

static void local_hours_hold_all_year(void **state)
{
    struct policy_rig *rig = rig_open(
        state, "neovo-po", HOURS("days: sun, from: '07:30', to: '22:00'"), "2026-01-04T12:00:00Z");
    for (int week = 0; week < 52; week++)
        assert_sends(rig, 7 * DAY, "Sun 22:00:00 power=false; Sun 07:30:00 power=true; ");
}

static void a_transition_in_the_skipped_hour_comes_at_the_change(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("from: '10:00', to: '02:30'"), BEFORE_SPRING);
    assert_sends(rig, 2 * DAY,
                 "Sun 03:00:00 power=false; Sun 10:00:00 power=true; "
                 "Mon 02:30:00 power=false; Mon 10:00:00 power=true; ");
}

static void a_window_inside_the_skipped_hour_does_not_open(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("from: '02:10', to: '02:50'"), BEFORE_SPRING);
    assert_sends(rig, 2 * DAY,
                 "Sat 12:00:00 power=false; Mon 02:10:00 power=true; Mon 02:50:00 power=false; ");
}

static void a_transition_in_the_repeated_hour_comes_once(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("from: '10:00', to: '02:30'"), BEFORE_AUTUMN);
    assert_sends(rig, 14 * HOUR + 31 * MINUTE, "Sun 02:30:00 power=false; ");
    assert_sends(rig, 40 * MINUTE, "");
    rig_restart(rig, MINUTE); /* at 02:12, for the second time */
    assert_sends(rig, 10 * HOUR, "Sun 10:00:00 power=true; ");
}

static void a_reboot_finds_its_place_in_the_day(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("days: mon, from: '20:00', to: '02:00'"), MONDAY_NOON);
    assert_sends(rig, HOUR, "Mon 12:00:00 power=false; ");
    rig_restart(rig, 12 * HOUR);
    assert_sends(rig, 10 * MINUTE, "Tue 01:00:00 power=true; ");
    rig_restart(rig, MINUTE);
    assert_sends(rig, 10 * MINUTE, "");
    rig_restart(rig, HOUR);
    assert_sends(rig, DAY, "Tue 02:21:00 power=false; ");
}

static void an_untrusted_clock_leaves_timed_settings_alone(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", "{display: d, keep: {volume: 10, power: off}}," OPENING_HOURS,
                 "1970-01-01T00:00:00Z");
    rig->now.wall_trusted = false;
    rig_report(rig, "volume", "50");
    assert_sends(rig, DAY, "Thu 01:00:00 volume=10; ");
    rig_report(rig, "power", "false");
    assert_sends(rig, DAY, "");

    assert_true(timestamp_parse(MONDAY_NOON, &rig->now.wall));
    rig->now.wall_trusted = true;
    assert_sends(rig, HOUR, "Mon 12:00:00 power=true; ");
}

static void a_clock_that_is_stepped_is_followed(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", OPENING_HOURS, MONDAY_NOON);
    assert_sends(rig, HOUR, "");
    rig->now.wall -= 6 * HOUR;
    assert_sends(rig, HOUR, "Mon 07:00:00 power=false; Mon 07:30:00 power=true; ");
}

static void a_later_rule_wins_for_its_settings_while_it_applies(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po",
                 "{display: d, keep: {volume: 5}},"
                 "{group: all, keep: {volume: 40, mute: off}},"
                 "{display: d, from: '20:00', to: '21:00', keep: {volume: 10}},"
                 "{display: other, keep: {volume: 99}}",
                 MONDAY_NOON);
    rig_report(rig, "volume", "5");
    rig_report(rig, "mute", "true");
    assert_sends(rig, DAY,
                 "Mon 12:00:00 volume=40; Mon 12:00:00 mute=false; "
                 "Mon 20:00:00 volume=10; Mon 21:00:00 volume=40; ");
}

static void windows_that_touch_leave_no_gap(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po",
                 HOURS("from: '08:00', to: '18:00'") ", {group: all, from: '18:00', to: '02:00', "
                                                     "keep: {power: on}}",
                 MONDAY_NOON);
    assert_sends(rig, DAY, "Tue 02:00:00 power=false; Tue 08:00:00 power=true; ");
}

static void a_window_in_2040_opens_on_time(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", HOURS("days: mon, from: '07:30', to: '22:00'"),
                 "2040-07-02T07:29:00+02:00");
    rig_report(rig, "power", "false");
    assert_sends(rig, MINUTE, "");
    assert_contains(rig_run(rig, SECOND), "power=true");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(opening_hours_follow_the_days),
        RIG_TEST(a_window_past_midnight_belongs_to_the_day_that_it_starts),
        RIG_TEST(whole_days_and_the_end_of_a_day),
        RIG_TEST(local_hours_hold_all_year),
        RIG_TEST(a_transition_in_the_skipped_hour_comes_at_the_change),
        RIG_TEST(a_window_inside_the_skipped_hour_does_not_open),
        RIG_TEST(a_transition_in_the_repeated_hour_comes_once),
        RIG_TEST(a_reboot_finds_its_place_in_the_day),
        RIG_TEST(an_untrusted_clock_leaves_timed_settings_alone),
        RIG_TEST(a_clock_that_is_stepped_is_followed),
        RIG_TEST(a_later_rule_wins_for_its_settings_while_it_applies),
        RIG_TEST(windows_that_touch_leave_no_gap),
        RIG_TEST(a_window_in_2040_opens_on_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
