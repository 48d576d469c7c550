/* How displays are corrected: absent ones, stubborn ones, and those that can't say how they are. */
#include "tests/unit/policy/policy_rig.h"

#define OPENING_HOURS                                                                              \
    "{display: d, from: '07:30', to: '22:00', keep: {power: on}, otherwise: {power: off}}"
#define VOLUME(level) "{group: all, keep: {volume: " #level "}}"
#define NOON "2026-01-05T12:00:00+01:00"
#define EVENING "2026-01-05T21:00:00+01:00"

static void only_a_value_that_was_read_and_differs_is_corrected(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", VOLUME(30), NOON);
    assert_sends(rig, HOUR, "");
    rig_report(rig, "volume", "null");
    assert_sends(rig, HOUR, "");
    rig_report(rig, "volume", "30");
    assert_sends(rig, HOUR, "");
    rig_report(rig, "volume", "31");
    struct property_set confirmed = rig->observed.confirmed;
    rig->observed.confirmed = property_set_of(PROP_POWER);
    assert_sends(rig, HOUR, ""); /* as if from the cache */
    rig->observed.confirmed = confirmed;
    assert_sends(rig, HOUR, "Mon 16:00:00 volume=30; ");
}

static void power_goes_first_and_nothing_else_wakes_a_display(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-qm", "{group: all, keep: {input: hdmi1}}," OPENING_HOURS, EVENING);
    assert_sends(rig, 2 * HOUR, "Mon 22:00:00 power=false; ");
    rig_report(rig, "input", "\"vga\"");
    assert_sends(rig, 12 * HOUR, "Tue 07:30:00 power=true; Tue 07:30:00 input=hdmi1; ");
}

static void a_mixed_group_gives_each_what_it_can_take(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po",
                                      "{group: all, keep: {input: hdmi1}},"
                                      "{group: all, keep: {input: hdmi3, backlight: 5, volume: 7}}",
                                      NOON);
    rig_report(rig, "input", "\"vga\"");
    rig_report(rig, "volume", "0");
    assert_sends(rig, HOUR, "Mon 12:00:00 input=hdmi1; Mon 12:00:00 volume=7; ");
}

static void a_display_away_at_closing_is_switched_off_when_it_returns(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", OPENING_HOURS, EVENING);
    rig_leave(rig);
    rig_run(rig, HOUR);
    assert_sends(rig, 2 * HOUR, "");
    rig_return(rig);
    assert_sends(rig, HOUR, "Tue 00:00:00 power=false; ");
}

static void a_display_away_at_opening_is_called_and_then_switched_on(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", OPENING_HOURS, "2026-01-05T07:00:00+01:00");
    assert_sends(rig, MINUTE, "Mon 07:00:00 power=false; ");
    rig_leave(rig);
    assert_sends(rig, 45 * MINUTE,
                 "Mon 07:30:00 power=true; Mon 07:30:10 power=true; Mon 07:30:30 power=true; "
                 "Mon 07:31:10 power=true; Mon 07:32:30 power=true; Mon 07:35:10 power=true; "
                 "Mon 07:40:10 power=true; Mon 07:45:10 power=true; ");
    rig_return(rig);
    assert_sends(rig, HOUR, "Mon 07:46:00 power=true; ");
}

static void a_display_that_is_deaf_in_standby_is_woken_once(void **state)
{
    struct policy_rig *rig = rig_open(state, "ctouch", OPENING_HOURS, EVENING);
    rig->deaf_when_off = true;
    assert_sends(rig, DAY, "Mon 22:00:00 power=false; Tue 07:30:00 power=true; ");
}

static void a_display_is_given_time_to_answer_before_it_is_woken(void **state)
{
    struct policy_rig *rig = rig_open(state, "ctouch", OPENING_HOURS, NOON);
    rig->deaf_when_off = true;
    rig_leave(rig);
    rig->observed.online_count = 0;
    rig->observed.cannot_send = true;
    assert_sends(rig, 10 * SECOND, "");
    rig->observed.cannot_send = false;
    assert_sends(rig, HOUR, "Mon 12:00:10 power=true; ");
}

static void power_that_cannot_be_read_is_sent_at_start_at_transitions_and_on_return(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-qx", OPENING_HOURS, "2026-01-05T21:50:00+01:00");
    assert_sends(rig, 11 * MINUTE, "Mon 21:50:00 power=true; Mon 22:00:00 power=false; ");
    rig_run(rig, 9 * HOUR + 28 * MINUTE);
    assert_sends(rig, 2 * MINUTE, "Tue 07:30:00 power=true; ");
    rig_reload(rig, OPENING_HOURS);
    assert_sends(rig, 10 * MINUTE, "");
    rig_leave(rig);
    rig_return(rig);
    assert_sends(rig, 10 * MINUTE, "Tue 07:41:00 power=true; ");
    rig_restart(rig, MINUTE);
    assert_sends(rig, 10 * MINUTE, "Tue 07:52:00 power=true; ");
}

static void power_that_cannot_be_read_is_sent_every_15_minutes_and_after_a_doubt(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-qx", OPENING_HOURS, NOON);
    assert_sends(rig, 40 * MINUTE,
                 "Mon 12:00:00 power=true; Mon 12:15:00 power=true; Mon 12:30:00 power=true; ");
    rig->observed.power_uncertain_count++;
    assert_sends(rig, 20 * MINUTE, "Mon 12:40:00 power=true; Mon 12:55:00 power=true; ");
}

