/* Routes, commands and history requests. */
#include <stdio.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/dialect.h"
#include "mqtt/api/command.h"
#include "tests/unit/mqtt_api/check.h"

/* 2026-01-05T09:30:00Z, by `date +%s`. */
#define MONDAY_MORNING (1767605400 * SECOND)

struct refusal {
    const char *payload, *code, *cause;
};

static void assert_rejected(const struct rejection *rejection, const struct refusal *expected)
{
    if (!rejection->code)
        fail_msg("%.80s was accepted", expected->payload);
    assert_mentions(rejection->message, expected->cause);
    assert_string_equal(rejection->code, expected->code);
}

static struct command parse(const char *verb, const char *payload)
{
    char *topic = alloc_format("paneld/lobby/displays/wall/%s", verb);
    struct topic route;
    topic_parse_inbound("paneld", "lobby", topic, &route);
    free(topic);
    struct command command;
    command_parse(&route, payload, strlen(payload), &command);
    return command;
}

static void assert_asks(const char *verb, const char *payload, const char *properties)
{
    struct command command = parse(verb, payload);
    assert_string_equal(command.rejection.message, "");
    assert_json(command.properties, properties);
    command_release(&command);
}

static void assert_all_refused(const char *verb, const struct refusal *cases, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct command command = parse(verb, cases[i].payload);
        assert_rejected(&command.rejection, &cases[i]);
        assert_null(command.properties);
    }
}

