/*
 * Documents derived from a dialect's table: a display's `info`, and Home Assistant's discovery.
 * The caller owns each result, and releases it with free(). Any thread.
 */
#ifndef PANELD_MQTT_API_DESCRIBE_H
#define PANELD_MQTT_API_DESCRIBE_H

#include <stdbool.h>
#include <stddef.h>

#include "drivers/base/clock.h"
#include "drivers/dialect.h"

#define DISCOVERY_BIRTH_TOPIC "homeassistant/status"

/* How often the agent sends `health`. Home Assistant's sensors expire after three of these. */
#define HEALTH_INTERVAL MINUTE

struct display_description {
    const char *prefix;
    const char *site;
    const char *name;
    const struct dialect *dialect;
    const char *link;
    unsigned address;
    char *const *groups;
    size_t group_count;
    bool allow_service;
    int max_temperature;
    const char *model; /* these three are NULL until the display has given them */
    const char *serial_number;
    const char *firmware;
};

char *describe_display(const struct display_description *display);

/* `display` is NULL for the site's own device. */
char *discovery_topic(const char *prefix, const char *site, const char *display);
char *discovery_of_site(const char *prefix, const char *site);

/*
 * `former` is NULL, or the dialect that was last announced under this name: the components that
 * only it has are then named for removal. Send that document once, then the one without `former`.
 */
char *discovery_of_display(const struct display_description *display, const struct dialect *former);

#endif
