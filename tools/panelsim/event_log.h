/*
 * The log of traffic that --log asks for, as JSON lines, and the list of timing violations. Each
 * entry is flushed at once, because tests read the log while the simulator runs. `link` is a
 * link's name, or NULL.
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

/* Starts an entry. Returns NULL if nothing is logged, which the next two and cJSON accept. */
cJSON *event_new(const struct event_log *log, const char *link, const char *event, int64_t time);
void event_add_hex(cJSON *entry, const char *name, const uint8_t *at, size_t length);

/* Writes the entry, and deletes it. */
void event_write(const struct event_log *log, cJSON *entry);

/* A violation also goes to standard error. */
void event_log_violation(const struct event_log *log, const char *link, const char *rule,
                         const char *message);

void add_mac_member(cJSON *object, const uint8_t *mac);

/* Writes the prefix and the value as one line, and deletes the value. */
void print_json_line(FILE *file, const char *prefix, cJSON *value);

#endif
