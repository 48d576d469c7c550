#include "agent/commands/replays.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"

#define COMMANDS_DOCUMENT "retained_commands"
#define SESSION_DOCUMENT "session_shows_retain"
#define MOST_COMMANDS 1024

/* The document has a line for each: these three numbers, in hexadecimal. */
#define LINE_SIZE sizeof "0123456789abcdef 0123456789abcdef ffff\n"

struct retained_command {
    uint64_t topic; /* digests */
    uint64_t payload;
    uint16_t packet_id;
};

static void drop(struct replays *replays, size_t index)
{
    replays->count--;
    memmove(&replays->commands[index], &replays->commands[index + 1],
            (replays->count - index) * sizeof *replays->commands);
}

static void append(struct replays *replays, struct retained_command command)
{
    if (replays->count == MOST_COMMANDS)
        drop(replays, 0);
    replays->commands = alloc_resize(replays->commands, replays->count + 1, sizeof command);
    replays->commands[replays->count++] = command;
}

void replays_restore(struct replays *replays, const char *key, const char *document)
{
    replays->session_shows_retain |= strcmp(key, SESSION_DOCUMENT) == 0;
    if (strcmp(key, COMMANDS_DOCUMENT) != 0)
        return;
    for (char *end = NULL;; document = end) {
        struct retained_command command;
        command.topic = strtoull(document, &end, 16);
        command.payload = strtoull(end, &end, 16);
        command.packet_id = (uint16_t)strtoul(end, &end, 16);
        if (*end != '\n' || end == document)
            return;
        append(replays, command);
    }
}

void replays_release(struct replays *replays)
{
    free(replays->commands);
    *replays = (struct replays){0};
}

void replays_note_session(struct replays *replays, struct store *store, bool shows_retain)
{
    if (shows_retain != replays->session_shows_retain)
        store_put_document(store, SESSION_DOCUMENT, shows_retain ? "true" : NULL, true);
    replays->session_shows_retain = shows_retain;
}

static void save(const struct replays *replays, struct store *store)
{
    char *document = alloc_zeroed(replays->count + 1, LINE_SIZE);
    char *end = document;
    for (size_t i = 0; i < replays->count; i++) {
        const struct retained_command *command = &replays->commands[i];
        end += snprintf(end, LINE_SIZE, "%" PRIx64 " %" PRIx64 " %x\n", command->topic,
                        command->payload, (unsigned)command->packet_id);
    }
    store_put_document(store, COMMANDS_DOCUMENT, replays->count > 0 ? document : NULL, true);
    free(document);
}

bool replays_check(struct replays *replays, struct store *store, const struct mqtt_message *message)
{
    if (!message->retained && !message->sent_retained)
        return false;
    struct retained_command command = {.topic = hash_text(1, message->topic),
                                       .payload = hash_text(1, message->payload),
                                       .packet_id = (uint16_t)message->packet_id};
    size_t index = 0;
    while (index < replays->count && replays->commands[index].topic != command.topic)
        index++;
    bool is_known = index < replays->count;
    /* The first copy comes again if its acknowledgement was lost. The journal answers that. */
    if (is_known && replays->commands[index].payload == command.payload)
        return !message->redelivered || replays->commands[index].packet_id != command.packet_id;
    if (is_known)
        drop(replays, index);
    /* An empty payload clears the topic. */
    if (message->length > 0)
        append(replays, command);
    if (is_known || message->length > 0)
        save(replays, store);
    return false;
}
