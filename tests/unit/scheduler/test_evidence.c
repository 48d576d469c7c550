/* What one reply, or one silence, may and may not settle. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include "agent/model/alerts.h"
#include "drivers/base/alloc.h"

#define A8_TEMPERATURE 0xA5
#define QM_TEMPERATURE 0x2F
#define PO_FANS 0x0D

enum announcement {
    SIGNAL_LOSS = 1,
    OVERHEAT,
    BACKLIGHT_FAULT
};

static const char *const dialects[] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po", "ctouch"};

static void announce(struct rig *rig, enum announcement code)
{
    const uint8_t frame[] = {0x25, 0x07, 0x01, 0x00, 0x66, 0x37, code, 0x0D};
    scheduler_receive(rig->scheduler, frame, sizeof frame, rig->now);
}

/* Runs until the display has been asked for this once more. */
static void run_to_next_read(struct rig *rig, unsigned command)
{
    size_t first = rig->sent_count;
    int64_t limit = rig->now + 15 * SECOND;
    while (rig_count(rig, first, 1, command, false) == 0) {
        assert_true(rig->now < limit);
        rig_run(rig, MILLISECOND);
    }
}

static void one_hot_reading_raises_nothing_and_is_checked_at_once(void **state)
{
    static const unsigned commands[] = {A8_TEMPERATURE, A8_TEMPERATURE, QM_TEMPERATURE, 0x0F};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        rig->fakes[0].registers[commands[i]] = 95;
        run_to_next_read(rig, commands[i]);
        rig->fakes[0].registers[commands[i]] = 31;
        rig_run(rig, 2 * SECOND);
        assert_int_equal(display_property(&rig->displays[0], PROP_TEMPERATURE).number, 31);
        rig_run(rig, MINUTE);
        assert_int_equal(rig->alerts_raised, 0);

        rig->fakes[0].registers[commands[i]] = 95;
        run_to_next_read(rig, commands[i]);
        rig_run(rig, 2 * SECOND);
        assert_true(rig_has_alert(rig, 0, ALERT_OVERHEAT));
    }
}

static void one_cool_reading_does_not_end_overheat(void **state)
{
    struct rig *rig = rig_start(state, "neovo-pd", 1, "");
    rig->fakes[0].registers[A8_TEMPERATURE] = 95;
    rig_run(rig, MINUTE);
    rig->fakes[0].registers[A8_TEMPERATURE] = 31;
    run_to_next_read(rig, A8_TEMPERATURE);
    rig->fakes[0].registers[A8_TEMPERATURE] = 95;
    rig_run(rig, MINUTE);
    assert_true(rig_has_alert(rig, 0, ALERT_OVERHEAT));
    assert_int_equal(rig->alerts_raised, 1);
}

static void an_intermittent_fan_keeps_its_alert_until_healthy_for_five_minutes(void **state)
{
    static const int reads_per_turn[] = {1, 2, 5};
    for (size_t i = 0; i < COUNT_OF(reads_per_turn); i++) {
        struct rig *rig = rig_settled(state, "neovo-po", 1);
        for (int read = 0; read < 21 * reads_per_turn[i]; read++) {
            rig->fakes[0].registers[PO_FANS] = read / reads_per_turn[i] % 2 == 0 ? 0x0100 : 0;
            run_to_next_read(rig, PO_FANS);
        }
        assert_in_range(rig->alerts_raised, 1, 2);
        rig->fakes[0].registers[PO_FANS] = 0;
        rig_run(rig, 5 * MINUTE - SECOND);
        assert_true(rig_has_alert(rig, 0, ALERT_FAN1_FAILURE));
        rig_run(rig, 30 * SECOND);
        assert_int_equal(rig->displays[0].alerts, 0);
    }
}

