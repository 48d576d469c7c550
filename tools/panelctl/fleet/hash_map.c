/*
 * Separate chaining, with a number of buckets that is a power of two and doubles as the map fills.
 */
#include "tools/panelctl/fleet/hash_map.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"

struct hash_map_entry {
    struct hash_map_entry *next;
    const char *key;
    void *value;
};

/* The seed is the buckets' address, which a site can't know, so it can't choose colliding names. */
static struct hash_map_entry **bucket_of(const struct hash_map *map, const char *key)
{
    uint64_t hash = hash_bytes(HASH_START ^ (uintptr_t)map->buckets, key, strlen(key));
    return &map->buckets[(size_t)(hash ^ hash >> 32) & (map->bucket_count - 1)];
}

static struct hash_map_entry **find_slot(const struct hash_map *map, const char *key)
{
    struct hash_map_entry **slot = bucket_of(map, key);
    while (*slot != NULL && strcmp((*slot)->key, key) != 0)
        slot = &(*slot)->next;
    return slot;
}

static void link_entry(struct hash_map *map, struct hash_map_entry *entry)
{
    struct hash_map_entry **bucket = bucket_of(map, entry->key);
    entry->next = *bucket;
    *bucket = entry;
}

static void grow(struct hash_map *map)
{
    struct hash_map old = *map;
    map->bucket_count = old.bucket_count > 0 ? 2 * old.bucket_count : 8;
    map->buckets = alloc_zeroed(map->bucket_count, sizeof(struct hash_map_entry *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct hash_map_entry *entry = old.buckets[i], *next; entry != NULL; entry = next) {
            next = entry->next;
            link_entry(map, entry);
        }
    }
    free(old.buckets);
}

void *hash_map_get(const struct hash_map *map, const char *key)
{
    const struct hash_map_entry *entry = map->count > 0 ? *find_slot(map, key) : NULL;
    return entry != NULL ? entry->value : NULL;
}

void hash_map_add(struct hash_map *map, const char *key, void *value)
{
    if (map->count == map->bucket_count)
        grow(map);
    struct hash_map_entry *entry = alloc_zeroed(1, sizeof *entry);
    entry->key = key;
    entry->value = value;
    link_entry(map, entry);
    map->count++;
}

void hash_map_remove(struct hash_map *map, const char *key)
{
    if (map->count == 0)
        return;
    struct hash_map_entry **slot = find_slot(map, key);
    struct hash_map_entry *entry = *slot;
    if (entry == NULL)
        return;
    *slot = entry->next;
    free(entry);
    map->count--;
}

void hash_map_release(struct hash_map *map)
{
    for (size_t i = 0; i < map->bucket_count; i++) {
        for (struct hash_map_entry *entry = map->buckets[i], *next; entry != NULL; entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    free(map->buckets);
    *map = (struct hash_map){0};
}
