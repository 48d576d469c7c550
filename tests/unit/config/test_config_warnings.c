/* What is probably a mistake still loads, with one warning that names the cause and the remedy. */
#include <string.h>

#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

#define PASSWORD(text) LINKS "mqtt:\n  username: u\n  password: " text "\n"
#define ON(port, keys) "links:\n- " port "\n  displays: [{name: board, " keys "}]\n"
#define CTOUCH(port) ON(port, "dialect: ctouch")
#define NIGHTS                                                                                     \
    "policy:\n- {group: all, keep: {mute: off}}\n"                                                 \
    "- {group: all, days: mon, keep: {power: on}, otherwise: {power: off}}\n"

/* With a NULL `warning`, there must be none. The caller frees the result. */
static struct config *load(const char *text, const char *warning, const char *remedy)
{
    struct messages messages = {0};
    struct config *config = config_parse(TEST_PATH, text, strlen(text), collect_message, &messages);
    if (config == NULL || messages.warnings != (warning != NULL ? 1 : 0))
        fail_msg("%s\ngave:\n%s", text, messages.text);
    if (warning != NULL) {
        assert_contains(messages.text, warning);
        assert_contains(messages.text, remedy);
    }
    assert_null(strstr(messages.text, "MQTT_PASSWORD"));
    return config;
}

static void expect(const char *text, const char *warning, const char *remedy)
{
    config_free(load(text, warning, remedy));
}

static void nothing_is_expanded(void **state)
{
    static const char *const texts[] = {
        PASSWORD("$MQTT_PASSWORD"),         PASSWORD("'%MQTT_PASSWORD%'"),
        PASSWORD("$(cat MQTT_PASSWORD)"),   PASSWORD("'{{ MQTT_PASSWORD }}'"),
        PASSWORD("${MQTT_PASSWORD:-x}"),    PASSWORD("$mqtt_password"),
        PASSWORD("'!secret MQTT_PASSWORD'")};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect(texts[i], ":6: password looks like a variable", "password_file");
    struct config *config =
        load(PASSWORD("${MQTT_PASSWORD}"), "nothing is expanded", "password_file");
    assert_string_equal(config->broker.password, "${MQTT_PASSWORD}");
    config_free(config);
    expect(LINKS "mqtt:\n  username: ${USER}", ":5: username looks like", "write the value out");
    expect(LINKS "storage: {path: $HOME/p.db}", ":4: path looks like", "nothing is expanded");
    expect(CTOUCH("serial: ${PORT}"), ":2: serial looks like", "nothing is expanded");
    expect(CTOUCH("serial: /dev/ttyUSB*"), ":2: serial has a *", "nothing is expanded");
    expect(LINKS "storage: {path: ~pi/p.db}", ":4: path has a ~", "nothing is expanded");
    expect(PASSWORD("$ecret"), NULL, NULL);
    expect(PASSWORD("Pa$$W0RD{"), NULL, NULL);
}

static void a_path_is_never_a_network_address(void **state)
{
    static const char *const texts[] = {CTOUCH("serial: tcp://192.0.2.1:4001"),
                                        CTOUCH("serial: socket://moxa:4001"),
                                        CTOUCH("serial: rfc2217://moxa:4001"),
                                        CTOUCH("serial: moxa:4001"), CTOUCH("serial: 192.0.2.1")};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect(texts[i], ":2: serial looks like a network address", "use tcp: HOST:PORT");
    expect(LINKS "storage: {path: 'sqlite:///p.db'}", "looks like a URL", "plain path");
    expect(CTOUCH("serial: /dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0-port0"), NULL, NULL);
    expect(CTOUCH("serial: pty1"), NULL, NULL);
}

static void a_port_needs_its_folder(void **state)
{
    expect(CTOUCH("serial: ttyAMA0"), "taken as /etc/paneld/ttyAMA0", "write /dev/ttyAMA0");
    expect(CTOUCH("serial: serial0"), "taken as /etc/paneld/serial0", "write /dev/serial0");
    expect(CTOUCH("serial: ./ttyV0"), NULL, NULL);
}

static void a_padded_address_is_decimal(void **state)
{
    struct config *config = load(CTOUCH("tcp: 127.000.000.010:4001"), "as 127.0.0.10,", "zeros");
    assert_string_equal(config->site.links[0].host, "127.0.0.10");
    config_free(config);
    config = load(ON("tcp: h", "dialect: ctouch, mac: 001a2b3c4d5e, wake_address: 127.0.0.089"),
                  ":3: wake_address 127.0.0.089 is taken as 127.0.0.89", "zeros");
    assert_string_equal(config->site.links[0].displays[0].wake_address, "127.0.0.89");
    config_free(config);
    expect(CTOUCH("tcp: 0x7f.0.0.010"), "is taken as 127.0.0.8;", "write it so");
    expect(CTOUCH("tcp: 127.0.0.10"), NULL, NULL);
}

static void a_display_that_is_switched_off_must_be_able_to_wake(void **state)
{
    expect(CTOUCH("tcp: h") NIGHTS, ":6: rule 2: it switches board off, which may not wake", "mac");
    expect(CTOUCH("tcp: h:5000") "policy: [{display: board, keep: {power: 0}}]", "rule 1", "mac");
    expect(CTOUCH("tcp: h") "policy: [{display: board, keep: {power: 1}}]", NULL, NULL);
    expect(ON("tcp: h", "dialect: ctouch, mac: 001a2b3c4d5e") NIGHTS, NULL, NULL);
    expect(ON("tcp: h", "dialect: neovo-qx") NIGHTS, NULL, NULL);
    expect(CTOUCH("tcp: serial-server:4001") NIGHTS, NULL, NULL);
    expect(CTOUCH("serial: /dev/x") NIGHTS, NULL, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_expanded),
        cmocka_unit_test(a_path_is_never_a_network_address),
        cmocka_unit_test(a_port_needs_its_folder),
        cmocka_unit_test(a_padded_address_is_decimal),
        cmocka_unit_test(a_display_that_is_switched_off_must_be_able_to_wake),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
