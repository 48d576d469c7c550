/* Which policy is in force: the one offered over MQTT, or else the file's. Loop thread. */
#ifndef PANELD_AGENT_RULES_H
#define PANELD_AGENT_RULES_H

#include "agent/agent.h"

#define RULES_DOCUMENT "policy"

/* `stored` is the document from the last run, or NULL. Nothing is in force until rules_rebind. */
struct rules *rules_new(const char *stored);
void rules_free(struct rules *rules);

/* Reads the rules against the configuration, and binds every panel's reconciler to them. */
void rules_rebind(struct agent *agent);

/*
 * A payload from `policy/set`; NULL if it was too long to keep. A bad one changes nothing. True if
 * the store was given something to sync. Answer each offer with rules_announce, after that sync.
 */
bool rules_offer(struct agent *agent, const char *payload, size_t length);
void rules_announce(struct agent *agent);

/* The payload of the `policy` topic. The caller owns it. */
cJSON *rules_report(const struct agent *agent);

#endif
