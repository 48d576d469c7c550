/* Finds rules that are valid, but may do what their writer didn't mean. Any thread. */
#ifndef PANELD_AGENT_REVIEW_H
#define PANELD_AGENT_REVIEW_H

#include "agent/policy/policy.h"

/* `rule` counts from 0. The message starts with the rule's number, as a fault's does. */
typedef void policy_warner(void *context, size_t rule, const char *message);

/* At most one warning for each display. `config` must have no fault. */
void policy_review(const struct policy *policy, const struct site_config *site, policy_warner *warn,
                   void *context);

#endif
