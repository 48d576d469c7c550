/*
 * A request_id may be among the waiting writes, in the commit under way, among the recent digests,
 * or only in the database. The cheaper places are tried first.
 */
#include "storage/deduplicate.h"

#include <string.h>

static void recent_add(struct recent_commands *recent, struct recent_command command)
{
    if (recent->count == RECENT_COMMANDS)
        memmove(recent->commands, recent->commands + 1, --recent->count * sizeof command);
    recent->commands[recent->count++] = command;
}

void deduplicate_remember(struct recent_commands *recent, const struct journal_entry *entry)
{
    recent_add(recent, (struct recent_command){.delivery = journal_delivery_digest(entry),
                                               .request = journal_request_digest(entry->request_id),
                                               .seen = clock_monotonic(),
                                               .packet_id = entry->packet_id});
}

void deduplicate_adopt(struct recent_commands *recent, struct recent_commands *stored)
{
    for (size_t i = 0; i < recent->count; i++)
        recent_add(stored, recent->commands[i]);
    *recent = *stored;
}

bool deduplicate_is_redelivery(const struct recent_commands *recent,
                               const struct journal_entry *entry, bool under_any_id)
{
    int64_t delivery = entry->redelivered ? journal_delivery_digest(entry) : 0;
    for (size_t i = 0; i < recent->count && delivery != 0; i++) {
        const struct recent_command *command = &recent->commands[i];
        if (command->delivery == delivery &&
            (under_any_id || command->packet_id == entry->packet_id))
            return true;
    }
    return false;
}

static enum request_lookup recent_lookup(const struct recent_commands *recent,
                                         const char *request_id)
{
    int64_t now = clock_monotonic();
    int64_t request = journal_request_digest(request_id);
    for (size_t i = recent->count; i-- > 0;) {
        if (now - recent->commands[i].seen > REQUEST_MEMORY)
            return REQUEST_UNSEEN;
        if (recent->commands[i].request == request)
            return REQUEST_SEEN;
    }
    return recent->count == RECENT_COMMANDS ? REQUEST_UNKNOWN : REQUEST_UNSEEN;
}

static bool has_request(const struct write_list *list, const char *request_id)
{
    for (const struct write *write = list->first; write != NULL; write = write->next) {
        if (write->type == WRITE_COMMAND && write->stage != STAGE_UNREPORTED &&
            write->entry.request_id != NULL && strcmp(write->entry.request_id, request_id) == 0)
            return true;
    }
    return false;
}

static enum journal_outcome outcome_from_memory(const struct recent_commands *recent,
                                                const struct write_buffer *buffer,
                                                const char *request_id)
{
    bool seen = recent_lookup(recent, request_id) == REQUEST_SEEN ||
                (buffer->committing != NULL && has_request(buffer->committing, request_id));
    return seen ? JOURNAL_REPEATED : JOURNAL_NEW;
}

bool deduplicate(const struct recent_commands *recent, const struct write_buffer *buffer,
                 const struct journal_entry *entry, bool memory_only, enum journal_outcome *outcome)
{
    *outcome = JOURNAL_NEW;
    if (deduplicate_is_redelivery(recent, entry, false))
        *outcome = JOURNAL_REDELIVERED;
    else if (entry->request_id == NULL)
        return true;
    else if (has_request(&buffer->waiting, entry->request_id))
        *outcome = JOURNAL_REPEATED;
    else if (memory_only)
        *outcome = outcome_from_memory(recent, buffer, entry->request_id);
    else /* A repeat goes to the database too, for the first command's results. */
        return recent_lookup(recent, entry->request_id) == REQUEST_UNSEEN;
    return true;
}

enum journal_outcome deduplicate_after_lookup(const struct recent_commands *recent,
                                              const struct write_buffer *buffer,
                                              const char *request_id, enum request_lookup lookup)
{
    /* A commit that failed ahead of the look-up has put its commands back among the waiting. */
    if (lookup == REQUEST_SEEN || has_request(&buffer->waiting, request_id))
        return JOURNAL_REPEATED;
    return lookup == REQUEST_UNKNOWN ? outcome_from_memory(recent, buffer, request_id)
                                     : JOURNAL_NEW;
}
