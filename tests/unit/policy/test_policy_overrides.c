/* A command takes a setting out of the rules' hands until their next edge, or for an hour. */
#include "tests/unit/policy/shop.h"

#define RULES                                                                                      \
    "{display: d, keep: {mute: off}},"                                                             \
    "{display: d, from: '07:30', to: '22:00', keep: {volume: 40}, otherwise: {volume: 10}}"

/* The volume is set to 90 by hand at this time on a Monday. */
static struct shop *overridden_at(void **state, const char *time)
{
    char timestamp[TIMESTAMP_SIZE];
    text_format(timestamp, sizeof timestamp, "2026-01-05T%s:00+01:00", time);
    struct shop *shop = shop_open(state, "neovo-po", RULES, timestamp);
    assert_true(shop_command(shop, "volume", "90"));
    return shop;
}

static void it_lasts_an_hour_and_frees_no_other_setting(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    shop_report(shop, "mute", "true");
    assert_sends(shop, 2 * HOUR, "Mon 12:00:00 mute=false; Mon 13:00:00 volume=40; ");
    assert_null(reconciler_save(shop->reconciler, &shop->now));
}

static void it_ends_at_the_next_edge(void **state)
{
    assert_sends(overridden_at(state, "21:45"), 2 * HOUR, "Mon 22:00:00 volume=10; ");
}

static void another_command_starts_the_hour_again(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    assert_sends(shop, 50 * MINUTE, "");
    assert_true(shop_command(shop, "volume", "80"));
    assert_sends(shop, 2 * HOUR, "Mon 13:50:00 volume=40; ");
}

static void assert_end_is_told_after(struct shop *shop, int64_t wait)
{
    shop_run(shop, wait - SECOND);
    assert_false(reconciler_override_ended(shop->reconciler));
    shop_run(shop, 2 * SECOND);
    assert_true(reconciler_override_ended(shop->reconciler));
    assert_false(reconciler_override_ended(shop->reconciler));
    assert_null(reconciler_save(shop->reconciler, &shop->now));
}

static void its_end_is_told_once_so_that_it_is_saved(void **state)
{
    struct shop *shop = overridden_at(state, "20:45");
    assert_end_is_told_after(shop, HOUR);
    assert_true(shop_command(shop, "volume", "80"));
    assert_end_is_told_after(shop, 15 * MINUTE - SECOND);
    assert_true(shop_command(shop, "volume", "70"));
    shop_reload(shop, "");
    assert_end_is_told_after(shop, HOUR);
}

static void a_setting_that_no_rule_holds_needs_none(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", "{group: all, days: tue, keep: {volume: 1}}",
                                  "2026-01-05T23:45:00+01:00");
    assert_false(shop_command(shop, "contrast", "5"));
    assert_false(shop_command(shop, "volume", "5"));
    assert_sends(shop, HOUR, "Tue 00:00:00 volume=1; ");
}

static void it_outlasts_a_reload_and_the_display_s_absence(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    assert_sends(shop, 10 * MINUTE, "");
    shop_reload(shop, RULES);
    shop_leave(shop);
    shop_return(shop);
    assert_sends(shop, HOUR, "Mon 13:00:00 volume=40; ");
}

static void it_outlasts_restarts_without_growing(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    for (int i = 0; i < 3; i++) {
        assert_sends(shop, 10 * MINUTE, "");
        shop_restart(shop, 5 * MINUTE);
    }
    assert_sends(shop, HOUR, "Mon 13:00:00 volume=40; ");
}

static void it_ends_at_an_edge_that_came_while_the_agent_was_down(void **state)
{
    struct shop *shop = overridden_at(state, "21:45");
    shop_restart(shop, 20 * MINUTE);
    assert_sends(shop, HOUR, "Mon 22:05:00 volume=10; ");
}

static void after_a_restart_in_1970_it_has_the_time_that_was_left(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    assert_true(shop_command(shop, "mute", "true"));
    assert_sends(shop, 40 * MINUTE, "");
    shop_restart_at(shop, 0, false);
    assert_sends(shop, HOUR, "Thu 01:20:00 mute=false; ");
}

static void it_ends_once_the_clock_shows_that_it_is_over(void **state)
{
    struct shop *shop = overridden_at(state, "12:00");
    int64_t tomorrow = shop->now.wall + DAY;
    shop_restart_at(shop, 0, false);
    assert_sends(shop, MINUTE, "");
    shop->now.wall = tomorrow;
    shop->now.wall_trusted = true;
    assert_sends(shop, HOUR, "Tue 12:00:00 volume=40; ");
}

static void one_made_before_the_clock_was_set_keeps_its_hour(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", RULES, "1970-01-01T00:00:00Z");
    shop->now.wall_trusted = false;
    assert_true(shop_command(shop, "volume", "90"));
    assert_sends(shop, 10 * MINUTE, "");
    shop->now.wall_trusted = timestamp_parse("2026-01-05T12:00:00+01:00", &shop->now.wall);
    assert_sends(shop, HOUR, "Mon 12:50:00 volume=40; ");
}

static void power_that_cannot_be_read_is_sent_again_when_it_ends(void **state)
{
    struct shop *shop = shop_open(state, "neovo-qx", "{group: all, keep: {power: off, mute: on}}",
                                  "2026-01-05T12:00:00+01:00");
    shop_report(shop, "mute", "false");
    assert_sends(shop, 10 * MINUTE, "Mon 12:00:00 power=false; ");
    assert_true(shop_command(shop, "power", "true"));
    assert_sends(shop, 70 * MINUTE, "Mon 12:10:00 mute=true; Mon 13:10:00 power=false; ");
}

static void a_saved_override_that_is_damaged_is_passed_by(void **state)
{
    static const char *const damaged[] = {
        "[1]", "{\"volume\":3}", "{\"volume\":{\"until\":\"soon\",\"left_ms\":9e9}}",
        "{\"nothing\":{\"until\":\"2030-01-01T00:00:00Z\",\"left_ms\":9e9}}",
        "{\"volume\":{\"until\":\"2030-01-01T00:00:00Z\",\"left_ms\":-9e99}}"};
    struct shop *shop = shop_open(state, "neovo-po", RULES, "2026-01-05T12:00:00+01:00");
    for (size_t i = 0; i < sizeof damaged / sizeof *damaged; i++) {
        cJSON *saved = cJSON_Parse(damaged[i]);
        reconciler_restore(shop->reconciler, saved, &shop->now);
        cJSON_Delete(saved);
    }
    shop_report(shop, "volume", "90");
    assert_sends(shop, HOUR, "Mon 12:00:00 volume=40; ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SHOP_TEST(it_lasts_an_hour_and_frees_no_other_setting),
        SHOP_TEST(it_ends_at_the_next_edge),
        SHOP_TEST(another_command_starts_the_hour_again),
        SHOP_TEST(its_end_is_told_once_so_that_it_is_saved),
        SHOP_TEST(a_setting_that_no_rule_holds_needs_none),
        SHOP_TEST(it_outlasts_a_reload_and_the_display_s_absence),
        SHOP_TEST(it_outlasts_restarts_without_growing),
        SHOP_TEST(it_ends_at_an_edge_that_came_while_the_agent_was_down),
        SHOP_TEST(after_a_restart_in_1970_it_has_the_time_that_was_left),
        SHOP_TEST(it_ends_once_the_clock_shows_that_it_is_over),
        SHOP_TEST(one_made_before_the_clock_was_set_keeps_its_hour),
        SHOP_TEST(power_that_cannot_be_read_is_sent_again_when_it_ends),
        SHOP_TEST(a_saved_override_that_is_damaged_is_passed_by),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
