/* A display's `info` topic, which is derived from its dialect's table. No I/O. Any thread. */
#ifndef PANELD_MQTT_API_DISPLAY_INFO_H
#define PANELD_MQTT_API_DISPLAY_INFO_H

#include "drivers/dialect.h"

/* What a display's `info`, and its discovery document for Home Assistant, are made from. */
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

/* The caller frees the result. */
char *display_info_payload(const struct display_description *display);

#endif
