/*
 * A map from strings to pointers. It owns neither the keys nor the values. A map of all zeros
 * is empty. One thread.
 */
#ifndef PANELCTL_FLEET_STRING_MAP_H
#define PANELCTL_FLEET_STRING_MAP_H

struct string_map {
    void *root;
};

/* Returns NULL if the key is absent. */
void *string_map_get(const struct string_map *map, const char *key);

/* The key must not be in the map yet, and must last as long as its entry. */
void string_map_add(struct string_map *map, const char *key, void *value);

/* The key must be in the map. */
void string_map_remove(struct string_map *map, const char *key);
void string_map_release(struct string_map *map);

#endif
