/* Faults that tests/simulation found, each cut down to its cause. Simulated time. */
#include "tests/unit/scheduler/rig.h"

#include <string.h>

#include "agent/model/evidence.h"

#define POWER_ON "{\"power\":true}"
#define POWER_OFF "{\"power\":false}"
#define A8_POWER 0x5D
#define A8_INPUT 0x5F
#define A8_VOLUME 0x50
#define A8_KEY 0x66
#define CTOUCH_POWER 0x11
#define CTOUCH_INPUT 0x15
#define PO_POWER 0x01
#define PO_INPUT 0x04
#define QM_VOLUME 0x45
#define QM_TEMPERATURE 0x2F

static void run_until_sent(struct rig *rig, unsigned command, bool is_set)
{
    size_t first = rig->sent_count;
    for (int64_t limit = rig->now + HOUR; rig_count(rig, first, 1, command, is_set) == 0;) {
        assert_true(rig->now < limit);
        rig_run(rig, 5 * MILLISECOND);
    }
}

static void misread_once(struct rig *rig, unsigned command, unsigned value)
{
    unsigned truth = rig->fakes[0].registers[command];
    rig->fakes[0].registers[command] = value;
    run_until_sent(rig, command, false);
    rig->fakes[0].registers[command] = truth;
}

/* The displays are switched off, and then answer nothing until `dead` is cleared. */
static void enter_silent_standby(struct rig *rig)
{
    rig_run(rig, MINUTE);
    for (size_t i = 0; i < rig->link->display_count; i++)
        rig_set(rig, i, POWER_OFF, NULL);
    rig_run(rig, 5 * SECOND);
    for (size_t i = 0; i < rig->link->display_count; i++)
        rig->fakes[i].dead = true;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->displays[0].presence, PRESENCE_OFFLINE);
    assert_true(display_is_off(&rig->displays[0]));
}

static void one_stray_reply_is_not_corrected(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-pd", 1, "{group: all, keep: {input: hdmi1}}");
    rig_run(rig, 2 * MINUTE);
    misread_once(rig, A8_INPUT, 0x07);
    rig_run(rig, MINUTE);
    assert_int_equal(rig_count(rig, 0, 1, A8_INPUT, true), 0);
}

static void one_stray_power_reading_holds_up_no_command(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct job_result result;
    rig_set(rig, 0, POWER_OFF, NULL);
    rig_run(rig, MINUTE);
    rig->fakes[0].unknown[CTOUCH_INPUT] = true;
    misread_once(rig, CTOUCH_POWER, 1);
    rig_set(rig, 0, "{\"volume\":5}", &result);
    rig_run(rig, 15 * SECOND);
    assert_true(result.ended);
}

static void stray_readings_either_side_of_an_absence_confirm_nothing(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qm", 1);
    misread_once(rig, QM_TEMPERATURE, 99);
    rig->fakes[0].dead = true;
    rig_run(rig, HOUR);
    rig->fakes[0].dead = false;
    rig->alerts_raised = 0;
    misread_once(rig, QM_TEMPERATURE, 99);
    rig_run(rig, MINUTE);
    assert_int_equal(rig->alerts_raised, 0);
}

static void what_standby_kept_back_is_not_off_policy_on_waking(void **state)
{
    struct rig *rig = rig_with_policy(state, "ctouch", 1, "{group: all, keep: {input: hdmi1}}");
    rig_run(rig, MINUTE);
    rig_set(rig, 0, POWER_OFF, NULL);
    rig_run(rig, SECOND);
    rig->fakes[0].unknown[CTOUCH_INPUT] = true;
    rig_run(rig, HOUR);
    rig_set(rig, 0, POWER_ON, NULL);
    rig_run(rig, 5 * SECOND);
    rig->fakes[0].unknown[CTOUCH_INPUT] = false;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->alerts_raised, 0);
}

