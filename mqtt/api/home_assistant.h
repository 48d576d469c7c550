/*
 * Home Assistant's discovery: a document for each device, with an entity for each of a dialect's
 * rows and alerts. The caller frees each result. No I/O. Any thread.
 */
#ifndef PANELD_MQTT_API_HOME_ASSISTANT_H
#define PANELD_MQTT_API_HOME_ASSISTANT_H

#include "mqtt/api/display_info.h"

#define DISCOVERY_BIRTH_TOPIC "homeassistant/status"

/* `display` is NULL for the site's own device. */
char *discovery_topic(const char *prefix, const char *site, const char *display);
char *discovery_of_site(const char *prefix, const char *site);

/*
 * `former` is NULL, or the dialect that was last announced under this name: the components that
 * only it has are then named for removal. Send that document once, then the one without `former`.
 */
char *discovery_of_display(const struct display_description *display, const struct dialect *former);

#endif
