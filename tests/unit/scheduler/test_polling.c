/* The links that have no grid: the A8's gap, the QM's retry and standby, and the cycle. */
#include "tests/unit/scheduler/rig.h"

#include <stdio.h>

#include "drivers/base/alloc.h"

static const unsigned a8_live[] = {0x5F, 0x50, 0x51, 0xA5};

/* More than 500 ms from the end of one request, at 9600 baud, to the start of the next. */
static void assert_gaps_hold(const struct rig *rig)
{
    for (size_t i = 1; i < rig->sent_count; i++) {
        int64_t end = rig->sent[i - 1].time + (int64_t)rig->sent[i - 1].length * SECOND / 960;
        assert_true(rig->sent[i].time - end > 500 * MILLISECOND);
    }
}

static void assert_live_polls_within(const struct rig *rig, size_t first, unsigned address,
                                     int64_t limit)
{
    for (size_t i = 0; i < COUNT_OF(a8_live); i++)
        assert_in_range(rig_longest_wait(rig, first, address, a8_live[i]), 0, limit);
}

static void live_properties_are_read_each_cycle_and_the_rest_in_turn(void **state)
{
    static const unsigned others[] = {0x20, 0x2A, 0x2C, 0x2E, 0x49, 0x62, 0x63, 0x69, 0x9B, 0x9C};
    struct rig *rig = rig_start(state, "neovo-qx", 2, "");
    rig_run(rig, HOUR);
    assert_gaps_hold(rig);
    for (unsigned address = 1; address <= 2; address++) {
        assert_live_polls_within(rig, 0, address, 11 * SECOND);
        assert_in_range(rig_count(rig, 0, address, 0xA5, false), 360, 361);
        for (size_t i = 0; i < COUNT_OF(others); i++)
            assert_in_range(rig_longest_wait(rig, 0, address, others[i]), 0, 5 * MINUTE);
    }
}

static void a_flood_keeps_the_gap_and_starves_no_poll(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 2, "");
    rig_run(rig, MINUTE);
    size_t first = rig->sent_count;
    for (int i = 0; i < 6000; i++) {
        char json[64];
        snprintf(json, sizeof json, "{\"%s\":%d}", i % 3 ? "brightness" : "backlight", i % 101);
        rig_set(rig, (size_t)i % 2, json, NULL);
        rig_run(rig, 100 * MILLISECOND);
    }
    assert_gaps_hold(rig);
    assert_live_polls_within(rig, first, 1, 15 * SECOND);
    assert_live_polls_within(rig, first, 2, 15 * SECOND);
    assert_in_range(rig_count(rig, first, 2, 0xA5, false), 58, 61);
    assert_true(rig->jobs_ok > 250);
}

static void a_command_goes_in_the_next_legal_slot(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 2, "");
    for (int i = 0; i < 40; i++) {
        struct job_result result;
        rig_run(rig, 3 * SECOND + 170 * MILLISECOND * i);
        size_t first = rig->sent_count;
        int64_t legal = later(rig->now, rig->sent[first - 1].time + 540 * MILLISECOND);
        rig_set(rig, 1, i % 2 ? "{\"volume\":5}" : "{\"volume\":6}", &result);
        rig_await(rig, &result);
        assert_true(rig->sent[first].is_set);
        assert_true(rig->sent[first].time <= legal);
    }
    assert_gaps_hold(rig);
}

static void the_living_keep_their_cycle_beside_a_dead_display(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 3, "");
    rig->fakes[1].dead = true;
    rig_run(rig, MINUTE);
    size_t first = rig->sent_count;
    rig_run(rig, HOUR);
    assert_gaps_hold(rig);
    assert_live_polls_within(rig, first, 1, 11 * SECOND);
    assert_live_polls_within(rig, first, 3, 11 * SECOND);
    assert_int_equal(rig->times_offline, 1);
    assert_int_equal(rig->displays[1].alerts, 1U << ALERT_UNREACHABLE);

    rig->fakes[1].dead = false;
    first = rig->sent_count;
    rig_run(rig, 2 * MINUTE);
    assert_int_equal(rig->displays[1].alerts, 0);
    assert_int_equal(rig_count(rig, first, 2, 0x20, false), 1);
}

static void commands_wait_one_timeout_at_most_for_a_dead_neighbour(void **state)
{
    struct rig *rig = rig_start(state, "ctouch", 2, "");
    rig_run(rig, MINUTE);
    rig->fakes[0].dead = true;
    for (int i = 0; i < 200; i++) {
        struct job_result result;
        rig_run(rig, 330 * MILLISECOND);
        int64_t asked = rig->now;
        size_t set = rig->sent_count;
        rig_set(rig, 1, i % 2 ? "{\"volume\":5}" : "{\"volume\":6}", &result);
        rig_await(rig, &result);
        assert_true(rig->sent[set].is_set);
        assert_in_range(rig->sent[set].time - asked, 0, SECOND + 10 * MILLISECOND);
    }
    assert_int_equal(rig->times_offline, 1);
}

static void a_display_is_offline_after_three_unanswered_requests_over_four_seconds(void **state)
{
    static const char *const dialects[] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po",
                                           "ctouch"};
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_start(state, dialects[i], 1, "");
        rig_run(rig, MINUTE);
        rig->fakes[0].lost_requests = 2;
        rig_run(rig, MINUTE);
        assert_int_equal(rig->times_offline, 0);
        rig->fakes[0].deaf_until = rig->now + 4 * SECOND;
        rig_run(rig, MINUTE);
        assert_int_equal(rig->times_offline, 0);
        size_t first = rig->sent_count;
        rig->fakes[0].dead = true;
        while (rig->times_offline == 0 && rig->sent_count < first + 20)
            rig_run(rig, 100 * MILLISECOND);
        assert_true(rig->sent_count - first >= 3);
        assert_in_range(rig->now - rig->sent[first].time, 4 * SECOND, 6 * SECOND);
        rig->fakes[0].dead = false;
        rig_run(rig, MINUTE);
        assert_int_equal(rig->times_offline, 1);
        assert_false(display_is_stale(&rig->displays[0]));
    }
}

