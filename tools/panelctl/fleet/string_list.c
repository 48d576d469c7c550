/* A list of owned strings. */
#include "tools/panelctl/fleet/string_list.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

void *pointer_array_grow(void *array, size_t count)
{
    bool full = (count & (count - 1)) == 0;
    return full ? alloc_resize(array, count > 0 ? 2 * count : 1, sizeof(void *)) : array;
}

void string_list_add(struct string_list *list, char *item)
{
    list->items = pointer_array_grow(list->items, list->count);
    list->items[list->count++] = item;
}

bool string_list_has(const struct string_list *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->items[i], text) == 0)
            return true;
    }
    return false;
}

cJSON *string_list_json(const struct string_list *list)
{
    cJSON *array = cJSON_CreateArray();
    for (size_t i = 0; i < list->count; i++)
        cJSON_AddItemToArray(array, cJSON_CreateString(list->items[i]));
    return array;
}

void string_list_clear(struct string_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct string_list){0};
}
