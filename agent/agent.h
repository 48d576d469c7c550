/* The running agent, from its start to its stop. Loop thread. */
#ifndef PANELD_AGENT_AGENT_H
#define PANELD_AGENT_AGENT_H

#include <uv.h>

#include "agent/config/config.h"

struct agent;

/* Takes `config`, whatever the outcome. NULL, with the cause logged, if it mustn't run. */
struct agent *agent_start(uv_loop_t *loop, struct config *config, bool trace);

/* Reads the configuration file again. A bad one changes nothing. */
void agent_reload(struct agent *agent);

/* Takes an operator's word that the clock is right, though the database has a later time. */
void agent_trust_clock(struct agent *agent);

/* The loop runs out when the agent has stopped; then call agent_free. */
void agent_stop(struct agent *agent);
void agent_free(struct agent *agent);

#endif