static void reads_that_failed_during_an_override_are_forgotten(void **state)
{
    struct rig *rig = rig_with_policy(state, "ctouch", 1, "{group: all, keep: {input: hdmi1}}");
    rig_run(rig, MINUTE);
    rig_set(rig, 0, "{\"input\":\"dp\"}", NULL);
    rig_run(rig, MINUTE);
    rig->fakes[0].unknown[CTOUCH_INPUT] = true;
    rig_run(rig, 5 * MINUTE);
    rig->fakes[0].unknown[CTOUCH_INPUT] = false;
    rig_run(rig, HOUR);
    assert_int_equal(rig->alerts_raised, 0);
}

static void off_policy_ends_when_a_display_goes_off_and_silent(void **state)
{
    struct rig *rig = rig_with_policy(state, "ctouch", 1, "{group: all, keep: {power: false}}");
    rig->fakes[0].ignores_sets = true;
    rig_run(rig, HOUR);
    assert_true(rig_has_alert(rig, 0, ALERT_OFF_POLICY));
    rig_set(rig, 0, POWER_OFF, NULL);
    run_until_sent(rig, CTOUCH_POWER, true);
    rig->fakes[0].dead = true;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->displays[0].alerts, 0);
}

static void an_earlier_backoff_does_not_put_off_policy_off(void **state)
{
    struct rig *rig = rig_with_policy(state, "ctouch", 1, "{group: all, keep: {input: dp}}");
    unsigned *input = &rig->fakes[0].registers[CTOUCH_INPUT];
    rig->fakes[0].ignores_sets = true;
    rig_run(rig, 2 * HOUR);
    run_until_sent(rig, CTOUCH_INPUT, true);
    rig_run(rig, MINUTE);
    *input = 0x07;
    rig_run(rig, MINUTE);
    assert_false(rig_has_alert(rig, 0, ALERT_OFF_POLICY));
    *input = 0x05;
    rig_run(rig, 5 * MINUTE);
    assert_true(rig_has_alert(rig, 0, ALERT_OFF_POLICY));
}

static void a_po_that_is_switched_off_by_hand_has_not_lost_its_signal(void **state)
{
    for (int64_t phase = 0; phase < 10 * SECOND; phase += 250 * MILLISECOND) {
        struct rig *rig = rig_settled(state, "neovo-po", 1);
        rig_run(rig, phase);
        rig->fakes[0].registers[PO_POWER] = 0;
        rig->fakes[0].registers[PO_INPUT] |= 0x100;
        rig_run(rig, MINUTE);
        assert_int_equal(rig->alerts_raised, 0);
    }
}

static void only_a_missed_probe_makes_a_display_offline(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-po", 1);
    struct display *display = &rig->displays[0];
    struct request request = {.row = dialect_row(display->config->dialect, PROP_TEMPERATURE)};
    for (int i = 0; i < 10; i++, rig->now += SECOND)
        evidence_missed(display, &request, rig->now, rig->now);
    assert_int_equal(display->presence, PRESENCE_ONLINE);
    request.row = dialect_row(display->config->dialect, PROP_POWER);
    evidence_missed(display, &request, rig->now, rig->now);
    assert_int_equal(display->presence, PRESENCE_OFFLINE);
}

static void a_key_that_is_answered_in_standby_is_no_return(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-pd", 1, "");
    enter_silent_standby(rig);
    rig_set(rig, 0, "{\"key\":\"ok\"}", NULL);
    rig->fakes[0].dead = false;
    run_until_sent(rig, A8_KEY, true);
    rig->fakes[0].dead = true;
    rig_run(rig, 5 * MINUTE);
    assert_true(display_is_off(&rig->displays[0]));
    assert_int_equal(rig->alerts_raised, 0);
}

static void a_lost_answer_to_a_power_on_raises_nothing(void **state)
{
    for (int silent = 0; silent < 2; silent++) {
        struct rig *rig = rig_with_policy(state, "neovo-qx", 1, "");
        if (silent)
            enter_silent_standby(rig);
        else
            rig_run(rig, 2 * MINUTE + 5 * SECOND);
        rig->fakes[0].dead = false;
        rig->fakes[0].lost_replies = 1;
        rig->fakes[0].wake_time = 40 * SECOND;
        rig_set(rig, 0, POWER_ON, NULL);
        rig_run(rig, 5 * MINUTE);
        assert_int_equal(rig->alerts_raised, 0);
        assert_true(display_taken_as_on(&rig->displays[0]));
    }
}

