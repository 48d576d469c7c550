/* Answers a request for a page of history, which the store reads on its thread. Loop thread. */
#ifndef PANELD_AGENT_COMMANDS_HISTORY_QUERY_H
#define PANELD_AGENT_COMMANDS_HISTORY_QUERY_H

#include "agent/publish/publisher.h"
#include "mqtt/api/command.h"

/* The owner sets `publisher`, and keeps this until the store has closed. */
struct history_queries {
    struct publisher *publisher;
    size_t running;
};

/* A `rejection` that has a code is sent as the answer, whatever the payload holds. */
void history_query_start(struct history_queries *queries, const struct mqtt_message *message,
                         struct reply_address reply_to, struct rejection rejection);

#endif
