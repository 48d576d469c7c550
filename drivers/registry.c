/* The list of dialects. Help, scan, the manual pages and the fuzzers all derive from it. */
#include "drivers/base/alloc.h"
#include "drivers/dialect.h"

/* One line for each file in dialects/. After changing it, build the target `regenerate`. */
/* clang-format off */
#define EACH_DIALECT(ENTRY) \
    ENTRY(neovo_pd) \
    ENTRY(neovo_qx) \
    ENTRY(neovo_qm) \
    ENTRY(neovo_po) \
    ENTRY(ctouch) \
    /* The end of the list. */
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

const char *dialect_list_names(char *text, size_t size)
{
    text[0] = '\0';
    for (size_t i = 0; i < dialect_count(); i++) {
        const char *before = i == 0 ? "" : i + 1 < dialect_count() ? ", " : " or ";
        text_append(text, size, "%s%s", before, dialects[i]->name);
    }
    return text;
}

const struct dialect *dialect_identify(const struct dialect *probed, const char *model,
                                       bool *guessed)
{
    *guessed = false;
    for (size_t i = 0; i < dialect_count(); i++) {
        if (dialects[i]->framing == probed->framing && dialect_knows_model(dialects[i], model))
            return dialects[i];
    }
    *guessed = probed->model_pattern != NULL;
    return probed;
}
