/* Each mistake gives one fault, with its line, its cause and its remedy, and never a secret. */
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

/* The argument lands on line 4 or 5; in MQTT and RULE, on line 5. */
#define TOP(lines) LINKS lines "\n"
#define MQTT(lines) LINKS "mqtt:\n  " lines "\n"
#define RULE(keys) LINKS "policy:\n- {" keys "}\n"
#define LINK(dialect, lines)                                                                       \
    "\nlinks:\n- displays: [{name: a, dialect: " dialect "}]\n  " lines "\n"
#define DISPLAY(lines) "links:\n- tcp: h\n  displays:\n  - name: a\n    " lines "\n"
#define CTOUCH(line) DISPLAY(line "\n    dialect: ctouch")

static void broken_yaml(void **state)
{
    static const struct refusal table[] = {
        {"", 1, "the file is empty", "add links"},
        {"# nothing yet\n", 1, "the file is empty", "add links"},
        {"// the lobby\n" LINKS, 1, "// doesn't start a comment", "with #"},
        {TOP("/* its name */\nsite: a"), 4, "/* doesn't start a comment", "with #"},
        {"// exported\n{\n  \"links\": []\n}", 1, "// doesn't start a comment", "with #"},
        {TOP("mqtt: {username: u, password: ${A}}"), 4, "nothing is expanded", "password_file"},
        {MQTT("password: {{ a }}"), 5, "nothing is expanded", "password_file"},
        {MQTT("password: \"\\ud83d!\""), 5, "backslash", "single quotes"},
        {"- a\n", 1, "must hold keys and values", "site: lobby"},
        {TOP("site: \"lobby\n\n"), 4, "never closes", "end it"},
        {TOP("site:lobby\nhome_assistant: on"), 4, "isn't a key and a value", "with the space"},
        {TOP("policy: [\n  {a: b}\n"), 4, "a [ opens here", "] is missing"},
        {TOP("mqtt: {url: a\n\n"), 4, "a { opens here", "} is missing"},
        {TOP("mqtt:\n\turl: a"), 5, "tab", "indent with spaces"},
        {TOP("site: a: b"), 4, "a key can't start here", "in quotes"},
        {TOP("site: - a"), 4, "a list can't start here", "a line of its own"},
        {TOP("site: @a"), 4, "can't start with @", "quotes"},
        {TOP("site: \"C:\\dir\""), 4, "backslash", "single quotes"},
        {TOP("site: \"a\\0b\""), 4, "NUL", "single quotes"},
        {TOP("site: a\n  b"), 4, "runs on", "key: value"},
        {TOP("mqtt:\n    prefix: 'a'\n  url: b"), 6, "doesn't fit", "line it up"},
        {TOP("---\nsite: a"), 5, "second YAML document", "remove the ---"},
        {"```yaml\n" LINKS "```\n", 1, "Markdown fence", "remove"},
        {"# a\n%TAG !a! b\n---\n" LINKS, 2, "%TAG directive", "remove"},
        {TOP("[a]: b"), 4, "plain word", "quotes"},
    };
    ASSERT_REFUSALS(table);
}

