/* A singly linked list, with a cursor at the first message that is unsent. */
#include "agent/publish/message_queue.h"

#include <stdlib.h>

#include "drivers/base/alloc.h"
#include "drivers/base/pack.h"

struct queued_message *message_queue_add(struct message_queue *queue, const char *topic,
                                         const char *payload, const struct reply_address *reply_to)
{
    struct reply_address address = {0};
    if (reply_to != NULL && reply_to->topic != NULL)
        address = *reply_to;
    size_t size = sizeof(struct queued_message) + packed_size(topic) + packed_size(payload) +
                  reply_address_size(&address);
    struct queued_message *message = alloc_zeroed(1, size);
    char *space = (char *)(message + 1);
    message->size = size;
    message->topic = pack_text(&space, topic);
    message->payload = pack_text(&space, payload);
    reply_address_pack(&space, &address);
    message->reply_to = address;

    *(queue->last != NULL ? &queue->last->next : &queue->first) = message;
    queue->last = message;
    if (queue->unsent == NULL)
        queue->unsent = message;
    queue->size += size;
    return message;
}

struct queued_message *message_queue_next_unsent(struct message_queue *queue)
{
    struct queued_message *message = queue->unsent;
    if (message != NULL)
        queue->unsent = message->next;
    return message;
}

struct queued_message *message_queue_remove(struct message_queue *queue, uint64_t ticket)
{
    struct queued_message *previous = NULL;
    struct queued_message *message = queue->first;
    while (message != NULL && message != queue->unsent && message->ticket != ticket) {
        previous = message;
        message = message->next;
    }
    if (message == NULL || message == queue->unsent)
        return NULL;
    *(previous != NULL ? &previous->next : &queue->first) = message->next;
    if (queue->last == message)
        queue->last = previous;
    queue->size -= message->size;
    return message;
}

void message_queue_clear(struct message_queue *queue)
{
    for (struct queued_message *message = queue->first, *next; message != NULL; message = next) {
        next = message->next;
        free(message);
    }
    *queue = (struct message_queue){0};
}
