/*
 * The configuration file, checked, with every default filled in. It doesn't change once loaded,
 * and owns all that it points to. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_H
#define PANELD_AGENT_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "agent/model/site_config.h"
#include "mqtt/client/client.h"

#define CONFIG_MAX_SIZE ((size_t)1024 * 1024)
#define CONFIG_MAX_DISPLAYS 1024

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

/*
 * Hears each fault and warning, in the order of their lines, as "FILE:LINE: what is wrong, and what
 * would be right". A file that can't be read has no LINE.
 */
typedef void config_reporter(void *context, bool is_fault, const char *message);

/* NULL if there was a fault. */
struct config *config_load(const char *path, config_reporter *report, void *context);
struct config *config_parse(const char *path, const void *bytes, size_t length,
                            config_reporter *report, void *context);
void config_free(struct config *config);

#endif