static void power_is_written_twice_to_a_display_that_is_silent(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-pd", 1, "");
    struct job_result result;
    enter_silent_standby(rig);
    rig->fakes[0].dead = false;
    rig->fakes[0].lost_requests = 1;
    rig_set(rig, 0, POWER_ON, &result);
    rig_await(rig, &result);
    assert_int_equal(result.status, JOB_OK);
}

static void displays_that_a_broadcast_wakes_get_time_to_start(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 2, "broadcast: true,");
    struct job_result results[2];
    enter_silent_standby(rig);
    for (size_t i = 0; i < 2; i++) {
        struct job *job = rig_job(rig, i, "{\"power\":true,\"volume\":9}", &results[i]);
        job->broadcast_id = 1;
        scheduler_submit(rig->scheduler, job);
        rig->fakes[i].dead = false;
        rig->fakes[i].wake_time = 30 * SECOND;
    }
    rig_run(rig, 2 * MINUTE);
    assert_int_equal(rig_count(rig, 0, 0, A8_POWER, true), 1);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(results[i].status, JOB_OK);
        assert_int_equal(rig->fakes[i].registers[A8_VOLUME], 9);
    }
}

static void a_power_on_is_not_broadcast_to_a_display_that_has_gone_missing(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 2, "broadcast: true,");
    struct job_result results[2];
    rig_run(rig, MINUTE);
    rig->fakes[1].dead = true;
    rig_run(rig, MINUTE);
    for (size_t i = 0; i < 2; i++) {
        struct job *job = rig_job(rig, i, POWER_ON, &results[i]);
        job->broadcast_id = 1;
        scheduler_submit(rig->scheduler, job);
    }
    run_until_sent(rig, A8_POWER, true);
    rig->fakes[1].dead = false;
    rig->fakes[1].wake_time = 30 * SECOND;
    rig_run(rig, 2 * MINUTE);
    assert_int_equal(rig_count(rig, 0, 0, A8_POWER, true), 0);
    assert_int_equal(results[1].status, JOB_OK);
}

static void a_display_that_has_just_died_is_not_taken_to_obey_a_broadcast(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 2, "broadcast: true,");
    struct job_result results[2];
    rig_run(rig, 2 * MINUTE);
    rig->fakes[0].dead = true;
    while (rig->displays[0].misses == 0 && rig->now < DAY)
        rig_run(rig, MILLISECOND);
    for (size_t i = 0; i < 2; i++) {
        struct job *job = rig_job(rig, i, POWER_OFF, &results[i]);
        job->broadcast_id = 1;
        scheduler_submit(rig->scheduler, job);
    }
    rig_run(rig, MINUTE);
    assert_int_equal(results[0].status, JOB_FAILED);
    assert_true(rig_has_alert(rig, 0, ALERT_UNREACHABLE));
}

static void dark_is_not_put_off_by_the_wait_for_wake_on_lan(void **state)
{
    struct rig *rig = rig_with_policy(state, "neovo-qx", 1, "{group: all, keep: {power: true}}");
    rig->config->site.links[0].displays[0].has_mac = true;
    rig_run(rig, MINUTE);
    run_until_sent(rig, A8_POWER, true);
    rig_run(rig, 15 * MINUTE - 200 * MILLISECOND);
    rig->fakes[0].dead = true;
    rig_run(rig, 100 * SECOND);
    assert_true(rig_has_alert(rig, 0, ALERT_DARK));
}

