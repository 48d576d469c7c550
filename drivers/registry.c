#include "drivers/base/alloc.h"
#include "drivers/dialect.h"

/* One line for each file in dialects/. */
/* clang-format off */
#define EACH_DIALECT(ENTRY) \
    ENTRY(neovo_pd) \
    ENTRY(neovo_qx) \
    ENTRY(neovo_qm) \
    ENTRY(neovo_po) \
    ENTRY(ctouch)
/* clang-format on */

#define DECLARE(name) extern const struct dialect dialect_##name;
#define POINT_TO(name) &dialect_##name,

EACH_DIALECT(DECLARE)

static const struct dialect *const dialects[] = {EACH_DIALECT(POINT_TO)};

size_t dialect_count(void)
{
    return COUNT_OF(dialects);
}

const struct dialect *dialect_at(size_t index)
{
    return dialects[index];
}

const struct dialect *dialect_find(const char *name)
{
    for (size_t i = 0; i < dialect_count(); i++) {
        if (text_same_word(name, dialects[i]->name))
            return dialects[i];
    }
    return NULL;
}
