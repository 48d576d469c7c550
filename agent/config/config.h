/*
 * The configuration file, checked, with every default filled in. It doesn't change once loaded,
 * and owns all that it points to. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_H
#define PANELD_AGENT_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <strings.h>

#include "drivers/dialect.h"
#include "mqtt/client.h"

#define CONFIG_MAX_SIZE ((size_t)1024 * 1024)
#define CONFIG_MAX_DISPLAYS 1024

struct policy;

struct display_config {
    char *name;
    const struct dialect *dialect; /* with the display's own `inputs`, if it has any */
    uint8_t address;
    char **groups; /* each in one spelling throughout the file, and never "all" */
    size_t group_count;
    int max_temperature;
    bool allow_service;
    bool has_mac;
    uint8_t mac[6];
    char *wake_address; /* numeric IPv4 */
    uint16_t wake_port;
    unsigned address_line; /* of `address`, or of the display if it has none */
};

struct link_config {
    char *name; /* the port, or HOST:PORT */
    char *serial;
    char *host;
    uint16_t port;
    const struct framing *framing;
    unsigned baud;
    int64_t poll_cycle; /* on a grid, a whole number of packet intervals */
    int64_t packet_interval;
    int64_t reply_timeout;
    bool broadcast;
    struct display_config *displays;
    size_t display_count;
    unsigned baud_line; /* of `baud`, or of the link if it has none */
};

struct config {
    char *path;
    char *site;
    struct mqtt_broker broker; /* with password_file read into `password` */
    char *prefix;
    int64_t session_expiry;
    char *storage_path;
    int64_t keep;
    int64_t max_size;
    int64_t telemetry_interval;
    bool home_assistant;
    struct link_config *links;
    size_t link_count;
    struct policy *policy;         /* never NULL */
    struct dialect **own_dialects; /* made for `inputs`; displays with equal lists share one */
    size_t own_dialect_count;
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

/* Every display is in "all". Names match in any letter case. */
static inline bool display_config_in_group(const struct display_config *display, const char *group)
{
    for (size_t i = 0; i < display->group_count; i++) {
        if (strcasecmp(display->groups[i], group) == 0)
            return true;
    }
    return strcasecmp(group, "all") == 0;
}

/*
 * Whether a running link can carry on under the other's settings: the same port, timing and
 * displays, in the same order. Groups, limits and line numbers may differ.
 */
bool link_config_same_wiring(const struct link_config *a, const struct link_config *b);

#endif
