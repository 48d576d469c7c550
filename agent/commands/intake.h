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

/* Runs the commands that the last run left unfinished. Call it once, after site_configure. */
void intake_replay(struct intake *intake);

/* The uplink's callback; `context` is the intake. */
void intake_message(void *context, const struct mqtt_message *message);

/* Whether a message is waiting for the journal, and so for its acknowledgement. */
bool intake_is_holding(const struct intake *intake);

/* Whether a message came during the stop. It isn't acknowledged, which stalls the client. */
bool intake_has_skipped_message(const struct intake *intake);

#endif
