/* Pacing, timeouts and the matching of replies to requests. */
#include "agent/scheduler/exchange.h"

#include "drivers/base/clock.h"

/*
 * Added to each gap: manuals ask for more than the interval, and adapters and networks add jitter.
 */
#define GAP_MARGIN (10 * MILLISECOND)
#define LONGEST_DELIVERY (100 * MILLISECOND)
#define BROADCAST_PAUSE (100 * MILLISECOND)
#define REPEAT_MARGIN (20 * MILLISECOND)
#define SHORTEST_OVERDUE (2 * SECOND)

/* In bytes. */
#define FRAME_OVERHEAD 9
#define SHORTEST_REPLY 6
#define TYPICAL_EXCHANGE 24

static int64_t wire_time(const struct exchange *exchange, size_t bytes)
{
    return (int64_t)bytes * 10 * SECOND / exchange->config->baud;
}

int64_t exchange_typical_duration(const struct exchange *exchange)
{
    return exchange->config->packet_interval + wire_time(exchange, TYPICAL_EXCHANGE) + GAP_MARGIN;
}

int64_t exchange_earliest_start(const struct exchange *exchange, const struct request *request)
{
    /* Some displays send a reply twice. Wait out the copy if it could pass for this answer. */
    if (exchange->last_reply_at != 0 &&
        reply_answers(exchange->config->framing, request, &exchange->last_reply)) {
        int64_t copy = wire_time(exchange, exchange->last_reply.length + (size_t)FRAME_OVERHEAD);
        return later(exchange->free_at, exchange->last_reply_at + copy + REPEAT_MARGIN);
    }
    return exchange->free_at;
}

/* Whether the present request has the same bytes as this timed-out one. */
static bool repeats(const struct exchange *exchange, const struct overdue *overdue)
{
    return overdue->request.hash == request_key(&exchange->request).hash;
}

void exchange_start(struct exchange *exchange, const struct request *request, int64_t timeout,
                    int64_t now)
{
    bool broadcast = request->is_broadcast;
    int64_t interval = exchange->config->packet_interval;
    exchange->request = *request;
    exchange->busy = !broadcast;
    exchange->ambiguous_until = 0;
    exchange->sent_at = now;
    exchange->wire_end = now + wire_time(exchange, request->length);
    exchange->deadline = exchange->wire_end + timeout;
    exchange->free_at = interval > 0 ? exchange->wire_end + GAP_MARGIN + interval : now;
    if (broadcast)
        exchange->free_at = later(exchange->free_at, exchange->wire_end + BROADCAST_PAUSE);

    for (size_t i = 0; i < EXCHANGE_MAX_OVERDUE; i++) {
        struct overdue *overdue = &exchange->overdue[i];
        if (overdue->until <= now)
            continue;
        if (repeats(exchange, overdue))
            overdue->wire_end = exchange->wire_end;
        else if (request->is_write && (broadcast || overdue->request.address == request->address))
            overdue->outdated = true;
    }
}

void exchange_written(struct exchange *exchange, int64_t now)
{
    int64_t delay = now - exchange->sent_at;
    exchange->sent_at = now;
    exchange->wire_end += delay;
    exchange->deadline += delay;
    exchange->free_at += delay;
}

/*
 * The oldest timed-out request that this reply could answer. `skip_repeats` leaves out those that
 * the present request repeats, since their reply answers it just as well.
 */
static struct overdue *find_overdue(struct exchange *exchange, const struct reply *reply,
                                    bool skip_repeats, int64_t now)
{
    struct overdue *oldest = NULL;
    for (size_t i = 0; i < EXCHANGE_MAX_OVERDUE; i++) {
        struct overdue *overdue = &exchange->overdue[i];
        if (overdue->until <= now ||
            !reply_answers_key(exchange->config->framing, &overdue->request, reply))
            continue;
        if (skip_repeats && !overdue->outdated && repeats(exchange, overdue))
            continue;
        if (oldest == NULL || overdue->until < oldest->until)
            oldest = overdue;
    }
    return oldest;
}

enum reply_match exchange_match(struct exchange *exchange, const struct reply *reply, int64_t now)
{
    bool fits =
        exchange->busy && reply_answers(exchange->config->framing, &exchange->request, reply);
    struct overdue *overdue = find_overdue(exchange, reply, fits, now);
    exchange->last_reply = *reply;
    exchange->last_reply_at = now;
    if (overdue != NULL) {
        if (fits)
            exchange->ambiguous_until = overdue->until_if_caught_up;
        overdue->until = 0;
        exchange->late_reply_took = now - overdue->wire_end;
        return MATCH_LATE;
    }
    if (!fits)
        return MATCH_NOTHING;
    exchange->busy = false;

    /*
     * If the reply matches no timed-out request, the display has caught up, so stop expecting the
     * late replies that may already have come. Before this, a display that is always one reply
     * behind can't be told from one that lost a single reply.
     */
    bool caught_up = find_overdue(exchange, reply, false, now) == NULL;
    for (size_t i = 0; caught_up && i < EXCHANGE_MAX_OVERDUE; i++) {
        overdue = &exchange->overdue[i];
        if (overdue->request.address == exchange->request.address)
            overdue->until = earlier(overdue->until, overdue->until_if_caught_up);
    }

    /* The reply's time shows how far the request was delayed on its way. The pause starts then. */
    int64_t interval = exchange->config->packet_interval;
    int64_t ended_by =
        earlier(now - wire_time(exchange, SHORTEST_REPLY), exchange->wire_end + LONGEST_DELIVERY);
    if (interval > 0)
        exchange->free_at = later(exchange->free_at, ended_by + GAP_MARGIN + interval);
    return MATCH_ANSWER;
}

bool exchange_give_up(struct exchange *exchange, int64_t now)
{
    struct overdue *slot = &exchange->overdue[0];
    for (size_t i = 1; i < EXCHANGE_MAX_OVERDUE; i++) {
        if (exchange->overdue[i].until < slot->until)
            slot = &exchange->overdue[i];
    }
    bool silent = exchange->ambiguous_until == 0;
    int64_t wait = later(SHORTEST_OVERDUE, 4 * exchange->config->reply_timeout);
    *slot = (struct overdue){.request = request_key(&exchange->request),
                             .wire_end = exchange->wire_end,
                             .until = now + wait,
                             .until_if_caught_up = silent ? now + wait : exchange->ambiguous_until};
    exchange->busy = false;
    return silent;
}

int64_t exchange_overdue_until(const struct exchange *exchange, uint8_t address)
{
    int64_t until = 0;
    for (size_t i = 0; i < EXCHANGE_MAX_OVERDUE; i++) {
        if (exchange->overdue[i].request.address == address)
            until = later(until, exchange->overdue[i].until);
    }
    return until;
}
