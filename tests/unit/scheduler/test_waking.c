/* Displays that sleep, wake or hang up, and links that come and go. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include "drivers/base/alloc.h"

static const char *const dialects[] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po", "ctouch"};

static struct rig *switched_off(void **state, const char *dialect)
{
    struct rig *rig = rig_settled(state, dialect, 1);
    rig_set(rig, 0, "{\"power\":false}", NULL);
    rig_run(rig, MINUTE);
    assert_true(display_is_off(&rig->displays[0]));
    return rig;
}

static void give_mac(struct rig *rig)
{
    rig->config->site.links[0].displays[0].has_mac = true;
}

static void power_on_ends_when_the_display_died_in_standby(void **state)
{
    for (size_t i = 0; i < 20 * COUNT_OF(dialects); i++) {
        struct rig *rig = switched_off(state, dialects[i % COUNT_OF(dialects)]);
        struct job_result result;
        rig_run(rig, (int64_t)i * 97 * MILLISECOND);
        rig->fakes[0].dead = true;
        rig_set(rig, 0, "{\"power\":true}", &result);
        rig_run(rig, 75 * SECOND);
        assert_true(result.ended);
        assert_string_equal(result.failure, "no_reply");
        assert_int_equal(rig->displays[0].presence, PRESENCE_OFFLINE);
    }
}

static void repeated_power_on_keeps_no_dead_display_online(void **state)
{
    for (size_t i = 0; i < 2 * COUNT_OF(dialects); i++) {
        struct rig *rig = switched_off(state, dialects[i / 2]);
        if (i % 2 == 0)
            give_mac(rig);
        rig->fakes[0].dead = true;
        for (int second = 0; second < 90; second++) {
            rig_set(rig, 0, "{\"power\":true}", NULL);
            rig_run(rig, SECOND);
        }
        assert_int_equal(rig->displays[0].presence, PRESENCE_OFFLINE);
    }
}

static void power_on_wakes_a_display_that_went_to_sleep_since_the_last_poll(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        give_mac(rig);
        rig->fakes[0].asleep = true;
        rig->fakes[0].wake_time = 20 * SECOND;
        rig_set(rig, 0, "{\"power\":true,\"volume\":100}", &result);
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
        assert_int_equal(rig->alerts_raised, 0);
    }
}

static void power_on_right_behind_power_off_wakes_the_display_again(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        give_mac(rig);
        rig_set(rig, 0, "{\"power\":false}", NULL);
        while (!rig->sent[rig->sent_count - 1].is_set)
            rig_run(rig, MILLISECOND);
        rig_set(rig, 0, "{\"power\":true}", &result);
        rig_run(rig, MILLISECOND);
        rig->fakes[0].asleep = true;
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
    }
}

static void a_socket_that_dies_as_the_display_wakes_is_replaced_in_time(void **state)
{
    for (int i = 0; i < 12; i++) {
        struct rig *rig = switched_off(state, "ctouch");
        struct job_result result;
        give_mac(rig);
        rig->fakes[0].asleep = true;
        rig->fakes[0].restarts_network = true;
        rig->fakes[0].wake_time = 40 * SECOND;
        rig_run(rig, HOUR + i * (5 * SECOND));
        int64_t asked = rig->now;
        rig_set(rig, 0, "{\"power\":true}", &result);
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
        assert_in_range(result.time - asked, 40 * SECOND, 55 * SECOND);
    }
}

static void hanging_up_on_power_off_raises_no_alert(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct job_result result;
    rig_set(rig, 0, "{\"power\":false}", &result);
    rig_run(rig, 20 * MILLISECOND);
    assert_int_equal(rig->sent[rig->sent_count - 1].is_set, true);
    scheduler_link_down(rig->scheduler, rig->now);
    rig_run(rig, MINUTE);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->times_offline, 1);
    assert_int_equal(rig->alerts_raised, 0);
}

static void falling_silent_on_power_off_raises_no_alert_even_if_only_polls_notice(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-po", 2);
    struct job_result result;
    size_t first = rig->sent_count;
    rig_set(rig, 0, "{\"power\":false}", &result);
    while (rig_count(rig, first, 1, 0x01, true) == 0)
        rig_run(rig, 100 * MILLISECOND);
    rig->fakes[0].dead = true;
    /* Sets for its neighbour go ahead of the read-back. */
    rig_set(rig, 1,
            "{\"volume\":1,\"brightness\":1,\"contrast\":1,\"red_gain\":1,\"green_gain\":1,"
            "\"blue_gain\":1,\"mute\":true,\"blank\":true}",
            NULL);
    rig_run(rig, MINUTE);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->alerts_raised, 0);
}

static void a_peer_that_accepts_and_hangs_up_is_a_link_that_is_down(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-po", 1);
    struct job_result result;
    rig_run(rig, 200 * MILLISECOND);
    rig_set(rig, 0, "{\"volume\":5}", &result);
    for (int i = 0; i < 16; i++) {
        scheduler_link_down(rig->scheduler, rig->now);
        rig_run(rig, 249 * MILLISECOND);
        scheduler_link_up(rig->scheduler, rig->now);
        rig_run(rig, MILLISECOND);
    }
    assert_true(result.ended);
    assert_string_equal(result.failure, "link_down");
    assert_int_equal(rig->displays[0].presence, PRESENCE_OFFLINE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(power_on_ends_when_the_display_died_in_standby),
        RIG_TEST(repeated_power_on_keeps_no_dead_display_online),
        RIG_TEST(power_on_wakes_a_display_that_went_to_sleep_since_the_last_poll),
        RIG_TEST(power_on_right_behind_power_off_wakes_the_display_again),
        RIG_TEST(a_socket_that_dies_as_the_display_wakes_is_replaced_in_time),
        RIG_TEST(hanging_up_on_power_off_raises_no_alert),
        RIG_TEST(falling_silent_on_power_off_raises_no_alert_even_if_only_polls_notice),
        RIG_TEST(a_peer_that_accepts_and_hangs_up_is_a_link_that_is_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
