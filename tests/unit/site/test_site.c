/* The site by itself, with nothing above it but a list of the events that it raises. */
#include "tests/unit/site/site_rig.h"

#include <string.h>

#include "agent/model/alerts.h"

#define HOURS                                                                                      \
    "policy: [{display: till, from: '12:30', to: '13:00', keep: {volume: 40}, otherwise: "         \
    "{volume: 10}}]\n"

static char events[8192];
static unsigned link_changes;

#define note(...) text_append(events, sizeof events, __VA_ARGS__)

/* Checks all the events since the last call. */
#define assert_events(expected) (assert_string_equal(events, expected), (void)(events[0] = '\0'))

static void on_opened(void *context, struct site_display *display)
{
    note("%s opened; ", site_display_name(display));
}

static void on_closed(void *context, struct site_display *display)
{
    note("%s closed; ", site_display_name(display));
}

static void on_removed(void *context, const char *name, bool announced)
{
    note("%s removed; ", name);
}

static void on_setting(void *context, struct site_display *display, const struct dialect_row *row,
                       const struct value *from, enum cause cause)
{
    static const char *const causes[] = {
        [CAUSE_DISPLAY] = "display", [CAUSE_COMMAND] = "command", [CAUSE_POLICY] = "policy"};
    note("%s %s %d by %s; ", site_display_name(display), property_get(row->property)->name,
         (int)display_value(&display->state, row)->number, causes[cause]);
}

static void on_alert(void *context, struct site_display *display, enum alert alert, bool active,
                     const struct instant *now)
{
    note("%s %s %s; ", site_display_name(display), alert_name(alert), active ? "raised" : "ended");
}

static void on_presence(void *context, struct site_display *display, bool is_new)
{
    if (is_new)
        note("%s %s; ", site_display_name(display),
             display->state.presence == PRESENCE_ONLINE ? "online" : "offline");
}

static void on_link(void *context)
{
    link_changes++;
}

static void ignore(void *context)
{
}

static void ignore_display(void *context, struct site_display *display)
{
}

static void attach(void)
{
    static const struct site_events callbacks = {.display_opened = on_opened,
                                                 .display_closed = on_closed,
                                                 .display_removed = on_removed,
                                                 .configured = ignore,
                                                 .setting_changed = on_setting,
                                                 .alert_changed = on_alert,
                                                 .presence_changed = on_presence,
                                                 .state_changed = ignore_display,
                                                 .link_changed = on_link,
                                                 .policy_changed = ignore,
                                                 .clock_changed = ignore};
    rig.site->services.events = &callbacks;
    events[0] = '\0';
    link_changes = 0;
}

static void start_and_poll(const char *yaml)
{
    rig_start(yaml);
    rig_run(MINUTE);
    events[0] = '\0';
}

static unsigned *till_register(uint8_t code)
{
    return &rig.cables[2].displays[1].registers[code];
}

static bool offer(const char *rules)
{
    return active_policy_offer(&rig.site->policy, rules, strlen(rules));
}

static void displays_are_opened_in_order_and_come_online(void **state)
{
    rig_start(SHOP);
    assert_events("wall opened; door opened; till opened; ");
    assert_int_equal(rig_display("WALL")->state.presence, PRESENCE_UNKNOWN);
    rig_run(10 * SECOND);
    assert_events("wall online; till online; door online; ");
    assert_int_equal(link_changes, 2);
    assert_null(site_find_display_exactly(rig.site, "WALL"));
}

static void a_change_at_the_display_is_reported_once(void **state)
{
    start_and_poll(SHOP);
    *till_register(QX_VOLUME) = 25;
    rig_run(MINUTE);
    assert_events("till volume 25 by display; ");
}

static void a_lost_link_is_a_problem_until_it_returns(void **state)
{
    start_and_poll(SHOP);
    rig.cables[2].unplugged = true;
    rig_run(MINUTE);
    assert_events("till offline; till unreachable raised; ");
    assert_string_equal(rig.site->links[1]->problem,
                        "link cable.invalid:2 is down: it is unplugged");
    assert_null(rig.site->links[0]->problem);
    rig.cables[2].unplugged = false;
    rig_run(MINUTE);
    assert_events("till online; till unreachable ended; ");
    assert_null(rig.site->links[1]->problem);
    assert_int_equal(link_changes, 4);
}

static void a_restart_restores_values_and_alerts_and_repeats_no_event(void **state)
{
    *till_register(QX_VOLUME) = 25;
    rig.cables[1].displays[2].dead = true;
    start_and_poll(SHOP);
    int64_t since = rig_display("door")->cache.alert_since[ALERT_UNREACHABLE];
    assert_in_range(since, MONDAY_NOON + 1, MONDAY_NOON + MINUTE);
    rig_stop();

    rig_start(SHOP);
    const struct display *till = &rig_display("till")->state;
    assert_int_equal(display_property(till, PROP_VOLUME).number, 25);
    assert_true(display_is_stale(till));
    assert_int_equal(rig_display("door")->state.alerts, 1U << ALERT_UNREACHABLE);
    rig_run(MINUTE);
    assert_false(display_is_stale(till));
    assert_int_equal(rig_display("door")->cache.alert_since[ALERT_UNREACHABLE], since);
    assert_events("wall opened; door opened; till opened; ");
}

static void a_display_removed_while_stopped_is_reported_at_the_start(void **state)
{
    start_and_poll(SHOP);
    rig_stop();
    rig_start("site: shop\nlinks:\n" LINK(1, WALL "," DOOR));
    assert_events("wall opened; door opened; till removed; ");
}

