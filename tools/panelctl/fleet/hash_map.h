/* A hash table from text to pointers. All zeros is empty. It owns neither. One thread. */
#ifndef PANELCTL_FLEET_TABLE_H
#define PANELCTL_FLEET_TABLE_H

#include <stddef.h>

struct hash_map_entry;

struct hash_map {
    struct hash_map_entry **buckets;
    size_t bucket_count;
    size_t count;
};

/* NULL if the key is absent. */
void *hash_map_get(const struct hash_map *hash_map, const char *key);

/* The key must be absent, and last as long as its entry. */
void hash_map_add(struct hash_map *hash_map, const char *key, void *value);

void hash_map_remove(struct hash_map *hash_map, const char *key);
void hash_map_release(struct hash_map *hash_map);

#endif
