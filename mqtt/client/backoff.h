/*
 * How the client backs off after trouble. `retry` says when to reconnect and with which version,
 * `size_guard` which publications are too large to risk, and `rate_limit` how fast to publish. They
 * do no I/O and read no clock. Each starts as all zeros, and is for one thread at a time.
 */
#ifndef PANELD_MQTT_CLIENT_BACKOFF_H
#define PANELD_MQTT_CLIENT_BACKOFF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum retry_failure {
    RETRY_UNRELATED,       /* the failure has nothing to do with the version */
    RETRY_VERSION_REFUSED, /* the broker refused this version of MQTT */
    RETRY_IGNORED,         /* no answer to CONNECT, though a broker answered there just after */
};

struct retry {
    unsigned failures; /* attempts since the last connection */
    unsigned flaps;    /* short connections since the last long one */
    unsigned drops;    /* the latest flaps with no failed attempt between them */
    bool promptly;     /* the next attempt needn't back off */
    bool ignored_once;
    bool fall_back; /* the next attempt uses MQTT 3.1.1 */
};

/* True if the next attempt should follow at once, as part of choosing the version. */
bool retry_after_failure(struct retry *retry, enum retry_failure failure, bool may_fall_back);
void retry_after_loss(struct retry *retry, int64_t lasted);

/* After a loss that the rate limit or the size guard deals with, so no longer delay is needed. */
void retry_promptly(struct retry *retry);

/* Whether the broker keeps accepting the client, and the connection keeps ending soon after. */
bool retry_keeps_dropping(const struct retry *retry);

/* The wait before the next attempt: from half a second to 30 seconds, spread by `random`. */
int64_t retry_delay(const struct retry *retry, uint32_t random);

/*
 * A broker that doesn't state its maximum packet size just disconnects on a larger packet, and
 * would do so at each resend, so that nothing else got through. But a poor network also drops
 * connections during large messages. So after two such losses that size is held back for a few
 * seconds, and for longer only if the losses go on. Sizes up to SIZE_GUARD_FLOOR are never held
 * back.
 */
#define SIZE_GUARD_FLOOR ((size_t)2048)

struct size_guard {
    size_t largest_accepted;
    unsigned losses; /* with a large packet in flight, since `since` */
    int64_t since;
    size_t suspect; /* the smallest of those packets */
    int64_t held_until;
};

void size_guard_accepted(struct size_guard *guard, size_t size);

/* `size` is that of the packet in flight that is likeliest to have ended the connection, or 0. */
void size_guard_lost(struct size_guard *guard, size_t size, int64_t now);
bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now);

/* Whether there have been too many such losses to put down to chance. */
bool size_guard_suspects_limit(const struct size_guard *guard);

/* Longer than the wait for an acknowledgement, so that a burst before a silence is remembered. */
#define RATE_HISTORY_SECONDS 16

/*
 * There is no limit until the broker shows that it has one. The rate is then cut to half of what
 * the broker accepted in its best recent second, and grows back by a third each second.
 */
struct rate_limit {
    int64_t second;                          /* the latest second in `accepted` */
    unsigned accepted[RATE_HISTORY_SECONDS]; /* by second, in a ring */
    int64_t cut_rate;                        /* publications a second; 0 if it was never cut */
    int64_t cut_peak;                        /* the best second before that cut */
    int64_t grows_from;
    int64_t hold; /* how long the rate stays cut after a lost connection */
    int64_t next_send;
};

/* Publications a second, or 0 for no limit. */
int64_t rate_limit_current(const struct rate_limit *rate_limit, int64_t now);

/* How many may be sent now. If none, there is room again at `next_send`. */
size_t rate_limit_room(const struct rate_limit *rate_limit, int64_t now);

void rate_limit_sent(struct rate_limit *rate_limit, int64_t now);
void rate_limit_accepted(struct rate_limit *rate_limit, int64_t now);

/* The broker refused a publication as over its quota. Call it once for all sent together. */
void rate_limit_refused(struct rate_limit *rate_limit, int64_t now);

/* The connection ended in a way that a quota could explain. */
void rate_limit_lost(struct rate_limit *rate_limit, int64_t now);

#endif
