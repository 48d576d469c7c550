/* Joins the store to the agent: opens it, recovers from it, and passes its news on. Loop thread. */
#ifndef PANELD_AGENT_MEMORY_H
#define PANELD_AGENT_MEMORY_H

#include "agent/agent.h"

/* Sets agent->store. False, with the cause logged, if going on would harm the database. */
bool memory_open(struct agent *agent);

/*
 * Makes agent->rules and agent->retained from what is stored, and gives unfinished commands to the
 * intake. Returns the displays' cache documents by name, which the caller owns.
 */
cJSON *memory_recover(struct agent *agent);

/* Logs and records a change in the store's state. */
void memory_report_state(struct agent *agent);

#endif
