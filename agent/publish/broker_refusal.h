/*
 * The history of a message that the broker keeps refusing: when to offer it again, and when to tell
 * an operator. Times are monotonic. All zeros means that it hasn't been refused. One thread.
 */
#ifndef PANELD_AGENT_PUBLISH_BROKER_REFUSAL_H
#define PANELD_AGENT_PUBLISH_BROKER_REFUSAL_H

#include "drivers/base/clock.h"

struct broker_refusal {
    const char *reason; /* the latest; static text */
    int64_t first;
    int64_t latest;
};

static inline void broker_refusal_note(struct broker_refusal *refusal, const char *reason,
                                       int64_t now)
{
    if (refusal->reason == NULL)
        refusal->first = now;
    refusal->reason = reason;
    refusal->latest = now;
}

/*
 * After 1, 2, 4... up to 20 s. A wrong ACL may stay for months on a metered connection, so after 20
 * minutes of refusals the wait grows again, up to 5 minutes.
 */
static inline int64_t broker_refusal_retry_time(const struct broker_refusal *refusal)
{
    int64_t age = refusal->latest - refusal->first;
    int64_t wait = earlier(age + SECOND, 20 * SECOND);
    return refusal->latest + later(wait, earlier(age / 60, 5 * MINUTE));
}

/* Whether it has been refused for too long to be a passing overload. */
static inline bool broker_refusal_is_lasting(const struct broker_refusal *refusal)
{
    return refusal->latest - refusal->first >= 15 * SECOND;
}

#endif
