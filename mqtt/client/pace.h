/*
 * How fast to publish. There is no limit until the broker shows that it has one. Then the rate is
 * cut to half of what the broker took in its best recent second, and grows back by a third each
 * second. No I/O and no clock. All zeros is a fresh start. One thread.
 */
#ifndef PANELD_MQTT_CLIENT_PACE_H
#define PANELD_MQTT_CLIENT_PACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Longer than the wait for an acknowledgement, so that the burst before a silence is remembered. */
#define PACE_SECONDS 16

struct pace {
    int64_t second;               /* the latest one in `taken` */
    unsigned taken[PACE_SECONDS]; /* by second, in a ring */
    int64_t cut_rate;             /* publications a second; 0 if it was never cut */
    int64_t cut_peak;             /* the best second before that cut */
    int64_t grows_from;
    int64_t calm; /* how long a cut after a lost connection lasts */
    int64_t next_send;
};

/* Publications a second, or 0 for no limit. */
int64_t pace_rate(const struct pace *pace, int64_t now);

/* How many may be sent now. If none, there is room again at `next_send`. */
size_t pace_room(const struct pace *pace, int64_t now);

void pace_sent(struct pace *pace, int64_t now);
void pace_taken(struct pace *pace, int64_t now);

/* The broker refused a publication as over its quota. Call it once for those sent together. */
void pace_refused(struct pace *pace, int64_t now);

/* The connection ended in a way that a quota could explain. */
void pace_lost(struct pace *pace, int64_t now);

#endif
