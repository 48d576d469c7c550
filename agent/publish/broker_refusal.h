/*
 * The history of a message that the broker keeps refusing: when to offer it again, and when to tell
 * an operator. Times are monotonic. All zeros means that it hasn't been refused. One thread.
 */
#ifndef PANELD_AGENT_PUBLISH_BROKER_REFUSAL_H
#define PANELD_AGENT_PUBLISH_BROKER_REFUSAL_H

#include <stdbool.h>
#include <stdint.h>

struct broker_refusal {
    const char *reason; /* the latest; static text */
    int64_t first;
    int64_t latest;
};

void broker_refusal_note(struct broker_refusal *refusal, const char *reason, int64_t now);

/* After 1, 2, 4... up to 20 s. After 20 minutes of refusals that grows again, up to 5 minutes. */
int64_t broker_refusal_retry_time(const struct broker_refusal *refusal);

/* Whether it has been refused for too long to be a passing overload. */
bool broker_refusal_is_lasting(const struct broker_refusal *refusal);

#endif
