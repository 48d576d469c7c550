#include "mqtt/client/pace.h"

#include "drivers/base/clock.h"

#define SLOWEST 2
#define SLOWEST_AT_FIRST 10
#define AS_GOOD_AS_UNLIMITED 20000
#define BURST (100 * MILLISECOND)
#define FIRST_CALM (15 * SECOND)

int64_t pace_rate(const struct pace *pace, int64_t now)
{
    int64_t rate = pace->cut_rate;
    for (int64_t time = pace->grows_from + SECOND; rate != 0 && time <= now; time += SECOND)
        rate = rate < AS_GOOD_AS_UNLIMITED ? rate + (rate + 2) / 3 : 0;
    return rate;
}

size_t pace_room(const struct pace *pace, int64_t now)
{
    int64_t rate = pace_rate(pace, now);
    if (rate == 0)
        return SIZE_MAX;
    if (now < pace->next_send)
        return 0;
    return (size_t)(1 + earlier(now - pace->next_send, BURST) * rate / SECOND);
}

void pace_sent(struct pace *pace, int64_t now)
{
    int64_t rate = pace_rate(pace, now);
    if (rate != 0)
        pace->next_send = later(pace->next_send, now - BURST) + SECOND / rate;
}

static void advance(struct pace *pace, int64_t now)
{
    pace->second = later(pace->second, now / SECOND - PACE_SECONDS);
    while (pace->second < now / SECOND)
        pace->taken[++pace->second % PACE_SECONDS] = 0;
}

void pace_taken(struct pace *pace, int64_t now)
{
    advance(pace, now);
    pace->taken[pace->second % PACE_SECONDS]++;
}

static int64_t recent_peak(struct pace *pace, int64_t now)
{
    int64_t peak = 0;
    advance(pace, now);
    for (size_t i = 0; i < PACE_SECONDS; i++)
        peak = later(peak, pace->taken[i]);
    return peak;
}

static void cut(struct pace *pace, int64_t now, int64_t peak, int64_t calm)
{
    int64_t rate = pace_rate(pace, now);
    int64_t wanted = later(peak / 2, SLOWEST_AT_FIRST);
    /* Only trouble that comes straight back shows that the last cut wasn't enough. */
    if (rate != 0 && rate <= 2 * pace->cut_rate)
        wanted = earlier(wanted, pace->cut_rate / 2);
    else if (rate != 0)
        wanted = earlier(wanted, rate / 2);
    pace->cut_rate = later(wanted, SLOWEST);
    pace->cut_peak = peak;
    /* Brokers count by the second, and this one's share is spent. */
    pace->next_send = now + SECOND;
    pace->grows_from = pace->next_send + calm;
}

void pace_refused(struct pace *pace, int64_t now)
{
    cut(pace, now, recent_peak(pace, now), 0);
}

void pace_lost(struct pace *pace, int64_t now)
{
    int64_t peak = recent_peak(pace, now);
    /* With nothing taken lately it was the line that died, at whatever rate. */
    if (peak == 0)
        return;
    /* Each try at a higher rate costs a connection, so a ceiling that holds is tried less often. */
    bool grew_back = now > pace->grows_from && now < pace->grows_from + MINUTE;
    bool same_ceiling =
        peak > pace->cut_rate && 2 * peak < 3 * pace->cut_peak && 2 * pace->cut_peak < 3 * peak;
    pace->calm = grew_back && same_ceiling ? earlier(2 * pace->calm, HOUR) : 0;
    pace->calm = later(pace->calm, FIRST_CALM);
    cut(pace, now, peak, pace->calm);
}
