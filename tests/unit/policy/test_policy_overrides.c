/* A command takes a setting away from the rules until their next transition, or for an hour. */
#include "tests/unit/policy/policy_rig.h"

#define RULES                                                                                      \
    "{display: d, keep: {mute: off}},"                                                             \
    "{display: d, from: '07:30', to: '22:00', keep: {volume: 40}, otherwise: {volume: 10}}"

/* The volume is set to 90 by hand at this time on a Monday. */
static struct policy_rig *overridden_at(void **state, const char *time)
{
    char timestamp[TIMESTAMP_SIZE];
    text_format(timestamp, sizeof timestamp, "2026-01-05T%s:00+01:00", time);
    struct policy_rig *rig = rig_open(state, "neovo-po", RULES, timestamp);
    assert_true(rig_command(rig, "volume", "90"));
    return rig;
}

static void an_override_lasts_an_hour_and_frees_no_other_setting(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    rig_report(rig, "mute", "true");
    assert_sends(rig, 2 * HOUR, "Mon 12:00:00 mute=false; Mon 13:00:00 volume=40; ");
    assert_null(reconciler_save(rig->reconciler, &rig->now));
}

static void an_override_ends_at_the_next_transition(void **state)
{
    assert_sends(overridden_at(state, "21:45"), 2 * HOUR, "Mon 22:00:00 volume=10; ");
}

static void another_command_starts_the_hour_again(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    assert_sends(rig, 50 * MINUTE, "");
    assert_true(rig_command(rig, "volume", "80"));
    assert_sends(rig, 2 * HOUR, "Mon 13:50:00 volume=40; ");
}

static void assert_end_is_told_after(struct policy_rig *rig, int64_t wait)
{
    rig_run(rig, wait - SECOND);
    assert_false(reconciler_override_ended(rig->reconciler));
    rig_run(rig, 2 * SECOND);
    assert_true(reconciler_override_ended(rig->reconciler));
    assert_false(reconciler_override_ended(rig->reconciler));
    assert_null(reconciler_save(rig->reconciler, &rig->now));
}

static void its_end_is_reported_once_so_that_it_is_saved(void **state)
{
    struct policy_rig *rig = overridden_at(state, "20:45");
    assert_end_is_told_after(rig, HOUR);
    assert_true(rig_command(rig, "volume", "80"));
    assert_end_is_told_after(rig, 15 * MINUTE - SECOND);
    assert_true(rig_command(rig, "volume", "70"));
    rig_reload(rig, "");
    assert_end_is_told_after(rig, HOUR);
}

static void a_setting_that_no_rule_holds_needs_none(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-po", "{group: all, days: tue, keep: {volume: 1}}",
                 "2026-01-05T23:45:00+01:00");
    assert_false(rig_command(rig, "contrast", "5"));
    assert_false(rig_command(rig, "volume", "5"));
    assert_sends(rig, HOUR, "Tue 00:00:00 volume=1; ");
}

static void an_override_outlasts_a_reload_and_the_display_s_absence(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    assert_sends(rig, 10 * MINUTE, "");
    rig_reload(rig, RULES);
    rig_leave(rig);
    rig_return(rig);
    assert_sends(rig, HOUR, "Mon 13:00:00 volume=40; ");
}

static void an_override_outlasts_restarts_without_growing(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    for (int i = 0; i < 3; i++) {
        assert_sends(rig, 10 * MINUTE, "");
        rig_restart(rig, 5 * MINUTE);
    }
    assert_sends(rig, HOUR, "Mon 13:00:00 volume=40; ");
}

static void an_override_ends_at_a_transition_that_came_while_the_agent_was_down(void **state)
{
    struct policy_rig *rig = overridden_at(state, "21:45");
    rig_restart(rig, 20 * MINUTE);
    assert_sends(rig, HOUR, "Mon 22:05:00 volume=10; ");
}

