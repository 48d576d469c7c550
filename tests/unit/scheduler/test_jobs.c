/* Commands on a link: their order, their reading back, and their results. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include <stdio.h>
#include <string.h>

#include "drivers/base/alloc.h"

static const char *const dialects[] = {"neovo-pd", "neovo-qx", "neovo-qm", "neovo-po", "ctouch"};

static void sets_go_ahead_of_read_backs_and_power_off_goes_last(void **state)
{
    static const unsigned expected[] = {0x20, 0x2A, 0x20, 0x2A, 0x5D};
    struct rig *rig = rig_settled(state, "neovo-pd", 1);
    struct job_result result;
    size_t first = rig->sent_count;
    rig_set(rig, 0, "{\"power\":false,\"brightness\":1,\"backlight\":2}", &result);
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->sent_count - first, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        assert_int_equal(rig->sent[first + i].command, expected[i]);
        assert_int_equal(rig->sent[first + i].is_set, i != 2 && i != 3);
    }
}

static void the_rest_of_a_command_waits_for_the_display_to_wake(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        rig_set(rig, 0, "{\"power\":false}", &result);
        rig_run(rig, MINUTE);
        assert_int_equal(result.status, JOB_OK);
        rig->fakes[0].wake_time = 40 * SECOND;
        int64_t asked = rig->now;
        rig_set(rig, 0, "{\"volume\":100,\"power\":true}", &result);
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
        assert_in_range(result.time - asked, 40 * SECOND, 50 * SECOND);
        assert_int_equal(display_property(&rig->displays[0], PROP_VOLUME).number, 100);
        assert_int_equal(rig->times_offline, 0);
        assert_int_equal(rig->alerts_raised, 0);
    }
}

static void a_display_that_never_wakes_fails_the_command(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        rig_set(rig, 0, "{\"power\":false}", NULL);
        rig_run(rig, MINUTE);
        rig->fakes[0].wake_time = DAY;
        rig_set(rig, 0, "{\"volume\":100,\"power\":true}", &result);
        rig_run(rig, 90 * SECOND);
        assert_true(result.ended);
        assert_int_equal(result.status, JOB_FAILED);
        assert_int_equal(rig->displays[0].presence, PRESENCE_OFFLINE);
    }
}

static void an_ignored_set_fails_and_the_true_value_stays(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        struct rig *rig = rig_settled(state, dialects[i], 1);
        struct job_result result;
        rig->fakes[0].ignores_sets = true;
        rig_set(rig, 0, "{\"input\":\"hdmi2\"}", &result);
        rig_await(rig, &result);
        assert_string_equal(result.failure, "not_applied");
        assert_string_equal(result.value.text, "hdmi1");
        assert_string_equal(display_property(&rig->displays[0], PROP_INPUT).text, "hdmi1");
    }
}

static bool shows_hdmi2(const struct rig *rig)
{
    return strcmp(display_property(&rig->displays[0], PROP_INPUT).text, "hdmi2") == 0;
}

/* At some point of the cycle, a poll comes between the write and its read-back. */
static void a_set_that_was_seen_is_ok_though_someone_undoes_it_at_once(void **state)
{
    for (size_t i = 0; i < COUNT_OF(dialects); i++) {
        for (int64_t offset = 0; offset < 15 * SECOND; offset += 250 * MILLISECOND) {
            struct rig *rig = rig_settled(state, dialects[i], 1);
            struct job_result result;
            rig_run(rig, offset);
            struct fake before = rig->fakes[0];
            rig_set(rig, 0, "{\"input\":\"hdmi2\"}", &result);
            while (!result.ended && !shows_hdmi2(rig))
                rig_run(rig, MILLISECOND);
            rig->fakes[0] = before;
            rig_await(rig, &result);
            assert_int_equal(result.status, JOB_OK);
        }
    }
}

static void a_set_whose_reply_is_lost_is_settled_by_reading_back(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result result;
    rig->fakes[0].lost_replies = 1;
    rig_set(rig, 0, "{\"volume\":30}", &result);
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig_count(rig, 0, 1, 0x50, true), 1);
}

static void an_action_whose_reply_is_lost_is_not_repeated(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result result;
    rig->fakes[0].lost_replies = 1;
    rig_set(rig, 0, "{\"key\":\"menu\"}", &result);
    rig_run(rig, MINUTE);
    assert_string_equal(result.failure, "interrupted");
    assert_int_equal(rig_count(rig, 0, 1, 0x66, true), 1);
}

static void a_late_ack_is_not_credited_to_the_next_set(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qm", 1);
    struct job_result first;
    struct job_result second;
    rig->fakes[0].next_delay = 3200 * MILLISECOND;
    rig_set(rig, 0, "{\"input\":\"hdmi2\"}", &first);
    rig_run(rig, 3150 * MILLISECOND);
    rig->fakes[0].dead = true;
    rig_set(rig, 0, "{\"auto_adjust\":true}", &second);
    rig_run(rig, MINUTE);
    assert_int_equal(first.status, JOB_OK);
    assert_true(second.ended);
    assert_int_equal(second.status, JOB_FAILED);
}

