#include "mqtt/retry.h"

#include "drivers/base/clock.h"

#define FIRST_DELAY SECOND
#define LONGEST_DELAY (30 * SECOND)
#define MAX_DOUBLINGS 5

/* Two clients with one id each stay connected for as long as the other waits. */
#define STEADY_AFTER (2 * LONGEST_DELAY)
#define EVICTIONS_OF_A_TWIN 3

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
        *retry = (struct retry){.flaps = retry->flaps + 1, .evictions = retry->evictions + 1};
}

bool retry_suspects_twin(const struct retry *retry)
{
    return retry->evictions >= EVICTIONS_OF_A_TWIN;
}

int64_t retry_delay(const struct retry *retry, uint32_t random)
{
    int64_t doublings = later(later(retry->failures, retry->flaps) - 1, 0);
    int64_t ceiling = earlier(FIRST_DELAY << earlier(doublings, MAX_DOUBLINGS), LONGEST_DELAY);
    return ceiling / 2 + ceiling / 2 * random / UINT32_MAX;
}

void size_guard_taken(struct size_guard *guard, size_t size)
{
    if (size > guard->largest_taken)
        guard->largest_taken = size;
    if (size >= guard->suspect)
        guard->suspect = 0;
}

bool size_guard_is_untried(const struct size_guard *guard, size_t size)
{
    return size > SIZE_GUARD_FLOOR && size > guard->largest_taken;
}

void size_guard_lost(struct size_guard *guard, size_t size, int64_t now)
{
    /* Once may be chance. Halving finds the limit in a few losses, however many sizes there are. */
    if (size > 0 && guard->suspect > 0) {
        guard->limit = size / 2;
        guard->limit_until = now + HOUR;
    }
    guard->suspect = size;
}

bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now)
{
    return now >= guard->limit_until || size <= guard->limit || !size_guard_is_untried(guard, size);
}