static void after_a_restart_in_1970_it_has_the_time_that_was_left(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    assert_true(rig_command(rig, "mute", "true"));
    assert_sends(rig, 40 * MINUTE, "");
    rig_restart_at(rig, 0, false);
    assert_sends(rig, HOUR, "Thu 01:20:00 mute=false; ");
}

static void an_override_ends_once_the_clock_shows_that_it_is_over(void **state)
{
    struct policy_rig *rig = overridden_at(state, "12:00");
    int64_t tomorrow = rig->now.wall + DAY;
    rig_restart_at(rig, 0, false);
    assert_sends(rig, MINUTE, "");
    rig->now.wall = tomorrow;
    rig->now.wall_trusted = true;
    assert_sends(rig, HOUR, "Tue 12:00:00 volume=40; ");
}

static void one_made_before_the_clock_was_set_keeps_its_hour(void **state)
{
    struct policy_rig *rig = rig_open(state, "neovo-po", RULES, "1970-01-01T00:00:00Z");
    rig->now.wall_trusted = false;
    assert_true(rig_command(rig, "volume", "90"));
    assert_sends(rig, 10 * MINUTE, "");
    rig->now.wall_trusted = timestamp_parse("2026-01-05T12:00:00+01:00", &rig->now.wall);
    assert_sends(rig, HOUR, "Mon 12:50:00 volume=40; ");
}

static void power_that_cannot_be_read_is_sent_again_when_it_ends(void **state)
{
    struct policy_rig *rig =
        rig_open(state, "neovo-qx", "{group: all, keep: {power: off, mute: on}}",
                 "2026-01-05T12:00:00+01:00");
    rig_report(rig, "mute", "false");
    assert_sends(rig, 10 * MINUTE, "Mon 12:00:00 power=false; ");
    assert_true(rig_command(rig, "power", "true"));
    assert_sends(rig, 70 * MINUTE, "Mon 12:10:00 mute=true; Mon 13:10:00 power=false; ");
}

static void a_saved_override_that_is_damaged_is_skipped(void **state)
{
    static const char *const damaged[] = {
        "[1]", "{\"volume\":3}", "{\"volume\":{\"until\":\"soon\",\"left_ms\":9e9}}",
        "{\"nothing\":{\"until\":\"2030-01-01T00:00:00Z\",\"left_ms\":9e9}}",
        "{\"volume\":{\"until\":\"2030-01-01T00:00:00Z\",\"left_ms\":-9e99}}"};
    struct policy_rig *rig = rig_open(state, "neovo-po", RULES, "2026-01-05T12:00:00+01:00");
    for (size_t i = 0; i < sizeof damaged / sizeof *damaged; i++) {
        cJSON *saved = cJSON_Parse(damaged[i]);
        reconciler_restore(rig->reconciler, saved, &rig->now);
        cJSON_Delete(saved);
    }
    rig_report(rig, "volume", "90");
    assert_sends(rig, HOUR, "Mon 12:00:00 volume=40; ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(an_override_lasts_an_hour_and_frees_no_other_setting),
        RIG_TEST(an_override_ends_at_the_next_transition),
        RIG_TEST(another_command_starts_the_hour_again),
        RIG_TEST(its_end_is_reported_once_so_that_it_is_saved),
        RIG_TEST(a_setting_that_no_rule_holds_needs_none),
        RIG_TEST(an_override_outlasts_a_reload_and_the_display_s_absence),
        RIG_TEST(an_override_outlasts_restarts_without_growing),
        RIG_TEST(an_override_ends_at_a_transition_that_came_while_the_agent_was_down),
        RIG_TEST(after_a_restart_in_1970_it_has_the_time_that_was_left),
        RIG_TEST(an_override_ends_once_the_clock_shows_that_it_is_over),
        RIG_TEST(one_made_before_the_clock_was_set_keeps_its_hour),
        RIG_TEST(power_that_cannot_be_read_is_sent_again_when_it_ends),
        RIG_TEST(a_saved_override_that_is_damaged_is_skipped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
