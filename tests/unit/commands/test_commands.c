/* Commands, from the broker to the wire and back, in simulated time. */
#include "tests/unit/publish/publish_rig.h"

#include <string.h>

#include "agent/commands/intake.h"

#define TILL_SET "paneld/shop/displays/till/set"
#define PRESS_MENU "{\"key\":\"menu\"}"

static struct rig_layers below;
static struct intake *intake;

static void attach(void)
{
    below.attach();
    intake = intake_new(publisher);
}

static void on_message(void *context, const struct mqtt_message *message)
{
    intake_message(intake, message);
}

static void started(void)
{
    intake_replay(intake);
    below.started();
}

static void detach(void)
{
    intake_free(intake);
    below.detach();
}

static void deliver(const char *topic, const char *payload)
{
    broker_deliver(&(struct mqtt_message){.topic = topic, .payload = payload});
}

static void run_command(const char *topic, const char *payload)
{
    broker_forget();
    deliver(topic, payload);
    rig_run(2 * SECOND);
}

static void assert_only_result(const char *expected)
{
    assert_int_equal(published_count("/results"), 1);
    assert_json_has(published("/results", 0), expected);
}

static void assert_only_error(const char *status, const char *code)
{
    char expected[64];
    text_format(expected, sizeof expected, "{'status': '%s'}", status);
    assert_only_result(expected);
    text_format(expected, sizeof expected, "{'code': '%s'}", code);
    assert_json_has(cJSON_GetObjectItem(published("/results", 0), "error"), expected);
}

static size_t jobs_for_till(void)
{
    return scheduler_counters(rig_display("till")->link->scheduler).waiting;
}

static void a_setting_starts_before_the_sync_and_is_acknowledged_after_it(void **state)
{
    start_connected(SHOP);
    deliver(TILL_SET "/volume", "42");
    assert_int_equal(jobs_for_till(), 1);
    assert_int_equal(broker.acknowledged, 0);
    rig_settle();
    assert_int_equal(broker.acknowledged, 1);
    rig_run(2 * SECOND);
    assert_int_equal(rig.cables[2].displays[1].registers[QX_VOLUME], 42);
    assert_only_result("{'display': 'till', 'status': 'ok', 'values': {'volume': 42}}");
    assert_json_has(published("/events", 0), "{'to': 42, 'cause': 'command'}");
}

static void an_action_waits_for_the_sync(void **state)
{
    start_connected(SHOP);
    deliver(TILL_SET, PRESS_MENU);
    assert_int_equal(jobs_for_till(), 0);
    assert_true(intake_is_holding(intake));
    rig_run(2 * SECOND);
    assert_int_equal(rig.cables[2].sets[QX_KEY], 1);
    assert_only_result("{'status': 'ok'}");
}

static void a_repeated_request_id_gets_the_first_result_again_even_after_a_restart(void **state)
{
    start_connected(SHOP);
    run_command(TILL_SET, "{\"key\":\"menu\",\"request_id\":\"a\"}");
    double seq = cJSON_GetNumberValue(cJSON_GetObjectItem(published("/results", 0), "seq"));
    rig_stop();
    start_connected(SHOP);
    run_command(TILL_SET, "{\"key\":\"menu\",\"request_id\":\"a\"}");
    assert_only_result("{'request_id': 'a', 'status': 'ok'}");
    assert_true(cJSON_GetNumberValue(cJSON_GetObjectItem(published("/results", 0), "seq")) == seq);
    assert_int_equal(rig.cables[2].sets[QX_KEY], 1);
}

static void an_action_that_may_be_a_redelivery_is_not_run_again(void **state)
{
    struct mqtt_message message = {.topic = TILL_SET, .payload = PRESS_MENU, .packet_id = 7};
    start_connected(SHOP);
    broker_deliver(&message);
    rig_run(2 * SECOND);
    broker_forget();
    message.redelivered = true;
    message.packet_id = 8;
    broker_deliver(&message);
    rig_run(2 * SECOND);
    assert_only_error("failed", "interrupted");
    assert_int_equal(rig.cables[2].sets[QX_KEY], 1);
}

