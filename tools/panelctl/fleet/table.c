#include "tools/panelctl/fleet/table.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

struct table_entry {
    struct table_entry *next;
    const char *key;
    void *value;
};

/* FNV-1a. The buckets' address, which a sender can't know, keeps collisions from being planned. */
static struct table_entry **bucket_of(const struct table *table, const char *key)
{
    uint64_t hash = UINT64_C(0xCBF29CE484222325) ^ (uintptr_t)table->buckets;
    for (; *key != '\0'; key++)
        hash = (hash ^ (unsigned char)*key) * UINT64_C(0x100000001B3);
    return &table->buckets[(size_t)(hash ^ hash >> 32) & (table->bucket_count - 1)];
}

static struct table_entry **place_of(const struct table *table, const char *key)
{
    struct table_entry **place = bucket_of(table, key);
    while (*place != NULL && strcmp((*place)->key, key) != 0)
        place = &(*place)->next;
    return place;
}

static void link_entry(struct table *table, struct table_entry *entry)
{
    struct table_entry **bucket = bucket_of(table, entry->key);
    entry->next = *bucket;
    *bucket = entry;
}

static void grow(struct table *table)
{
    struct table old = *table;
    table->bucket_count = old.bucket_count > 0 ? 2 * old.bucket_count : 8;
    table->buckets = alloc_zeroed(table->bucket_count, sizeof(struct table_entry *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct table_entry *entry = old.buckets[i], *next; entry != NULL; entry = next) {
            next = entry->next;
            link_entry(table, entry);
        }
    }
    free(old.buckets);
}

void *table_find(const struct table *table, const char *key)
{
    const struct table_entry *entry = table->count > 0 ? *place_of(table, key) : NULL;
    return entry != NULL ? entry->value : NULL;
}

void table_add(struct table *table, const char *key, void *value)
{
    if (table->count == table->bucket_count)
        grow(table);
    struct table_entry *entry = alloc_zeroed(1, sizeof *entry);
    entry->key = key;
    entry->value = value;
    link_entry(table, entry);
    table->count++;
}

void table_remove(struct table *table, const char *key)
{
    if (table->count == 0)
        return;
    struct table_entry **place = place_of(table, key);
    struct table_entry *entry = *place;
    if (entry == NULL)
        return;
    *place = entry->next;
    free(entry);
    table->count--;
}

void table_release(struct table *table)
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (struct table_entry *entry = table->buckets[i], *next; entry != NULL; entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    free(table->buckets);
    *table = (struct table){0};
}