static void a_reload_reopens_only_the_links_that_changed(void **state)
{
    start_and_poll(SHOP);
    rig_reload("site: shop\nlinks:\n" LINK(2, TILL) LINK(1, WALL));
    assert_events("wall closed; door closed; wall opened; door removed; ");
    assert_true(rig.site->links[1]->up);
    rig_run(MINUTE);
    assert_events("");
    assert_int_equal(rig.cables[1].connections, 2);
    assert_int_equal(rig.cables[2].connections, 1);
    assert_string_equal(site_display_name(rig.site->displays[0]), "till");
}

static void a_display_with_its_own_inputs_keeps_its_dialect_through_a_reload(void **state)
{
    static const char yaml[] =
        "site: shop\nlinks:\n" LINK(2, "{name: till, dialect: neovo-qx, inputs: {player: 0x06}}");
    start_and_poll(yaml);
    const struct dialect *dialect = rig_display("till")->state.config->dialect;
    rig_reload(yaml);
    rig_run(MINUTE);
    assert_events("");
    assert_ptr_equal(rig_display("till")->state.config->dialect, dialect);
    assert_string_equal(display_property(&rig_display("till")->state, PROP_INPUT).text, "player");
}

static void a_renamed_display_keeps_an_alert_that_it_announced(void **state)
{
    start_and_poll(SHOP);
    alerts_announce(&rig_display("till")->state, ALERT_BACKLIGHT_FAULT, clock_monotonic());
    assert_events("till backlight_fault raised; ");
    rig_reload("site: shop\nlinks:\n" LINK(1, WALL "," DOOR)
                   LINK(2, "{name: Till, dialect: neovo-qx}"));
    assert_events("till closed; Till opened; Till backlight_fault raised; till removed; ");
}

static void a_jump_of_the_clock_corrects_the_times_of_alerts(void **state)
{
    rig.wall_offset = 0;
    rig.cables[2].displays[1].dead = true;
    start_and_poll(SHOP);
    assert_false(rig.clock.trusted);
    int64_t since = rig_display("till")->cache.alert_since[ALERT_UNREACHABLE];
    assert_in_range(since, HOUR + 1, HOUR + MINUTE);
    rig.wall_offset = MONDAY_NOON;
    rig_run(SECOND);
    assert_true(rig.clock.trusted);
    assert_int_equal(rig_display("till")->cache.alert_since[ALERT_UNREACHABLE],
                     MONDAY_NOON + since);
}

static void the_policy_follows_the_hours(void **state)
{
    rig.wall_offset += 28 * MINUTE;
    start_and_poll(SHOP HOURS);
    assert_int_equal(*till_register(QX_VOLUME), 10);
    rig_run(MINUTE - SECOND);
    assert_events("");
    rig_run(3 * SECOND);
    assert_events("till volume 40 by policy; ");
    assert_int_equal(rig.cables[2].sets[QX_VOLUME], 2);
    assert_int_equal(rig.cables[1].sets[QX_VOLUME], 0);
}

static void offered_rules_outlast_a_restart_until_they_are_withdrawn(void **state)
{
    static const char rules[] = "[{\"display\":\"till\",\"keep\":{\"volume\":70}}]";
    start_and_poll(SHOP HOURS);
    assert_true(offer(rules));
    assert_false(offer(rules));
    assert_false(offer("[{\"display\":\"nobody\",\"keep\":{\"volume\":1}}]"));
    assert_non_null(strstr(rig.site->policy.error, "nobody"));
    rig_stop();
    start_and_poll(SHOP HOURS);
    assert_int_equal(*till_register(QX_VOLUME), 70);
    assert_true(offer(""));
    rig_run(5 * SECOND);
    assert_events("till volume 10 by policy; ");
}

static void offered_rules_that_no_longer_fit_leave_the_rest_in_force(void **state)
{
    start_and_poll(SHOP);
    assert_true(offer("[{\"display\":\"door\",\"keep\":{\"volume\":5}},"
                      "{\"display\":\"till\",\"keep\":{\"volume\":70}}]"));
    rig_reload("site: shop\nlinks:\n" LINK(2, TILL));
    rig_run(5 * SECOND);
    assert_int_equal(*till_register(QX_VOLUME), 70);
    assert_non_null(strstr(rig.site->policy.error, "no longer fit"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(displays_are_opened_in_order_and_come_online),
        RIG_TEST(a_change_at_the_display_is_reported_once),
        RIG_TEST(a_lost_link_is_a_problem_until_it_returns),
        RIG_TEST(a_restart_restores_values_and_alerts_and_repeats_no_event),
        RIG_TEST(a_display_removed_while_stopped_is_reported_at_the_start),
        RIG_TEST(a_reload_reopens_only_the_links_that_changed),
        RIG_TEST(a_display_with_its_own_inputs_keeps_its_dialect_through_a_reload),
        RIG_TEST(a_renamed_display_keeps_an_alert_that_it_announced),
        RIG_TEST(a_jump_of_the_clock_corrects_the_times_of_alerts),
        RIG_TEST(the_policy_follows_the_hours),
        RIG_TEST(offered_rules_outlast_a_restart_until_they_are_withdrawn),
        RIG_TEST(offered_rules_that_no_longer_fit_leave_the_rest_in_force),
    };
    static struct rig_layers layers = {.attach = attach};
    rig.layers = &layers;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
