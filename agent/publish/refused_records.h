/*
 * The records that the broker has refused. They stay in the store, and only their numbers are kept
 * here, as ranges on one topic. So a topic that is refused for months costs one range, and records
 * that were accepted in between aren't sent again. No I/O and no clock. Zeros are empty. One
 * thread.
 */
#ifndef PANELD_AGENT_PUBLISH_REFUSED_RECORDS_H
#define PANELD_AGENT_PUBLISH_REFUSED_RECORDS_H

#include "agent/publish/message_queue.h"
#include "mqtt/api/topics.h"

/* Every record on `topic` from `first` to `last` has yet to be accepted. */
struct refused_range {
    struct refused_range *next;
    char topic[TOPIC_PATH_SIZE];
    enum record_kind kind;
    int64_t first;
    int64_t last;
    uint64_t series;     /* of the messages that it came from */
    bool topic_accepted; /* since the last refusal, so the range can't grow */
    struct broker_refusal refusal;
    int64_t retry_at;
};

struct refused_records {
    struct refused_range *ranges; /* oldest first */
    size_t count;
};

/* `message->refusal` says why and when. */
void refused_add(struct refused_records *refused, const struct queued_message *message);
void refused_note_accepted(struct refused_records *refused, const struct queued_message *message);

/* A range whose time has come, or NULL. */
struct refused_range *refused_due(const struct refused_records *refused, int64_t now);

/* The range on that topic which holds `seq`, or NULL. */
struct refused_range *refused_find(const struct refused_records *refused, const char *topic,
                                   int64_t seq);

/* Gives up the range's records before `first`. With none left, the range is freed. */
void refused_trim(struct refused_records *refused, struct refused_range *range, int64_t first);

/* The lowest seq in any range, or INT64_MAX. */
int64_t refused_lowest(const struct refused_records *refused);

void refused_clear(struct refused_records *refused);

#endif
