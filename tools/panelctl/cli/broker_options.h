/*
 * The options that say how to reach the broker. Each comes from the command line, else from its
 * PANELCTL_* environment variable, else from a file. Main thread.
 */
#ifndef PANELCTL_FLEET_OPTIONS_H
#define PANELCTL_FLEET_OPTIONS_H

#include <getopt.h>
#include <stdbool.h>

#include "drivers/base/text.h"
#include "mqtt/client/client.h"

/* getopt_long codes. A command numbers its own from BROKER_OPTION_END. */
enum broker_option {
    BROKER_URL = 0x100,
    BROKER_PREFIX,
    BROKER_USERNAME,
    BROKER_PASSWORD_FILE,
    BROKER_CA_FILE,
    BROKER_CERT_FILE,
    BROKER_KEY_FILE,
    BROKER_MQTT_VERSION,
    BROKER_CONFIG,
    BROKER_OPTION_END
};

/* Rows for a command's `struct option` table. */
// clang-format off
#define BROKER_LONG_OPTIONS                                           \
    {"url", required_argument, NULL, BROKER_URL},                     \
    {"prefix", required_argument, NULL, BROKER_PREFIX},               \
    {"username", required_argument, NULL, BROKER_USERNAME},           \
    {"password-file", required_argument, NULL, BROKER_PASSWORD_FILE}, \
    {"ca-file", required_argument, NULL, BROKER_CA_FILE},             \
    {"cert-file", required_argument, NULL, BROKER_CERT_FILE},         \
    {"key-file", required_argument, NULL, BROKER_KEY_FILE},           \
    {"mqtt-version", required_argument, NULL, BROKER_MQTT_VERSION},   \
    {"config", required_argument, NULL, BROKER_CONFIG}
// clang-format on

/* Start from all zeros. `broker` and `prefix` are owned, and set by broker_options_resolve. */
struct broker_options {
    const char *given[BROKER_OPTION_END - BROKER_URL];
    struct mqtt_broker broker;
    char *prefix;
};

/* Whether `code` was a broker option. `argument` must outlive the options. */
bool broker_options_take(struct broker_options *options, int code, const char *argument);

/* Fills in the rest, reads the password and checks it all. There is no default URL. */
bool broker_options_resolve(struct broker_options *options, char problem[MESSAGE_SIZE]);

void broker_options_release(struct broker_options *options);

/* The paragraph for --help. */
const char *broker_options_help(void);

#endif
