/* What the publisher tells a broker about a running site, in simulated time. */
#include "tests/unit/publish/publish_rig.h"

#include <string.h>

#include "agent/publish/records.h"

#define WITH_HA "home_assistant: true\n"
#define WITHOUT_TILL "site: shop\nlinks:\n" LINK(1, WALL "," DOOR)
#define TILL_STATE "/displays/till/state"
#define TILL_DISCOVERY "homeassistant/device/paneld__shop__till/config"

#define assert_text(json, text)                                                                    \
    assert_string_equal(cJSON_IsString(json) ? (json)->valuestring : "(none)", text)

static void on_message(void *context, const struct mqtt_message *message)
{
}

static void set_till_volume(unsigned volume)
{
    rig.cables[2].displays[1].registers[QX_VOLUME] = volume;
}

static void it_subscribes_to_the_documented_topics(void **state)
{
    static const char *const filters[] = {
        "paneld/shop/displays/+/set", "paneld/shop/displays/+/set/+", "paneld/shop/displays/+/get",
        "paneld/shop/groups/+/set",   "paneld/shop/groups/+/set/+",   "paneld/all/groups/+/set",
        "paneld/all/groups/+/set/+",  "paneld/shop/policy/set",       "paneld/shop/history/get",
        "homeassistant/status",       "paneld/shop/availability"};
    rig_start(SHOP WITH_HA);
    assert_int_equal(cJSON_GetArraySize(broker.subscriptions), 11);
    for (int i = 0; i < 11; i++)
        assert_text(cJSON_GetArrayItem(broker.subscriptions, i), filters[i]);
}

static void a_display_has_no_availability_until_it_has_been_polled(void **state)
{
    rig_start(SHOP);
    broker_connect();
    rig_settle();
    assert_text(published("/availability", -1), "online");
    assert_json_has(
        published("/info", -1),
        "{'displays': ['wall', 'door', 'till'], 'groups': {'front': ['wall', 'door']}}");
    assert_json_has(published(TILL_STATE, -1), "{'volume': null, 'stale': true, 'updated': null}");
    assert_int_equal(published_count("/displays/till/availability"), 0);
    rig_run(10 * SECOND);
    assert_text(published("/displays/till/availability", -1), "online");
    assert_json_has(published(TILL_STATE, -1), "{'volume': 0, 'stale': false}");
    assert_int_equal(published_count(TILL_DISCOVERY), 0);
    rig_stop();
    assert_text(published("/availability", -1), "offline");
}

static void a_quiet_site_sends_only_health_once_a_minute(void **state)
{
    start_connected(SHOP);
    rig_run(4 * MINUTE); /* until every setting has been read */
    broker_forget();
    rig_run(3 * MINUTE);
    assert_int_equal(cJSON_GetArraySize(broker.messages), 1);
    assert_int_equal(published_count("/health"), 3);
    assert_json_has(published("/health", 2), "{'uptime_s': 420, 'problems': [], 'backlog': 0}");
}

static void a_stalled_uplink_gets_the_newest_state_and_every_event(void **state)
{
    start_connected(SHOP);
    size_t room = broker.room;
    broker.room = 0;
    for (unsigned volume = 10; volume <= 30; volume += 10) {
        set_till_volume(volume);
        rig_run(10 * SECOND);
    }
    broker.room = room;
    rig_settle();
    assert_int_equal(published_count(TILL_STATE), 1);
    assert_json_has(published(TILL_STATE, 0), "{'volume': 30}");
    assert_int_equal(published_count("/events"), 3);
    assert_json_has(
        published("/events", 1),
        "{'type': 'change', 'display': 'till', 'from': 10, 'to': 20, 'cause': 'display'}");
}

static void a_new_connection_gets_every_topic_and_the_events_that_it_missed(void **state)
{
    start_connected(SHOP);
    broker_disconnect();
    set_till_volume(10);
    rig_run(10 * SECOND);
    broker_connect();
    rig_settle();
    assert_int_equal(published_count("/events"), 1);
    assert_int_equal(published_count("/displays/wall/state"), 1);
    /* Four of the site's, three for each display, and the event. */
    assert_int_equal(cJSON_GetArraySize(broker.messages), 4 + 3 * 3 + 1);
}

static void a_refused_topic_becomes_a_problem_and_is_retried_until_accepted(void **state)
{
    start_connected(SHOP);
    broker.refuses = TILL_STATE;
    set_till_volume(10);
    rig_run(MINUTE);
    assert_in_range(broker.refusals, 5, 8);
    assert_json_has(published("/health", -1),
                    "{'problems': ['the broker keeps refusing retained topics, such as "
                    "paneld/shop/displays/till/state: not authorised']}");
    broker.refuses = NULL;
    rig_run(22 * SECOND);
    assert_json_has(published(TILL_STATE, -1), "{'volume': 10}");
    assert_json_has(published("/health", -1), "{'problems': []}");
}

