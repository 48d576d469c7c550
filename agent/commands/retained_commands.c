/*
 * Compares each command with the last retained one on its topic. The list is saved as a document in
 * the store, with a line for each command: its three numbers, in hexadecimal.
 */
#include "agent/commands/retained_commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"

#define RETAINED_DOCUMENT "retained_commands"
#define LINE_SIZE sizeof "0123456789abcdef 0123456789abcdef ffff\n"
#define MAX_RETAINED 1024

struct retained_command {
    uint64_t topic; /* hashes; they are stored, so they start from 1 as in every release */
    uint64_t payload;
    uint16_t packet_id;
};

static void drop(struct retained_commands *list, size_t index)
{
    list->count--;
    memmove(&list->items[index], &list->items[index + 1],
            (list->count - index) * sizeof *list->items);
}

static void append(struct retained_commands *list, struct retained_command command)
{
    if (list->count == MAX_RETAINED)
        drop(list, 0);
    list->items = alloc_resize(list->items, list->count + 1, sizeof command);
    list->items[list->count++] = command;
}

void retained_commands_load(struct retained_commands *list, const struct store *store)
{
    const char *document = store_document(store, RETAINED_DOCUMENT);
    for (char *end = NULL; document != NULL; document = end) {
        struct retained_command command;
        command.topic = strtoull(document, &end, 16);
        command.payload = strtoull(end, &end, 16);
        command.packet_id = (uint16_t)strtoul(end, &end, 16);
        if (*end != '\n' || end == document)
            return;
        append(list, command);
    }
}

static void save(const struct retained_commands *list, struct store *store)
{
    char *document = alloc_zeroed(list->count + 1, LINE_SIZE);
    char *end = document;
    for (size_t i = 0; i < list->count; i++) {
        const struct retained_command *command = &list->items[i];
        end += snprintf(end, LINE_SIZE, "%" PRIx64 " %" PRIx64 " %x\n", command->topic,
                        command->payload, (unsigned)command->packet_id);
    }
    store_put_document(store, RETAINED_DOCUMENT, list->count > 0 ? document : NULL, true);
    free(document);
}

bool retained_commands_is_repeat(struct retained_commands *list, struct store *store,
                                 const struct mqtt_message *message)
{
    if (!message->retained && !message->sent_retained)
        return false;
    struct retained_command command = {.topic = hash_text(1, message->topic),
                                       .payload = hash_text(1, message->payload),
                                       .packet_id = (uint16_t)message->packet_id};
    size_t index = 0;
    while (index < list->count && list->items[index].topic != command.topic)
        index++;
    bool is_known = index < list->count;
    /*
     * If only our acknowledgement was lost, the broker sends the same packet again. That is no new
     * copy, and the journal recognises it.
     */
    if (is_known && list->items[index].payload == command.payload)
        return !message->redelivered || list->items[index].packet_id != command.packet_id;
    if (is_known)
        drop(list, index);
    /* An empty payload clears the topic. */
    if (message->length > 0)
        append(list, command);
    if (is_known || message->length > 0)
        save(list, store);
    return false;
}
