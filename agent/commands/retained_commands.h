/*
 * Remembers the last retained command on each topic, in memory and in the store. A bridge delivers
 * such a command again whenever it reconnects, and the site's own broker takes each copy for a new
 * publication, so only the agent can recognise the copies. Loop thread.
 */
#ifndef PANELD_AGENT_COMMANDS_RETAINED_COMMANDS_H
#define PANELD_AGENT_COMMANDS_RETAINED_COMMANDS_H

#include "mqtt/client/client.h"
#include "storage/store.h"

/* All zeros is empty. The owner frees `items`. */
struct retained_commands {
    struct retained_command *items; /* oldest first */
    size_t count;
};

void retained_commands_load(struct retained_commands *list, const struct store *store);

/*
 * True if the message has the retain flag, and repeats the last such one on its topic. Otherwise it
 * is remembered, in the same transaction as its journal entry.
 */
bool retained_commands_is_repeat(struct retained_commands *list, struct store *store,
                                 const struct mqtt_message *message);

#endif
