#include "storage/db/documents.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

/* Finds `key`, or adds it with no text. */
static struct document *place(struct documents *documents, const char *key, bool *added)
{
    size_t low = 0;
    *added = false;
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
        alloc_resize(documents->items, documents->count + 1, sizeof(struct document));
    struct document *document = &documents->items[low];
    memmove(document + 1, document, (documents->count++ - low) * sizeof *document);
    *document = (struct document){.key = alloc_string(key)};
    *added = true;
    return document;
}

void documents_put(struct documents *documents, const char *key, const char *text)
{
    bool added = false;
    struct document *document = place(documents, key, &added);
    if (text != NULL && document->text != NULL && strcmp(text, document->text) == 0)
        return;
    free(document->text);
    document->text = alloc_string(text);
    document->changed = true;
}

void documents_adopt(struct documents *documents, struct documents *stored)
{
    for (size_t i = 0; i < stored->count; i++) {
        bool added = false;
        struct document *document = place(documents, stored->items[i].key, &added);
        if (added) {
            document->text = stored->items[i].text;
            stored->items[i].text = NULL;
        }
    }
    documents_clear(stored);
}

bool documents_changed(const struct documents *documents)
{
    for (size_t i = 0; i < documents->count; i++) {
        if (documents->items[i].changed)
            return true;
    }
    return false;
}

struct documents documents_take_changes(struct documents *documents)
{
    struct documents changes = {0};
    for (size_t i = 0; i < documents->count; i++) {
        struct document *document = &documents->items[i];
        if (document->changed)
            documents_put(&changes, document->key, document->text);
        document->changed = false;
    }
    return changes;
}

void documents_settle(struct documents *documents, struct documents *changes, bool saved)
{
    for (size_t i = 0; i < changes->count; i++) {
        bool added = false;
        struct document *document = place(documents, changes->items[i].key, &added);
        document->changed = document->changed || !saved;
        if (document->text == NULL && !document->changed) {
            size_t following = --documents->count - (size_t)(document - documents->items);
            free(document->key);
            memmove(document, document + 1, following * sizeof *document);
        }
    }
    documents_clear(changes);
}

void documents_change_all(struct documents *documents)
{
    for (size_t i = 0; i < documents->count; i++)
        documents->items[i].changed = true;
}

void documents_clear(struct documents *documents)
{
    for (size_t i = 0; i < documents->count; i++) {
        free(documents->items[i].key);
        free(documents->items[i].text);
    }
    free(documents->items);
    *documents = (struct documents){0};
}
