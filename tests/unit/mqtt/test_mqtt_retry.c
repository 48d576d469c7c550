/* What the client decides without a network: addresses, topics, backoff, and the version. */
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/retry.h"
#include "mqtt/topic.h"
#include "mqtt/url.h"
#include "tests/unit/mqtt/check.h"

static void a_url_gives_its_host_port_and_security(void **state)
{
    static const struct {
        const char *text, *host, *authority;
        bool tls;
    } cases[] = {
        {"mqtt://localhost", "localhost", "localhost:1883", false},
        {"MQTTS://broker.example.net/", "broker.example.net", "broker.example.net:8883", true},
        {"mqtt://[::1]:65535", "::1", "[::1]:65535", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct url url;
        char problem[MESSAGE_SIZE];
        assert_true(url_parse(cases[i].text, &url, problem));
        assert_string_equal(url.host, cases[i].host);
        assert_string_equal(url.authority, cases[i].authority);
        assert_int_equal(url.tls, cases[i].tls);
    }
}

static void a_bad_url_gets_a_remedy_and_is_never_quoted(void **state)
{
    static const char *const cases[][2] = {
        {"hunter2:1883", "start with mqtt://"},
        {"ws://hunter2", "start with mqtt://"},
        {"mqtt://me:hunter2@h", "password_file"},
        {"mqtt://:1883", "host name"},
        {"mqtt://[hunter2]", "host name"},
        {"mqtt://me:hunter2", "1 to 65535"},
        {"mqtt://h:0", "1 to 65535"},
        {"mqtt://h:65536", "1 to 65535"},
        {"mqtt://h/?password=hunter2", "must end"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct url url;
        char problem[MESSAGE_SIZE];
        assert_false(url_parse(cases[i][0], &url, problem));
        assert_mentions(problem, cases[i][1]);
        assert_null(strstr(problem, "hunter2"));
    }
}

static void filters_match_as_a_broker_would(void **state)
{
    assert_true(topic_matches("a/+/set", "a/wall/set"));
    assert_true(topic_matches("a/+/set", "a//set"));
    assert_true(topic_matches("a/set/#", "a/set"));
    assert_true(topic_matches("a/set/#", "a/set/x/y"));
    assert_false(topic_matches("a/set/#", "a/settings"));
    assert_false(topic_matches("a/+/set", "a/b/c/set"));
    assert_false(topic_matches("a/set/+", "a/set"));
    assert_false(topic_matches("a", "a/b"));
}

static void the_delay_doubles_to_half_a_minute_and_is_spread(void **state)
{
    static const int64_t longest[] = {1, 2, 4, 8, 16, 30, 30};
    struct retry retry = {0};
    for (size_t i = 0; i < 100; i++) {
        assert_false(retry_after_failure(&retry, RETRY_UNRELATED, true));
        int64_t ceiling = longest[i < COUNT_OF(longest) ? i : COUNT_OF(longest) - 1] * SECOND;
        assert_int_equal(retry_delay(&retry, 0), ceiling / 2);
        assert_int_equal(retry_delay(&retry, UINT32_MAX), ceiling);
    }
    assert_false(retry.fall_back);
    retry_after_loss(&retry, HOUR);
    assert_int_equal(retry_delay(&retry, UINT32_MAX), SECOND);
}

static void the_version_falls_back_for_one_attempt_only(void **state)
{
    struct retry retry = {0};
    assert_false(retry_after_failure(&retry, RETRY_VERSION_REFUSED, false));
    assert_false(retry.fall_back);
    assert_true(retry_after_failure(&retry, RETRY_VERSION_REFUSED, true));
    assert_true(retry.fall_back);
    retry_after_loss(&retry, HOUR);
    assert_false(retry.fall_back);

    assert_true(retry_after_failure(&retry, RETRY_IGNORED, true));
    assert_false(retry.fall_back);
    assert_true(retry_after_failure(&retry, RETRY_IGNORED, true));
    assert_true(retry.fall_back);
    assert_false(retry_after_failure(&retry, RETRY_IGNORED, true));
    assert_false(retry.fall_back);
}

static void twins_back_off_though_each_connection_succeeds(void **state)
{
    struct retry retry = {0};
    for (int loss = 1; loss <= 10; loss++) {
        retry_after_loss(&retry, 30 * SECOND);
        assert_int_equal(retry_suspects_twin(&retry), loss >= 3);
    }
    assert_int_equal(retry_delay(&retry, 0), 15 * SECOND);
}

static void a_broker_that_keeps_restarting_is_no_twin(void **state)
{
    struct retry retry = {0};
    for (int restart = 0; restart < 10; restart++) {
        retry_after_loss(&retry, SECOND);
        assert_false(retry_suspects_twin(&retry));
        retry_after_failure(&retry, RETRY_UNRELATED, true);
    }
}

static void a_size_is_refused_after_two_losses_and_for_an_hour(void **state)
{
    struct size_guard guard = {0};
    size_guard_taken(&guard, 6000);
    size_guard_lost(&guard, 9000, DAY);
    assert_true(size_guard_allows(&guard, 9000, DAY));
    size_guard_lost(&guard, 9000, DAY);
    assert_false(size_guard_allows(&guard, 9000, DAY + HOUR - 1));
    assert_true(size_guard_allows(&guard, 6000, DAY));
    assert_true(size_guard_allows(&guard, 9000, DAY + HOUR));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_url_gives_its_host_port_and_security),
        cmocka_unit_test(a_bad_url_gets_a_remedy_and_is_never_quoted),
        cmocka_unit_test(filters_match_as_a_broker_would),
        cmocka_unit_test(the_delay_doubles_to_half_a_minute_and_is_spread),
        cmocka_unit_test(the_version_falls_back_for_one_attempt_only),
        cmocka_unit_test(twins_back_off_though_each_connection_succeeds),
        cmocka_unit_test(a_broker_that_keeps_restarting_is_no_twin),
        cmocka_unit_test(a_size_is_refused_after_two_losses_and_for_an_hour),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