static void power_that_cannot_be_read_catches_up_with_a_missed_transition(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-pd", OPENING_HOURS, "2026-01-05T21:50:00+01:00");
    assert_sends(rig, 10 * MINUTE, "Mon 21:50:00 power=true; ");
    rig_leave(rig);
    assert_sends(rig, HOUR, "Mon 22:00:00 power=false; "); /* unheard */
    rig_return(rig);
    assert_sends(rig, 10 * MINUTE, "Mon 23:00:00 power=false; ");
}

static void a_display_that_comes_back_after_each_power_off_is_seldom_sent_more(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-qx", "{group: all, keep: {power: off}}", NOON);
    int sent = 0;
    for (int minute = 0; minute < 120; minute++) {
        if (rig_run(rig, MINUTE)[0] == '\0')
            continue;
        sent++;
        rig_leave(rig);
        rig_return(rig);
    }
    assert_int_equal(sent, 3 + 7); /* three at once, and then one every 15 minutes */
}

static void a_scaled_volume_is_corrected_once_at_every_level(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-qm", "", NOON);
    for (int level = 0; level <= 100; level++) {
        char rule[64];
        char expected[64];
        text_format(rule, sizeof rule, "{group: all, keep: {volume: %d}}", level);
        text_format(expected, sizeof expected, "Mon 12:00:00 volume=%d; ", level);
        rig_reload(rig, rule);
        rig_report(rig, "volume", level < 50 ? "100" : "0");
        assert_sends(rig, 7 * DAY, expected);
        rig->now.wall -= 7 * DAY;
    }
}

static void a_refused_value_is_tried_less_and_less_often(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", VOLUME(1), NOON);
    rig->refuses = true;
    rig_report(rig, "volume", "9");
    assert_sends(rig, 90 * MINUTE,
                 "Mon 12:00:00 volume=1; Mon 12:00:10 volume=1; Mon 12:00:30 volume=1; "
                 "Mon 12:01:10 volume=1; Mon 12:02:30 volume=1; Mon 12:05:10 volume=1; "
                 "Mon 12:10:30 volume=1; Mon 12:21:10 volume=1; Mon 12:42:30 volume=1; "
                 "Mon 13:12:30 volume=1; ");
    rig_reload(rig, VOLUME(1));
    assert_sends(rig, 15 * MINUTE, "Mon 13:42:30 volume=1; ");
    rig_reload(rig, VOLUME(2));
    assert_sends(rig, 20 * SECOND, "Mon 13:45:00 volume=2; Mon 13:45:10 volume=2; ");
}

static void a_value_that_will_not_stay_is_backed_off_from_too(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", VOLUME(1), NOON);
    rig->reverts = true;
    rig_report(rig, "volume", "9");
    assert_sends(rig, MINUTE,
                 "Mon 12:00:00 volume=1; Mon 12:00:00 volume=1; Mon 12:00:10 volume=1; "
                 "Mon 12:00:30 volume=1; ");
    rig_run(rig, 59 * MINUTE);
    assert_sends(rig, HOUR, "Mon 13:12:30 volume=1; Mon 13:42:30 volume=1; ");
}

static void an_occasional_change_by_remote_is_always_undone_at_once(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", VOLUME(1), NOON);
    for (int i = 0; i < 20; i++) {
        rig_report(rig, "volume", "9");
        assert_contains(rig_run(rig, MILLISECOND), "volume=1");
        assert_sends(rig, 15 * MINUTE, "");
    }
}

static void nothing_more_is_sent_until_the_last_job_has_ended(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", OPENING_HOURS, EVENING);
    struct row_value sent[PROP_COUNT];
    int64_t next = 0;
    rig_report(rig, "power", "false");
    assert_int_equal(
        reconciler_corrections(rig->reconciler, &rig->observed, &rig->now, sent, &next), 1);
    assert_sends(rig, 2 * HOUR, "");
    rig_report(rig, "power", "true");
    reconciler_job_done(rig->reconciler, property_set_of(sent[0].row->property),
                        (struct property_set){0}, &rig->now);
    assert_sends(rig, HOUR, "Mon 23:00:00 power=false; ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(only_a_value_that_was_read_and_differs_is_corrected),
        RIG_TEST(power_goes_first_and_nothing_else_wakes_a_display),
        RIG_TEST(a_mixed_group_gives_each_what_it_can_take),
        RIG_TEST(a_display_away_at_closing_is_switched_off_when_it_returns),
        RIG_TEST(a_display_away_at_opening_is_called_and_then_switched_on),
        RIG_TEST(a_display_that_is_deaf_in_standby_is_woken_once),
        RIG_TEST(a_display_is_given_time_to_answer_before_it_is_woken),
        RIG_TEST(power_that_cannot_be_read_is_sent_at_start_at_transitions_and_on_return),
        RIG_TEST(power_that_cannot_be_read_is_sent_every_15_minutes_and_after_a_doubt),
        RIG_TEST(power_that_cannot_be_read_catches_up_with_a_missed_transition),
        RIG_TEST(a_display_that_comes_back_after_each_power_off_is_seldom_sent_more),
        RIG_TEST(a_scaled_volume_is_corrected_once_at_every_level),
        RIG_TEST(a_refused_value_is_tried_less_and_less_often),
        RIG_TEST(a_value_that_will_not_stay_is_backed_off_from_too),
        RIG_TEST(an_occasional_change_by_remote_is_always_undone_at_once),
        RIG_TEST(nothing_more_is_sent_until_the_last_job_has_ended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
