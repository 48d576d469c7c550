/* The statuses that depend on time, in simulated time. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/fleet/fleet_status.h"

#define START (20000 * DAY)

struct world {
    struct fleet *fleet;
    struct instant now;
};

static void pass(struct world *world, int64_t duration)
{
    world->now.monotonic += duration;
    world->now.wall += duration;
    fleet_set_time(world->fleet, world->now);
}

static void feed(struct world *world, enum topic_kind kind, const char *payload, bool retained)
{
    struct topic topic = {.kind = kind, .site = "york", .target = "wall"};
    fleet_feed(world->fleet, &topic, payload, strlen(payload), retained);
}

static void feed_health(struct world *world, int64_t dated, const char *more, bool retained)
{
    char time[TIMESTAMP_SIZE];
    char *payload = alloc_format("{\"time\":\"%s\"%s}", timestamp_format(dated, time), more);
    feed(world, TOPIC_HEALTH, payload, retained);
    free(payload);
}

/* As release 0.1 reports a link: by its totals, with no `problem`. */
static void feed_traffic(struct world *world, int requests, int timeouts)
{
    char *links = alloc_format(",\"links\":[{\"link\":\"/dev/a\",\"state\":\"up\",\"displays\":"
                               "[\"wall\"],\"requests\":%d,\"timeouts\":%d}]",
                               requests, timeouts);
    pass(world, MINUTE);
    feed_health(world, world->now.wall, links, false);
    free(links);
}

static void feed_display(struct world *world, bool awake)
{
    feed(world, TOPIC_DISPLAY_AVAILABILITY, awake ? "online" : "offline", false);
    feed(world, TOPIC_STATE, awake ? "{\"power\":true,\"stale\":false}" : "{\"power\":false}",
         false);
}

static const char *status(const struct world *world)
{
    return fleet_site_status(fleet_find_site(world->fleet, "york"));
}

static const char *problem(const struct world *world)
{
    static char why[MESSAGE_SIZE];
    fleet_site_problem(fleet_find_site(world->fleet, "york"), why);
    return why;
}

static int set_up(void **state)
{
    struct world *world = alloc_zeroed(1, sizeof *world);
    *world = (struct world){.fleet = fleet_new(), .now = {.monotonic = SECOND, .wall = START}};
    pass(world, 0);
    feed(world, TOPIC_SITE_INFO, "{\"displays\":[\"wall\"]}", true);
    feed(world, TOPIC_SITE_AVAILABILITY, "online", true);
    feed_display(world, true);
    *state = world;
    return 0;
}

static int tear_down(void **state)
{
    struct world *world = *state;
    fleet_free(world->fleet);
    free(world);
    return 0;
}

static void assert_silent_after(struct world *world, int64_t duration)
{
    const struct fleet_display *wall = fleet_find_display(world->fleet, "york", "wall");
    pass(world, duration - MILLISECOND);
    assert_string_equal(status(world), "online");
    assert_int_equal(fleet_display_status(wall), STATUS_ON);
    pass(world, MILLISECOND);
    assert_string_equal(status(world), "silent");
    assert_int_equal(fleet_display_status(wall), STATUS_UNKNOWN);
}

static void test_a_site_is_silent_after_three_of_its_intervals(void **state)
{
    struct world *world = *state;
    feed_health(world, START - MINUTE, "", true);
    assert_silent_after(world, 2 * MINUTE);
    feed_health(world, world->now.wall, ",\"interval_s\":900", false);
    assert_silent_after(world, 45 * MINUTE);
    feed_health(world, world->now.wall, ",\"interval_s\":\"soon\"", false);
    assert_silent_after(world, 3 * MINUTE);
}

static void test_a_site_that_never_sends_health_turns_silent(void **state)
{
    assert_silent_after(*state, 3 * MINUTE);
    assert_string_equal(problem(*state), "site silent: no health has come");
}

static void test_neither_clock_matters_once_health_arrives(void **state)
{
    struct world *world = *state;
    static const int64_t errors[] = {-365 * DAY, 365 * DAY};
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        feed_health(world, world->now.wall + errors[i], "", false);
        assert_string_equal(problem(world), "");
        world->now.wall += errors[i] / 2;
        assert_silent_after(world, 3 * MINUTE);
    }
}

static void test_a_date_in_the_future_buys_no_time(void **state)
{
    feed_health(*state, START + DAY, "", true);
    assert_silent_after(*state, 3 * MINUTE);
}

static void test_a_retained_copy_is_no_sign_of_life(void **state)
{
    struct world *world = *state;
    feed_health(world, START + DAY, "", false);
    pass(world, 2 * MINUTE);
    feed_health(world, START + DAY, "", true);
    feed_health(world, START + DAY - MINUTE, "", true);
    feed(world, TOPIC_SITE_AVAILABILITY, "online", true);
    assert_silent_after(world, MINUTE);
}

static void test_health_missed_in_an_outage_is_dated_by_the_known_lag(void **state)
{
    struct world *world = *state;
    feed_health(world, START - DAY, "", false);
    fleet_set_current(world->fleet, false);
    pass(world, HOUR);
    assert_string_equal(status(world), "unknown");
    feed_health(world, world->now.wall - DAY - MINUTE, "", true);
    fleet_set_current(world->fleet, true);
    assert_silent_after(world, 2 * MINUTE);
}

static void test_an_old_agents_link_is_judged_by_its_recent_traffic(void **state)
{
    struct world *world = *state;
    feed_traffic(world, 10000, 0);
    assert_string_equal(problem(world), "");
    feed_traffic(world, 10040, 30);
    assert_string_equal(problem(world), "link /dev/a: 30 of the last 40 requests timed out");
    feed_traffic(world, 10080, 31);
    assert_string_equal(problem(world), "");
}

static void test_a_night_in_standby_is_not_held_against_the_link(void **state)
{
    struct world *world = *state;
    feed_traffic(world, 100, 0);
    feed_display(world, false);
    feed_traffic(world, 5100, 5000);
    assert_string_equal(problem(world), "");
    feed_display(world, true);
    assert_string_equal(problem(world), "");
    feed_traffic(world, 5140, 5003);
    assert_string_equal(problem(world), "");
}

#define IN_WORLD(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_WORLD(test_a_site_is_silent_after_three_of_its_intervals),
        IN_WORLD(test_a_site_that_never_sends_health_turns_silent),
        IN_WORLD(test_neither_clock_matters_once_health_arrives),
        IN_WORLD(test_a_date_in_the_future_buys_no_time),
        IN_WORLD(test_a_retained_copy_is_no_sign_of_life),
        IN_WORLD(test_health_missed_in_an_outage_is_dated_by_the_known_lag),
        IN_WORLD(test_an_old_agents_link_is_judged_by_its_recent_traffic),
        IN_WORLD(test_a_night_in_standby_is_not_held_against_the_link),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
