#include "agent/scheduler/exchange.h"

#include <string.h>

#include "drivers/base/clock.h"

/* The manual asks for more than the interval, and adapters and networks add jitter. */
#define GAP_MARGIN (10 * MILLISECOND)
#define LONGEST_DELIVERY (100 * MILLISECOND)
#define BROADCAST_PAUSE (100 * MILLISECOND)
#define REPEAT_MARGIN (20 * MILLISECOND)
#define SHORTEST_OVERDUE (2 * SECOND)
#define FRAME_OVERHEAD 9
#define SHORTEST_REPLY 6

static int64_t wire_time(const struct line *line, size_t bytes)
{
    return (int64_t)bytes * 10 * SECOND / line->config->baud;
}

void line_init(struct line *line, const struct link_config *config, int64_t now)
{
    /* The agent that ran before this one may have sent a request just now. */
    *line = (struct line){.config = config, .free_at = now + config->packet_interval};
}

int64_t line_turn_length(const struct line *line)
{
    return line->config->packet_interval + wire_time(line, 24) + GAP_MARGIN;
}

int64_t line_ready_for(const struct line *line, const struct request *request)
{
    /* If the last reply comes twice, its copy must be over before it could pass for this one's. */
    if (line->has_last_reply && reply_answers(line->config->framing, request, &line->last_reply)) {
        int64_t copy = wire_time(line, line->last_reply.length + (size_t)FRAME_OVERHEAD);
        return later(line->free_at, line->last_reply_at + copy + REPEAT_MARGIN);
    }
    return line->free_at;
}

static bool same_bytes(const struct request *a, const struct request *b)
{
    return a->length == b->length && memcmp(a->bytes, b->bytes, a->length) == 0;
}

void line_send(struct line *line, const struct request *request, int64_t timeout, int64_t now)
{
    bool broadcast = request->address == BROADCAST_ADDRESS;
    int64_t interval = line->config->packet_interval;
    line->request = *request;
    line->busy = !broadcast;
    line->doubt_until = 0;
    line->sent_at = now;
    line->wire_end = now + wire_time(line, request->length);
    line->deadline = line->wire_end + timeout;
    line->free_at = interval > 0 ? line->wire_end + GAP_MARGIN + interval : now;
    if (broadcast)
        line->free_at = later(line->free_at, line->wire_end + BROADCAST_PAUSE);

    for (size_t i = 0; request->is_write && i < LINE_MAX_OVERDUE; i++) {
        struct overdue *overdue = &line->overdue[i];
        if ((broadcast || overdue->request.address == request->address) &&
            !same_bytes(&overdue->request, request))
            overdue->outdated = true;
    }
}

void line_written(struct line *line, int64_t now)
{
    int64_t delay = now - line->sent_at;
    line->sent_at = now;
    line->wire_end += delay;
    line->deadline += delay;
    line->free_at += delay;
}

/* The oldest overdue request that this reply could answer, but for harmless twins if `rivals`. */
static struct overdue *claimant(struct line *line, const struct reply *reply, bool rivals,
                                int64_t now)
{
    struct overdue *oldest = NULL;
    for (size_t i = 0; i < LINE_MAX_OVERDUE; i++) {
        struct overdue *overdue = &line->overdue[i];
        if (overdue->until <= now ||
            !reply_answers(line->config->framing, &overdue->request, reply))
            continue;
        if (rivals && !overdue->outdated && same_bytes(&overdue->request, &line->request))
            continue;
        if (oldest == NULL || overdue->until < oldest->until)
            oldest = overdue;
    }
    return oldest;
}

/* A request held up on its way ends later than was reckoned, and its reply shows by how much. */
static void extend_gap(struct line *line, int64_t now)
{
    int64_t interval = line->config->packet_interval;
    int64_t ended_by =
        earlier(now - wire_time(line, SHORTEST_REPLY), line->wire_end + LONGEST_DELIVERY);
    if (interval > 0)
        line->free_at = later(line->free_at, ended_by + GAP_MARGIN + interval);
}

/*
 * A display that is always one reply behind looks just like one that lost a reply long ago, until
 * an answer comes that can belong to no other request. Only then may the doubt run out.
 */
static void note_in_step(struct line *line, uint8_t address)
{
    for (size_t i = 0; i < LINE_MAX_OVERDUE; i++) {
        struct overdue *overdue = &line->overdue[i];
        if (overdue->request.address == address)
            overdue->until = earlier(overdue->until, overdue->until_if_in_step);
    }
}

enum reply_match line_match(struct line *line, const struct reply *reply, int64_t now)
{
    bool fits = line->busy && reply_answers(line->config->framing, &line->request, reply);
    struct overdue *overdue = claimant(line, reply, fits, now);
    line->has_last_reply = true;
    line->last_reply = *reply;
    line->last_reply_at = now;
    if (overdue != NULL) {
        if (fits)
            line->doubt_until = overdue->until_if_in_step;
        overdue->until = 0;
        return MATCH_LATE;
    }
    if (!fits)
        return MATCH_NOTHING;
    if (claimant(line, reply, false, now) == NULL)
        note_in_step(line, line->request.address);
    line->busy = false;
    extend_gap(line, now);
    return MATCH_ANSWER;
}

bool line_give_up(struct line *line, int64_t now)
{
    struct overdue *slot = &line->overdue[0];
    for (size_t i = 1; i < LINE_MAX_OVERDUE; i++) {
        if (line->overdue[i].until < slot->until)
            slot = &line->overdue[i];
    }
    bool silent = line->doubt_until == 0;
    int64_t patience = later(SHORTEST_OVERDUE, 4 * line->config->reply_timeout);
    *slot = (struct overdue){.request = line->request,
                             .until = now + patience,
                             .until_if_in_step = silent ? now + patience : line->doubt_until};
    line->busy = false;
    return silent;
}

int64_t line_overdue_until(const struct line *line, uint8_t address)
{
    int64_t until = 0;
    for (size_t i = 0; i < LINE_MAX_OVERDUE; i++) {
        if (line->overdue[i].request.address == address)
            until = later(until, line->overdue[i].until);
    }
    return until;
}
