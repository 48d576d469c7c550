#include "tools/panelsim/model.h"

#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"

const struct choice choices_off_on[] = {{"false", 0}, {"true", 1}, {0}};
const struct choice choices_on_off[] = {{"true", 0}, {"false", 1}, {0}};
const struct choice choices_power_on_state[] = {{"off", 0}, {"on", 1}, {"last", 2}, {0}};

const struct model *model_find(const char *dialect)
{
    const struct model *const models[] = {&model_pd, &model_qx, &model_qm, &model_po,
                                          &model_ctouch};
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (text_same_word(models[i]->dialect, dialect))
            return models[i];
    return NULL;
}

static bool means(const char *name, const char *word)
{
    if (strcmp(name, "true") == 0 && (text_same_word(word, "on") || strcmp(word, "1") == 0))
        return true;
    if (strcmp(name, "false") == 0 && (text_same_word(word, "off") || strcmp(word, "0") == 0))
        return true;
    return text_same_word(name, word);
}

const struct choice *choice_by_name(const struct choice *choices, const char *name)
{
    for (; choices->name; choices++)
        if (means(choices->name, name))
            return choices;
    return NULL;
}

const struct choice *choice_by_code(const struct choice *choices, int code)
{
    for (; choices->name; choices++)
        if (choices->code == code)
            return choices;
    return NULL;
}
