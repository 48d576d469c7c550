/* The client against a real Mosquitto. TLS and the choice of version are tested end to end. */
#include <signal.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tests/unit/mqtt_api/check.h"
#include "tests/unit/mqtt_client/rig.h"

static void publish(struct rig *rig, const char *topic, const char *payload)
{
    assert_true(mqtt_client_publish(
        rig->client, &(struct mqtt_publication){.topic = topic, .payload = payload}));
}

static void publish_filler(struct rig *rig, const char *topic, size_t size)
{
    char *payload = memset(alloc_zeroed(size + 1, 1), 'x', size);
    publish(rig, topic, payload);
    free(payload);
}

static void send_in(const struct rig *rig, const char *payload)
{
    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-m", payload, NULL);
}

static const char *retained_at(const struct rig *rig, const char *topic)
{
    return rig_run(rig, "mosquitto_sub", "-t", topic, "-C", "1", "-W", "30", "-N", NULL);
}

static void only_a_replay_is_marked_retained(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-m", "old", "-r", NULL);
    rig_connect(rig);
    rig_await(rig, &rig->messages, 1);
    assert_int_equal(rig->version, rig->broker.version == MQTT_AUTO ? MQTT_5 : MQTT_3_1_1);
    assert_string_equal(rig->payload, "old");
    assert_true(rig->message.retained);

    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-n", "-r", NULL);
    rig_await(rig, &rig->messages, 2);
    assert_non_null(rig->message.payload);
    assert_int_equal(rig->message.length, 0);
    assert_false(rig->message.retained);
}

static void filters_come_and_go_in_order_with_publications(void **state)
{
    struct rig *rig = *state;
    char *filters[] = {"one/+", "two"};
    rig_start_broker(rig, "", NULL);
    rig_start_client(rig);
    assert_false(mqtt_client_subscribe(rig->client, filters, 2, 1));
    rig_await(rig, &rig->subscriptions, 1);
    size_t room = mqtt_client_room(rig->client);
    assert_true(mqtt_client_subscribe(rig->client, filters, 2, 7));
    assert_int_equal(mqtt_client_room(rig->client), room);
    rig_await(rig, &rig->answers, 1);
    assert_int_equal(rig->last_tag, 7);
    publish(rig, "one/a", "heard");
    rig_await(rig, &rig->messages, 1);

    assert_true(mqtt_client_unsubscribe(rig->client, filters, 1, 8));
    publish(rig, "one/a", "unheard");
    publish(rig, "two", "still heard");
    rig_await(rig, &rig->answers, 2);
    rig_await(rig, &rig->taken, 3);
    rig_await(rig, &rig->messages, 2);
    assert_string_equal(rig->payload, "still heard");
    assert_int_equal(rig->messages, 2);
    assert_int_equal(mqtt_client_room(rig->client), room);
}

static void messages_wait_in_the_session(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    assert_false(rig->session_present);
    rig_stop_client(rig);
    send_in(rig, "while away");
    rig_connect(rig);
    rig_await(rig, &rig->messages, 1);
    assert_true(rig->session_present);
    assert_string_equal(rig->payload, "while away");

    rig_stop_client(rig);
    rig->options.session_expiry = 0;
    rig_connect(rig);
    assert_false(rig->session_present);
}

static void a_held_message_keeps_back_the_next(void **state)
{
    struct rig *rig = *state;
    rig->options.hold_messages = true;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    send_in(rig, "first");
    send_in(rig, "second");
    mqtt_client_acknowledge(rig->client); /* of nothing: the owner hasn't seen `first` yet */
    rig_await(rig, &rig->messages, 1);
    publish(rig, "out", "doesn't block the loop");
    rig_idle(rig, 200);
    assert_string_equal(rig->payload, "first");
    mqtt_client_acknowledge(rig->client);
    rig_await(rig, &rig->messages, 2);
    assert_string_equal(rig->payload, "second");
    mqtt_client_acknowledge(rig->client);
    rig_await(rig, &rig->taken, 1);
}

static void stopping_acknowledges_nothing_that_the_owner_has_not(void **state)
{
    struct rig *rig = *state;
    rig->options.hold_messages = true;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    send_in(rig, "held");
    send_in(rig, "unseen");
    rig_await(rig, &rig->messages, 1);
    rig_stop_client(rig);

    rig_start_client(rig);
    rig_await(rig, &rig->messages, 2);
    assert_string_equal(rig->payload, "held");
    assert_true(rig->message.redelivered);
    mqtt_client_acknowledge(rig->client);
    rig_stop_client(rig);
    assert_int_equal(rig->messages, 2);

    /* The first acknowledgement may be lost with the cut connection; the second can't exist. */
    rig_start_client(rig);
    while (strcmp(rig->payload, "unseen") != 0) {
        mqtt_client_acknowledge(rig->client);
        rig_await(rig, &rig->messages, rig->messages + 1);
    }
}

