/*
 * What the client concludes from its failures: when to try again, with which version, and which
 * publications to stop sending. No I/O and no clock. All zeros is a fresh start. One thread.
 */
#ifndef PANELD_MQTT_RETRY_H
#define PANELD_MQTT_RETRY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum retry_failure {
    RETRY_UNRELATED,       /* nothing to do with the version */
    RETRY_VERSION_REFUSED, /* the broker said so */
    RETRY_IGNORED,         /* no answer to CONNECT, though a broker answered there just after */
};

struct retry {
    unsigned failures;  /* attempts since the last connection */
    unsigned flaps;     /* short connections since the last long one */
    unsigned evictions; /* of those, the latest with no failed attempt between them */
    bool ignored_once;
    bool fall_back; /* the next attempt uses MQTT 3.1.1 */
};

/* True if the next attempt should follow at once, as part of choosing the version. */
bool retry_after_failure(struct retry *retry, enum retry_failure failure, bool may_fall_back);
void retry_after_loss(struct retry *retry, int64_t lasted);

/* The broker keeps accepting the client and then dropping it, as it does when an id is shared. */
bool retry_suspects_twin(const struct retry *retry);

/* From half a second to 30, spread by `random`. */
int64_t retry_delay(const struct retry *retry, uint32_t random);

/*
 * MQTT 3.1.1 can't announce a largest packet: the broker just hangs up, and would again at each
 * resend. This infers the limit. Sizes up to SIZE_GUARD_FLOOR are never refused.
 */
#define SIZE_GUARD_FLOOR ((size_t)2048)

struct size_guard {
    size_t largest_taken;
    size_t suspect;
    size_t limit;
    int64_t limit_until;
};

void size_guard_taken(struct size_guard *guard, size_t size);
bool size_guard_is_untried(const struct size_guard *guard, size_t size);

/* `size` is that of the first untried packet in flight when the connection ended, or 0. */
void size_guard_lost(struct size_guard *guard, size_t size, int64_t now);
bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now);

#endif
