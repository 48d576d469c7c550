#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "agent/config/parts.h"
#include "drivers/base/alloc.h"

static int compare_exactly(const void *a, const void *b)
{
    return strcmp(((const struct claim *)a)->name, ((const struct claim *)b)->name);
}

static int compare_folded(const void *a, const void *b)
{
    return strcasecmp(((const struct claim *)a)->name, ((const struct claim *)b)->name);
}

const struct claim *claim_name(void **tree, const char *name, bool fold_case, unsigned line)
{
    size_t size = strlen(name) + 1;
    struct claim *claim = alloc_zeroed(1, sizeof *claim + size);
    claim->line = line;
    memcpy(claim->name, name, size);
    struct claim **found = tsearch(claim, tree, fold_case ? compare_folded : compare_exactly);
    if (found == NULL) /* out of memory */
        abort();
    if (*found == claim)
        return NULL;
    free(claim);
    return *found;
}

void claims_release(struct claims *claims)
{
    tdestroy(claims->displays, free);
    tdestroy(claims->groups, free);
    tdestroy(claims->ports, free);
}
