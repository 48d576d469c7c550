/* Wrappers for the C library's allocators that abort in place of returning NULL. */
#include "drivers/base/alloc.h"

#include <cjson/cJSON.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *checked(void *block)
{
    if (block == NULL) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return block;
}

static size_t at_least_one(size_t count)
{
    return count > 0 ? count : 1;
}

static void *allocate(size_t size)
{
    return checked(malloc(at_least_one(size)));
}

void *alloc_zeroed(size_t count, size_t size)
{
    return checked(calloc(at_least_one(count), at_least_one(size)));
}

void *alloc_resize(void *block, size_t count, size_t size)
{
    return checked(reallocarray(block, at_least_one(count), at_least_one(size)));
}

void *alloc_copy(const void *bytes, size_t length)
{
    char *copy = allocate(length + 1);
    if (length > 0)
        memcpy(copy, bytes, length);
    copy[length] = '\0';
    return copy;
}

char *alloc_string(const char *text)
{
    return text != NULL ? alloc_copy(text, strlen(text)) : NULL;
}

char *alloc_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length >= 0 ? text : NULL);
}

void alloc_free_nothing(void *block)
{
    (void)block;
}

void alloc_adopt_cjson(void)
{
    cJSON_InitHooks(&(cJSON_Hooks){.malloc_fn = allocate, .free_fn = free});
}
