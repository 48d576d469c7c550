/* A list of ranges, which is short unless the broker refuses records at random. */
#include "agent/publish/refused_records.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

/* Past this, ranges on one topic are joined, and the accepted records between them repeat. */
#define MAX_RANGES 2048

static bool holds(const struct refused_range *range, int64_t seq)
{
    return range->first <= seq && seq <= range->last;
}

struct refused_range *refused_find(const struct refused_records *refused, const char *topic,
                                   int64_t seq)
{
    struct refused_range *range = refused->ranges;
    while (range != NULL && !(holds(range, seq) && strcmp(range->topic, topic) == 0))
        range = range->next;
    return range;
}

/* A series is sent in order, so with no acceptance in between, its refusals are consecutive. */
static bool can_extend(const struct refused_records *refused, const struct refused_range *range,
                       const struct queued_message *message)
{
    bool is_next =
        range->series == message->series && !range->topic_accepted && message->seq > range->last;
    return (is_next || refused->count >= MAX_RANGES) && strcmp(range->topic, message->topic) == 0;
}

void refused_add(struct refused_records *refused, const struct queued_message *message)
{
    struct refused_range *range = refused_find(refused, message->topic, message->seq);
    if (range != NULL) {
        broker_refusal_note(&range->refusal, message->refusal.reason, message->refusal.latest);
        range->retry_at = broker_refusal_retry_time(&range->refusal);
        return;
    }
    struct refused_range **place = &refused->ranges;
    while (*place != NULL && !can_extend(refused, *place, message))
        place = &(*place)->next;
    if (*place == NULL) {
        *place = alloc_zeroed(1, sizeof **place);
        **place = (struct refused_range){.kind = message->kind,
                                         .first = message->seq,
                                         .series = message->series,
                                         .refusal = message->refusal,
                                         .retry_at = broker_refusal_retry_time(&message->refusal)};
        text_format((*place)->topic, TOPIC_PATH_SIZE, "%s", message->topic);
        refused->count++;
    }
    (*place)->first = earlier((*place)->first, message->seq);
    (*place)->last = later((*place)->last, message->seq);
}

void refused_note_accepted(struct refused_records *refused, const struct queued_message *message)
{
    for (struct refused_range *range = refused->ranges, *next; range != NULL; range = next) {
        next = range->next;
        if (strcmp(range->topic, message->topic) != 0)
            continue;
        range->topic_accepted = true;
        if (holds(range, message->seq))
            range->retry_at = 0;
        if (range->first == message->seq)
            refused_trim(refused, range, message->seq + 1);
    }
}

struct refused_range *refused_due(const struct refused_records *refused, int64_t now)
{
    struct refused_range *range = refused->ranges;
    while (range != NULL && now < range->retry_at)
        range = range->next;
    return range;
}

void refused_trim(struct refused_records *refused, struct refused_range *range, int64_t first)
{
    range->first = first;
    if (first <= range->last)
        return;
    struct refused_range **place = &refused->ranges;
    while (*place != range)
        place = &(*place)->next;
    *place = range->next;
    refused->count--;
    free(range);
}

int64_t refused_lowest(const struct refused_records *refused)
{
    int64_t lowest = INT64_MAX;
    for (const struct refused_range *range = refused->ranges; range != NULL; range = range->next)
        lowest = earlier(lowest, range->first);
    return lowest;
}

void refused_clear(struct refused_records *refused)
{
    for (struct refused_range *range = refused->ranges, *next; range != NULL; range = next) {
        next = range->next;
        free(range);
    }
    *refused = (struct refused_records){0};
}