static void repeats_tags_and_anchors(void **state)
{
    static const struct refusal table[] = {
        {TOP("site: a\nsite: b"), 5, "site is repeated from line 4", "keep one"},
        {TOP("home_assistant: on\nHome-Assistant: on"), 5, "repeated from line 4", "keep one"},
        {DISPLAY("dialect: ctouch\n    name: b"), 6, "name is repeated", "put \"- \" before it"},
        {RULE("group: all, keep: {mute: on, MUTE: off}"), 5, "repeated", "keep one"},
        {MQTT("password: !hunter2\n  username: u"), 5, "tags", "quotes"},
        {MQTT("password: !secret mqtt\n  username: u"), 5, "!secret", "password_file"},
        {MQTT("password: !env_var MQTT\n  username: u"), 5, "!env_var", "password_file"},
        {MQTT("password: &secret\n  username: u"), 5, "anchor", "quotes"},
        {MQTT("password: &two words\n  username: u"), 5, "has no alias", "quotes"},
        {MQTT("password: *secret\n  username: u"), 5, "no anchor above", "quotes"},
        {TOP("x-a: &a 'a–b'\nmqtt: {username: u, password: *a}"), 5, "straightened",
         "write it here"},
        {MQTT("password: &a a–b\n  username: 'u'\n  prefix: *a"), 5, "special dash", "straight"},
        {TOP("policy: &p [*p]"), 4, "never end", "write the value out"},
        {TOP("policy:\n- &r group: all"), 5, "only the key", "next line"},
        {TOP("storage: {<<: 5}"), 4, "<< brings in", "*defaults"},
        {TOP("x-a: &a {keep: 0}\nstorage: *a"), 5, "keep must be", "unit"},
        {TOP("polcy: &p []"), 4, "unknown key", "did you mean policy"},
        {TOP("x-a: {keep: 1d}"), 4, "unknown key", "the keys there are"},
        {TOP("site: !!binary YQ=="), 4, "tags", "quotes"},
        {TOP("policy: !rules []"), 4, "tags", "quotes"},
        {RULE("group: all, keep: {mute: !x on}"), 5, "tags", "quotes"},
    };
    ASSERT_REFUSALS(table);
}

static void misspelt_and_misplaced_keys(void **state)
{
    static const struct refusal table[] = {
        {"site: a\nlnks: []\n", 2, "\"lnks\"", "did you mean links?"},
        {TOP("telemetry_intervall: 1s"), 4, "unknown key", "did you mean telemetry_interval?"},
        {TOP("colour: red"), 4, "\"colour\"", "the keys there are site, mqtt"},
        {TOP("url: mqtt://a"), 4, "url belongs under mqtt", "indentation"},
        {TOP("storage: {maxsze: 1GB}"), 4, "under storage", "did you mean max_size?"},
        {TOP("storage: {keep:1d}"), 4, "unknown key", "space after the colon"},
        {MQTT("host: a"), 5, "\"host\"", "did you mean url?"},
        {LINK("ctouch", "seral: /dev/x"), 4, "\"seral\"", "did you mean serial?"},
        {CTOUCH("adress: 2"), 5, "\"adress\"", "did you mean address?"},
        {CTOUCH("group: menu"), 5, "\"group\"", "did you mean groups?"},
        {CTOUCH("baud: 9600"), 5, "baud belongs in a link", "indentation"},
        {DISPLAY("dialetc: ctouch"), 5, "\"dialetc\"", "did you mean dialect?"},
        {RULE("dispaly: wall, keep: {mute: on}"), 5, "\"dispaly\"", "did you mean display?"},
        {RULE("group: all, keep: {volum: 1}"), 5, "\"volum\"", "did you mean volume?"},
    };
    ASSERT_REFUSALS(table);
}

