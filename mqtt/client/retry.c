#include "mqtt/client/retry.h"

#include "drivers/base/clock.h"

#define FIRST_DELAY SECOND
#define LONGEST_DELAY (30 * SECOND)
#define MAX_DOUBLINGS 5

/* Two clients with one id each stay connected for as long as the other waits. */
#define STEADY_AFTER (2 * LONGEST_DELAY)
#define DROPS_OF_A_PATTERN 3

#define FIRST_HOLD (3 * SECOND)
#define USUAL_LONGEST_HOLD (20 * SECOND)
#define FORGET_SIZE_AFTER (5 * MINUTE)
#define LOSSES_OF_A_LIMIT 5

bool retry_after_failure(struct retry *retry, enum retry_failure failure, bool may_fall_back)
{
    if (may_fall_back && !retry->fall_back && failure != RETRY_UNRELATED) {
        /* A broker that has only just come up looks the same as one that ignores MQTT 5, once. */
        retry->fall_back = failure == RETRY_VERSION_REFUSED || retry->ignored_once;
        retry->ignored_once = true;
        return true;
    }
    *retry = (struct retry){.failures = retry->failures + 1, .flaps = retry->flaps};
    return false;
}

void retry_after_loss(struct retry *retry, int64_t lasted)
{
    if (lasted >= STEADY_AFTER)
        *retry = (struct retry){0};
    else
        *retry = (struct retry){.flaps = retry->flaps + 1, .drops = retry->drops + 1};
}

void retry_promptly(struct retry *retry)
{
    *retry = (struct retry){.flaps = retry->flaps, .promptly = true};
}

bool retry_keeps_dropping(const struct retry *retry)
{
    return retry->drops >= DROPS_OF_A_PATTERN;
}

int64_t retry_delay(const struct retry *retry, uint32_t random)
{
    int64_t doublings = retry->promptly ? 0 : later(later(retry->failures, retry->flaps) - 1, 0);
    int64_t ceiling = earlier(FIRST_DELAY << earlier(doublings, MAX_DOUBLINGS), LONGEST_DELAY);
    return ceiling / 2 + ceiling / 2 * random / UINT32_MAX;
}

void size_guard_taken(struct size_guard *guard, size_t size)
{
    if (size > guard->largest_taken)
        guard->largest_taken = size;
    if (size >= guard->suspect)
        *guard = (struct size_guard){.largest_taken = guard->largest_taken};
}

bool size_guard_is_untried(const struct size_guard *guard, size_t size)
{
    return size > SIZE_GUARD_FLOOR && size > guard->largest_taken;
}

void size_guard_lost(struct size_guard *guard, size_t size, int64_t now)
{
    if (size <= SIZE_GUARD_FLOOR)
        return;
    /* That size has passed before, but the limit may have been lowered since. */
    if (size <= guard->largest_taken) {
        guard->largest_taken = size - 1;
        return;
    }
    if (guard->losses == 0 || now > guard->held_until + FORGET_SIZE_AFTER)
        *guard = (struct size_guard){
            .largest_taken = guard->largest_taken, .since = now, .suspect = size};
    if (size < guard->suspect)
        guard->suspect = size;
    guard->held_until = now;
    if (++guard->losses == 1)
        return;
    /* Each try costs a connection, so a limit that has lasted is tried ever less often. */
    int64_t hold = FIRST_HOLD << earlier(guard->losses - 2, MAX_DOUBLINGS);
    hold = later(earlier(hold, USUAL_LONGEST_HOLD), (now - guard->since) / 10);
    guard->held_until += earlier(hold, HOUR);
}

bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now)
{
    /* The margin saves a loss for each of many sizes that differ by a name's length. */
    return now >= guard->held_until || size <= guard->suspect - guard->suspect / 8 ||
           !size_guard_is_untried(guard, size);
}

bool size_guard_suspects_limit(const struct size_guard *guard)
{
    return guard->losses >= LOSSES_OF_A_LIMIT;
}
