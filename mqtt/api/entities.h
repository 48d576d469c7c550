/* The entities of Home Assistant's devices: the `components` of discovery.c. Any thread. */
#ifndef PANELD_MQTT_API_ENTITIES_H
#define PANELD_MQTT_API_ENTITIES_H

#include "drivers/dialect.h"

struct entity_owner {
    const char *id;
    const char *site_topic; /* PREFIX/SITE */
    const char *topic;      /* the same, or PREFIX/SITE/displays/NAME */
};

/* The caller owns each result. */
cJSON *entities_of_display(const struct entity_owner *owner, const struct dialect *dialect);
cJSON *entities_of_site(const struct entity_owner *owner);

/* Adds text, or nothing for NULL or an empty one: a null voids a whole document. */
void entity_add_text(cJSON *object, const char *key, const char *text);

/* Makes it depend on TOPIC/availability, besides any that it depends on already. */
void entity_depend_on(cJSON *object, const char *topic);

#endif
