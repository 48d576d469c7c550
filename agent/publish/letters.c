#include "agent/publish/letters.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

static const char *pack(char **space, const void *bytes, size_t length)
{
    char *place = *space;
    if (length > 0)
        memcpy(place, bytes, length);
    *space += length;
    return place;
}

struct letter *letters_add(struct letters *letters, const char *topic, const char *payload,
                           const struct reply_address *reply_to)
{
    bool has_reply = reply_to != NULL && reply_to->topic != NULL;
    size_t topic_size = strlen(topic) + 1;
    size_t payload_size = strlen(payload) + 1;
    size_t reply_size = has_reply ? strlen(reply_to->topic) + 1 : 0;
    size_t correlation_size = has_reply ? reply_to->correlation_length : 0;
    size_t size = sizeof(struct letter) + topic_size + payload_size + reply_size + correlation_size;

    struct letter *letter = alloc_zeroed(1, size);
    char *space = (char *)(letter + 1);
    letter->size = size;
    letter->topic = pack(&space, topic, topic_size);
    letter->payload = pack(&space, payload, payload_size);
    if (has_reply)
        letter->reply_to.topic = pack(&space, reply_to->topic, reply_size);
    if (correlation_size > 0)
        letter->reply_to.correlation = pack(&space, reply_to->correlation, correlation_size);
    letter->reply_to.correlation_length = correlation_size;

    *(letters->last != NULL ? &letters->last->next : &letters->first) = letter;
    letters->last = letter;
    if (letters->unsent == NULL)
        letters->unsent = letter;
    letters->size += size;
    return letter;
}

struct letter *letters_next_unsent(struct letters *letters)
{
    struct letter *letter = letters->unsent;
    if (letter != NULL)
        letters->unsent = letter->next;
    return letter;
}

struct letter *letters_remove(struct letters *letters, uint64_t ticket)
{
    struct letter *previous = NULL;
    struct letter *letter = letters->first;
    while (letter != NULL && letter != letters->unsent && letter->ticket != ticket) {
        previous = letter;
        letter = letter->next;
    }
    if (letter == NULL || letter == letters->unsent)
        return NULL;
    *(previous != NULL ? &previous->next : &letters->first) = letter->next;
    if (letters->last == letter)
        letters->last = previous;
    letters->size -= letter->size;
    return letter;
}

void letters_clear(struct letters *letters)
{
    for (struct letter *letter = letters->first, *next; letter != NULL; letter = next) {
        next = letter->next;
        free(letter);
    }
    *letters = (struct letters){0};
}
