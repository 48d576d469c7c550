/*
 * The agent's own logic, joined to a simulated site: its configuration reader, its check of
 * commands, and its schedulers, displays, alerts and policy. No other part sees inside the agent.
 */
#ifndef SIMULATION_PRODUCT_H
#define SIMULATION_PRODUCT_H

#include "tests/simulation/site.h"

/* Reads the site's configuration. The site has failed if that is refused. */
void product_start(struct site *site);
void product_stop(struct site *site);

/* At the site's `review_due`, which is once a second. */
void product_review(struct site *site);

/* At the chain's `product_due`, and after submitting. */
void product_step(struct chain *chain);

void product_link_up(struct chain *chain);
void product_link_down(struct chain *chain);
void product_receive(struct chain *chain, const uint8_t *at, size_t length);

/* The result goes to sender_result. `life` is how long it may wait to start, or NEVER. */
void product_submit(struct unit *unit, int number, bool for_group, const char *payload,
                    int64_t life);

void product_clear_alert(struct unit *unit, enum alert alert);

/* Whether the display's state would say that it is on, and not list that as assumed. */
bool product_vouches_for_power(const struct unit *unit);

#endif
