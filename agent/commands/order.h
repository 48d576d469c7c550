/*
 * One command, from its arrival to its last result. It frees itself with that result. Loop thread.
 */
#ifndef PANELD_AGENT_ORDER_H
#define PANELD_AGENT_ORDER_H

#include "agent/agent.h"
#include "agent/scheduler/job.h"
#include "mqtt/api/command.h"

struct order {
    int64_t id; /* of its journal entry, or 0 if it has none */
    struct topic route;
    struct command command;
    struct reply_address reply_to; /* owned */
    int64_t received;              /* by the wall clock */
    bool time_trusted;
    bool replayed;     /* from the journal, after a restart */
    bool maybe_repeat; /* it can't be told from a second delivery of an earlier one */
    bool left_for_replay;
    size_t results_due;
};

/* `payload` is NULL if it was too long to keep. */
struct order *order_new(const struct topic *route, const char *payload, size_t length,
                        const struct reply_address *reply_to);

/* Only for one that hasn't been run. */
void order_free(struct order *order);

/* False for a fleet-wide command whose group this site lacks. */
bool order_concerns_site(const struct agent *agent, const struct topic *route);

/* Takes the order. The displays in `answered` have had their results already. */
void order_run(struct agent *agent, struct order *order, const char *const *answered,
               size_t answered_count);

#endif
