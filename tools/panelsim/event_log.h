/*
 * The log of traffic that --log asks for, as JSON lines, and the list of timing violations. Each
 * entry is flushed at once, because tests read the log while the simulator runs. `link` is the
 * name of a link throughout.
 */
#ifndef PANELSIM_EVENT_LOG_H
#define PANELSIM_EVENT_LOG_H

#include <cjson/cJSON.h>
#include <stdio.h>

#include "tools/panelsim/display.h"

struct event_log {
    FILE *file;        /* NULL if nothing is logged */
    cJSON *violations; /* kept even without a file */
};

void event_log_request(const struct event_log *log, const char *link, int64_t time,
                       const struct bytes *frame, const struct request *request,
                       const struct chain *chain);

/* A `baud` of 0, and a NULL `reason`, `link` or `display`, are left out of the entry. */
void event_log_bytes(const struct event_log *log, const char *link, const char *event, int64_t time,
                     const uint8_t *at, size_t length, unsigned baud);
void event_log_connection(const struct event_log *log, const char *link, const char *event,
                          const char *reason);
void event_log_wol(const struct event_log *log, const char *link, const uint8_t *mac,
                   const struct display *display);

/* A violation also goes to standard error. */
void event_log_violation(const struct event_log *log, const char *link, const char *rule,
                         const char *message);

void add_mac_member(cJSON *object, const uint8_t *mac);

/* Writes the prefix and the value as one line, and deletes the value. */
void print_json_line(FILE *file, const char *prefix, cJSON *value);

#endif
