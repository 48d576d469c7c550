/*
 * What a site has: its links, and the displays on each. These are plain structs, checked and with
 * every default filled in. agent/config/ makes and owns them, and they don't change. Any thread.
 */
#ifndef PANELD_AGENT_MODEL_SITE_CONFIG_H
#define PANELD_AGENT_MODEL_SITE_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <strings.h>

#include "drivers/dialect.h"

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
    unsigned address_line; /* the file's line for `address`, or else for the display */
};

struct link_config {
    char *name;   /* the serial port's path, or HOST:PORT */
    char *serial; /* either this or `host` is NULL */
    char *host;
    uint16_t port;
    const struct framing *framing;
    unsigned baud;
    int64_t poll_cycle; /* on a grid, a whole number of packet intervals */
    int64_t packet_interval;
    int64_t reply_timeout;
    int64_t write_timeout; /* panelctl's --timeout, which replaces every write's own; or 0 */
    bool broadcast;
    struct display_config *displays;
    size_t display_count;
    unsigned baud_line; /* the file's line for `baud`, or else for the link */
};

struct site_config {
    char *name;
    char *path; /* of the file that it was read from */
    struct link_config *links;
    size_t link_count;
    struct dialect **own_dialects; /* made for `inputs`; displays with equal lists share one */
    size_t own_dialect_count;
};

/* Every display is in "all". Names match in any letter case. */
bool display_config_in_group(const struct display_config *display, const char *group);

/*
 * Returns `dialect` with these inputs in place of its own. Equal lists always give the same
 * pointer: `dialect` itself if it has them, or else one of the site's `own_dialects`. A reload
 * relies on this when it hands a running link's dialect to the new configuration, because two equal
 * dialects are then either both owned, or the same built-in one.
 */
const struct dialect *site_config_dialect_with_inputs(struct site_config *site,
                                                      const struct dialect *dialect,
                                                      const struct choice *inputs, size_t count);

/*
 * Whether a running link can carry on under the other's settings: the same port, timing and
 * displays, in the same order. Groups, limits and line numbers may differ.
 */
bool link_config_same_wiring(const struct link_config *a, const struct link_config *b);

/* Frees all that `site` points to. It may be only partly filled in. */
void site_config_release(struct site_config *site);

#endif
