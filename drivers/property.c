/* Makes the table of properties from the list in property.h. */
#include "drivers/property.h"

#include "drivers/base/text.h"

#define DESCRIBE(word, words, form, rank)                                                          \
    .name = (word), .label = (words), .type = TYPE_##form, .tier = TIER_##rank
#define SETTING(...) .kind = PROPERTY_SETTING, DESCRIBE(__VA_ARGS__)
#define READING(...) .kind = PROPERTY_READING, DESCRIBE(__VA_ARGS__)
#define ACTION(...) .kind = PROPERTY_ACTION, DESCRIBE(__VA_ARGS__)
#define TABLE_ROW(id, ...) [id] = {__VA_ARGS__},

static const struct property properties[PROP_COUNT] = {EACH_PROPERTY(TABLE_ROW)};

const struct property *property_get(enum property_id id)
{
    return &properties[id];
}

bool property_find(const char *name, enum property_id *id)
{
    for (size_t i = 0; i < PROP_COUNT; i++) {
        if (text_same_word(name, properties[i].name)) {
            *id = (enum property_id)i;
            return true;
        }
    }
    return false;
}
