/* What is known of a display now. The reconciler compares this with what the rules want. */
#ifndef PANELD_AGENT_POLICY_OBSERVED_STATE_H
#define PANELD_AGENT_POLICY_OBSERVED_STATE_H

#include "drivers/dialect.h"
#include "drivers/property_set.h"

struct reconciler_view {
    const struct value *values; /* one for each row of its dialect */
    /* Those read or acknowledged since it came online, unless the reply may have been a stray. */
    struct property_set confirmed;
    struct property_set unreadable; /* those that should give a value, and keep failing to */
    bool online;
    bool on_hold;     /* nothing can be sent to it yet */
    uint32_t returns; /* how many times it has come online */
    uint32_t doubts;  /* how many times its power may have changed without our seeing it */
};

#endif
