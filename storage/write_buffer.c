/* Moves waiting writes and changed documents into a batch and back, and limits their memory. */
#include "storage/write_buffer.h"

#include <stdlib.h>
#include <string.h>

void write_buffer_take(struct write_buffer *buffer, struct db_batch *batch)
{
    *batch = (struct db_batch){.delivered_through = buffer->delivered_through,
                               .dropped_from_memory = buffer->dropped};
    for (size_t i = 0; i < buffer->documents.count; i++) {
        struct stored_document *document = &buffer->documents.items[i];
        if (document->changed)
            documents_share(&batch->documents, document);
        document->changed = false;
    }
    writes_join(&batch->writes, &buffer->waiting);
    buffer->committing = &batch->writes;
}

void write_buffer_settle(struct write_buffer *buffer, struct db_batch *batch, bool saved)
{
    struct documents *documents = &buffer->documents;
    buffer->committing = NULL;
    for (size_t i = 0; i < batch->documents.count; i++) {
        struct stored_document *document =
            documents_find_or_add(documents, batch->documents.items[i].key);
        document->changed = document->changed || !saved;
        /* A deleted document is forgotten once its deletion is saved. */
        if (document->text == NULL && !document->changed) {
            size_t following = --documents->count - (size_t)(document - documents->items);
            free(document->key);
            memmove(document, document + 1, following * sizeof *document);
        }
    }
    if (saved) {
        buffer->dropped -= batch->dropped_from_memory;
    } else {
        writes_join(&batch->writes, &buffer->waiting);
        writes_join(&buffer->waiting, &batch->writes);
    }
}

/* The order in which writes are dropped. A command that awaits its outcome is never dropped. */
enum priority {
    PRIORITY_TELEMETRY,
    PRIORITY_HISTORY,
    PRIORITY_MARKER,
    PRIORITY_NEVER_DROPPED
};

static enum priority priority_of(const struct write *write)
{
    if (write->type == WRITE_RECORD)
        return write->record.kind == RECORD_TELEMETRY ? PRIORITY_TELEMETRY : PRIORITY_HISTORY;
    if (write->type == WRITE_COMMAND)
        return write->stage == STAGE_REPORTED ? PRIORITY_HISTORY : PRIORITY_NEVER_DROPPED;
    return PRIORITY_MARKER;
}

int64_t write_buffer_drop(struct write_buffer *buffer, size_t size)
{
    struct write_list *list = &buffer->waiting;
    int64_t lost = 0;
    for (enum priority priority = PRIORITY_TELEMETRY; priority < PRIORITY_NEVER_DROPPED;
         priority++) {
        struct write_list kept = {0};
        while (list->first != NULL && list->size + kept.size > size) {
            struct write *write = list->first;
            writes_remove(list, write);
            if (priority_of(write) != priority) {
                writes_push(&kept, write);
                continue;
            }
            if (write->type == WRITE_RECORD) {
                lost++;
                /* Still end the command, or a restart would run it again. */
                if (write->record.ends_command)
                    writes_push(&kept, write_marker(WRITE_END_COMMAND, write->record.command));
            }
            free(write);
        }
        writes_join(&kept, list);
        *list = kept;
    }
    buffer->dropped += lost;
    return lost;
}

void write_buffer_adopt_documents(struct write_buffer *buffer, struct documents *stored)
{
    for (size_t i = 0; i < stored->count; i++) {
        size_t known = buffer->documents.count;
        struct stored_document *document =
            documents_find_or_add(&buffer->documents, stored->items[i].key);
        if (buffer->documents.count > known) {
            document->text = stored->items[i].text;
            stored->items[i].text = NULL;
        }
    }
}

void write_buffer_rewrite_documents(struct write_buffer *buffer)
{
    for (size_t i = 0; i < buffer->documents.count; i++)
        buffer->documents.items[i].changed = true;
}

bool write_buffer_documents_changed(const struct write_buffer *buffer)
{
    for (size_t i = 0; i < buffer->documents.count; i++) {
        if (buffer->documents.items[i].changed)
            return true;
    }
    return false;
}
