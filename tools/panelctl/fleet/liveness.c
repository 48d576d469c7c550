#include "tools/panelctl/fleet/liveness.h"

#include "drivers/base/clock.h"

#define USUAL_INTERVAL MINUTE
#define INTERVALS_UNTIL_SILENT 3

static int64_t allowed_silence(const struct fleet_health *health)
{
    return INTERVALS_UNTIL_SILENT * (health->interval > 0 ? health->interval : USUAL_INTERVAL);
}

void liveness_expect(struct health_arrival *health_arrival, struct fleet_time now)
{
    *health_arrival = (struct health_arrival){.source = ARRIVAL_NONE, .time = now};
}

void liveness_hear(struct health_arrival *health_arrival, const struct fleet_health *health,
                   struct fleet_time now)
{
    health_arrival->source = ARRIVAL_SEEN;
    health_arrival->time = now;
    health_arrival->clock_lag = health->time != 0 ? now.wall - health->time : 0;
}

void liveness_recall(struct health_arrival *health_arrival, const struct fleet_health *health,
                     struct fleet_time now)
{
    int64_t age = health->time != 0 ? now.wall - (health->time + health_arrival->clock_lag) : 0;
    enum arrival_source source =
        age < -allowed_silence(health) ? ARRIVAL_DATED_AHEAD : ARRIVAL_DATED;
    age = later(age, 0);
    /* A broker that restarts from its disk may replay an older one than was heard already. */
    bool was_seen = health_arrival->source == ARRIVAL_SEEN;
    if (was_seen && now.monotonic - age <= health_arrival->time.monotonic)
        return;
    health_arrival->source = source;
    health_arrival->time =
        (struct fleet_time){.monotonic = now.monotonic - age, .wall = now.wall - age};
}

int64_t liveness_deadline(const struct fleet_site *site)
{
    return site->health_arrival.time.monotonic + allowed_silence(&site->health);
}