static void a_removed_display_is_cleared_even_across_a_restart(void **state)
{
    start_connected(SHOP WITH_HA);
    broker_disconnect();
    rig_reload(WITHOUT_TILL WITH_HA);
    rig_stop();
    rig_start(WITHOUT_TILL WITH_HA);
    broker_connect();
    rig_settle();
    assert_text(published(TILL_STATE, -1), "");
    assert_text(published("/displays/till/info", -1), "");
    assert_text(published("/displays/till/availability", -1), "");
    assert_text(published(TILL_DISCOVERY, -1), "");
    rig_stop();

    rig_start(WITHOUT_TILL WITH_HA);
    broker_connect();
    rig_settle();
    assert_int_equal(published_count("/displays/wall/state"), 1);
    assert_int_equal(published_count(TILL_STATE), 0);
}

static void a_display_that_returns_before_it_is_cleared_keeps_its_topics(void **state)
{
    start_connected(SHOP);
    rig_reload(WITHOUT_TILL);
    rig_reload(SHOP);
    rig_settle();
    assert_int_equal(published_count("/displays/till/info"), 1);
    assert_json_has(published("/displays/till/info", 0), "{'name': 'till'}");
}

static void switching_home_assistant_off_clears_only_its_documents(void **state)
{
    start_connected(SHOP WITH_HA);
    rig_reload(SHOP);
    rig_settle();
    assert_text(published(TILL_DISCOVERY, -1), "");
    assert_text(published("homeassistant/device/paneld__shop/config", -1), "");
    assert_int_equal(published_count(TILL_STATE), 0);
    assert_int_equal(broker.connections, 1);
}

static void the_birth_of_home_assistant_brings_discovery_and_state(void **state)
{
    struct mqtt_message birth = {
        .topic = "homeassistant/status", .payload = "online", .retained = true};
    start_connected(SHOP WITH_HA);
    broker_deliver(&birth);
    rig_run(4 * SECOND);
    assert_int_equal(published_count(TILL_DISCOVERY), 0);
    birth.retained = false;
    broker_deliver(&birth);
    rig_run(4 * SECOND);
    assert_int_equal(published_count(TILL_DISCOVERY), 1);
    assert_int_equal(published_count(TILL_STATE), 1);
    assert_int_equal(broker.acknowledged, 2);
}

static void a_late_will_is_answered_with_online(void **state)
{
    start_connected(SHOP);
    broker_deliver(
        &(struct mqtt_message){.topic = "paneld/shop/availability", .payload = "offline"});
    rig_run(SECOND);
    assert_int_equal(published_count("/availability"), 1);
    assert_text(published("/availability", 0), "online");
}

static void a_new_broker_is_dialled_once_the_held_message_is_acknowledged(void **state)
{
    start_connected(SHOP);
    broker_deliver(&(struct mqtt_message){.topic = "paneld/shop/displays/till/get", .payload = ""});
    rig_reload(SHOP "mqtt: {url: 'mqtt://other.invalid'}\n");
    rig_run(SECOND);
    assert_int_equal(broker.connections, 1);
    uplink_acknowledge(publisher->uplink);
    rig_run(SECOND);
    assert_text(published("/availability", -1), "offline");
    assert_int_equal(broker.connections, 2);
}

static void telemetry_is_recorded_only_for_a_display_that_answers(void **state)
{
    rig.cables[1].displays[2].dead = true;
    start_connected(SHOP);
    record_telemetry(rig_display("door"));
    record_telemetry(rig_display("till"));
    rig_settle();
    assert_int_equal(published_count("/displays/door/telemetry"), 0);
    assert_json_has(published("/displays/till/telemetry", 0),
                    "{'time': '2026-01-05T12:00:50.000Z', 'temperature': 35}");
}

static void a_jump_of_the_clock_has_health_sent_at_the_next_tick(void **state)
{
    start_connected(SHOP);
    rig.wall_offset += HOUR;
    rig_run(SECOND);
    assert_int_equal(published_count("/health"), 1);
    assert_json_has(published("/health", 0), "{'time': '2026-01-05T13:00:51.000Z'}");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(it_subscribes_to_the_documented_topics),
        RIG_TEST(a_display_has_no_availability_until_it_has_been_polled),
        RIG_TEST(a_quiet_site_sends_only_health_once_a_minute),
        RIG_TEST(a_stalled_uplink_gets_the_newest_state_and_every_event),
        RIG_TEST(a_new_connection_gets_every_topic_and_the_events_that_it_missed),
        RIG_TEST(a_refused_topic_becomes_a_problem_and_is_retried_until_accepted),
        RIG_TEST(a_removed_display_is_cleared_even_across_a_restart),
        RIG_TEST(a_display_that_returns_before_it_is_cleared_keeps_its_topics),
        RIG_TEST(switching_home_assistant_off_clears_only_its_documents),
        RIG_TEST(the_birth_of_home_assistant_brings_discovery_and_state),
        RIG_TEST(a_late_will_is_answered_with_online),
        RIG_TEST(a_new_broker_is_dialled_once_the_held_message_is_acknowledged),
        RIG_TEST(telemetry_is_recorded_only_for_a_display_that_answers),
        RIG_TEST(a_jump_of_the_clock_has_health_sent_at_the_next_tick),
    };
    static struct rig_layers layers;
    layers = publish_layers(on_message);
    rig.layers = &layers;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
