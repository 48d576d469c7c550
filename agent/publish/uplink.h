/* The agent's connection to the broker: its subscriptions, and what goes out next. Loop thread. */
#ifndef PANELD_AGENT_UPLINK_H
#define PANELD_AGENT_UPLINK_H

#include <cjson/cJSON.h>

#include "agent/publish/retained.h"

void uplink_start(struct agent *agent);

/* Connects anew, under agent->config, once no command is being held. */
void uplink_restart(struct agent *agent);

/* Says `offline`, disconnects and frees itself; then calls `stopped`. */
void uplink_stop(struct agent *agent, void (*stopped)(struct agent *agent));

bool uplink_is_connected(const struct agent *agent);

/* Appends a sentence for each trouble with the broker. It stays the same while that lasts. */
void uplink_add_problems(const struct agent *agent, cJSON *problems);

/* Publishes as much as there is room for. Call it at the end of each turn of the loop. */
void uplink_pump(struct agent *agent);

/* Lets the broker have its acknowledgement of the message being held. */
void uplink_acknowledge(struct agent *agent);

/* `display` is NULL for the site's own topic. The caller frees the result. */
char *uplink_retained_topic(const struct agent *agent, const char *display,
                            enum retained_topic kind);

/* The ticket comes back through retained_answered. */
void uplink_retain(struct agent *agent, const char *display, enum retained_topic kind,
                   const char *payload, uint64_t ticket);

#endif
