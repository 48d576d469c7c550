/*
 * Works out the delay before the next attempt to connect, the largest publication that is safe, and
 * the rate to publish at, from the losses and refusals so far.
 */
#include "mqtt/client/backoff.h"

#include "drivers/base/clock.h"

#define FIRST_DELAY SECOND
#define LONGEST_DELAY (30 * SECOND)
#define MAX_DOUBLINGS 5

/*
 * A connection counts as steady after this long. Two clients with one id take over from each other,
 * and each stays connected for as long as the other waits, which must not count.
 */
#define STEADY_AFTER (2 * LONGEST_DELAY)
#define DROPS_TO_REPORT 3

#define FIRST_SIZE_HOLD (3 * SECOND)
#define USUAL_LONGEST_SIZE_HOLD (20 * SECOND)
#define FORGET_SIZE_AFTER (5 * MINUTE)
#define LOSSES_TO_SUSPECT_LIMIT 5

/* Rates are in publications a second. */
#define LOWEST_RATE 2
#define LOWEST_FIRST_RATE 10
#define AS_GOOD_AS_UNLIMITED 20000
#define BURST (100 * MILLISECOND)
#define FIRST_RATE_HOLD (15 * SECOND)

bool retry_after_failure(struct retry *retry, enum retry_failure failure, bool may_fall_back)
{
    if (may_fall_back && !retry->fall_back && failure != RETRY_UNRELATED) {
        /*
         * A broker that has only just started looks like one that ignores MQTT 5, so fall back only
         * when that happens twice.
         */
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
    return retry->drops >= DROPS_TO_REPORT;
}

int64_t retry_delay(const struct retry *retry, uint32_t random)
{
    int64_t doublings = retry->promptly ? 0 : later(later(retry->failures, retry->flaps) - 1, 0);
    int64_t ceiling = earlier(FIRST_DELAY << earlier(doublings, MAX_DOUBLINGS), LONGEST_DELAY);
    return ceiling / 2 + ceiling / 2 * random / UINT32_MAX;
}

void size_guard_accepted(struct size_guard *guard, size_t size)
{
    if (size > guard->largest_accepted)
        guard->largest_accepted = size;
    if (size >= guard->suspect)
        *guard = (struct size_guard){.largest_accepted = guard->largest_accepted};
}

void size_guard_lost(struct size_guard *guard, size_t size, int64_t now)
{
    if (size <= SIZE_GUARD_FLOOR)
        return;
    /* The broker has accepted this size before, but its limit may have been lowered since. */
    if (size <= guard->largest_accepted) {
        guard->largest_accepted = size - 1;
        return;
    }
    if (guard->losses == 0 || now > guard->held_until + FORGET_SIZE_AFTER)
        *guard = (struct size_guard){
            .largest_accepted = guard->largest_accepted, .since = now, .suspect = size};
    if (size < guard->suspect)
        guard->suspect = size;
    guard->held_until = now;
    if (++guard->losses == 1)
        return;
    /* Each try costs a connection, so a limit that has lasted is tried ever less often. */
    int64_t hold = FIRST_SIZE_HOLD << earlier(guard->losses - 2, MAX_DOUBLINGS);
    hold = later(earlier(hold, USUAL_LONGEST_SIZE_HOLD), (now - guard->since) / 10);
    guard->held_until += earlier(hold, HOUR);
}

bool size_guard_allows(const struct size_guard *guard, size_t size, int64_t now)
{
    /*
     * Messages slightly smaller than the suspect are held back too. Many differ only by a name's
     * length, and trying each size in turn would lose the connection once for each.
     */
    return now >= guard->held_until || size <= guard->suspect - guard->suspect / 8 ||
           size <= SIZE_GUARD_FLOOR || size <= guard->largest_accepted;
}

bool size_guard_suspects_limit(const struct size_guard *guard)
{
    return guard->losses >= LOSSES_TO_SUSPECT_LIMIT;
}

int64_t rate_limit_current(const struct rate_limit *rate_limit, int64_t now)
{
    int64_t rate = rate_limit->cut_rate;
    for (int64_t time = rate_limit->grows_from + SECOND; rate != 0 && time <= now; time += SECOND)
        rate = rate < AS_GOOD_AS_UNLIMITED ? rate + (rate + 2) / 3 : 0;
    return rate;
}

size_t rate_limit_room(const struct rate_limit *rate_limit, int64_t now)
{
    int64_t rate = rate_limit_current(rate_limit, now);
    if (rate == 0)
        return SIZE_MAX;
    if (now < rate_limit->next_send)
        return 0;
    return (size_t)(1 + earlier(now - rate_limit->next_send, BURST) * rate / SECOND);
}

void rate_limit_sent(struct rate_limit *rate_limit, int64_t now)
{
    int64_t rate = rate_limit_current(rate_limit, now);
    if (rate != 0)
        rate_limit->next_send = later(rate_limit->next_send, now - BURST) + SECOND / rate;
}

static void advance_history(struct rate_limit *rate_limit, int64_t now)
{
    rate_limit->second = later(rate_limit->second, now / SECOND - RATE_HISTORY_SECONDS);
    while (rate_limit->second < now / SECOND)
        rate_limit->accepted[++rate_limit->second % RATE_HISTORY_SECONDS] = 0;
}

void rate_limit_accepted(struct rate_limit *rate_limit, int64_t now)
{
    advance_history(rate_limit, now);
    rate_limit->accepted[rate_limit->second % RATE_HISTORY_SECONDS]++;
}

static int64_t recent_peak(struct rate_limit *rate_limit, int64_t now)
{
    int64_t peak = 0;
    advance_history(rate_limit, now);
    for (size_t i = 0; i < RATE_HISTORY_SECONDS; i++)
        peak = later(peak, rate_limit->accepted[i]);
    return peak;
}

static void cut_rate(struct rate_limit *rate_limit, int64_t now, int64_t peak, int64_t hold)
{
    int64_t rate = rate_limit_current(rate_limit, now);
    int64_t wanted = later(peak / 2, LOWEST_FIRST_RATE);
    /* If the rate has hardly grown back, the last cut wasn't enough, so halve that cut. */
    if (rate != 0 && rate <= 2 * rate_limit->cut_rate)
        wanted = earlier(wanted, rate_limit->cut_rate / 2);
    else if (rate != 0)
        wanted = earlier(wanted, rate / 2);
    rate_limit->cut_rate = later(wanted, LOWEST_RATE);
    rate_limit->cut_peak = peak;
    /* Brokers count by the second, and this second's quota is used up. */
    rate_limit->next_send = now + SECOND;
    rate_limit->grows_from = rate_limit->next_send + hold;
}

void rate_limit_refused(struct rate_limit *rate_limit, int64_t now)
{
    cut_rate(rate_limit, now, recent_peak(rate_limit, now), 0);
}

void rate_limit_lost(struct rate_limit *rate_limit, int64_t now)
{
    int64_t peak = recent_peak(rate_limit, now);
    /* If the broker accepted nothing lately, the network failed and the rate is not the cause. */
    if (peak == 0)
        return;
    /* Each try at a higher rate costs a connection, so a limit that stays is tried less often. */
    bool grew_back = now > rate_limit->grows_from && now < rate_limit->grows_from + MINUTE;
    bool same_ceiling = peak > rate_limit->cut_rate && 2 * peak < 3 * rate_limit->cut_peak &&
                        2 * rate_limit->cut_peak < 3 * peak;
    rate_limit->hold = grew_back && same_ceiling ? earlier(2 * rate_limit->hold, HOUR) : 0;
    rate_limit->hold = later(rate_limit->hold, FIRST_RATE_HOLD);
    cut_rate(rate_limit, now, peak, rate_limit->hold);
}
