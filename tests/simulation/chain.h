/*
 * One link: the bytes between the agent and the simulated displays. It stands in for the agent's
 * transport, with the delays that docs/dialects.md gives for reconnecting.
 */
#ifndef SIMULATION_CHAIN_H
#define SIMULATION_CHAIN_H

#include "tests/simulation/site.h"

static inline int64_t chain_due(const struct chain *chain)
{
    int64_t due = earlier(chain->port_due, chain->product_due);
    return chain->transit_count > 0 ? earlier(due, chain->transit[0].due) : due;
}

void chain_run(struct chain *chain);

/* The agent's side, as in transport.h. None of these calls the agent back. */
bool chain_write(struct chain *chain, const uint8_t *at, size_t length);
void chain_hurry(struct chain *chain);
void chain_reconnect(struct chain *chain);
void chain_reopen(struct chain *chain);
void chain_wake_on_lan(struct unit *unit);

/* Call it when a fault begins or the power changes, as the connection may not survive that. */
void chain_notice(struct chain *chain);

/* True if the announcement is sure to arrive whole. */
bool chain_announce(struct unit *unit, enum announcement what);

#endif
