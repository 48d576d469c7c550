/*
 * A queue of messages for the outbox. A message stays in it after it has been sent, until the
 * broker has answered. All zeros is empty. One thread.
 */
#ifndef PANELD_AGENT_PUBLISH_MESSAGE_QUEUE_H
#define PANELD_AGENT_PUBLISH_MESSAGE_QUEUE_H

#include "agent/publish/broker_refusal.h"
#include "storage/types.h"

/* One block of memory, with its texts. */
struct queued_message {
    struct queued_message *next;
    size_t size;
    int64_t seq;
    enum record_kind kind;
    uint64_t series; /* messages that share it are consecutive records of their topic */
    struct broker_refusal refusal;
    uint64_t ticket;
    const char *topic;
    const char *payload;
    struct reply_address reply_to;
};

struct message_queue {
    struct queued_message *first;
    struct queued_message *last;
    struct queued_message *unsent; /* the first that hasn't been handed out */
    size_t size;
};

/* The queue keeps the result. `reply_to` may be NULL. */
struct queued_message *message_queue_add(struct message_queue *queue, const char *topic,
                                         const char *payload, const struct reply_address *reply_to);

/* Hands out each message once; NULL when there are no more. */
struct queued_message *message_queue_next_unsent(struct message_queue *queue);

/* The first handed-out message with this ticket, now the caller's to free; or NULL. */
struct queued_message *message_queue_remove(struct message_queue *queue, uint64_t ticket);

void message_queue_clear(struct message_queue *queue);

#endif