static void the_broker_dies_while_a_message_is_held(void **state)
{
    struct rig *rig = *state;
    rig->options.hold_messages = true;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    send_in(rig, "held");
    rig_await(rig, &rig->messages, 1);
    publish(rig, "out", "forgotten");
    rig_kill_broker(rig);
    rig_idle(rig, 100);
    mqtt_client_acknowledge(rig->client);
    rig_await(rig, &rig->disconnections, 1);
    assert_int_equal(mqtt_client_room(rig->client), 0);
    assert_false(
        mqtt_client_publish(rig->client, &(struct mqtt_publication){.topic = "a", .payload = ""}));

    rig_start_broker(rig, "", NULL);
    rig_await(rig, &rig->subscriptions, 2);
    send_in(rig, "again");
    rig_await(rig, &rig->messages, 2);
    assert_int_equal(rig->taken + rig->refused, 0);
}

static void a_late_broker_still_gets_mqtt_5(void **state)
{
    struct rig *rig = *state;
    rig_start_client(rig);
    rig_await(rig, &rig->disconnections, 1);
    assert_mentions(rig->reason, "connection refused");
    assert_mentions(rig->reason, rig->port);
    rig_start_broker(rig, "", NULL);
    rig_await(rig, &rig->connections, 1);
    assert_int_equal(rig->version, MQTT_5);
}

static void a_clean_stop_finishes_publications_and_sends_no_will(void **state)
{
    struct rig *rig = *state;
    rig->options.will_topic = "status";
    rig->options.will_payload = "will";
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    mqtt_client_publish(rig->client, &(struct mqtt_publication){
                                         .topic = "status", .payload = "bye", .retained = true});
    rig_stop_client(rig);
    assert_int_equal(rig->taken, 1);
    assert_int_equal(rig->disconnections, 0);
    assert_string_equal(retained_at(rig, "status"), "bye");
}

static void a_frozen_broker_does_not_prevent_a_stop(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    kill(rig->broker_process, SIGSTOP);
    publish(rig, "out", "never answered");
    rig_stop_client(rig);
    assert_int_equal(rig->taken + rig->refused, 0);
    rig_kill_broker(rig);
    rig_idle(rig, 1200); /* lets the thread end, if it was left behind */
}

static void a_backlog_goes_in_order_through_a_narrow_window(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "max_inflight_messages 3", NULL);
    rig_connect(rig);
    size_t room = mqtt_client_room(rig->client);
    assert_true(room > 0);
    for (uint64_t tag = 1; tag <= 1000; tag++)
        mqtt_client_publish(rig->client,
                            &(struct mqtt_publication){.topic = "out", .payload = "x", .tag = tag});
    assert_int_equal(mqtt_client_room(rig->client), 0);
    rig_await(rig, &rig->taken, 1000);
    assert_false(rig->tags_out_of_order);
    assert_int_equal(rig->disconnections, 0);
    assert_int_equal(mqtt_client_room(rig->client), room);
}

static void a_flood_reaches_a_slow_owner_whole(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-f", rig_file(rig, "kb", "x", 1000), "--repeat",
            "900", NULL);
    rig_await(rig, &rig->messages, 900);
    assert_int_equal(rig->message.length, 1000);
}

static void refusals_are_reported_and_cost_nothing(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "max_packet_size 4000", "topic in/#\ntopic out\n");
    rig_connect(rig);
    publish(rig, "forbidden", "x");
    rig_await(rig, &rig->refused, 1);
    assert_mentions(rig->refusal, "not authorized");
    publish_filler(rig, "out", 4000);
    rig_await(rig, &rig->refused, 2);
    assert_mentions(rig->refusal, "too large");

    static const char *const topics[] = {"", "a/+", "#", "$SYS/x", "a\xFF", "a\n", "\xEF\xBF\xBF"};
    for (size_t i = 0; i < COUNT_OF(topics); i++)
        publish(rig, topics[i], "x");
    publish_filler(rig, "out", 3900);
    rig_await(rig, &rig->taken, 1);
    assert_int_equal(rig->refused, 2 + COUNT_OF(topics));
    assert_int_equal(rig->disconnections, 0);
}