static void only_the_newest_waiting_value_is_sent(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result results[4];
    for (int i = 0; i < 4; i++) {
        char json[32];
        snprintf(json, sizeof json, "{\"volume\":%d}", 10 + i);
        rig_set(rig, 0, json, &results[i]);
        rig_run(rig, MILLISECOND);
    }
    rig_await(rig, &results[3]);
    assert_int_equal(results[0].status, JOB_OK);
    assert_int_equal(results[0].value.number, 10);
    assert_int_equal(results[1].status, JOB_SUPERSEDED);
    assert_int_equal(results[2].status, JOB_SUPERSEDED);
    assert_int_equal(results[3].value.number, 13);
    assert_int_equal(rig_count(rig, 0, 1, 0x50, true), 2);
}

static void actions_are_never_merged_and_fill_the_queue(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    for (int i = 0; i < 1024; i++) {
        assert_true(scheduler_has_room(rig->scheduler));
        rig_set(rig, 0, "{\"key\":\"menu\"}", NULL);
    }
    assert_false(scheduler_has_room(rig->scheduler));
    rig_run(rig, 20 * MINUTE);
    assert_int_equal(rig_count(rig, 0, 1, 0x66, true), 1024);
    assert_int_equal(rig->jobs_ok, 1024);
}

static void a_job_expires_only_while_unsent(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    struct job_result results[2];
    for (size_t i = 0; i < 2; i++) {
        struct job *job = rig_job(rig, 0, i ? "{\"mute\":true}" : "{\"volume\":9}", &results[i]);
        job->expires = rig->now + 100 * MILLISECOND;
        scheduler_submit(rig->scheduler, job);
    }
    rig_run(rig, MINUTE);
    assert_int_equal(results[0].status, JOB_OK);
    assert_int_equal(results[1].status, JOB_EXPIRED);
    assert_int_equal(rig_count(rig, 0, 1, 0x51, true), 0);
}

static void a_brief_loss_of_the_link_fails_nothing_and_a_long_one_does(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qm", 1);
    struct job_result result;
    scheduler_link_down(rig->scheduler, rig->now);
    rig_set(rig, 0, "{\"input\":\"hdmi2\"}", &result);
    rig_run(rig, SECOND);
    scheduler_link_up(rig->scheduler, rig->now);
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->times_offline, 0);

    rig_run(rig, SECOND);
    scheduler_link_down(rig->scheduler, rig->now);
    rig_set(rig, 0, "{\"input\":\"hdmi1\"}", &result);
    rig_await(rig, &result);
    assert_string_equal(result.failure, "link_down");
    assert_int_equal(rig->times_offline, 1);
}

static void a_broadcast_is_one_frame_and_then_a_read_of_each(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 3);
    struct job_result results[3];
    rig->fakes[2].ignores_sets = true;
    for (size_t i = 0; i < 3; i++) {
        struct job *job = rig_job(rig, i, "{\"input\":\"hdmi2\"}", &results[i]);
        job->broadcast_id = 7;
        scheduler_submit(rig->scheduler, job);
    }
    rig_run(rig, MINUTE);
    assert_int_equal(rig_count(rig, 0, 0, 0x5F, true), 1);
    for (unsigned address = 1; address <= 2; address++) {
        assert_int_equal(rig_count(rig, 0, address, 0x5F, true), 0);
        assert_string_equal(results[address - 1].value.text, "hdmi2");
    }
    assert_string_equal(results[2].failure, "not_applied");
}

/* Nor does the scheduler ever ask to be woken in the past: the rig checks that. */
static void every_job_ends_on_a_bad_link(void **state)
{
    static const char *const commands[] = {
        "{\"power\":true}", "{\"power\":false}",     "{\"volume\":100}",
        "{\"volume\":0}",   "{\"input\":\"hdmi2\"}", "{\"power\":true,\"input\":\"hdmi1\"}"};
    for (uint32_t seed = 0; seed < 200; seed++) {
        struct rig *rig = rig_start(state, dialects[seed % COUNT_OF(dialects)], 2, "");
        struct job_result results[60];
        uint32_t random = seed;
        rig->config->site.links[0].displays[0].has_mac = true;
        for (size_t i = 0; i < COUNT_OF(results); i++) {
            random = random * 1664525 + 1013904223;
            struct fake *fake = &rig->fakes[random >> 8 & 1];
            unsigned fault = (random >> 12) % 12;
            fake->lost_replies += fault == 0;
            fake->lost_requests += fault == 1 ? 3 : 0;
            fake->next_delay = fault == 2 ? 1300 * MILLISECOND : 0;
            fake->wake_time = fault == 3 ? 25 * SECOND : 0;
            fake->dead = fault == 4;
            fake->asleep = fault == 6;
            fake->ignores_sets = fault == 7;
            if (fault == 5)
                scheduler_link_down(rig->scheduler, rig->now);
            struct job *job = rig_job(rig, random >> 9 & 1,
                                      commands[(random >> 20) % COUNT_OF(commands)], &results[i]);
            scheduler_submit(rig->scheduler, job);
            rig_run(rig, (random >> 16) % 4000 * MILLISECOND);
            if (fault == 5)
                scheduler_link_up(rig->scheduler, rig->now);
        }
        rig_run(rig, 10 * MINUTE);
        for (size_t i = 0; i < COUNT_OF(results); i++) {
            if (!results[i].ended)
                fail_msg("seed %u: job %zu never ended", seed, i);
        }
    }
}

