/*
 * What the client concludes from its failures: when to try again, with which version, and which
 * publications to stop sending. No I/O and no clock. All zeros is a fresh start. One thread.
 */
#ifndef PANELD_MQTT_CLIENT_RETRY_H
#define PANELD_MQTT_CLIENT_RETRY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum retry_failure {
    RETRY_UNRELATED,       /* nothing to do with the version */
    RETRY_VERSION_REFUSED, /* the broker said so */
    RETRY_IGNORED,         /* no answer to CONNECT, though a broker answered there just after */
};

struct retry {
    unsigned failures; /* attempts since the last connection */
    unsigned flaps;    /* short connections since the last long one */
    unsigned drops;    /* of those, the latest with no failed attempt between them */
    bool promptly;     /* the next attempt needn't back off */
    bool ignored_once;
    bool fall_back; /* the next attempt uses MQTT 3.1.1 */
};

/* True if the next attempt should follow at once, as part of choosing the version. */
bool retry_after_failure(struct retry *retry, enum retry_failure failure, bool may_fall_back);
void retry_after_loss(struct retry *retry, int64_t lasted);

/* After a loss whose cause is backed off from by other means: a slower pace, or the size guard. */
void retry_promptly(struct retry *retry);

/* The broker keeps accepting the client, and the connection keeps ending soon afterwards. */
bool retry_keeps_dropping(const struct retry *retry);

/* From half a second to 30, spread by `random`. */
int64_t retry_delay(const struct retry *retry, uint32_t random);

/*
 * A broker that doesn't state a largest packet just hangs up on one, and would at each resend, so
 * nothing else would get through. But a poor line drops during large messages too. So after two
 * such losses, that size is held back for seconds, and for longer only as the losses go on. Sizes
 * up to SIZE_GUARD_FLOOR are never held back.
 */
#define SIZE_GUARD_FLOOR ((size_t)2048)

struct size_guard {
    size_t largest_taken;
    unsigned losses; /* with a large packet in flight, since `since` */
    int64_t since;
    size_t suspect; /* the smallest of those packets */
    int64_t held_until;
};

void size_guard_taken(struct size_guard *guard, size_t size);
bool size_guard_is_untried(const struct size_guard *guard, size_t size);

/* `size` is that of the packet in flight that is likeliest to have ended the connection, or 0. */
void size_guard_lost(struct size_guard *guard, size_t size, int64_t now);
bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now);

/* Whether it has happened too often to be taken for chance. */
bool size_guard_suspects_limit(const struct size_guard *guard);

#endif