static void site_storage_and_broker(void **state)
{
    static const struct refusal table[] = {
        {"site: a\n", 1, "no links", "add links"},
        {TOP("site: a/b"), 4, "not \"a/b\"", "letters"},
        {TOP("site: ALL"), 4, "reserved", "choose another"},
        {TOP("site:"), 4, "no value", "letters"},
        {TOP("site: null"), 4, "no value", "letters"},
        {TOP("x: &none NULL\nsite: *none"), 5, "no value", "letters"},
        {TOP("storage: {path: ~}"), 4, "no value", "a path"},
        {MQTT("prefix: Null"), 5, "no value", "prefix must be"},
        {MQTT("password: ~\n  username: u"), 5, "no value", "in quotes"},
        {"links: [{serial: ~, displays: [{name: a, dialect: ctouch}]}]", 1, "no value", "serial"},
        {"links: [{tcp: h, displays: [{name: null, dialect: neovo-qx}]}]", 1, "no value", "name"},
        {DISPLAY("groups: [null]\n    dialect: neovo-qx"), 5, "no value", "a group's name"},
        {TOP("home_assistant: maybe"), 4, "not \"maybe\"", "true or false"},
        {TOP("home_assistant: -true"), 4, "not \"-true\"", "true or false"},
        {TOP("home_assistant: o_n"), 4, "not \"o_n\"", "true or false"},
        {TOP("telemetry_interval: 99ms"), 4, "not \"99ms\"", "from 100ms"},
        {TOP("storage: /var/x.db"), 4, "must hold keys", "path: "},
        {TOP("storage: {path: ~/x.db}"), 4, "~ isn't expanded", "written out"},
        {TOP("storage: {max_size: 999kB}"), 4, "not \"999kB\"", "from 1MB"},
        {TOP("storage: {keep: 99999999999999999999d}"), 4, "keep must be", "a unit"},
        {MQTT("url: broker:1883"), 5, "URL must start", "mqtt://"},
        {MQTT("version: 4"), 5, "version must be", "auto, 5 or 3.1.1"},
        {MQTT("prefix: a/+"), 5, "prefix must be", "without the wildcards"},
        {MQTT("prefix: a/"), 5, "prefix must be", "no / at either end"},
        {MQTT("prefix: $SYS"), 5, "brokers reserve", "doesn't start with $"},
        {MQTT("password: x"), 5, "needs a username", "add one"},
        {MQTT("password: #x\n  username: u"), 5, "no value", "in quotes"},
        {MQTT("password_file: f\n  password: x\n  username: u"), 5, "both", "keep one"},
        {MQTT("ca_file: ca.pem"), 5, "wouldn't be encrypted", "mqtts://"},
        {MQTT("key_file: k\n  url: mqtts://h"), 5, "needs its cert_file", "add it"},
    };
    ASSERT_REFUSALS(table);
}

static void links(void **state)
{
    static const struct refusal table[] = {
        {"links: []\n", 1, "an empty list", "- serial:"},
        {"links:\n  serial: /dev/x\n", 1, "not a mapping", "start with a dash"},
        {"links:\n- serial: /dev/x\n", 2, "no displays", "add displays"},
        {LINK("ctouch", "baud: 9600"), 3, "no port", "add serial"},
        {LINK("ctouch", "tcp: h\n  serial: /dev/x"), 3, "both serial and tcp", "keep one"},
        {LINK("ctouch", "serial: COM3"), 4, "not \"COM3\"", "/dev/ttyUSB0"},
        {LINK("ctouch", "tcp: h:70000"), 4, "not \"h:70000\"", "HOST:PORT"},
        {LINK("ctouch", "tcp: fd00::1"), 4, "IPv6", "[fd00::20]:5000"},
        {LINK("neovo-po", "tcp: h"), 4, "no network port", "serial server's"},
        {LINK("ctouch", "baud: 9601\n  tcp: h"), 4, "not \"9601\"", "9600"},
        {LINK("neovo-po", "poll_cycle: 4s\n  serial: /x"), 4, "too short", "that fits is 5s"},
        {LINK("neovo-qx", "poll_cycle: 2s\n  tcp: h"), 4, "too short", "that fits is 2700ms"},
        {LINK("neovo-po", "poll_cycle: 5.2s\n  serial: /x"), 4, "whole number", "use 5s or 5500ms"},
        {LINK("neovo-po", "packet_interval: 0s\n  serial: /x"), 4, "not \"0s\"", "from 1ms"},
        {TOP("- tcp: WALL.example.net:5000\n  displays: [{name: b, dialect: ctouch}]"), 4,
         "line 2 already uses", "under one link"},
    };
    ASSERT_REFUSALS(table);
}

