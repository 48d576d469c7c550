/*
 * A hash map from strings to pointers. It owns neither the keys nor the values. A map of all zeros
 * is empty. One thread.
 */
#ifndef PANELCTL_FLEET_HASH_MAP_H
#define PANELCTL_FLEET_HASH_MAP_H

#include <stddef.h>

struct hash_map_entry;

struct hash_map {
    struct hash_map_entry **buckets;
    size_t bucket_count;
    size_t count;
};

/* Returns NULL if the key is absent. */
void *hash_map_get(const struct hash_map *map, const char *key);

/* The key must not be in the map yet, and must last as long as its entry. */
void hash_map_add(struct hash_map *map, const char *key, void *value);

void hash_map_remove(struct hash_map *map, const char *key);
void hash_map_release(struct hash_map *map);

#endif