static void an_unannounced_size_limit_is_learnt(void **state)
{
    struct rig *rig = *state;
    rig->broker.version = MQTT_3_1_1;
    rig_start_broker(rig, "max_packet_size 4000", NULL);
    rig_start_client(rig);
    for (unsigned round = 1; round <= 3; round++) {
        rig_await(rig, &rig->subscriptions, round);
        publish_filler(rig, "out", 9000);
    }
    assert_mentions(rig->reason, "large messages");
    publish(rig, "out", "small");
    rig_await(rig, &rig->taken, 1);
    assert_mentions(rig->refusal, "held back");
    assert_int_equal(rig->disconnections, 2);
}

static void only_a_usable_response_topic_is_passed_on(void **state)
{
    static const struct {
        const char *sent, *seen;
    } cases[] = {{"reply/1", "reply/1"}, {"$SYS/x", ""}, {"in/loop", ""}};
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    rig_connect(rig);
    for (unsigned i = 0; i < COUNT_OF(cases); i++) {
        rig_run(rig, "mosquitto_pub", "-V", "5", "-t", "in/a", "-n", "-D", "publish",
                "response-topic", cases[i].sent, "-D", "publish", "correlation-data", "abc", NULL);
        rig_await(rig, &rig->messages, i + 1);
        assert_string_equal(rig->response_topic, cases[i].seen);
        assert_string_equal(rig->correlation, "abc");
    }
    mqtt_client_publish(rig->client, &(struct mqtt_publication){.topic = "in/a",
                                                                .payload = "",
                                                                .response_topic = "mine",
                                                                .correlation = "xyz",
                                                                .correlation_length = 2});
    rig_await(rig, &rig->messages, COUNT_OF(cases) + 1);
    assert_string_equal(rig->response_topic, "mine");
    assert_string_equal(rig->correlation, "xy");
}

static void oversized_messages_do_not_end_delivery(void **state)
{
    struct rig *rig = *state;
    /* From 2.1, Mosquitto's default limit is below these. */
    rig_start_broker(rig, "max_packet_size 3000000", NULL);
    rig_connect(rig);
    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-f", rig_file(rig, "big", "0123456789", 220000),
            "--repeat", "25", NULL);
    rig_run(rig, "mosquitto_pub", "-t", "in/a", "-f", rig_file(rig, "mb", "0123456789", 100000),
            NULL);
    rig_await(rig, &rig->messages, 1);
    assert_int_equal(rig->message.length, 1000000);
    assert_null(rig->message.payload);
    send_in(rig, "small");
    rig_await(rig, &rig->messages, 2);
    assert_string_equal(rig->payload, "small");
    assert_int_equal(rig->disconnections, 0);
}

static void a_web_proxy_in_the_environment_is_ignored(void **state)
{
    struct rig *rig = *state;
    rig_start_broker(rig, "", NULL);
    /* The broker is no proxy, so a tunnel through it would fail. */
    setenv("http_proxy", rig->url + strlen("mqtt://"), 1);
    rig_connect(rig);
    assert_int_equal(rig->disconnections, 0);
}

static int setup_3_1_1(void **state)
{
    int result = rig_setup(state);
    ((struct rig *)*state)->broker.version = MQTT_3_1_1;
    return result;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)
#define TEST_3_1_1(test)                                                                           \
    {                                                                                              \
#test " (3.1.1)", test, setup_3_1_1, rig_teardown, NULL                                    \
    }
#define TEST_BOTH(name) TEST(name), TEST_3_1_1(name)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_web_proxy_in_the_environment_is_ignored),
        TEST_BOTH(only_a_replay_is_marked_retained),
        TEST_BOTH(filters_come_and_go_in_order_with_publications),
        TEST_BOTH(messages_wait_in_the_session),
        TEST(a_held_message_keeps_back_the_next),
        TEST_BOTH(stopping_acknowledges_nothing_that_the_owner_has_not),
        TEST_BOTH(the_broker_dies_while_a_message_is_held),
        TEST(a_late_broker_still_gets_mqtt_5),
        TEST_BOTH(a_clean_stop_finishes_publications_and_sends_no_will),
        TEST_BOTH(a_backlog_goes_in_order_through_a_narrow_window),
        TEST(a_flood_reaches_a_slow_owner_whole),
        TEST(refusals_are_reported_and_cost_nothing),
        TEST(an_unannounced_size_limit_is_learnt),
        TEST(only_a_usable_response_topic_is_passed_on),
        TEST(oversized_messages_do_not_end_delivery),
        TEST(a_frozen_broker_does_not_prevent_a_stop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