static void the_qm_is_asked_again_after_500_ms_of_silence(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qm", 1, "");
    rig_run(rig, 65 * SECOND);
    size_t first = rig->sent_count;
    rig->fakes[0].lost_requests = 1;
    rig_run(rig, 10 * SECOND);
    const struct wire_request *sent = &rig->sent[first];
    assert_int_equal(sent[1].command, sent[0].command);
    assert_in_range(sent[1].time - sent[0].time, 500 * MILLISECOND, 530 * MILLISECOND);
    assert_in_range(sent[2].time - sent[1].time, 0, 60 * MILLISECOND);
}

static void a_qm_in_standby_is_online_and_is_asked_only_what_it_answers(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qm", 1, "");
    struct job_result result;
    rig_run(rig, MINUTE);
    rig->fakes[0].registers[0x19] = 1;
    rig_run(rig, MINUTE);
    size_t first = rig->sent_count;
    rig_run(rig, 8 * HOUR);
    for (size_t i = first; i < rig->sent_count; i++)
        assert_in_set(rig->sent[i].command, ((LargestIntegralType[]){0x19, 0xA1}), 2);
    assert_int_equal(rig->times_offline, 0);
    assert_int_equal(rig->alerts_raised, 0);
    assert_false(display_is_stale(&rig->displays[0]));
    assert_int_equal(display_property(&rig->displays[0], PROP_TEMPERATURE).type, VALUE_UNKNOWN);

    rig_set(rig, 0, "{\"input\":\"hdmi1\"}", &result);
    rig_await(rig, &result);
    assert_string_equal(result.failure, "standby");
    assert_int_equal(rig_count(rig, first, 1, 0xAC, true), 0);
}

static void an_unknown_command_is_null_and_seldom_asked(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qm", 1, "");
    rig->fakes[0].unknown[0x2F] = true;
    rig_run(rig, HOUR);
    assert_int_equal(display_property(&rig->displays[0], PROP_TEMPERATURE).type, VALUE_UNKNOWN);
    assert_in_range(rig_count(rig, 0, 1, 0x2F, false), 2, 7);
    assert_int_equal(rig->times_offline, 0);
}

static void overheat_clears_three_degrees_below_the_limit(void **state)
{
    static const struct {
        unsigned temperature;
        bool alert;
    } steps[] = {{70, false}, {71, true}, {68, true}, {67, false}, {70, false}};
    struct rig *rig = rig_start(state, "neovo-pd", 1, "");
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        rig->fakes[0].registers[0xA5] = steps[i].temperature;
        rig_run(rig, 15 * SECOND);
        assert_int_equal(rig->displays[0].alerts, steps[i].alert ? 1U << ALERT_OVERHEAT : 0);
    }
}

static void an_announced_alert_lapses_ten_minutes_after_its_last_repeat(void **state)
{
    static const uint8_t signal_loss[] = {0x25, 0x07, 0x02, 0x00, 0x66, 0x37, 0x01, 0x0D};
    struct rig *rig = rig_start(state, "neovo-qx", 2, "");
    for (int i = 0; i < 2; i++) {
        scheduler_receive(rig->scheduler, signal_loss, sizeof signal_loss, rig->now);
        rig_run(rig, 10 * MINUTE - SECOND);
        assert_int_equal(rig->displays[1].alerts, 1U << ALERT_SIGNAL_LOSS);
    }
    rig_run(rig, SECOND);
    assert_int_equal(rig->displays[1].alerts, 0);
    assert_int_equal(rig->alerts_raised, 1);
}

static void a_write_that_the_host_held_up_shortens_no_gap_or_timeout(void **state)
{
    static const char *const dialects[] = {"neovo-qx", "neovo-qm"};
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct request lost;
        rig_set(rig, 0, "{\"input\":\"hdmi2\"}", NULL);
        assert_true(scheduler_step(rig->scheduler, rig->now, &lost));
        int64_t written = rig->now += 80 * MILLISECOND;
        scheduler_written(rig->scheduler, written);
        size_t next = rig->sent_count;
        rig_run(rig, 4 * SECOND);
        assert_in_range(rig->sent[next].time - written, 3008 * MILLISECOND, 3030 * MILLISECOND);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(live_properties_are_read_each_cycle_and_the_rest_in_turn),
        RIG_TEST(a_flood_keeps_the_gap_and_starves_no_poll),
        RIG_TEST(a_command_goes_in_the_next_legal_slot),
        RIG_TEST(the_living_keep_their_cycle_beside_a_dead_display),
        RIG_TEST(commands_wait_one_timeout_at_most_for_a_dead_neighbour),
        RIG_TEST(a_display_is_offline_after_three_unanswered_requests_over_four_seconds),
        RIG_TEST(the_qm_is_asked_again_after_500_ms_of_silence),
        RIG_TEST(a_qm_in_standby_is_online_and_is_asked_only_what_it_answers),
        RIG_TEST(an_unknown_command_is_null_and_seldom_asked),
        RIG_TEST(overheat_clears_three_degrees_below_the_limit),
        RIG_TEST(an_announced_alert_lapses_ten_minutes_after_its_last_repeat),
        RIG_TEST(a_write_that_the_host_held_up_shortens_no_gap_or_timeout),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
