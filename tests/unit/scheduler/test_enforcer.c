/* `dark`, `off_policy`, and power that can't be read, in every dialect. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include "drivers/base/alloc.h"

#define KEEP_ON "{group: all, keep: {power: true}}"
#define OPENS_AT_ONE                                                                               \
    "{group: all, from: '13:00', to: '14:00', keep: {power: true}, otherwise: {power: false}}"
#define A8_POWER 0x5D
#define CTOUCH_POWER 0x11

static const char *const dialects[] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po", "ctouch"};

static bool is_dark(const struct rig *rig)
{
    return rig_has_alert(rig, 0, ALERT_DARK);
}

static void a_display_that_died_at_night_is_dark_90_s_after_opening(void **state)
{
    for (size_t i = 0; i < 2 * COUNT_OF(dialects); i++) {
        struct rig *rig = rig_with_policy(state, dialects[i / 2], 1, OPENS_AT_ONE);
        bool loses_link = i % 2;
        rig_run(rig, 10 * MINUTE);
        rig->fakes[0].dead = true;
        if (loses_link)
            scheduler_link_down(rig->scheduler, rig->now);
        rig_run(rig, 50 * MINUTE);
        assert_int_equal(rig->alerts_raised, 0);
        rig_run(rig, 89 * SECOND);
        assert_false(is_dark(rig));
        rig_run(rig, 2 * SECOND);
        assert_true(is_dark(rig));

        rig->fakes[0].dead = false;
        if (loses_link)
            scheduler_link_up(rig->scheduler, rig->now);
        rig_run(rig, 30 * SECOND);
        assert_int_equal(rig->displays[0].alerts, 0);
        assert_true(display_taken_as_on(&rig->displays[0]));
    }
}

static void dark_ends_when_the_display_is_no_longer_wanted_on(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_with_policy(state, dialects[i], 1, OPENS_AT_ONE);
        rig_run(rig, 10 * MINUTE);
        rig->fakes[0].dead = true;
        rig_run(rig, 110 * MINUTE - SECOND);
        assert_true(is_dark(rig));
        rig_run(rig, 2 * SECOND);
        assert_false(is_dark(rig));
    }
}

static void a_display_that_is_slow_to_wake_raises_nothing(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_with_policy(state, dialects[i], 1, OPENS_AT_ONE);
        rig_run(rig, 59 * MINUTE);
        rig->fakes[0].wake_time = 50 * SECOND;
        rig_run(rig, 2 * HOUR);
        assert_int_equal(rig->alerts_raised, 0);
    }
}

static void a_power_on_that_gets_no_reply_leaves_dark_until_a_power_off(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_with_policy(state, dialects[i], 1, "");
        struct job_result result;
        rig_set(rig, 0, "{\"power\":false}", NULL);
        rig_run(rig, MINUTE);
        rig->fakes[0].dead = true;
        rig_run(rig, HOUR);
        assert_int_equal(rig->alerts_raised, 0);
        rig_set(rig, 0, "{\"power\":true}", &result);
        rig_run(rig, 89 * SECOND);
        assert_int_equal(result.status, JOB_FAILED);
        assert_false(is_dark(rig));
        rig_run(rig, 4 * SECOND);
        assert_true(is_dark(rig));
        rig_run(rig, DAY);
        assert_true(is_dark(rig));
        rig_set(rig, 0, "{\"power\":false}", NULL);
        rig_run(rig, MINUTE);
        assert_false(is_dark(rig));
    }
}

static void a_power_on_that_is_acknowledged_and_ignored_leaves_dark(void **state)
{
    static const char *const readable[] = {"neovo-qm", "neovo-po", "ctouch"};
    for (size_t i = 0; i < COUNT_OF(readable); i++) {
        struct rig *rig = rig_with_policy(state, readable[i], 1, "");
        struct job_result result;
        rig_set(rig, 0, "{\"power\":false}", NULL);
        rig_run(rig, MINUTE);
        rig->fakes[0].ignores_sets = true;
        rig_set(rig, 0, "{\"power\":true}", &result);
        rig_run(rig, 93 * SECOND);
        assert_string_equal(result.failure, "not_applied");
        assert_true(is_dark(rig));
        rig->fakes[0].ignores_sets = false;
        rig_set(rig, 0, "{\"power\":true}", NULL);
        rig_run(rig, 30 * SECOND);
        assert_int_equal(rig->displays[0].alerts, 0);
    }
}

static void the_power_key_overrides_a_rule_only_if_it_switches_the_display_off(void **state)
{
    for (int dead = 0; dead < 2; dead++) {
        struct rig *rig = rig_with_policy(state, "ctouch", 1, KEEP_ON);
        rig_run(rig, MINUTE);
        rig->fakes[0].dead = dead;
        rig->fakes[0].ignores_sets = true;
        rig_set(rig, 0, "{\"key\":\"power\"}", NULL);
        rig_run(rig, MINUTE);
        rig->fakes[0].registers[CTOUCH_POWER] = 0;
        rig_run(rig, 2 * MINUTE);
        assert_true(is_dark(rig));
        rig_set(rig, 0, "{\"key\":\"power\"}", NULL);
        rig_run(rig, 2 * MINUTE);
        assert_true(is_dark(rig));
    }
    for (int64_t delay = MILLISECOND; delay < 10 * SECOND; delay += 3 * SECOND) {
        struct rig *rig = rig_with_policy(state, "ctouch", 1, KEEP_ON);
        rig_run(rig, MINUTE + 5 * SECOND);
        rig_set(rig, 0, "{\"key\":\"power\"}", NULL);
        rig_run(rig, delay);
        rig->fakes[0].registers[CTOUCH_POWER] = 0;
        rig_run(rig, 59 * MINUTE);
        assert_int_equal(rig_count(rig, 0, 1, CTOUCH_POWER, true), 0);
        assert_int_equal(rig->alerts_raised, 0);
    }
}

static void a_display_that_will_not_stay_on_is_dark_until_it_has_for_five_minutes(void **state)
{
    for (int64_t period = 4 * SECOND; period <= 44 * SECOND; period += 20 * SECOND) {
        struct rig *rig = rig_with_policy(state, "ctouch", 1, KEEP_ON);
        rig_run(rig, MINUTE);
        for (int64_t time = 0; time < 20 * MINUTE; time += period) {
            rig->fakes[0].registers[CTOUCH_POWER] = 0;
            rig_run(rig, period);
            assert_true(is_dark(rig) || time + period < 3 * MINUTE);
        }
        assert_int_equal(rig->alerts_raised, 1);
        rig_run(rig, 11 * MINUTE);
        assert_int_equal(rig->displays[0].alerts, 0);
    }
}

static void a_setting_is_off_policy_after_three_failed_corrections(void **state)
{
    static const unsigned input_writes[] = {0x5F, 0x5F, 0xAC, 0x04, 0x15};
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig =
            rig_with_policy(state, dialects[i], 1, "{group: all, keep: {input: hdmi2}}");
        rig->fakes[0].ignores_sets = true;
        for (int second = 0; second < 180 && rig->alerts_raised == 0; second++)
            rig_run(rig, SECOND);
        assert_int_equal(rig->displays[0].alerts, 1U << ALERT_OFF_POLICY);
        assert_int_equal(rig_count(rig, 0, 1, input_writes[i], true), 3);
        rig->fakes[0].ignores_sets = false;
        rig_run(rig, 2 * MINUTE);
        assert_int_equal(rig->displays[0].alerts, 0);
    }
}

static void a_power_off_that_is_ignored_is_off_policy_until_the_rule_lapses(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-po", 1, OPENS_AT_ONE);
    rig->fakes[0].ignores_sets = true;
    rig_run(rig, 59 * MINUTE);
    assert_int_equal(rig->displays[0].alerts, 1U << ALERT_OFF_POLICY);
    rig_run(rig, MINUTE + 2 * SECOND);
    assert_int_equal(rig->displays[0].alerts, 0);
}

static void a_held_setting_that_cannot_be_read_is_off_policy(void **state)
{
    static const struct {
        const char *rule;
        unsigned command;
    } cases[] = {{"{group: all, keep: {ir_lock: locked}}", 0x1D},
                 {"{group: all, keep: {volume: 5}}", 0x13}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rig *rig = rig_with_policy(state, "ctouch", 1, cases[i].rule);
        rig->fakes[0].unknown[cases[i].command] = true;
        rig_run(rig, MINUTE);
        assert_int_equal(rig->displays[0].alerts, 1U << ALERT_OFF_POLICY);
        rig->fakes[0].unknown[cases[i].command] = false;
        rig_run(rig, 5 * MINUTE);
        assert_int_equal(rig->displays[0].alerts, 0);
    }
}

static void unreadable_power_is_sent_again_whenever_it_may_have_changed(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-qx", 1, KEEP_ON);
    rig_run(rig, 14 * MINUTE);
    assert_int_equal(rig_count(rig, 0, 1, A8_POWER, true), 1);
    rig_run(rig, 2 * MINUTE);
    assert_int_equal(rig_count(rig, 0, 1, A8_POWER, true), 2);

    scheduler_link_down(rig->scheduler, rig->now);
    rig_run(rig, 2 * SECOND);
    scheduler_link_up(rig->scheduler, rig->now);
    rig_run(rig, 30 * SECOND);
    assert_int_equal(rig_count(rig, 0, 1, A8_POWER, true), 3);

    rig_set(rig, 0, "{\"key\":\"power\"}", NULL);
    rig_run(rig, 30 * SECOND);
    assert_int_equal(rig_count(rig, 0, 1, A8_POWER, true), 4);
    assert_int_equal(rig->alerts_raised, 0);
}

static void what_the_policy_holds_is_read_first_on_a_long_chain(void **state)
{
    struct rig *rig =
        rig_with_policy(state, "neovo-qx", 9, "{group: all, keep: {ir_lock: locked}}");
    rig_run(rig, 2 * MINUTE);
    for (size_t i = 0; i < 9; i++) {
        assert_int_equal(rig_count(rig, 0, i + 1, 0x62, true), 1);
        assert_string_equal(display_property(&rig->displays[i], PROP_IR_LOCK).text, "locked");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_display_that_died_at_night_is_dark_90_s_after_opening),
        RIG_TEST(dark_ends_when_the_display_is_no_longer_wanted_on),
        RIG_TEST(a_display_that_is_slow_to_wake_raises_nothing),
        RIG_TEST(a_power_on_that_gets_no_reply_leaves_dark_until_a_power_off),
        RIG_TEST(a_power_on_that_is_acknowledged_and_ignored_leaves_dark),
        RIG_TEST(the_power_key_overrides_a_rule_only_if_it_switches_the_display_off),
        RIG_TEST(a_display_that_will_not_stay_on_is_dark_until_it_has_for_five_minutes),
        RIG_TEST(a_setting_is_off_policy_after_three_failed_corrections),
        RIG_TEST(a_power_off_that_is_ignored_is_off_policy_until_the_rule_lapses),
        RIG_TEST(a_held_setting_that_cannot_be_read_is_off_policy),
        RIG_TEST(unreadable_power_is_sent_again_whenever_it_may_have_changed),
        RIG_TEST(what_the_policy_holds_is_read_first_on_a_long_chain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