static void a_read_that_has_worked_is_tried_again_next_cycle(void **state)
{
    for (int errors = 1; errors <= 5; errors++) {
        struct rig *rig = rig_settled(state, "neovo-qm", 1);
        rig->fakes[0].unknown[QM_TEMPERATURE] = true;
        for (int i = 0; i < errors; i++)
            run_to_next_read(rig, QM_TEMPERATURE);
        rig->fakes[0].unknown[QM_TEMPERATURE] = false;
        rig->fakes[0].registers[QM_TEMPERATURE] = 85;
        rig_run(rig, 12 * SECOND);
        assert_true(rig_has_alert(rig, 0, ALERT_OVERHEAT));
    }
}

static void a_read_that_worked_before_a_restart_is_tried_again_next_cycle(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qm", 1, "");
    struct display *display = &rig->displays[0];
    display_restore(display, dialect_row(display->config->dialect, PROP_TEMPERATURE),
                    &(struct value){VALUE_NUMBER, .number = 35}, false);
    rig->fakes[0].unknown[QM_TEMPERATURE] = true;
    rig_run(rig, MINUTE);
    rig->fakes[0].unknown[QM_TEMPERATURE] = false;
    rig->fakes[0].registers[QM_TEMPERATURE] = 85;
    rig_run(rig, 12 * SECOND);
    assert_true(rig_has_alert(rig, 0, ALERT_OVERHEAT));
}

static void a_prompt_reply_after_a_silence_is_not_called_late(void **state)
{
    for (int64_t deafness = SECOND; deafness < 12 * SECOND; deafness += 250 * MILLISECOND) {
        struct rig *rig = rig_settled(state, "ctouch", 1);
        rig->fakes[0].deaf_until = rig->now + deafness;
        rig_set(rig, 0, "{\"power\":true}", NULL);
        rig_run(rig, MINUTE);
        assert_int_equal(scheduler_symptoms(rig->scheduler)->late_at, 0);
    }
}

static void replies_that_are_all_late_are_a_problem_within_a_minute(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-qx", 1, "{group: all, keep: {power: true}}");
    for (int step = 0; step < 600; step++) {
        rig->fakes[0].next_delay = 650 * MILLISECOND;
        rig_run(rig, 100 * MILLISECOND);
    }
    assert_true(scheduler_symptoms(rig->scheduler)->mostly_times_out);
}

static void a_backlight_fault_stays_until_it_is_cleared(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-pd", 1);
    announce(rig, BACKLIGHT_FAULT);
    rig_set(rig, 0, "{\"power\":false}", NULL);
    rig_run(rig, DAY);
    assert_int_equal(rig->displays[0].alerts, 1U << ALERT_BACKLIGHT_FAULT);
    alerts_clear(&rig->displays[0], ALERT_BACKLIGHT_FAULT, rig->now);
    assert_int_equal(rig->displays[0].alerts, 0);
    assert_false(rig->displays[0].alert_history[ALERT_BACKLIGHT_FAULT].lapsed);
}

static void an_announced_loss_of_signal_ends_with_power_off_or_lapses(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-pd", 1);
    announce(rig, SIGNAL_LOSS);
    rig_run(rig, 10 * MINUTE);
    assert_int_equal(rig->displays[0].alerts, 0);
    assert_true(rig->displays[0].alert_history[ALERT_SIGNAL_LOSS].lapsed);

    announce(rig, SIGNAL_LOSS);
    assert_true(rig_has_alert(rig, 0, ALERT_SIGNAL_LOSS));
    rig_set(rig, 0, "{\"power\":false}", NULL);
    rig_run(rig, 2 * SECOND);
    assert_int_equal(rig->displays[0].alerts, 0);
    assert_false(rig->displays[0].alert_history[ALERT_SIGNAL_LOSS].lapsed);

    rig_run(rig, HOUR);
    announce(rig, SIGNAL_LOSS);
    assert_int_equal(rig->displays[0].alerts, 0);
}

static void an_assumed_power_off_does_not_outlive_an_absence(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-pd", 1);
    rig_set(rig, 0, "{\"power\":false}", NULL);
    rig_run(rig, MINUTE);
    rig->fakes[0].dead = true;
    rig_run(rig, HOUR);
    assert_int_equal(rig->alerts_raised, 0);
    rig->fakes[0].dead = false;
    rig_run(rig, MINUTE);
    assert_int_equal(display_property(&rig->displays[0], PROP_POWER).type, VALUE_UNKNOWN);
    rig->fakes[0].dead = true;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->displays[0].alerts, 1U << ALERT_UNREACHABLE);
}

