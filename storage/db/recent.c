#include "storage/db/recent.h"

#include <string.h>

#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

static uint64_t fnv1a(uint64_t hash, const void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * FNV_PRIME;
    return hash;
}

static int64_t positive(uint64_t hash)
{
    return later(1, (int64_t)(hash & INT64_MAX));
}

int64_t recent_delivery_digest(const struct journal_entry *entry)
{
    if (entry->packet_id == 0)
        return 0;
    uint64_t hash = fnv1a(FNV_BASIS, entry->topic, strlen(entry->topic) + 1);
    return positive(fnv1a(hash, entry->payload, entry->payload_length));
}

int64_t recent_request_digest(const char *request_id)
{
    return request_id != NULL ? positive(fnv1a(FNV_BASIS, request_id, strlen(request_id))) : 0;
}

void recent_add(struct recent *recent, struct recent_command command)
{
    if (recent->count == RECENT_COMMANDS)
        memmove(recent->commands, recent->commands + 1, --recent->count * sizeof command);
    recent->commands[recent->count++] = command;
}

bool recent_has_delivery(const struct recent *recent, const struct journal_entry *entry,
                         bool under_any_id)
{
    int64_t delivery = recent_delivery_digest(entry);
    for (size_t i = 0; i < recent->count && delivery != 0; i++) {
        const struct recent_command *command = &recent->commands[i];
        if (command->delivery == delivery &&
            (under_any_id || command->packet_id == entry->packet_id))
            return true;
    }
    return false;
}

enum recollection recent_recall(const struct recent *recent, const char *request_id, int64_t now)
{
    int64_t request = recent_request_digest(request_id);
    for (size_t i = recent->count; i-- > 0;) {
        if (now - recent->commands[i].seen > REQUEST_MEMORY)
            return REQUEST_UNSEEN;
        if (recent->commands[i].request == request)
            return REQUEST_SEEN;
    }
    return recent->count == RECENT_COMMANDS ? REQUEST_UNKNOWN : REQUEST_UNSEEN;
}

void recent_forget_deliveries(struct recent *recent)
{
    for (size_t i = 0; i < recent->count; i++)
        recent->commands[i].delivery = 0;
}
