#include "tools/panelctl/fleet/hash_map.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

struct hash_map_entry {
    struct hash_map_entry *next;
    const char *key;
    void *value;
};

/* FNV-1a. The buckets' address, which a sender can't know, keeps collisions from being planned. */
static struct hash_map_entry **bucket_of(const struct hash_map *hash_map, const char *key)
{
    uint64_t hash = UINT64_C(0xCBF29CE484222325) ^ (uintptr_t)hash_map->buckets;
    for (; *key != '\0'; key++)
        hash = (hash ^ (unsigned char)*key) * UINT64_C(0x100000001B3);
    return &hash_map->buckets[(size_t)(hash ^ hash >> 32) & (hash_map->bucket_count - 1)];
}

static struct hash_map_entry **place_of(const struct hash_map *hash_map, const char *key)
{
    struct hash_map_entry **place = bucket_of(hash_map, key);
    while (*place != NULL && strcmp((*place)->key, key) != 0)
        place = &(*place)->next;
    return place;
}

static void link_entry(struct hash_map *hash_map, struct hash_map_entry *entry)
{
    struct hash_map_entry **bucket = bucket_of(hash_map, entry->key);
    entry->next = *bucket;
    *bucket = entry;
}

static void grow(struct hash_map *hash_map)
{
    struct hash_map old = *hash_map;
    hash_map->bucket_count = old.bucket_count > 0 ? 2 * old.bucket_count : 8;
    hash_map->buckets = alloc_zeroed(hash_map->bucket_count, sizeof(struct hash_map_entry *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct hash_map_entry *entry = old.buckets[i], *next; entry != NULL; entry = next) {
            next = entry->next;
            link_entry(hash_map, entry);
        }
    }
    free(old.buckets);
}

void *hash_map_get(const struct hash_map *hash_map, const char *key)
{
    const struct hash_map_entry *entry = hash_map->count > 0 ? *place_of(hash_map, key) : NULL;
    return entry != NULL ? entry->value : NULL;
}

void hash_map_add(struct hash_map *hash_map, const char *key, void *value)
{
    if (hash_map->count == hash_map->bucket_count)
        grow(hash_map);
    struct hash_map_entry *entry = alloc_zeroed(1, sizeof *entry);
    entry->key = key;
    entry->value = value;
    link_entry(hash_map, entry);
    hash_map->count++;
}

void hash_map_remove(struct hash_map *hash_map, const char *key)
{
    if (hash_map->count == 0)
        return;
    struct hash_map_entry **place = place_of(hash_map, key);
    struct hash_map_entry *entry = *place;
    if (entry == NULL)
        return;
    *place = entry->next;
    free(entry);
    hash_map->count--;
}

void hash_map_release(struct hash_map *hash_map)
{
    for (size_t i = 0; i < hash_map->bucket_count; i++) {
        for (struct hash_map_entry *entry = hash_map->buckets[i], *next; entry != NULL;
             entry = next) {
            next = entry->next;
            free(entry);
        }
    }
    free(hash_map->buckets);
    *hash_map = (struct hash_map){0};
}