static void a_group_gets_a_result_for_each_display(void **state)
{
    rig.cables[1].displays[2].ignores_sets = true;
    start_connected(SHOP);
    run_command("paneld/all/groups/front/set/volume", "7");
    rig_run(10 * SECOND);
    assert_int_equal(published_count("/results"), 2);
    assert_json_has(published("/results", 0), "{'display': 'wall', 'status': 'ok'}");
    assert_json_has(published("/results", 1),
                    "{'display': 'door', 'status': 'failed', 'values': {'volume': 0}}");
    assert_int_equal(rig.cables[2].sets[QX_VOLUME], 0);
}

static void a_fleet_command_for_a_group_that_the_site_lacks_is_only_acknowledged(void **state)
{
    start_connected(SHOP);
    run_command("paneld/all/groups/back/set/volume", "7");
    assert_int_equal(broker.acknowledged, 1);
    assert_int_equal(published_count("/results"), 0);
}

static void a_bad_command_is_rejected_whole_with_its_cause(void **state)
{
    static const char *const cases[][3] = {
        {"paneld/shop/displays/til/set", "{\"volume\":1}", "unknown_display"},
        {"paneld/shop/groups/back/set", "{\"volume\":1}", "unknown_group"},
        {TILL_SET, "{\"volume\":1", "invalid_json"},
        {TILL_SET, "{\"volume\":1,\"brightness\":101}", "invalid_value"},
        {TILL_SET, "{\"volume\":1,\"temperature\":1}", "read_only"},
        {TILL_SET, "{\"volume\":1,\"fan1_speed\":1}", "unsupported"},
    };
    start_connected(SHOP);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        run_command(cases[i][0], cases[i][1]);
        assert_only_error("rejected", cases[i][2]);
        assert_int_equal(broker.acknowledged, i + 1);
    }
    assert_int_equal(rig.cables[2].sets[QX_VOLUME], 0);
}

static void a_service_action_needs_allow_service(void **state)
{
    start_connected("site: shop\nlinks:\n" LINK(2, "{name: till, dialect: ctouch}"));
    run_command(TILL_SET "/baud_rate", "9600");
    assert_only_error("rejected", "not_allowed");
}

static void a_command_expires_only_by_a_trusted_clock(void **state)
{
    static const char late[] = "{\"volume\":1,\"expires_at\":\"1970-01-01T00:00:01Z\"}";
    rig.wall_offset = 0;
    start_connected(SHOP);
    run_command(TILL_SET, late);
    assert_only_result("{'status': 'ok'}");
    rig.wall_offset = MONDAY_NOON;
    run_command(TILL_SET, late);
    assert_only_result("{'status': 'expired'}");
    assert_int_equal(rig.cables[2].sets[QX_VOLUME], 1);
}

static void a_retained_command_runs_once_and_its_copies_are_rejected(void **state)
{
    struct mqtt_message message = {.topic = TILL_SET, .payload = PRESS_MENU, .sent_retained = true};
    start_connected(SHOP);
    broker_deliver(&message);
    rig_run(2 * SECOND);
    assert_only_result("{'status': 'ok'}");
    rig_stop();
    start_connected(SHOP);
    broker_deliver(&message);
    rig_run(2 * SECOND);
    assert_only_error("rejected", "retained");
    assert_int_equal(rig.cables[2].sets[QX_KEY], 1);
}

static void a_setting_that_a_stop_cuts_short_is_finished_by_the_next_start(void **state)
{
    start_connected(SHOP);
    run_command("paneld/shop/displays/wall/set/volume", "1");
    deliver("paneld/shop/groups/front/set/volume", "9");
    while (published_count("/results") < 2)
        rig_run(5 * MILLISECOND);
    assert_json_has(published("/results", 1), "{'display': 'wall'}");
    rig_stop();
    assert_int_equal(published_count("/results"), 2);

    rig_start(SHOP);
    broker_connect();
    rig_run(10 * SECOND);
    assert_only_result("{'display': 'door', 'status': 'ok', 'values': {'volume': 9}}");
    rig_stop();
    rig_start(SHOP);
    assert_int_equal(scheduler_counters(rig.site->links[0]->scheduler).waiting, 0);
}

static void an_action_that_meets_a_stop_is_refused(void **state)
{
    start_connected(SHOP);
    deliver(TILL_SET, PRESS_MENU);
    rig_stop();
    assert_only_error("rejected", "busy");
    assert_int_equal(rig.cables[2].sets[QX_KEY], 0);
}

