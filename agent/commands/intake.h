/*
 * Takes commands, policies and history requests from the uplink, one message at a time. A command
 * is synced to the journal before the broker gets its acknowledgement, so a crash can't lose it.
 * Loop thread.
 */
#ifndef PANELD_AGENT_COMMANDS_INTAKE_H
#define PANELD_AGENT_COMMANDS_INTAKE_H

#include "agent/publish/publisher.h"

struct intake;

/* The publisher, and its site, must outlast it. Free it only after the store has closed. */
struct intake *intake_new(struct publisher *publisher);
void intake_free(struct intake *intake);

/* Offer it each of the store's documents at start-up. It ignores those of others. */
void intake_restore(struct intake *intake, const char *key, const char *document);

/* Keeps a command that the last run left unfinished. intake_replay runs those, once links exist. */
void intake_recover(struct intake *intake, const struct journal_entry *entry,
                    const char *const *answered, size_t answered_count);
void intake_replay(struct intake *intake);

/* The uplink's callback; `context` is the intake. */
void intake_message(void *context, const struct mqtt_message *message);

/* For the store's callback of the same name. */
void intake_journalled(struct intake *intake, int64_t id, enum journal_outcome outcome,
                       const struct record *results, size_t count);

/* Whether a message is waiting for the journal, and so for its acknowledgement. */
bool intake_is_holding(const struct intake *intake);

/* Whether a message came during the stop. It is never acknowledged, so nothing more can be sent. */
bool intake_has_declined(const struct intake *intake);

#endif
