/* A growing list of strings, which owns them. A list of all zeros is empty. One thread. */
#ifndef PANELCTL_FLEET_STRING_LIST_H
#define PANELCTL_FLEET_STRING_LIST_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stddef.h>

struct string_list {
    char **items;
    size_t count;
};

/* Appends `item`, and takes ownership of it. */
void string_list_add(struct string_list *list, char *item);

bool string_list_has(const struct string_list *list, const char *text);

/* Returns a JSON array of copies, which the caller owns. */
cJSON *string_list_json(const struct string_list *list);

/* Frees the strings, and leaves the list empty. */
void string_list_clear(struct string_list *list);

/*
 * Makes room for one more in an array of `count` pointers, and returns the array. Its capacity is
 * always a power of two, so the caller needn't store that.
 */
void *pointer_array_grow(void *array, size_t count);

#endif