static void a_command_overrides_the_policy_for_an_hour(void **state)
{
    start_connected(
        "site: shop\nlinks:\n" LINK(2, TILL) "policy: [{display: till, keep: {volume: 10}}]\n");
    run_command(TILL_SET "/volume", "42");
    rig_run(HOUR - 5 * SECOND);
    assert_int_equal(rig.cables[2].displays[1].registers[QX_VOLUME], 42);
    rig_run(10 * SECOND);
    assert_int_equal(rig.cables[2].displays[1].registers[QX_VOLUME], 10);
}

static void a_result_goes_to_a_response_topic_unless_that_is_reserved(void **state)
{
    static const struct {
        const char *topic;
        int copies;
    } cases[] = {{"ops/answers", 1},
                 {"paneld/shop/answers", 1},
                 {"paneld/shop/results", 1},
                 {"paneld/york/results", 0},
                 {"paneld/york/displays/a/b", 0},
                 {"paneld/all/groups/all/set", 0},
                 {"paneld/shop/policy/set", 0},
                 {"homeassistant/anything", 0}};
    start_connected(SHOP);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        broker_forget();
        broker_deliver(&(struct mqtt_message){
            .topic = TILL_SET "/volume", .payload = "3", .response_topic = cases[i].topic});
        rig_run(2 * SECOND);
        assert_only_result("{'status': 'ok'}");
        assert_int_equal(published_count(cases[i].topic), cases[i].copies);
    }
}

static void a_policy_is_answered_and_acknowledged_after_its_sync(void **state)
{
    start_connected(SHOP);
    deliver("paneld/shop/policy/set", "[{\"group\":\"all\",\"keep\":{\"volume\":5}}]");
    uplink_flush(publisher->uplink);
    assert_int_equal(published_count("/policy") + broker.acknowledged, 0);
    rig_settle();
    assert_json_has(published("/policy", 0), "{'source': 'mqtt', 'error': null}");
    assert_int_equal(broker.acknowledged, 1);
}

static void history_gives_a_page_and_refuses_a_seventeenth_request_at_once(void **state)
{
    start_connected(SHOP);
    run_command(TILL_SET "/volume", "42");
    for (int i = 0; i < 17; i++)
        deliver("paneld/shop/history/get", "{\"kind\":\"results\",\"display\":\"TILL\"}");
    rig_settle();
    assert_int_equal(published_count("/history"), 17);
    assert_json_has(cJSON_GetObjectItem(published("/history", 0), "error"), "{'code': 'busy'}");
    for (int i = 1; i < 17; i++) {
        const cJSON *records = cJSON_GetObjectItem(published("/history", i), "records");
        assert_int_equal(cJSON_GetArraySize(records), 1);
        assert_true(cJSON_Compare(records->child, published("/results", 0), true));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_setting_starts_before_the_sync_and_is_acknowledged_after_it),
        RIG_TEST(an_action_waits_for_the_sync),
        RIG_TEST(a_repeated_request_id_gets_the_first_result_again_even_after_a_restart),
        RIG_TEST(an_action_that_may_be_a_redelivery_is_not_run_again),
        RIG_TEST(a_group_gets_a_result_for_each_display),
        RIG_TEST(a_fleet_command_for_a_group_that_the_site_lacks_is_only_acknowledged),
        RIG_TEST(a_bad_command_is_rejected_whole_with_its_cause),
        RIG_TEST(a_service_action_needs_allow_service),
        RIG_TEST(a_command_expires_only_by_a_trusted_clock),
        RIG_TEST(a_retained_command_runs_once_and_its_copies_are_rejected),
        RIG_TEST(a_setting_that_a_stop_cuts_short_is_finished_by_the_next_start),
        RIG_TEST(an_action_that_meets_a_stop_is_refused),
        RIG_TEST(a_command_overrides_the_policy_for_an_hour),
        RIG_TEST(a_result_goes_to_a_response_topic_unless_that_is_reserved),
        RIG_TEST(a_policy_is_answered_and_acknowledged_after_its_sync),
        RIG_TEST(history_gives_a_page_and_refuses_a_seventeenth_request_at_once),
    };
    static struct rig_layers layers;
    layers = below = publish_layers(on_message);
    layers.attach = attach;
    layers.started = started;
    layers.detach = detach;
    rig.layers = &layers;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