static void displays(void **state)
{
    static const struct refusal table[] = {
        {DISPLAY("address: 1"), 4, "no dialect", "neovo-qx"},
        {DISPLAY("dialect: ctuch"), 5, "not \"ctuch\"", "did you mean ctouch?"},
        {LINK("neovo-po, address: 101", "serial: /x"), 3, "not \"101\"", "from 1 to 100"},
        {DISPLAY("dialect: ctouch\n  - {dialect: ctouch, address: 2}"), 6, "no name", "add one"},
        {DISPLAY("dialect: ctouch\n  - {name: A, dialect: ctouch, address: 2}"), 6,
         "line 4 is already called a", "its own name"},
        {DISPLAY("dialect: ctouch\n  - {name: b, dialect: ctouch}"), 6, "address 1 is already used",
         "its own address"},
        {DISPLAY("dialect: neovo-qm\n  - {name: b, dialect: neovo-qx, address: 2}"), 6,
         "framings differ", "a link of its own"},
        {CTOUCH("address: 0"), 5, "not \"0\"", "from 1 to 255"},
        {CTOUCH("address: 0x8A"), 5, "marks its frames", "another"},
        {CTOUCH("groups: [all]"), 5, "reserved", "remove it"},
        {CTOUCH("groups: a, b"), 5, "not \"a, b\"", "[menu, window]"},
        {CTOUCH("groups: [a+]"), 5, "not \"a+\"", "letters"},
        {CTOUCH("max_temperature: 158"), 5, "not \"158\"", "from 0 to 150"},
        {CTOUCH("mac: 00:1a:2b:3c:4d"), 5, "mac must be", "six hexadecimal bytes"},
        {CTOUCH("wake_address: router"), 5, "not \"router\"", "numeric IPv4"},
        {CTOUCH("inputs: [hdmi1]"), 5, "not a list", "{hdmi1: 0x05}"},
        {CTOUCH("inputs: {hdmi1: 256}"), 5, "not \"256\"", "0x00 to 0xFF"},
        {CTOUCH("inputs: {hdmi1: 1, dp: 1}"), 5, "same code as hdmi1", "keep one"},
        {CTOUCH("inputs: {1: 1}"), 5, "input's name", "start with a letter"},
    };
    ASSERT_REFUSALS(table);
}

static void a_rule_s_fault_is_on_the_line_of_its_value(void **state)
{
    static const struct refusal table[] = {
        {TOP("policy:\n- group: all\n  keep:\n    mute: on\n    volume: 130"), 8, "not 130",
         "0 to 100"},
        {TOP("policy:\n- group: all\n  keep: {mute: on}\n  days:\n  - mon\n  - tus"), 9, "\"tus\"",
         "did you mean tue?"},
        {TOP("policy:\n  group: all"), 4, "must be a list", "even if there is only one"},
    };
    ASSERT_REFUSALS(table);
}

static void ambiguity_is_named(void **state)
{
    static const struct refusal table[] = {
        {TOP("telemetry_interval: 60"), 4, "not \"60\"", "a number and a unit"},
        {TOP("telemetry_interval: 1,5s"), 4, "not \"1,5s\"", "such as 500ms"},
        {TOP("storage: {max_size: 256}"), 4, "not \"256\"", "a number and a unit"},
        {TOP("storage: {max_size: 1.024MB}"), 4, "thousands", "1024MB"},
        {TOP("storage: {keep: 1.000d}"), 4, "thousands", "1500ms"},
        {TOP("storage: {path: /srv/caf\xE9.db}"), 4, "Windows code page", "save the file as UTF-8"},
        {DISPLAY("dialect: ｃｔｏｕｃｈ"), 5, "outside ASCII", "must be neovo-pd, neovo-qx, "},
        {TOP("site: a\x1B"), 4, "control character", "remove it"},
        {MQTT("password: p\xE4ss\n  username: u"), 5, "Windows code page", "UTF-8"},
        {MQTT("password: “x”\n  username: u"), 5, "curly quote", "straight quotes"},
        {MQTT("password: a–b\n  username: u"), 5, "special dash", "straight quotes"},
        {LINK("ctouch", "tcp: 192.168.0001.10"), 4, "HOST:PORT", "192.168.1.20"},
        {LINK("ctouch", "tcp: 192.168.1.256"), 4, "HOST:PORT", "192.168.1.20"},
        {LINK("ctouch", "tcp: /dev/ttyUSB0"), 4, "HOST:PORT", "use serial"},
        {LINK("ctouch", "tcp: ${WALL}"), 4, "HOST:PORT", "nothing is expanded"},
        {CTOUCH("address: 1.000"), 5, "not \"1.000\"", "whole number"},
        {CTOUCH("inputs: {dp: 0A}"), 5, "not \"0A\"", "0x before it"},
        {RULE("group: all, from: 7.30, to: '9:00', keep: {mute: on}"), 5, "\"7.30\"", "00:00"},
    };
    ASSERT_REFUSALS(table);
}

