/* What is wanted of a display, worked out from docs/policy.md with none of the agent's code. */
#ifndef SIMULATION_DESIRED_H
#define SIMULATION_DESIRED_H

#include "tests/simulation/site.h"

/* Brings the desired state up to date. True if a rule has started or ended, or an override has. */
bool desired_update(struct unit *unit);

/* When the desired state may next change by time alone. */
int64_t desired_due(const struct unit *unit);

/* The next time at which some rule of the site begins or ends, whatever the day. */
int64_t desired_next_edge(const struct site *site);

/* The value that the policy holds and no command overrides, or NONE. */
int desired_held(const struct unit *unit, enum item item);

/* Whether the display must be on; and whether the agent has any reason to think that it must. */
bool desired_surely_on(const struct unit *unit);
bool desired_maybe_on(const struct unit *unit);

void desired_command_sent(struct unit *unit, const struct sent_command *command);
void desired_command_ended(struct unit *unit, const struct sent_command *command);

#endif
