/*
 * The agent's configuration: the YAML file, checked, with every default filled in. It doesn't
 * change once loaded, and owns all that it points to. Any thread.
 *
 * The file goes through these modules in turn:
 *   config_file    reads the bytes, decodes them to UTF-8, and collects faults and warnings
 *   typography     straightens the quotes and spaces that a word processor leaves
 *   yaml_tree      parses the text into nodes, and explains bad syntax
 *   field          sorts a mapping's keys, and reads each value
 *   config, mqtt_section and links_section fill in the structs
 */
#ifndef PANELD_AGENT_CONFIG_CONFIG_H
#define PANELD_AGENT_CONFIG_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/config/config_file.h"
#include "agent/model/site_config.h"
#include "mqtt/client/broker.h"

struct policy;

struct config {
    struct site_config site;
    struct mqtt_broker broker; /* with password_file read into `password` */
    char *prefix;
    int64_t session_expiry;
    char *storage_path;
    int64_t keep;
    int64_t max_size;
    int64_t telemetry_interval;
    bool home_assistant;
    struct policy *policy; /* never NULL */
};

/* Passes each fault and warning to `report`, which may be NULL. Returns NULL after any fault. */
struct config *config_load(const char *path, config_reporter *report, void *context);

/*
 * The same for bytes in memory, for tests and fuzzers. It opens no file that the configuration
 * names, so a password_file isn't read.
 */
struct config *config_parse(const char *path, const void *bytes, size_t length,
                            config_reporter *report, void *context);

void config_free(struct config *config);

#endif