static void each_topic_has_its_route(void **state)
{
    static const struct {
        const char *topic;
        enum topic_kind kind;
        const char *target, *property;
    } cases[] = {
        {"a/b/lobby/displays/wall/set", TOPIC_DISPLAY_SET, "wall", NULL},
        {"a/b/lobby/displays/wall/set/volume", TOPIC_DISPLAY_SET, "wall", "volume"},
        {"a/b/lobby/displays/set/set/set", TOPIC_DISPLAY_SET, "set", "set"},
        {"a/b/lobby/displays//set/", TOPIC_DISPLAY_SET, "", ""},
        {"a/b/lobby/displays/wall/get", TOPIC_DISPLAY_GET, "wall", NULL},
        {"a/b/lobby/groups/all/set", TOPIC_GROUP_SET, "all", NULL},
        {"a/b/lobby/groups/menu/set/power", TOPIC_GROUP_SET, "menu", "power"},
        {"a/b/all/groups/menu/set", TOPIC_FLEET_SET, "menu", NULL},
        {"a/b/all/groups/all/set/input", TOPIC_FLEET_SET, "all", "input"},
        {"a/b/lobby/policy/set", TOPIC_POLICY_SET, "", NULL},
        {"a/b/lobby/history/get", TOPIC_HISTORY_GET, "", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct topic route;
        topic_parse_inbound("a/b", "lobby", cases[i].topic, &route);
        assert_int_equal(route.kind, cases[i].kind);
        assert_string_equal(route.target, cases[i].target);
        assert_int_equal(route.has_property, cases[i].property != NULL);
        assert_string_equal(route.property, cases[i].property ? cases[i].property : "");
    }
}

static void a_dot_in_the_prefix_may_come_back_as_a_slash(void **state)
{
    struct topic route;
    topic_parse_inbound("a.b", "lobby", "a/b/lobby/policy/set", &route);
    assert_int_equal(route.kind, TOPIC_POLICY_SET);
    topic_parse_inbound("a.b", "lobby", "a.b/lobby/policy/set", &route);
    assert_int_equal(route.kind, TOPIC_POLICY_SET);
    topic_parse_inbound("a/b", "lobby", "a.b/lobby/policy/set", &route);
    assert_int_equal(route.kind, TOPIC_OTHER);
}

static void other_topics_have_none(void **state)
{
    static const char *const topics[] = {
        "",
        "paneld",
        "paneld2/lobby/displays/wall/set",
        "paneld/lobby2/displays/wall/set",
        "paneld/Lobby/displays/wall/set",
        "paneld/lobby/displays/wall",
        "paneld/lobby/displays/wall/state",
        "paneld/lobby/displays/wall/settings",
        "paneld/lobby/displays/wall/set/volume/up",
        "paneld/lobby/displays/wall/get/volume",
        "paneld/lobby/groups/menu/get",
        "paneld/lobby/policy",
        "paneld/lobby/history",
        "paneld/all/displays/wall/set",
        "paneld/all/policy/set",
    };
    for (size_t i = 0; i < COUNT_OF(topics); i++) {
        struct topic route;
        topic_parse_inbound("paneld", "lobby", topics[i], &route);
        assert_int_equal(route.kind, TOPIC_OTHER);
    }
}

static void a_name_that_was_cut_or_cleaned_matches_nothing(void **state)
{
    struct topic route;
    char topic[400];
    snprintf(topic, sizeof topic, "p/s/displays/%064d/set/power%200sx", 0, "");
    topic_parse_inbound("p", "s", topic, &route);
    assert_true(text_is_name(route.target));
    assert_false(text_same_word(route.property, "power"));

    topic_parse_inbound("p", "s", "p/s/displays/wall\x1B[2J\xFF/set", &route);
    assert_string_equal(route.target, "wall?[2J?");
}

static void a_set_keeps_its_order_and_sheds_its_envelope(void **state)
{
    struct command command =
        parse("set", "{\"volume\":3, \"Request-ID\":\"a'1\\\"é\", \"power\":true,"
                     " \"EXPIRES_AT\":\"2026-01-05T10:30:00.25+01:00\"}\r\n");
    assert_json(command.properties, "{\"volume\":3,\"power\":true}");
    assert_string_equal(command.request_id, "a'1\"é");
    assert_int_equal(command.expires_at, MONDAY_MORNING + 250 * MILLISECOND);
    command_release(&command);

    command = parse("set", "\xEF\xBB\xBF{\"mute\":1,\"request_id\":17,\"expires_at\":null}");
    assert_json(command.properties, "{\"mute\":1}");
    assert_string_equal(command.request_id, "17");
    assert_int_equal(command.expires_at, NEVER);
    command_release(&command);
}

/* Through to the drivers' reader, since only the two together are what a sender meets. */
static void values_are_read_as_people_type_them(void **state)
{
    static const char *const cases[][3] = {
        {"set/power", "on", "true"},
        {"set/Power", " OFF\r\n", "false"},
        {"set/power", "1", "true"},
        {"set/power", "\"0\"", "false"},
        {"set/power", "\xEF\xBB\xBFTrue", "true"},
        {"set/volume", "42", "42"},
        {"set/volume", "42.0", "42"},
        {"set/volume", "\" 42 \"", "42"},
        {"set/input", "HDMI 1", "\"hdmi1\""},
        {"set", "{\"POWER\":\"On\"}", "true"},
        {"set", "{\"power\":0}", "false"},
        {"set", "{\" volume \":\"42\"}", "42"},
        {"set", "{\"volume\":42.0}", "42"},
        {"set", "{\"Input\":\"hdmi-1 \"}", "\"hdmi1\""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct command command = parse(cases[i][0], cases[i][1]);
        assert_string_equal(command.rejection.message, "");
        const cJSON *typed = command.properties->child;
        enum property_id property;
        assert_true(property_find(typed->string, &property));
        struct value value;
        char problem[MESSAGE_SIZE];
        if (!row_parse_value(dialect_row(dialect_find("neovo-qm"), property), typed, &value,
                             problem))
            fail_msg("%s", problem);
        cJSON *understood = value_to_json(&value);
        assert_json(understood, cases[i][2]);
        cJSON_Delete(understood);
        command_release(&command);
    }
}

static void a_bare_value_goes_under_the_topics_property(void **state)
{
    assert_asks("set/schedule1", "{\"enabled\":false}", "{\"schedule1\":{\"enabled\":false}}");
    assert_asks("set/input", "a\",\"power\":\"off", "{\"input\":\"a\\\",\\\"power\\\":\\\"off\"}");
    static const struct refusal cases[] = {
        {"", "invalid_value", "send a value for volume"},
        {" \n", "invalid_value", "empty"},
        {"\"42", "invalid_json", "closing quote"},
        {"4\xB2", "invalid_json", "UTF-8"},
    };
    assert_all_refused("set/volume", cases, COUNT_OF(cases));
}

static void a_bad_set_is_rejected_with_its_cause(void **state)
{
    static const struct refusal cases[] = {
        {"", "invalid_value", "empty"},
        {"{\"request_id\":\"a\"}", "invalid_value", "name a property"},
        {"on", "invalid_json", "such as {\"power\":true}"},
        {"[{\"power\":true}]", "invalid_json", "JSON object"},
        {"{power:true}", "invalid_json", "not valid JSON"},
        {"{\"power\":true,\"Power\":false}", "invalid_json", "appears twice"},
        {"{\"power\":1,\"request_id\":[]}", "invalid_value", "request_id"},
        {"{\"power\":1,\"request_id\":1e17}", "invalid_value", "request_id"},
        {"{\"power\":1,\"expires_at\":1767605400}", "invalid_value", "RFC 3339"},
        {"{\"power\":1,\"expires_at\":\"2026-01-05T09:30:00\"}", "invalid_value", "with a zone"},
        {"{\"power\":1,\"expires_at\":\"2026-02-30T09:30:00Z\"}", "invalid_value", "expires_at"},
    };
    assert_all_refused("set", cases, COUNT_OF(cases));
}

static void a_get_names_properties_or_means_all(void **state)
{
    assert_asks("get", "", "(nothing)");
    assert_asks("get", "{\"request_id\":\"g\"}", "(nothing)");
    assert_asks("get", "{\"Properties\":[\"volume\",\"Input\"]}", "[\"volume\",\"Input\"]");
    static const struct refusal cases[] = {
        {"volume", "invalid_json", "{\"properties\":[\"volume\"]}"},
        {"{\"properties\":[]}", "invalid_value", "one name or more"},
        {"{\"properties\":\"volume\"}", "invalid_value", "must list"},
        {"{\"properties\":[\"volume\",7]}", "invalid_value", "must list"},
        {"{\"propertys\":[\"volume\"]}", "invalid_value", "did you mean properties?"},
        {"{\"volume\":true}", "invalid_value", "the keys are properties, request_id"},
    };
    assert_all_refused("get", cases, COUNT_OF(cases));
}

static void a_rejected_command_keeps_its_request_id(void **state)
{
    static const char *const cases[][2] = {
        {"{\"request_id\":\"a1\",\"power\":tru}", "a1"},
        {"{\"power\":'on', \"request_id\" : 7}", "7"},
        {"{\"request_id\":\"a1\",\"expires_at\":0,\"power\":1}", "a1"},
        {"{\"x\":[[[[[[[[{\"request_id\":\"inner\"}]]]]]]]],\"request_id\":\"outer\"}", "outer"},
        {"{\"x\":\"request_id\",\"y\":\"\\\"request_id\\\":1\",", ""},
        {"{\"request_id\":\"cut sho", ""},
        {"{\"request_id\":\"\xFF\"}", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct command command = parse("set", cases[i][0]);
        assert_non_null(command.rejection.code);
        assert_string_equal(command.request_id, cases[i][1]);
    }
}

/* Takes both payloads. */
static void assert_limit(const char *verb, char *at_it, char *past_it, const char *code,
                         const char *cause)
{
    struct command command = parse(verb, at_it);
    assert_string_equal(command.rejection.message, "");
    command_release(&command);
    assert_all_refused(verb, &(struct refusal){past_it, code, cause}, 1);
    free(at_it);
    free(past_it);
}

static char *listing(const char *start, const char *after_each, int count, const char *end)
{
    char *text = alloc_zeroed(COMMAND_MAX_SIZE, 1);
    for (int i = 0; i < count; i++)
        text_append(text, COMMAND_MAX_SIZE, "%s\"p%d\"%s", i ? "," : start, i, after_each);
    text_append(text, COMMAND_MAX_SIZE, "%s", end);
    return text;
}

static void each_limit_is_exact_and_named(void **state)
{
    assert_limit("set", alloc_format("%16384s", "{\"a\":1}"), alloc_format("%16385s", "{\"a\":1}"),
                 "too_large", "16 KiB");
    assert_limit("set/power", alloc_format("%16384s", "on"), alloc_format("%16385s", "on"),
                 "too_large", "16 KiB");
    assert_limit("set", alloc_string("{\"a\":[[[[[[[]]]]]]]}"),
                 alloc_string("{\"a\":[[[[[[[[]]]]]]]]}"), "too_large", "limit of 8");
    assert_limit("get", alloc_format("{\"request_id\":\"%128s\"}", "x"),
                 alloc_format("{\"request_id\":\"%129s\"}", "x"), "invalid_value", "128 bytes");
    assert_limit("set", listing("{", ":1", 128, "}"), listing("{", ":1", 129, "}"), "too_large",
                 "limit of 128");
    assert_limit("get", listing("{\"properties\":[", "", 128, "]}"),
                 listing("{\"properties\":[", "", 129, "]}"), "too_large", "limit of 128");

    struct command command;
    command_parse(&(struct topic){.kind = TOPIC_DISPLAY_SET}, NULL, 1000000, &command);
    assert_rejected(&command.rejection, &(struct refusal){"", "too_large", "1000000 bytes"});
}

static struct history_request ask(const char *payload)
{
    struct history_request request;
    history_request_parse(payload, strlen(payload), &request);
    return request;
}

static void a_history_request_is_read_whole(void **state)
{
    struct history_request request =
        ask("{\"request_id\":\"h1\",\"Kind\":\"Results\",\"display\":\"wall\",\"limit\":\"100\","
            "\"since\":\"2026-01-05T09:30:00Z\",\"until\":\"2026-01-05T09:30:00-01:00\","
            "\"after_seq\":5000000000}");
    assert_null(request.rejection.code);
    assert_string_equal(request.request_id, "h1");
    assert_int_equal(request.kind, TOPIC_RESULTS);
    assert_string_equal(request.display, "wall");
    assert_int_equal(request.since, MONDAY_MORNING);
    assert_int_equal(request.until, MONDAY_MORNING + HOUR);
    assert_int_equal(request.after_seq, 5000000000);
    assert_int_equal(request.limit, 100);
}

static void a_history_request_needs_only_its_kind(void **state)
{
    struct history_request request = ask("{\"kind\":\"events\",\"display\":null}");
    assert_null(request.rejection.code);
    assert_int_equal(request.kind, TOPIC_EVENTS);
    assert_string_equal(request.display, "");
    assert_true(request.since == 0 && request.until == 0 && request.after_seq == 0);
    assert_int_equal(request.limit, 500);
    assert_int_equal(ask("{\"kind\":\"telemetry\",\"limit\":501}").limit, 500);
    assert_int_not_equal(ask("{\"kind\":\"events\",\"until\":\"1970-01-01T00:00:00Z\"}").until, 0);
}

static void a_bad_history_request_is_rejected_under_its_id(void **state)
{
    static const struct refusal cases[] = {
        {"\"limit\":1", "invalid_value", "events, telemetry or results"},
        {"\"kind\":\"alerts\"", "invalid_value", "events, telemetry or results"},
        {"\"kind\":events", "invalid_json", "near: events"},
        {"\"kind\":\"events\",\"display\":\"x' OR 1=1\"", "invalid_value", "display must be"},
        {"\"kind\":\"events\",\"since\":\"yesterday\"", "invalid_value", "since must be"},
        {"\"kind\":\"events\",\"limit\":0", "invalid_value", "limit must be"},
        {"\"kind\":\"events\",\"limit\":1.5", "invalid_value", "whole number"},
        {"\"kind\":\"events\",\"after_seq\":-1", "invalid_value", "0 or more"},
        {"\"kind\":\"events\",\"after_seq\":1e300", "invalid_value", "after_seq"},
        {"\"kind\":\"events\",\"untill\":1", "invalid_value", "did you mean until?"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char payload[128];
        snprintf(payload, sizeof payload, "{%s,\"request_id\":\"h\"}", cases[i].payload);
        struct history_request request = ask(payload);
        assert_rejected(&request.rejection, &cases[i]);
        assert_string_equal(request.request_id, "h");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_topic_has_its_route),
        cmocka_unit_test(a_dot_in_the_prefix_may_come_back_as_a_slash),
        cmocka_unit_test(other_topics_have_none),
        cmocka_unit_test(a_name_that_was_cut_or_cleaned_matches_nothing),
        cmocka_unit_test(a_set_keeps_its_order_and_sheds_its_envelope),
        cmocka_unit_test(values_are_read_as_people_type_them),
        cmocka_unit_test(a_bare_value_goes_under_the_topics_property),
        cmocka_unit_test(a_bad_set_is_rejected_with_its_cause),
        cmocka_unit_test(a_get_names_properties_or_means_all),
        cmocka_unit_test(a_rejected_command_keeps_its_request_id),
        cmocka_unit_test(each_limit_is_exact_and_named),
        cmocka_unit_test(a_history_request_is_read_whole),
        cmocka_unit_test(a_history_request_needs_only_its_kind),
        cmocka_unit_test(a_bad_history_request_is_rejected_under_its_id),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
