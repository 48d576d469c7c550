/* What the client decides without a network: addresses, topics, backoff, and the version. */
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/client/backoff.h"
#include "mqtt/client/broker.h"
#include "mqtt/client/topic_syntax.h"
#include "tests/unit/mqtt_api/check.h"

static void a_url_gives_its_host_port_and_security(void **state)
{
    static const struct {
        const char *text, *host, *authority;
        bool tls;
    } cases[] = {
        {"mqtt://localhost", "localhost", "localhost:1883", false},
        {"MQTTS://broker.example.net/", "broker.example.net", "broker.example.net:8883", true},
        {"mqtt://127.000.0.010", "127.0.0.10", "127.0.0.10:1883", false},
        {"mqtt://007.example.net", "007.example.net", "007.example.net:1883", false},
        {"mqtt://[::1]:65535", "::1", "[::1]:65535", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct mqtt_url url;
        char problem[MESSAGE_SIZE];
        assert_true(mqtt_url_parse(cases[i].text, &url, problem));
        assert_string_equal(url.address.host, cases[i].host);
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
        struct mqtt_url url;
        char problem[MESSAGE_SIZE];
        assert_false(mqtt_url_parse(cases[i][0], &url, problem));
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
        assert_int_equal(retry_keeps_dropping(&retry), loss >= 3);
    }
    assert_int_equal(retry_delay(&retry, 0), 15 * SECOND);
}

static void a_broker_that_keeps_restarting_is_not_dropping_the_client(void **state)
{
    struct retry retry = {0};
    for (int restart = 0; restart < 10; restart++) {
        retry_after_loss(&retry, SECOND);
        assert_false(retry_keeps_dropping(&retry));
        retry_after_failure(&retry, RETRY_UNRELATED, true);
    }
}

static void a_size_is_held_back_for_seconds_after_two_losses(void **state)
{
    struct size_guard guard = {0};
    size_guard_accepted(&guard, 6000);
    size_guard_lost(&guard, 9000, DAY);
    assert_true(size_guard_allows(&guard, 9000, DAY));
    size_guard_lost(&guard, 9000, DAY);
    assert_false(size_guard_allows(&guard, 9000, DAY));
    assert_false(size_guard_suspects_limit(&guard));
    assert_true(size_guard_allows(&guard, 6000, DAY));
    assert_true(size_guard_allows(&guard, 9000, DAY + 5 * SECOND));
}

static void a_real_limit_costs_ever_fewer_connections(void **state)
{
    struct size_guard guard = {0};
    unsigned losses_on_second_day = 0;
    for (int64_t now = SECOND; now < 2 * DAY; now += SECOND) {
        if (!size_guard_allows(&guard, 9000, now))
            continue;
        size_guard_lost(&guard, 9000, now);
        losses_on_second_day += now > DAY;
    }
    assert_in_range(losses_on_second_day, 23, 25);
    assert_true(size_guard_suspects_limit(&guard));
    size_guard_accepted(&guard, 9000);
    assert_false(size_guard_suspects_limit(&guard));
}

/* Sends all that the pace allows for a minute to a broker that takes `quota` in each second. */
static void a_quota_is_mostly_used_and_seldom_passed(void **state)
{
    static const unsigned quotas[] = {5, 100, 1000};
    for (size_t i = 0; i < COUNT_OF(quotas); i++) {
        struct rate_limit rate_limit = {0};
        unsigned taken = 0, refused = 0, this_second = 0;
        for (int64_t now = DAY; now < DAY + MINUTE; now += MILLISECOND) {
            this_second = now % SECOND == 0 ? 0 : this_second;
            for (int sent = 0; sent < 64 && rate_limit_room(&rate_limit, now) > 0; sent++) {
                rate_limit_sent(&rate_limit, now);
                if (++this_second > quotas[i]) {
                    refused++;
                    rate_limit_refused(&rate_limit, now);
                } else {
                    taken++;
                    rate_limit_accepted(&rate_limit, now);
                }
            }
        }
        assert_true(taken >= quotas[i] * 60 / 2);
        assert_true(refused <= 30);
        assert_int_equal(rate_limit_current(&rate_limit, DAY + 2 * MINUTE), 0);
    }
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
        cmocka_unit_test(a_broker_that_keeps_restarting_is_not_dropping_the_client),
        cmocka_unit_test(a_size_is_held_back_for_seconds_after_two_losses),
        cmocka_unit_test(a_real_limit_costs_ever_fewer_connections),
        cmocka_unit_test(a_quota_is_mostly_used_and_seldom_passed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
