/*
 * The options that say how to reach the broker, for every command that uses one. Each setting comes
 * from the command line, or else from its PANELCTL_* environment variable, or else from a file.
 * Main thread.
 */
#ifndef PANELCTL_CLI_BROKER_OPTIONS_H
#define PANELCTL_CLI_BROKER_OPTIONS_H

#include <getopt.h>
#include <stdbool.h>

#include "agent/config/client_files.h"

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

/* The values given on the command line. Start from all zeros. */
struct broker_options {
    const char *given[BROKER_OPTION_END - BROKER_URL];
};

/*
 * Stores `argument`, which must outlive the options, and returns true if `code` is a broker option.
 */
bool broker_options_take(struct broker_options *options, int code, const char *argument);

/*
 * Fills in `settings`, reads the password and checks everything. There is no default URL. Call
 * broker_settings_release whatever the result.
 */
bool broker_options_resolve(const struct broker_options *options, struct broker_settings *settings,
                            char problem[MESSAGE_SIZE]);

/* The paragraph for --help. */
const char *broker_options_help(void);

#endif
