/* The site's `health`: its counters, and the problems that someone should act on. Loop thread. */
#ifndef PANELD_AGENT_PUBLISH_HEALTH_H
#define PANELD_AGENT_PUBLISH_HEALTH_H

#include "agent/publish/uplink.h"

/* `started` is the agent's start, on the monotonic clock. The caller owns the result. */
cJSON *health_payload(const struct site *site, const struct uplink *uplink, int64_t started);

/* A hash that changes when the problems do. It is 0 while there are none. */
uint64_t health_problems_hash(const struct site *site, const struct uplink *uplink);

/* One sentence about a store whose state isn't STORE_OK. */
void health_describe_storage(const struct store_status *status, char *text, size_t size);

#endif