static void an_echo_does_not_outweigh_a_read_that_contradicted_it(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct job_result result;
    rig->fakes[0].ignores_sets = true;
    rig_set(rig, 0, "{\"volume\":30}", &result);
    rig_run(rig, 200 * MILLISECOND);
    rig->fakes[0].lost_requests = 2;
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_FAILED);
    assert_string_equal(result.failure, "not_applied");
    assert_int_equal(display_property(&rig->displays[0], PROP_VOLUME).number, 0);
}

static void a_get_calls_assumed_what_the_display_kept_back(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct display *display = &rig->displays[0];
    struct job_result result = {0};
    rig->fakes[0].registers[0x11] = 0;
    rig_run(rig, 10 * SECOND);
    rig->fakes[0].unknown[0x13] = true;
    struct job *job = job_new_get(display, property_set_of(PROP_VOLUME), rig->now);
    job->context = &result;
    scheduler_submit(rig->scheduler, job);
    rig_await(rig, &result);
    assert_int_equal(result.value.type, VALUE_NUMBER);
    assert_true(result.assumed);
}

static void commands_for_a_dead_display_hold_up_a_neighbour_by_one_timeout(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 2);
    struct job_result to_dead[10];
    struct job_result to_living;
    rig->fakes[0].dead = true;
    rig_run(rig, MINUTE);
    for (size_t i = 0; i < COUNT_OF(to_dead); i++)
        rig_set(rig, 0, "{\"key\":\"menu\"}", &to_dead[i]);
    int64_t asked = rig->now;
    rig_set(rig, 1, "{\"volume\":5}", &to_living);
    rig_run(rig, MINUTE);
    assert_int_equal(to_living.status, JOB_OK);
    assert_in_range(to_living.time - asked, 0, 1200 * MILLISECOND);
    assert_string_equal(to_dead[COUNT_OF(to_dead) - 1].failure, "no_reply");
}

static void an_echo_is_checked_when_the_link_has_time(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-po", 1);
    struct job_result result;
    rig->fakes[0].ignores_sets = true;
    rig_set(rig, 0, "{\"volume\":30}", &result);
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_FAILED);
    assert_string_equal(result.failure, "not_applied");
}

static void one_lost_reply_does_not_unsettle_all_that_follow(void **state)
{
    static const char *const commands[] = {"{\"volume\":0}", "{\"volume\":100}"};
    for (size_t d = 0; d < COUNT_OF(dialects); d++) {
        struct rig *rig = rig_settled(state, dialects[d], 1);
        uint64_t timeouts = 0;
        rig->fakes[0].lost_replies = 1;
        for (int i = 0; i < 300; i++) {
            if (i == 100)
                timeouts = scheduler_counters(rig->scheduler).timeouts;
            rig_set(rig, 0, commands[i % 2], NULL);
            rig_run(rig, 200 * MILLISECOND);
        }
        assert_int_equal(scheduler_counters(rig->scheduler).timeouts, timeouts);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(sets_go_ahead_of_read_backs_and_power_off_goes_last),
        RIG_TEST(the_rest_of_a_command_waits_for_the_display_to_wake),
        RIG_TEST(a_display_that_never_wakes_fails_the_command),
        RIG_TEST(an_ignored_set_fails_and_the_true_value_stays),
        RIG_TEST(a_set_that_was_seen_is_ok_though_someone_undoes_it_at_once),
        RIG_TEST(a_set_whose_reply_is_lost_is_settled_by_reading_back),
        RIG_TEST(an_action_whose_reply_is_lost_is_not_repeated),
        RIG_TEST(a_late_ack_is_not_credited_to_the_next_set),
        RIG_TEST(only_the_newest_waiting_value_is_sent),
        RIG_TEST(actions_are_never_merged_and_fill_the_queue),
        RIG_TEST(a_job_expires_only_while_unsent),
        RIG_TEST(a_brief_loss_of_the_link_fails_nothing_and_a_long_one_does),
        RIG_TEST(a_broadcast_is_one_frame_and_then_a_read_of_each),
        RIG_TEST(every_job_ends_on_a_bad_link),
        RIG_TEST(an_echo_does_not_outweigh_a_read_that_contradicted_it),
        RIG_TEST(a_get_calls_assumed_what_the_display_kept_back),
        RIG_TEST(commands_for_a_dead_display_hold_up_a_neighbour_by_one_timeout),
        RIG_TEST(an_echo_is_checked_when_the_link_has_time),
        RIG_TEST(one_lost_reply_does_not_unsettle_all_that_follow),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
