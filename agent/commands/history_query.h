/* Answers a request for a page of history. The store reads the page on its own thread. Loop thread.
 */
#ifndef PANELD_AGENT_COMMANDS_HISTORY_QUERY_H
#define PANELD_AGENT_COMMANDS_HISTORY_QUERY_H

#include "agent/publish/publisher.h"
#include "mqtt/api/command.h"

/* The owner sets `publisher`, and keeps this until the store has closed. */
struct history_queries {
    struct publisher *publisher;
    size_t running;
};

/* A `rejection` with a code is sent as the answer, whatever the payload holds. */
void history_query_start(struct history_queries *queries, const struct mqtt_message *message,
                         const struct reply_address *reply_to, const struct rejection *rejection);

#endif
