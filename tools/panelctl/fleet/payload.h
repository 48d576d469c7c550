/*
 * Reads each retained payload into its site or display, for fleet.c. Every function first drops
 * what the topic said before; NULL `json` does only that.
 */
#ifndef PANELCTL_FLEET_PAYLOAD_H
#define PANELCTL_FLEET_PAYLOAD_H

#include <cjson/cJSON.h>

#include "tools/panelctl/fleet/fleet.h"
#include "tools/panelctl/fleet/hash_map.h"

struct payload {
    const char *text;
    size_t length;
    const cJSON *json;
    bool retained; /* the broker's retained copy */
};

/* Whether `document`, which may be NULL, was made from this very payload. */
bool payload_is_document(const struct payload *payload, const char *document);

/* All but the list of displays. */
void payload_site_info(struct fleet_site *site, const struct payload *payload);

/* Returns whether its `problems` differ from those of the health before. */
bool payload_health(struct fleet_site *site, const struct payload *payload);
void payload_policy(struct fleet_site *site, const struct payload *payload);
void payload_state(struct fleet_display *display, const struct payload *payload);

/* It does its own parsing. `shared` holds the `properties` documents. False if malformed. */
bool payload_display_info(struct fleet_display *display, struct hash_map *shared, const char *text,
                          size_t length);

#endif
