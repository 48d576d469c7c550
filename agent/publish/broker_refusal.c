/* The wait before each retry grows with the age of the refusal. */
#include "agent/publish/broker_refusal.h"

#include <stddef.h>

#include "drivers/base/clock.h"

#define SHORTEST_WAIT SECOND
#define USUAL_LONGEST_WAIT (20 * SECOND)
#define LONGEST_WAIT (5 * MINUTE)
#define LASTING (15 * SECOND)

void broker_refusal_note(struct broker_refusal *refusal, const char *reason, int64_t now)
{
    if (refusal->reason == NULL)
        refusal->first = now;
    refusal->reason = reason;
    refusal->latest = now;
}

int64_t broker_refusal_retry_time(const struct broker_refusal *refusal)
{
    int64_t age = refusal->latest - refusal->first;
    int64_t wait = earlier(age + SHORTEST_WAIT, USUAL_LONGEST_WAIT);
    /* A wrong ACL may stay for months on a metered connection, so the wait keeps growing. */
    return refusal->latest + later(wait, earlier(age / 60, LONGEST_WAIT));
}

bool broker_refusal_is_lasting(const struct broker_refusal *refusal)
{
    return refusal->latest - refusal->first >= LASTING;
}
