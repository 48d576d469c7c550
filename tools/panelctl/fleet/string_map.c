/*
 * A map from strings to pointers. It is libc's balanced tree, so no choice of names by a site can
 * make it slow.
 */
#include "tools/panelctl/fleet/string_map.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

struct map_entry {
    const char *key;
    void *value;
};

static int compare_keys(const void *a, const void *b)
{
    return strcmp(((const struct map_entry *)a)->key, ((const struct map_entry *)b)->key);
}

void *string_map_get(const struct string_map *map, const char *key)
{
    struct map_entry **found = tfind(&(struct map_entry){.key = key}, &map->root, compare_keys);
    return found != NULL ? (*found)->value : NULL;
}

void string_map_add(struct string_map *map, const char *key, void *value)
{
    struct map_entry *entry = alloc_zeroed(1, sizeof *entry);
    *entry = (struct map_entry){key, value};
    if (tsearch(entry, &map->root, compare_keys) == NULL)
        abort(); /* out of memory */
}

void string_map_remove(struct string_map *map, const char *key)
{
    struct map_entry *entry =
        *(struct map_entry **)tfind(&(struct map_entry){.key = key}, &map->root, compare_keys);
    tdelete(entry, &map->root, compare_keys);
    free(entry);
}

void string_map_release(struct string_map *map)
{
    tdestroy(map->root, free);
    map->root = NULL;
}