static void wake_on_lan_waits_for_older_commands(void **state)
{
    for (int link_down = 0; link_down < 2; link_down++) {
        struct rig *rig = rig_start(state, "ctouch", 1, "");
        struct job_result older;
        struct job_result newer;
        rig->config->site.links[0].displays[0].has_mac = true;
        enter_silent_standby(rig);
        rig->fakes[0].dead = false;
        rig->fakes[0].asleep = true;
        if (link_down)
            scheduler_link_down(rig->scheduler, rig->now);
        rig_set(rig, 0, "{\"volume\":9}", &older);
        rig_set(rig, 0, POWER_ON, &newer);
        rig_await(rig, &older);
        assert_int_equal(older.status, JOB_FAILED);
        if (link_down)
            scheduler_link_up(rig->scheduler, rig->now);
        rig_await(rig, &newer);
        assert_int_equal(newer.status, JOB_OK);
    }
}

static void wake_on_lan_goes_out_when_one_power_on_supersedes_another(void **state)
{
    struct rig *rig = rig_start(state, "ctouch", 1, "");
    struct job_result newer;
    rig->config->site.links[0].displays[0].has_mac = true;
    enter_silent_standby(rig);
    rig->fakes[0].dead = false;
    rig->fakes[0].asleep = true;
    rig_set(rig, 0, "{\"power\":true,\"volume\":8}", NULL);
    rig_set(rig, 0, "{\"power\":true,\"volume\":9}", &newer);
    rig_await(rig, &newer);
    assert_int_equal(newer.status, JOB_OK);
}

static void a_value_sent_in_standby_is_not_set_after_a_later_power_on(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qm", 1);
    struct job_result older;
    rig_set(rig, 0, POWER_OFF, NULL);
    rig_run(rig, MINUTE);
    rig_set(rig, 0, "{\"volume\":100}", &older);
    rig_set(rig, 0, POWER_ON, NULL);
    struct job *job = rig_job(rig, 0, "{\"volume\":20}", NULL);
    job->expires = rig->now + MILLISECOND;
    scheduler_submit(rig->scheduler, job);
    rig_run(rig, MINUTE);
    assert_int_equal(older.status, JOB_FAILED);
    assert_int_equal(rig->fakes[0].registers[QM_VOLUME], 0);
}

static void an_older_value_is_never_written_over_one_that_has_passed_it(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    rig_set(rig, 0, "{\"power\":true,\"volume\":10}", NULL);
    rig_set(rig, 0, "{\"power\":true,\"volume\":20}", NULL);
    run_until_sent(rig, A8_VOLUME, true);
    rig_set(rig, 0, POWER_OFF, NULL);
    rig_run(rig, MINUTE);
    assert_int_equal(rig->fakes[0].registers[A8_VOLUME], 20);
}

static void a_power_on_after_an_unanswered_power_key_gets_time_to_start(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    rig->fakes[0].lost_replies = 1;
    rig->fakes[0].wake_time = 30 * SECOND;
    rig_set(rig, 0, "{\"key\":\"power\"}", NULL);
    rig_set(rig, 0, POWER_ON, NULL);
    rig_run(rig, 2 * MINUTE);
    assert_int_equal(rig->times_offline, 0);
}

static void a_display_that_is_thought_off_may_be_busy_too(void **state)
{
    struct rig *rig = rig_settled(state, "neovo-qx", 1);
    rig_set(rig, 0, POWER_OFF, NULL);
    rig_run(rig, MINUTE);
    rig_set(rig, 0, "{\"input\":\"dp\"}", NULL);
    run_until_sent(rig, A8_INPUT, true);
    rig->fakes[0].deaf_until = rig->now + 4 * SECOND;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->times_offline, 0);
}

static void a_key_that_has_queued_still_waits_for_late_replies(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    struct job_result results[3];
    rig->fakes[0].set_time = 2500 * MILLISECOND;
    rig_set(rig, 0, "{\"volume\":1,\"mute\":true,\"backlight\":1}", &results[0]);
    rig_set(rig, 0, "{\"key\":\"up\"}", &results[1]);
    rig_set(rig, 0, "{\"key\":\"ok\"}", &results[2]);
    rig_await(rig, &results[0]);
    rig->fakes[0].set_time = 0;
    memset(rig->deliveries, 0, sizeof rig->deliveries);
    rig_run(rig, MINUTE);
    assert_string_equal(results[1].failure, "interrupted");
    assert_int_equal(results[2].status, JOB_OK);
}