static void a_display_that_is_deaf_after_a_change_of_input_loses_nothing(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        size_t first = rig->sent_count;
        rig_set(rig, 0, "{\"input\":\"hdmi2\",\"volume\":100}", &result);
        while (rig->sent_count == first || !rig->sent[rig->sent_count - 1].is_set)
            rig_run(rig, MILLISECOND);
        rig->fakes[0].deaf_until = rig->now + 3 * SECOND;
        rig_run(rig, MINUTE);
        assert_int_equal(result.status, JOB_OK);
        assert_int_equal(display_property(&rig->displays[0], PROP_VOLUME).number, 100);
        assert_int_equal(rig->times_offline, 0);
        assert_int_equal(rig->changes_by[CAUSE_COMMAND], 2);
        assert_int_equal(rig->changes_by[CAUSE_DISPLAY], 0);
    }
}

static void a_write_may_take_nearly_three_seconds(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        rig_set(rig, 0, "{\"power\":false}", NULL);
        rig_run(rig, MINUTE);
        rig->fakes[0].set_time = 2800 * MILLISECOND;
        rig_set(rig, 0, "{\"power\":true,\"volume\":100}", &result);
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
        assert_int_equal(scheduler_counters(rig->scheduler).timeouts, 0);
    }
}

static void silence_after_the_power_key_is_an_assumed_standby(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct display *display = &rig->displays[0];
    struct job_result result;
    rig_set(rig, 0, "{\"key\":\"power\"}", &result);
    rig_run(rig, MILLISECOND);
    rig->fakes[0].dead = true;
    rig_run(rig, HOUR);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->alerts_raised, 0);
    assert_true(display_is_off(display));
    assert_true(property_set_has(display->assumed, PROP_POWER));
}

static void a_link_that_loses_most_requests_shows_it_until_it_works_again(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    for (int second = 0; second < 120; second++) {
        size_t first = rig->sent_count;
        rig->fakes[0].lost_requests = 2;
        while (rig->sent_count < first + 3)
            rig_run(rig, MILLISECOND);
    }
    assert_true(scheduler_symptoms(rig->scheduler)->mostly_times_out);
    rig_run(rig, 3 * MINUTE);
    assert_false(scheduler_symptoms(rig->scheduler)->mostly_times_out);

    rig->fakes[0].dead = true;
    rig_run(rig, HOUR);
    rig->fakes[0].dead = false;
    rig_run(rig, 15 * SECOND);
    assert_false(scheduler_symptoms(rig->scheduler)->mostly_times_out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(one_hot_reading_raises_nothing_and_is_checked_at_once),
        RIG_TEST(one_cool_reading_does_not_end_overheat),
        RIG_TEST(an_intermittent_fan_keeps_its_alert_until_healthy_for_five_minutes),
        RIG_TEST(a_read_that_has_worked_is_tried_again_next_cycle),
        RIG_TEST(a_read_that_worked_before_a_restart_is_tried_again_next_cycle),
        RIG_TEST(a_prompt_reply_after_a_silence_is_not_called_late),
        RIG_TEST(replies_that_are_all_late_are_a_problem_within_a_minute),
        RIG_TEST(a_backlight_fault_stays_until_it_is_cleared),
        RIG_TEST(an_announced_loss_of_signal_ends_with_power_off_or_lapses),
        RIG_TEST(an_assumed_power_off_does_not_outlive_an_absence),
        RIG_TEST(a_display_that_is_deaf_after_a_change_of_input_loses_nothing),
        RIG_TEST(a_write_may_take_nearly_three_seconds),
        RIG_TEST(silence_after_the_power_key_is_an_assumed_standby),
        RIG_TEST(a_link_that_loses_most_requests_shows_it_until_it_works_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
