/* A hash table from text to pointers. All zeros is empty. It owns neither. One thread. */
#ifndef PANELCTL_FLEET_TABLE_H
#define PANELCTL_FLEET_TABLE_H

#include <stddef.h>

struct table_entry;

struct table {
    struct table_entry **buckets;
    size_t bucket_count;
    size_t count;
};

/* NULL if the key is absent. */
void *table_find(const struct table *table, const char *key);

/* The key must be absent, and last as long as its entry. */
void table_add(struct table *table, const char *key, void *value);

void table_remove(struct table *table, const char *key);
void table_release(struct table *table);

#endif