static void all_faults_come_at_once_in_the_order_of_their_lines(void **state)
{
    const char *text = "policy: [{display: nobody, keep: {mute: on}}]\n" LINKS
                       "home_assistant: 2\nsite: a b\nsite: c\n";
    struct messages messages = {0};
    assert_null(config_parse("f", text, strlen(text), collect_message, &messages));
    assert_int_equal(messages.faults, 4);
    const char *at = messages.text;
    for (const char *line = "1567"; *line != '\0'; line++, at = strchr(at, '\n') + 1)
        assert_memory_equal(at, ((char[]){'f', ':', *line, ':'}), 4);
}

static void assert_no_secret(const char *text)
{
    struct messages messages = {0};
    config_free(config_parse(TEST_PATH, text, strlen(text), collect_message, &messages));
    if (strstr(messages.text, "hunter2") != NULL)
        fail_msg("%s\ngave\n%s", text, messages.text);
}

static void a_password_in_the_wrong_place_is_not_repeated(void **state)
{
    static const char *const texts[] = {
        MQTT("url: mqtt://u:hunter2@h"),
        MQTT("password_file: hunter2\n  username: u"),
        MQTT("pasword: hunter2"),
        MQTT("session_expiry: hunter2"),
        TOP("mqtt: {username: u, password: ab,hunter2}"),
        TOP("mqtt: mqtt://u:hunter2@h"),
        TOP("site: password hunter2"),
        LINK("ctouch", "tcp: u:hunter2@h"),
        RULE("display: 'password hunter2', keep: {mute: on}"),
        RULE("group: all, keep: {password: hunter2}"),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_no_secret(texts[i]);
}

static void no_slip_of_one_key_reveals_the_password(void **state)
{
    static const char *const files[] = {
        "site: a\nmqtt:\n  username: u\n  password: hunter2\n  version: 5\n" LINKS,
        LINKS "mqtt: {username: u, password: \"hunter2\", version: 5}\nsite: a\n"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        const char *file = files[i];
        for (int at = 0; file[at] != '\0'; at++) {
            for (const char *slip = " \t\n:,-#'\"[]{}!&*|>?%@x"; *slip != '\0'; slip++) {
                char *texts[] = {alloc_format("%.*s%c%s", at, file, *slip, file + at),
                                 alloc_format("%.*s%c%s", at, file, *slip, file + at + 1),
                                 alloc_format("%.*s%s", at, file, file + at + 1)};
                for (size_t j = 0; j < COUNT_OF(texts); j++) {
                    assert_no_secret(texts[j]);
                    free(texts[j]);
                }
            }
        }
    }
}

static void quoted_input_cannot_forge_a_line_or_drive_a_terminal(void **state)
{
    static const struct refusal table[] = {
        {TOP("site: \"a\\nb\\e[2J%s\""), 4, "not \"a?b?[2J%s\"", "letters"}};
    ASSERT_REFUSALS(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(broken_yaml),
        cmocka_unit_test(repeats_tags_and_anchors),
        cmocka_unit_test(misspelt_and_misplaced_keys),
        cmocka_unit_test(site_storage_and_broker),
        cmocka_unit_test(links),
        cmocka_unit_test(displays),
        cmocka_unit_test(a_rule_s_fault_is_on_the_line_of_its_value),
        cmocka_unit_test(ambiguity_is_named),
        cmocka_unit_test(all_faults_come_at_once_in_the_order_of_their_lines),
        cmocka_unit_test(a_password_in_the_wrong_place_is_not_repeated),
        cmocka_unit_test(no_slip_of_one_key_reveals_the_password),
        cmocka_unit_test(quoted_input_cannot_forge_a_line_or_drive_a_terminal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
