/* The PO's fixed slots and fixed cycle, in simulated time. */
#include "tests/unit/scheduler/rig.h"

#include <stdio.h>

#include "drivers/base/alloc.h"

#define SLOT (500 * MILLISECOND)

static const unsigned live_polls[] = {0x01, 0x04, 0x0D, 0x0F, 0x4E};

/* Every request is on the grid, and each live poll is in its first cycle's slot, every cycle. */
static void assert_grid_holds(const struct rig *rig, int64_t cycle, bool every_slot_used)
{
    int64_t origin = rig->sent[0].time;
    int64_t slots = cycle / SLOT;
    const struct wire_request *owners[64] = {0};
    size_t owned = 0;
    int64_t last_slot = -1;
    size_t polls = 0;
    for (const struct wire_request *sent = rig->sent; sent < rig->sent + rig->sent_count; sent++) {
        int64_t slot = (sent->time - origin + SLOT / 2) / SLOT;
        assert_in_range(sent->time - origin - slot * SLOT + rig->most_lateness, 0,
                        2 * rig->most_lateness);
        assert_true(every_slot_used ? slot == last_slot + 1 : slot > last_slot);
        last_slot = slot;
        const struct wire_request **owner = &owners[slot % slots];
        for (size_t i = 0; slot < slots && i < COUNT_OF(live_polls); i++) {
            if (sent->command == live_polls[i] && !sent->is_set) {
                *owner = sent;
                owned++;
            }
        }
        if (*owner == NULL)
            continue;
        assert_int_equal(sent->address, (*owner)->address);
        assert_int_equal(sent->command, (*owner)->command);
        assert_false(sent->is_set);
        polls++;
    }
    assert_int_equal(owned, COUNT_OF(live_polls) * rig->link->display_count);
    for (int64_t slot = 0; slot < slots; slot++)
        assert_true(owners[slot] == NULL || owners[(slot + 1) % slots] == NULL);
    assert_true(!every_slot_used || polls >= owned * (size_t)(last_slot / slots));
}

static void a_day_passes_without_drift_though_every_timer_is_late(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 2, "poll_cycle: 10s,");
    rig->most_lateness = 3 * MILLISECOND;
    rig_run(rig, DAY + SLOT / 2);
    assert_int_equal(rig->sent_count, DAY / SLOT);
    assert_grid_holds(rig, 10 * SECOND, true);
    assert_in_range(scheduler_counters(rig->scheduler).last_cycle, 9997000, 10003000);
}

static void a_flood_of_commands_moves_no_poll(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 2, "poll_cycle: 10s,");
    rig_run(rig, 11 * SECOND);
    for (int i = 0; i < 6000; i++) {
        char json[64];
        snprintf(json, sizeof json, "{\"%s\":%d}", i % 3 ? "volume" : "contrast", i % 101);
        rig_set(rig, (size_t)i % 2, json, NULL);
        rig_run(rig, 100 * MILLISECOND);
    }
    assert_grid_holds(rig, 10 * SECOND, true);
    /* Ten minutes have 600 spare slots, and a reply that echoes the value needs no read-back. */
    assert_in_range(rig->jobs_ok, 595, 600);
}

static void a_dead_display_moves_no_poll(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 3, "poll_cycle: 15s,");
    struct job_result to_dead;
    struct job_result to_living;
    rig_run(rig, MINUTE);
    rig->fakes[1].dead = true;
    rig_run(rig, MINUTE);
    int64_t asked = rig->now;
    rig_set(rig, 1, "{\"volume\":5}", &to_dead);
    rig_set(rig, 2, "{\"volume\":7}", &to_living);
    rig_run(rig, HOUR);
    assert_grid_holds(rig, 15 * SECOND, true);
    assert_int_equal(rig->times_offline, 1);
    assert_string_equal(to_dead.failure, "no_reply");
    assert_int_equal(to_living.status, JOB_OK);
    /* Three spare slots: the dead display's set, then this one and its read-back. */
    assert_true(to_living.time - asked < 7 * SLOT);

    rig->fakes[1].dead = false;
    rig_run(rig, 15 * SECOND);
    assert_int_equal(rig->displays[1].presence, PRESENCE_ONLINE);
}

static void a_command_takes_the_next_spare_slot(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 1, "poll_cycle: 5s,");
    rig_run(rig, MINUTE);
    for (int i = 0; i < 20; i++) {
        struct job_result result;
        rig_run(rig, 130 * MILLISECOND * i);
        size_t first = rig->sent_count;
        rig_set(rig, 0, i % 2 ? "{\"volume\":5}" : "{\"volume\":6}", &result);
        rig_await(rig, &result);
        assert_int_equal(result.status, JOB_OK);
        assert_true(rig->sent[first].is_set || rig->sent[first + 1].is_set);
    }
}

static void slots_stay_empty_while_a_slow_set_is_unanswered(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 1, "poll_cycle: 5s,");
    struct job_result result;
    rig_run(rig, MINUTE);
    rig->fakes[0].set_time = 1200 * MILLISECOND;
    rig_set(rig, 0, "{\"volume\":5}", &result);
    rig_await(rig, &result);
    size_t set = rig->sent_count - 1;
    while (!rig->sent[set].is_set)
        set--;
    rig_run(rig, MINUTE);
    assert_int_equal(result.status, JOB_OK);
    assert_int_equal(rig->sent[set + 1].time - rig->sent[set].time, 3 * SLOT);
    assert_grid_holds(rig, 5 * SECOND, false);
}

static void spare_slots_refresh_every_setting_within_five_minutes(void **state)
{
    static const unsigned settings[] = {0x02, 0x03, 0x05, 0x06, 0x07, 0x1C, 0x2A, 0x2D, 0x2F};
    struct rig *rig = rig_start(state, "neovo-po", 4, "");
    rig_run(rig, HOUR);
    for (unsigned address = 1; address <= 4; address++) {
        for (size_t i = 0; i < COUNT_OF(settings); i++)
            assert_true(rig_longest_wait(rig, 0, address, settings[i]) <= 5 * MINUTE);
    }
}

static void a_link_that_returns_in_mid_slot_waits_for_the_next(void **state)
{
    struct rig *rig = rig_start(state, "neovo-po", 1, "poll_cycle: 5s,");
    for (int i = 0; i < 25; i++) {
        rig_run(rig, 20 * SECOND);
        scheduler_link_down(rig->scheduler, rig->now);
        rig_run(rig, SECOND + 20 * MILLISECOND);
        scheduler_link_up(rig->scheduler, rig->now);
    }
    assert_grid_holds(rig, 5 * SECOND, false);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_day_passes_without_drift_though_every_timer_is_late),
        RIG_TEST(a_flood_of_commands_moves_no_poll),
        RIG_TEST(a_dead_display_moves_no_poll),
        RIG_TEST(a_command_takes_the_next_spare_slot),
        RIG_TEST(slots_stay_empty_while_a_slow_set_is_unanswered),
        RIG_TEST(spare_slots_refresh_every_setting_within_five_minutes),
        RIG_TEST(a_link_that_returns_in_mid_slot_waits_for_the_next),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
