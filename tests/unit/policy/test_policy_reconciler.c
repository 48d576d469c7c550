/* How displays are corrected: absent ones, stubborn ones, and those that can't say how they are. */
#include "tests/unit/policy/shop.h"

#define OPENING_HOURS                                                                              \
    "{display: d, from: '07:30', to: '22:00', keep: {power: on}, otherwise: {power: off}}"
#define VOLUME(level) "{group: all, keep: {volume: " #level "}}"
#define NOON "2026-01-05T12:00:00+01:00"
#define EVENING "2026-01-05T21:00:00+01:00"

static void only_a_value_that_was_read_and_differs_is_corrected(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", VOLUME(30), NOON);
    assert_sends(shop, HOUR, "");
    shop_report(shop, "volume", "null");
    assert_sends(shop, HOUR, "");
    shop_report(shop, "volume", "30");
    assert_sends(shop, HOUR, "");
    shop_report(shop, "volume", "31");
    struct property_set confirmed = shop->view.confirmed;
    shop->view.confirmed = property_set_of(PROP_POWER);
    assert_sends(shop, HOUR, ""); /* as if from the cache */
    shop->view.confirmed = confirmed;
    assert_sends(shop, HOUR, "Mon 16:00:00 volume=30; ");
}

static void power_goes_first_and_nothing_else_wakes_a_display(void **state)
{
    struct shop *shop =
        shop_open(state, "neovo-qm", "{group: all, keep: {input: hdmi1}}," OPENING_HOURS, EVENING);
    assert_sends(shop, 2 * HOUR, "Mon 22:00:00 power=false; ");
    shop_report(shop, "input", "\"vga\"");
    assert_sends(shop, 12 * HOUR, "Tue 07:30:00 power=true; Tue 07:30:00 input=hdmi1; ");
}

static void a_mixed_group_gives_each_what_it_can_take(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po",
                                  "{group: all, keep: {input: hdmi1}},"
                                  "{group: all, keep: {input: hdmi3, backlight: 5, volume: 7}}",
                                  NOON);
    shop_report(shop, "input", "\"vga\"");
    shop_report(shop, "volume", "0");
    assert_sends(shop, HOUR, "Mon 12:00:00 input=hdmi1; Mon 12:00:00 volume=7; ");
}

static void a_display_away_at_closing_is_switched_off_when_it_returns(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", OPENING_HOURS, EVENING);
    shop_leave(shop);
    shop_run(shop, HOUR);
    assert_sends(shop, 2 * HOUR, "");
    shop_return(shop);
    assert_sends(shop, HOUR, "Tue 00:00:00 power=false; ");
}

static void a_display_away_at_opening_is_called_and_then_switched_on(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", OPENING_HOURS, "2026-01-05T07:00:00+01:00");
    assert_sends(shop, MINUTE, "Mon 07:00:00 power=false; ");
    shop_leave(shop);
    assert_sends(shop, 45 * MINUTE,
                 "Mon 07:30:00 power=true; Mon 07:30:10 power=true; Mon 07:30:30 power=true; "
                 "Mon 07:31:10 power=true; Mon 07:32:30 power=true; Mon 07:35:10 power=true; "
                 "Mon 07:40:10 power=true; Mon 07:45:10 power=true; ");
    shop_return(shop);
    assert_sends(shop, HOUR, "Mon 07:46:00 power=true; ");
}

static void a_display_that_is_deaf_in_standby_is_woken_once(void **state)
{
    struct shop *shop = shop_open(state, "ctouch", OPENING_HOURS, EVENING);
    shop->deaf_when_off = true;
    assert_sends(shop, DAY, "Mon 22:00:00 power=false; Tue 07:30:00 power=true; ");
}

static void a_display_is_given_time_to_answer_before_it_is_woken(void **state)
{
    struct shop *shop = shop_open(state, "ctouch", OPENING_HOURS, NOON);
    shop->deaf_when_off = true;
    shop_leave(shop);
    shop->view.returns = 0;
    shop->view.on_hold = true;
    assert_sends(shop, 10 * SECOND, "");
    shop->view.on_hold = false;
    assert_sends(shop, HOUR, "Mon 12:00:10 power=true; ");
}

static void power_that_cannot_be_read_is_sent_at_start_at_edges_and_on_return(void **state)
{
    struct shop *shop = shop_open(state, "neovo-qx", OPENING_HOURS, "2026-01-05T21:50:00+01:00");
    assert_sends(shop, 11 * MINUTE, "Mon 21:50:00 power=true; Mon 22:00:00 power=false; ");
    shop_run(shop, 9 * HOUR + 28 * MINUTE);
    assert_sends(shop, 2 * MINUTE, "Tue 07:30:00 power=true; ");
    shop_reload(shop, OPENING_HOURS);
    assert_sends(shop, 10 * MINUTE, "");
    shop_leave(shop);
    shop_return(shop);
    assert_sends(shop, 10 * MINUTE, "Tue 07:41:00 power=true; ");
    shop_restart(shop, MINUTE);
    assert_sends(shop, 10 * MINUTE, "Tue 07:52:00 power=true; ");
}

static void power_that_cannot_be_read_is_sent_every_15_minutes_and_after_a_doubt(void **state)
{
    struct shop *shop = shop_open(state, "neovo-qx", OPENING_HOURS, NOON);
    assert_sends(shop, 40 * MINUTE,
                 "Mon 12:00:00 power=true; Mon 12:15:00 power=true; Mon 12:30:00 power=true; ");
    shop->view.doubts++;
    assert_sends(shop, 20 * MINUTE, "Mon 12:40:00 power=true; Mon 12:55:00 power=true; ");
}

