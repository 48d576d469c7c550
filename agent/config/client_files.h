/*
 * The files that a client such as panelctl reads: the broker's settings, and a policy to send. They
 * go through the agent's own YAML reader, so they may be written in all the same ways. On failure,
 * `problem` has the first fault, with its file and line if it has one. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_CLIENT_FILES_H
#define PANELD_AGENT_CONFIG_CLIENT_FILES_H

#include <stdbool.h>
#include <stddef.h>

#include "drivers/base/text.h"
#include "mqtt/client/broker.h"

/* A key of the mqtt section, with a value from the command line or the environment. */
struct broker_override {
    const char *key;
    const char *text; /* NULL if none was given; a path is relative to the working directory */
};

struct broker_settings {
    struct mqtt_broker broker;
    char *prefix;
    bool has_url; /* if not, `broker` has the agent's default */
    /* If the login comes from an agent's file, and is that site's own: its line, or else 0. */
    unsigned site_login_line;
    bool site_login_is_certificate;
};

/*
 * Reads the mqtt section of the file at `path`, which may be NULL. Overrides win over the file, and
 * earlier ones over later ones; password and password_file count as one key. Release `settings`
 * whatever the result.
 */
bool broker_settings_read(const char *path, const struct broker_override *overrides, size_t count,
                          struct broker_settings *settings, char problem[MESSAGE_SIZE]);
void broker_settings_release(struct broker_settings *settings);

/*
 * Returns a file's list of rules, which stands alone or under `policy`, as JSON text for the caller
 * to free; or NULL. The rules aren't checked, since only the agent knows its displays.
 */
char *policy_file_read(const char *path, char problem[MESSAGE_SIZE]);

#endif