static void a_correction_that_a_command_overrides_is_not_sent(void **state)
{
    struct rig *rig = rig_with_policy(state, "ctouch", 1, "{group: all, keep: {power: true}}");
    rig_run(rig, MINUTE + 5 * SECOND);
    size_t first = rig->sent_count;
    struct job *correction = rig_job(rig, 0, POWER_ON, NULL);
    correction->cause = CAUSE_POLICY;
    scheduler_submit(rig->scheduler, correction);
    rig_set(rig, 0, "{\"volume\":9,\"power\":false}", NULL);
    rig_run(rig, MINUTE);
    assert_int_equal(rig_count(rig, first, 1, CTOUCH_POWER, true), 1);
}

static void a_damaged_answer_to_a_power_off_counts_though_the_peer_hangs_up(void **state)
{
    struct rig *rig = rig_settled(state, "ctouch", 1);
    rig->fakes[0].dead = true;
    rig_set(rig, 0, POWER_OFF, NULL);
    run_until_sent(rig, CTOUCH_POWER, true);
    scheduler_receive(rig->scheduler, (const uint8_t[]){0xA9, 0x41, 0x01}, 3, rig->now);
    scheduler_link_down(rig->scheduler, rig->now);
    rig_run(rig, MINUTE);
    assert_true(display_is_off(&rig->displays[0]));
    assert_int_equal(rig->alerts_raised, 0);
}

static void a_link_with_no_time_to_spare_notices_a_return(void **state)
{
    struct rig *rig = rig_start(state, "neovo-qx", 9, "");
    rig->fakes[8].dead = true;
    rig_run(rig, MINUTE);
    rig->fakes[8].dead = false;
    rig_run(rig, MINUTE);
    assert_int_equal(rig->displays[8].presence, PRESENCE_ONLINE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(one_stray_reply_is_not_corrected),
        RIG_TEST(one_stray_power_reading_holds_up_no_command),
        RIG_TEST(stray_readings_either_side_of_an_absence_confirm_nothing),
        RIG_TEST(what_standby_kept_back_is_not_off_policy_on_waking),
        RIG_TEST(reads_that_failed_during_an_override_are_forgotten),
        RIG_TEST(off_policy_ends_when_a_display_goes_off_and_silent),
        RIG_TEST(an_earlier_backoff_does_not_put_off_policy_off),
        RIG_TEST(a_po_that_is_switched_off_by_hand_has_not_lost_its_signal),
        RIG_TEST(only_a_missed_probe_makes_a_display_offline),
        RIG_TEST(a_key_that_is_answered_in_standby_is_no_return),
        RIG_TEST(a_lost_answer_to_a_power_on_raises_nothing),
        RIG_TEST(power_is_written_twice_to_a_display_that_is_silent),
        RIG_TEST(displays_that_a_broadcast_wakes_get_time_to_start),
        RIG_TEST(a_power_on_is_not_broadcast_to_a_display_that_has_gone_missing),
        RIG_TEST(a_display_that_has_just_died_is_not_taken_to_obey_a_broadcast),
        RIG_TEST(dark_is_not_put_off_by_the_wait_for_wake_on_lan),
        RIG_TEST(wake_on_lan_waits_for_older_commands),
        RIG_TEST(wake_on_lan_goes_out_when_one_power_on_supersedes_another),
        RIG_TEST(a_value_sent_in_standby_is_not_set_after_a_later_power_on),
        RIG_TEST(an_older_value_is_never_written_over_one_that_has_passed_it),
        RIG_TEST(a_power_on_after_an_unanswered_power_key_gets_time_to_start),
        RIG_TEST(a_display_that_is_thought_off_may_be_busy_too),
        RIG_TEST(a_key_that_has_queued_still_waits_for_late_replies),
        RIG_TEST(a_correction_that_a_command_overrides_is_not_sent),
        RIG_TEST(a_damaged_answer_to_a_power_off_counts_though_the_peer_hangs_up),
        RIG_TEST(a_link_with_no_time_to_spare_notices_a_return),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
