/* Answers a request for a page of history. The store reads it off the loop. Loop thread. */
#ifndef PANELD_AGENT_HISTORY_H
#define PANELD_AGENT_HISTORY_H

#include "agent/agent.h"

void history_answer(struct agent *agent, const struct mqtt_message *message);

#endif
