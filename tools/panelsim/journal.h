/* The log of JSON lines, and the list of violations. */
#ifndef PANELSIM_JOURNAL_H
#define PANELSIM_JOURNAL_H

#include "tools/panelsim/serve.h"
#include "tools/panelsim/sim.h"

void journal_request(const struct link *link, const struct heard *heard);

/* A `baud` of 0, and a NULL `reason` or `display`, are left out. */
void journal_bytes(const struct link *link, const char *event, int64_t time, const uint8_t *at,
                   size_t length, unsigned baud);
void journal_connection(const struct link *link, const char *event, const char *reason);
void journal_wol(const struct sim *sim, const uint8_t *mac, const struct display *display);

void journal_violation(const struct link *link, const char *rule, const char *message);

void journal_add_mac(cJSON *object, const uint8_t *mac);

/* Writes one line, after the prefix, and deletes the value. */
void journal_print(FILE *file, const char *prefix, cJSON *value);

#endif
