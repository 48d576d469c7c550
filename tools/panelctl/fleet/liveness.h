/*
 * When a site last gave a sign of life, for fleet.c. A broker that was down when a site died sends
 * no will, so only `health`, which repeats, shows that an agent still runs. No clock. One thread.
 */
#ifndef PANELCTL_FLEET_LIVENESS_H
#define PANELCTL_FLEET_LIVENESS_H

#include "tools/panelctl/fleet/fleet.h"

/* Starts to wait for the health of a site that has sent none. */
void liveness_expect(struct health_arrival *health_arrival, struct fleet_time now);

/* A health that was published just now, whatever its date. */
void liveness_hear(struct health_arrival *health_arrival, const struct fleet_health *health,
                   struct fleet_time now);

/* A retained health that differs from the one held. Only its date tells how old it is. */
void liveness_recall(struct health_arrival *health_arrival, const struct fleet_health *health,
                     struct fleet_time now);

/* The monotonic time at which the site turns silent, unless more health comes. */
int64_t liveness_deadline(const struct fleet_site *site);

#endif
