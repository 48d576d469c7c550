/* What a good configuration means: its defaults, its timing, and the files that we ship. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>

#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tests/unit/config/support.h"

static void every_release_s_file_still_means_the_same(void **state)
{
    glob_t found;
    assert_int_equal(glob(PANELD_SOURCE_DIR "/tests/fixtures/config/*.yaml", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *name = found.gl_pathv[i] + sizeof PANELD_SOURCE_DIR;
        char *meaning_name = alloc_format("%.*stxt", (int)(strlen(name) - strlen("yaml")), name);
        char *text = read_source_file(name);
        char *meaning = read_source_file(meaning_name);
        struct config *config = accepted(text);
        char *description = describe(config);
        assert_string_equal(description, meaning);
        config_free(config);
        free(description);
        free(meaning);
        free(text);
        free(meaning_name);
    }
    globfree(&found);
}

static void only_links_are_required(void **state)
{
    struct config *config = accepted("site: lobby\n" LINKS);
    char *description = describe(config);
    assert_string_equal(
        description,
        "site lobby, telemetry 60 s, home assistant 0\n"
        "broker mqtt://localhost:1883, version auto, prefix paneld, session 3600 s\n"
        "user <->, password <->\n"
        "ca -, certificate -, key -\n"
        "storage /var/lib/paneld/paneld.db, keep 7776000 s, 256000000 bytes\n"
        "link wall.example.net:5000: serial -, host wall.example.net, port 5000, baud 9600, "
        "broadcast 0\n"
        "  cycle 10 s, interval 0.5 s, timeout 0.5 s\n"
        "  display wall: neovo-qx, address 1, max 70 C, service 0, wake 255.255.255.255:9, "
        "in menu\n");
    free(description);
    config_free(config);
}

static void empty_sections_are_their_defaults(void **state)
{
    const char *text = "---\nmqtt:\nstorage: {}\npolicy: []\n" LINKS "...\n";
    assert_same_meaning(LINKS, text, strlen(text));
}

static void the_example_is_accepted_with_or_without_its_commented_lines(void **state)
{
    char *text = read_source_file("packaging/examples/paneld.yaml");
    config_free(accepted(text));

    char *full = alloc_zeroed(strlen(text) + 2, 1);
    char *out = full;
    for (const char *in = text; *in != '\0'; in++) {
        bool is_prose = in[0] == '#' && in[1] == ' ' && in[2] != ' ';
        if (*in != '#' || is_prose)
            *out++ = *in;
        if (strncmp(in + 1, "://localhost", 12) == 0)
            *out++ = 's';
    }
    struct config *config = accepted(full);
    assert_int_equal(config->site.link_count, 2);
    assert_int_equal(policy_rule_count(config->policy), 2);
    config_free(config);
    free(full);
    free(text);
}

static void the_manual_s_examples_are_accepted(void **state)
{
    static const struct {
        const char *page;
        const char *context;
    } pages[] = {{"docs/configuration.md", ""}, {"docs/policy.md", LINKS}};
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        char *page = read_source_file(pages[i].page);
        size_t examples = 0;
        for (char *at = page; (at = strstr(at, "```yaml\n")) != NULL; examples++) {
            at += strlen("```yaml\n");
            char *text = alloc_format("%s%.*s", pages[i].context, (int)strcspn(at, "`"), at);
            config_free(accepted(text));
            free(text);
        }
        assert_true(examples > 0);
        free(page);
    }
}

static char *chain(const char *dialect, int displays, const char *settings)
{
    char *text = alloc_zeroed(4096, 1);
    text_format(text, 4096, "links: [{serial: /dev/x, %s displays: [", settings);
    bool has_addresses = framing_has_addresses(dialect_find(dialect)->framing);
    for (int i = 1; has_addresses && i <= displays; i++)
        text_append(text, 4096, "{name: d%d, dialect: %s, address: %d},", i, dialect, i);
    if (!has_addresses)
        text_append(text, 4096, "{name: alone, dialect: %s}", dialect);
    text_append(text, 4096, "]}]");
    return text;
}

static void the_default_cycle_is_ten_seconds_or_the_shortest_that_fits(void **state)
{
    /* A PO has five live reads, and a QX four. At 9600 baud, 24 bytes take 25 ms. */
    static const struct {
        const char *dialect;
        int displays;
        const char *settings;
        int cycle_ms, timeout_ms;
    } cases[] = {
        {"neovo-po", 2, "", 10000, 400},
        {"neovo-po", 3, "", 2 * 15 * 500, 400},
        {"neovo-po", 1, "packet_interval: 300ms,", 34 * 300, 240},
        {"neovo-po", 2, "packet_interval: 1s,", 2 * 10 * 1000, 400},
        {"neovo-qx", 3, "", 10000, 500},
        {"neovo-qx", 4, "", (16 + 4) * 540, 500},
        {"neovo-qx", 5, "baud: 4800,", 14200 /* 25 times 565, rounded up */, 500},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *text = chain(cases[i].dialect, cases[i].displays, cases[i].settings);
        struct config *config = accepted(text);
        assert_int_equal(config->site.links[0].poll_cycle, cases[i].cycle_ms * MILLISECOND);
        assert_int_equal(config->site.links[0].reply_timeout, cases[i].timeout_ms * MILLISECOND);
        config_free(config);
        free(text);
    }
}

