/* Makes the running links and panels match a configuration. Loop thread. */
#ifndef PANELD_AGENT_LAYOUT_H
#define PANELD_AGENT_LAYOUT_H

#include "agent/agent.h"

/*
 * Opens every link of agent->config. `remembered` is an object of cache documents by display
 * name; those that match no display have their retained topics cleared.
 */
void layout_open(struct agent *agent, const cJSON *remembered);

/* Takes `config`, and frees the old one. Links whose wiring is the same carry on undisturbed. */
void layout_change(struct agent *agent, struct config *config);

/* Stops all traffic and saves the cache. The panels can still be published, until layout_free. */
void layout_close(struct agent *agent);
void layout_free(struct agent *agent);

#endif
