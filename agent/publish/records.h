/*
 * Writes the JSON of telemetry and events, and appends it to the store. The store numbers each
 * record, and the outbox publishes it once it is synced. Loop thread.
 */
#ifndef PANELD_AGENT_PUBLISH_RECORDS_H
#define PANELD_AGENT_PUBLISH_RECORDS_H

#include "agent/site/site_display.h"

/* Dates the record, and returns a body with `time` and `display` for the caller to add to. */
cJSON *record_begin(struct record *record, const struct instant *now);

/* Takes `body`. */
void record_append(struct store *store, struct record *record, cJSON *body);

/* Records nothing unless the display has given its live readings since it last came online. */
void record_telemetry(const struct site_display *display);

/* These two serve as the site's events, and ignore `context`. */
void record_change(void *context, struct site_display *display, const struct dialect_row *row,
                   const struct value *from, enum cause cause);
void record_alert(void *context, struct site_display *display, enum alert alert, bool active,
                  const struct instant *now);

void record_availability(const struct site_display *display);
void record_agent_event(const struct site_services *services, const char *event,
                        const char *message);
void record_dropped(const struct site_services *services, int64_t count, const char *message);

#endif