static void the_cycle_that_a_refusal_names_is_the_shortest_accepted(void **state)
{
    for (size_t i = 0; i < dialect_count(); i++) {
        struct messages messages = {0};
        char setting[64];
        int64_t shortest = 0;
        char *text = chain(dialect_at(i)->name, 3, "poll_cycle: 1ms,");
        assert_null(config_parse(TEST_PATH, text, strlen(text), collect_message, &messages));
        free(text);
        *strchr(messages.text, '\n') = '\0';
        assert_true(duration_parse(strrchr(messages.text, ' ') + 1, &shortest));
        for (int less = 0; less <= 1; less++) {
            text_format(setting, sizeof setting, "poll_cycle: %dms,",
                        (int)(shortest / 1000) - less);
            text = chain(dialect_at(i)->name, 3, setting);
            struct config *config = config_parse(TEST_PATH, text, strlen(text), NULL, NULL);
            assert_int_equal(config == NULL, less);
            config_free(config);
            free(text);
        }
    }
}

static void risky_values_are_obeyed_with_a_warning(void **state)
{
    const char *text = "storage: {keep: 6M}\n"
                       "links:\n"
                       "- serial: /dev/x\n"
                       "  packet_interval: 50ms\n"
                       "  reply_timeout: 10ms\n"
                       "  displays: [{name: a, dialect: neovo-po, wake_address: 127.0.0.1}]\n";
    struct messages messages = {0};
    struct config *config = config_parse(TEST_PATH, text, strlen(text), collect_message, &messages);
    assert_non_null(config);
    assert_int_equal(config->keep, 6 * MINUTE);
    assert_int_equal(config->site.links[0].packet_interval, 50 * MILLISECOND);
    assert_int_equal(config->site.links[0].reply_timeout, 10 * MILLISECOND);
    assert_int_equal(messages.warnings, 5);
    assert_contains(messages.text, ":1: keep 6M is in minutes, not months");
    assert_contains(messages.text, ":4: packet_interval 50ms is below the 500ms");
    assert_contains(messages.text, ":4: packet_interval 50ms is shorter than a request and its");
    assert_contains(messages.text, ":5: reply_timeout 10ms is below the 40ms");
    assert_contains(messages.text, ":6: wake_address does nothing by itself");
    config_free(config);
}

static void a_service_action_can_name_the_line_to_update(void **state)
{
    struct config *config = accepted("links:\n"
                                     "- serial: /dev/x\n"
                                     "  displays:\n"
                                     "  - name: a\n"
                                     "    dialect: ctouch\n"
                                     "  - name: b\n"
                                     "    dialect: ctouch\n"
                                     "    address: 2\n"
                                     "  baud: 115200\n");
    assert_int_equal(config->site.links[0].displays[0].address_line, 4);
    assert_int_equal(config->site.links[0].displays[1].address_line, 8);
    assert_int_equal(config->site.links[0].baud_line, 9);
    config_free(config);
}

static void a_reload_disturbs_a_link_only_if_its_wiring_changed(void **state)
{
#define LINK(link, display) "links: [{" link ", displays: [{" display "}]}]"
#define BOARD "name: a, dialect: ctouch, inputs: {pc: 1}"
    static const struct {
        const char *text;
        bool same;
    } cases[] = {
        {"\n\n" LINK("tcp: 'H:5000', baud: 9600", BOARD), true},
        {LINK("tcp: h", BOARD ", groups: [g], max_temperature: 50, allow_service: on"), true},
        {LINK("tcp: 'h:5001'", BOARD), false},
        {LINK("tcp: h, baud: 19200", BOARD), false},
        {LINK("tcp: h, poll_cycle: 11s", BOARD), false},
        {LINK("tcp: h, packet_interval: 1ms", BOARD), false},
        {LINK("tcp: h, reply_timeout: 2s", BOARD), false},
        {LINK("tcp: h, broadcast: on", BOARD), false},
        {LINK("tcp: h", BOARD ", address: 2"), false},
        {LINK("tcp: h", BOARD ", mac: 001a2b3c4d5e"), false},
        {LINK("tcp: h", BOARD "}, {name: b, dialect: ctouch, address: 2"), false},
        {LINK("tcp: h", "name: b, dialect: ctouch, inputs: {pc: 1}"), false},
        {LINK("tcp: h", "name: a, dialect: ctouch, inputs: {pc: 2}"), false},
        {LINK("tcp: h", "name: a, dialect: ctouch"), false},
    };
    struct config *running = accepted(LINK("tcp: h", BOARD));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct config *next = accepted(cases[i].text);
        if (link_config_same_wiring(running->site.links, next->site.links) != cases[i].same)
            fail_msg("%s", cases[i].text);
        config_free(next);
    }
    config_free(running);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_release_s_file_still_means_the_same),
        cmocka_unit_test(only_links_are_required),
        cmocka_unit_test(empty_sections_are_their_defaults),
        cmocka_unit_test(the_example_is_accepted_with_or_without_its_commented_lines),
        cmocka_unit_test(the_manual_s_examples_are_accepted),
        cmocka_unit_test(the_default_cycle_is_ten_seconds_or_the_shortest_that_fits),
        cmocka_unit_test(the_cycle_that_a_refusal_names_is_the_shortest_accepted),
        cmocka_unit_test(risky_values_are_obeyed_with_a_warning),
        cmocka_unit_test(a_service_action_can_name_the_line_to_update),
        cmocka_unit_test(a_reload_disturbs_a_link_only_if_its_wiring_changed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
