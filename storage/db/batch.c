/* Lists of writes, sets of documents, and pages of records. */
#include "storage/db/batch.h"

#include <stdatomic.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

static struct write *allocate(enum write_type type, size_t extra)
{
    struct write *write = alloc_zeroed(1, sizeof *write + extra);
    write->type = type;
    write->size = sizeof *write + extra;
    return write;
}

struct write *write_record(const struct record *record)
{
    const char *body = record->body != NULL ? record->body : "";
    struct write *write = allocate(WRITE_RECORD, packed_size(record->display) + packed_size(body) +
                                                     reply_address_size(&record->reply_to));
    char *space = write->bytes;
    write->record = *record;
    write->record.display = pack_text(&space, record->display);
    write->record.body = pack_text(&space, body);
    reply_address_pack(&space, &write->record.reply_to);
    return write;
}

struct write *write_command(const struct journal_entry *entry)
{
    const char *topic = entry->topic != NULL ? entry->topic : "";
    struct write *write = allocate(
        WRITE_COMMAND, packed_size(topic) + packed_size(entry->request_id) +
                           reply_address_size(&entry->reply_to) + entry->payload_length + 1);
    char *space = write->bytes;
    write->entry = *entry;
    write->entry.topic = pack_text(&space, topic);
    write->entry.request_id = pack_text(&space, entry->request_id);
    reply_address_pack(&space, &write->entry.reply_to);
    write->entry.payload = space; /* last, so that a NUL follows it */
    pack_bytes(&space, entry->payload, entry->payload_length);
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

struct stored_document *documents_find_or_add(struct documents *documents, const char *key)
{
    size_t low = 0;
    for (size_t high = documents->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        int order = strcmp(documents->items[middle].key, key);
        if (order == 0)
            return &documents->items[middle];
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    documents->items =
        alloc_resize(documents->items, documents->count + 1, sizeof *documents->items);
    struct stored_document *document = &documents->items[low];
    memmove(document + 1, document, (documents->count++ - low) * sizeof *document);
    *document = (struct stored_document){.key = alloc_string(key)};
    return document;
}

/*
 * A document's text is shared by the write buffer and the batch that saves it. Every display is
 * saved in one batch, so copies would double their memory. Either thread may release it last.
 */
struct shared_text {
    atomic_uint references;
    char text[];
};

static struct shared_text *shared_of(char *text)
{
    return (void *)(text - offsetof(struct shared_text, text));
}

static void release_text(char *text)
{
    if (text != NULL && atomic_fetch_sub(&shared_of(text)->references, 1) == 1)
        free(shared_of(text));
}

static char *new_text(const char *text)
{
    if (text == NULL)
        return NULL;
    size_t size = strlen(text) + 1;
    struct shared_text *shared = alloc_zeroed(1, sizeof *shared + size);
    atomic_init(&shared->references, 1);
    return memcpy(shared->text, text, size);
}

void documents_share(struct documents *documents, const struct stored_document *original)
{
    struct stored_document *document = documents_find_or_add(documents, original->key);
    if (original->text != NULL)
        atomic_fetch_add(&shared_of(original->text)->references, 1);
    release_text(document->text);
    document->text = original->text;
}

void documents_put(struct documents *documents, const char *key, const char *text)
{
    struct stored_document *document = documents_find_or_add(documents, key);
    if (text != NULL && document->text != NULL && strcmp(text, document->text) == 0)
        return;
    release_text(document->text);
    document->text = new_text(text);
    document->changed = true;
}

void documents_clear(struct documents *documents)
{
    for (size_t i = 0; i < documents->count; i++) {
        free(documents->items[i].key);
        release_text(documents->items[i].text);
    }
    free(documents->items);
    *documents = (struct documents){0};
}

void page_add(struct record_page *page, const struct record *record)
{
    /* The array doubles whenever the count reaches a power of two. */
    if ((page->count & (page->count - 1)) == 0)
        page->records =
            alloc_resize(page->records, page->count > 0 ? page->count * 2 : 1, sizeof *record);
    page->records[page->count++] = *record;
}

void page_clear(struct record_page *page)
{
    free(page->records);
    writes_clear(&page->copies);
    *page = (struct record_page){0};
}
