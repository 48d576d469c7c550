#include "storage/db/writes.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

static size_t text_size(const char *text)
{
    return text != NULL ? strlen(text) + 1 : 0;
}

static struct write *allocate(enum write_type type, size_t extra)
{
    struct write *write = alloc_zeroed(1, sizeof *write + extra);
    write->type = type;
    write->size = sizeof *write + extra;
    return write;
}

static const char *pack(char **cursor, const void *bytes, size_t length)
{
    if (bytes == NULL)
        return NULL;
    char *copy = memcpy(*cursor, bytes, length);
    *cursor += length;
    return copy;
}

static const char *pack_text(char **cursor, const char *text)
{
    return pack(cursor, text, text_size(text));
}

static size_t address_size(const struct reply_address *address)
{
    return text_size(address->topic) + address->correlation_length;
}

static void pack_address(char **cursor, struct reply_address *address)
{
    address->topic = pack_text(cursor, address->topic);
    address->correlation = pack(cursor, address->correlation, address->correlation_length);
}

struct write *write_record(const struct record *record)
{
    const char *body = record->body != NULL ? record->body : "";
    struct write *write = allocate(WRITE_RECORD, text_size(record->display) + text_size(body) +
                                                     address_size(&record->reply_to));
    char *cursor = write->bytes;
    write->record = *record;
    write->record.display = pack_text(&cursor, record->display);
    write->record.body = pack_text(&cursor, body);
    pack_address(&cursor, &write->record.reply_to);
    return write;
}

struct write *write_command(const struct journal_entry *entry)
{
    const char *topic = entry->topic != NULL ? entry->topic : "";
    struct write *write =
        allocate(WRITE_COMMAND, text_size(topic) + text_size(entry->request_id) +
                                    address_size(&entry->reply_to) + entry->payload_length + 1);
    char *cursor = write->bytes;
    write->entry = *entry;
    write->entry.topic = pack_text(&cursor, topic);
    write->entry.request_id = pack_text(&cursor, entry->request_id);
    pack_address(&cursor, &write->entry.reply_to);
    write->entry.payload = cursor; /* last, so that a NUL follows it */
    pack(&cursor, entry->payload, entry->payload_length);
    return write;
}

struct write *write_marker(enum write_type type, int64_t command)
{
    struct write *write = allocate(type, 0);
    write->command = command;
    return write;
}

void writes_push(struct write_list *list, struct write *write)
{
    write->next = NULL;
    writes_join(list, &(struct write_list){.first = write, .last = write, .size = write->size});
}

struct write *writes_pop(struct write_list *list)
{
    struct write *write = list->first;
    if (write != NULL)
        writes_remove(list, write);
    return write;
}

void writes_remove(struct write_list *list, struct write *write)
{
    struct write *previous = NULL;
    struct write **link = &list->first;
    for (; *link != write; link = &previous->next)
        previous = *link;
    *link = write->next;
    if (list->last == write)
        list->last = previous;
    list->size -= write->size;
}

void writes_join(struct write_list *list, struct write_list *from)
{
    if (from->first == NULL)
        return;
    *(list->last != NULL ? &list->last->next : &list->first) = from->first;
    list->last = from->last;
    list->size += from->size;
    *from = (struct write_list){0};
}

void writes_clear(struct write_list *list)
{
    for (struct write *write = list->first, *next = NULL; write != NULL; write = next) {
        next = write->next;
        free(write);
    }
    *list = (struct write_list){0};
}

/* The order in which writes are given up. A command that awaits its outcome never is. */
enum worth {
    WORTH_TELEMETRY,
    WORTH_HISTORY,
    WORTH_MARKER,
    WORTH_KEEPING
};

static enum worth worth_of(const struct write *write)
{
    if (write->type == WRITE_RECORD)
        return write->record.kind == RECORD_TELEMETRY ? WORTH_TELEMETRY : WORTH_HISTORY;
    if (write->type == WRITE_COMMAND)
        return write->stage == STAGE_HELD ? WORTH_HISTORY : WORTH_KEEPING;
    return WORTH_MARKER;
}

int64_t writes_shed(struct write_list *list, size_t size)
{
    int64_t lost = 0;
    for (enum worth worth = WORTH_TELEMETRY; worth < WORTH_KEEPING; worth++) {
        struct write_list kept = {0};
        while (list->first != NULL && list->size + kept.size > size) {
            struct write *write = writes_pop(list);
            if (worth_of(write) != worth) {
                writes_push(&kept, write);
                continue;
            }
            if (write->type == WRITE_RECORD) {
                lost++;
                /* Or a restart would take up the finished command again. */
                if (write->record.ends_command)
                    writes_push(&kept, write_marker(WRITE_END_COMMAND, write->record.command));
            }
            free(write);
        }
        writes_join(&kept, list);
        *list = kept;
    }
    return lost;
}