static void power_that_cannot_be_read_catches_up_with_a_missed_edge(void **state)
{
    struct shop *shop = shop_open(state, "neovo-pd", OPENING_HOURS, "2026-01-05T21:50:00+01:00");
    assert_sends(shop, 10 * MINUTE, "Mon 21:50:00 power=true; ");
    shop_leave(shop);
    assert_sends(shop, HOUR, "Mon 22:00:00 power=false; "); /* unheard */
    shop_return(shop);
    assert_sends(shop, 10 * MINUTE, "Mon 23:00:00 power=false; ");
}

static void a_display_that_comes_back_after_each_power_off_is_seldom_sent_more(void **state)
{
    struct shop *shop = shop_open(state, "neovo-qx", "{group: all, keep: {power: off}}", NOON);
    int sent = 0;
    for (int minute = 0; minute < 120; minute++) {
        if (shop_run(shop, MINUTE)[0] == '\0')
            continue;
        sent++;
        shop_leave(shop);
        shop_return(shop);
    }
    assert_int_equal(sent, 3 + 7); /* three at once, and then one every 15 minutes */
}

static void a_scaled_volume_is_corrected_once_at_every_level(void **state)
{
    struct shop *shop = shop_open(state, "neovo-qm", "", NOON);
    for (int level = 0; level <= 100; level++) {
        char rule[64];
        char expected[64];
        text_format(rule, sizeof rule, "{group: all, keep: {volume: %d}}", level);
        text_format(expected, sizeof expected, "Mon 12:00:00 volume=%d; ", level);
        shop_reload(shop, rule);
        shop_report(shop, "volume", level < 50 ? "100" : "0");
        assert_sends(shop, 7 * DAY, expected);
        shop->now.wall -= 7 * DAY;
    }
}

static void a_refused_value_is_tried_less_and_less_often(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", VOLUME(1), NOON);
    shop->refuses = true;
    shop_report(shop, "volume", "9");
    assert_sends(shop, 90 * MINUTE,
                 "Mon 12:00:00 volume=1; Mon 12:00:10 volume=1; Mon 12:00:30 volume=1; "
                 "Mon 12:01:10 volume=1; Mon 12:02:30 volume=1; Mon 12:05:10 volume=1; "
                 "Mon 12:10:30 volume=1; Mon 12:21:10 volume=1; Mon 12:42:30 volume=1; "
                 "Mon 13:12:30 volume=1; ");
    shop_reload(shop, VOLUME(1));
    assert_sends(shop, 15 * MINUTE, "Mon 13:42:30 volume=1; ");
    shop_reload(shop, VOLUME(2));
    assert_sends(shop, 20 * SECOND, "Mon 13:45:00 volume=2; Mon 13:45:10 volume=2; ");
}

static void a_value_that_will_not_stay_is_backed_off_from_too(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", VOLUME(1), NOON);
    shop->reverts = true;
    shop_report(shop, "volume", "9");
    assert_sends(shop, MINUTE,
                 "Mon 12:00:00 volume=1; Mon 12:00:00 volume=1; Mon 12:00:10 volume=1; "
                 "Mon 12:00:30 volume=1; ");
    shop_run(shop, 59 * MINUTE);
    assert_sends(shop, HOUR, "Mon 13:12:30 volume=1; Mon 13:42:30 volume=1; ");
}

static void an_occasional_change_by_remote_is_always_undone_at_once(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", VOLUME(1), NOON);
    for (int i = 0; i < 20; i++) {
        shop_report(shop, "volume", "9");
        assert_contains(shop_run(shop, MILLISECOND), "volume=1");
        assert_sends(shop, 15 * MINUTE, "");
    }
}

static void nothing_more_is_sent_until_the_last_has_settled(void **state)
{
    struct shop *shop = shop_open(state, "neovo-po", OPENING_HOURS, EVENING);
    struct row_value sent[PROP_COUNT];
    int64_t next = 0;
    shop_report(shop, "power", "false");
    assert_int_equal(reconciler_corrections(shop->reconciler, &shop->view, &shop->now, sent, &next),
                     1);
    assert_sends(shop, 2 * HOUR, "");
    shop_report(shop, "power", "true");
    reconciler_settled(shop->reconciler, property_set_of(sent[0].row->property),
                       (struct property_set){0}, &shop->now);
    assert_sends(shop, HOUR, "Mon 23:00:00 power=false; ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SHOP_TEST(only_a_value_that_was_read_and_differs_is_corrected),
        SHOP_TEST(power_goes_first_and_nothing_else_wakes_a_display),
        SHOP_TEST(a_mixed_group_gives_each_what_it_can_take),
        SHOP_TEST(a_display_away_at_closing_is_switched_off_when_it_returns),
        SHOP_TEST(a_display_away_at_opening_is_called_and_then_switched_on),
        SHOP_TEST(a_display_that_is_deaf_in_standby_is_woken_once),
        SHOP_TEST(a_display_is_given_time_to_answer_before_it_is_woken),
        SHOP_TEST(power_that_cannot_be_read_is_sent_at_start_at_edges_and_on_return),
        SHOP_TEST(power_that_cannot_be_read_is_sent_every_15_minutes_and_after_a_doubt),
        SHOP_TEST(power_that_cannot_be_read_catches_up_with_a_missed_edge),
        SHOP_TEST(a_display_that_comes_back_after_each_power_off_is_seldom_sent_more),
        SHOP_TEST(a_scaled_volume_is_corrected_once_at_every_level),
        SHOP_TEST(a_refused_value_is_tried_less_and_less_often),
        SHOP_TEST(a_value_that_will_not_stay_is_backed_off_from_too),
        SHOP_TEST(an_occasional_change_by_remote_is_always_undone_at_once),
        SHOP_TEST(nothing_more_is_sent_until_the_last_has_settled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
