/* Finds choices by name and by code. */
#include "tools/panelsim/choice.h"

#include <string.h>

#include "drivers/base/text.h"

const struct choice choices_off_on[] = {{"false", 0}, {"true", 1}, {0}};
const struct choice choices_on_off[] = {{"true", 0}, {"false", 1}, {0}};
const struct choice choices_power_on_state[] = {{"off", 0}, {"on", 1}, {"last", 2}, {0}};

static bool name_matches(const char *name, const char *word)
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
        if (name_matches(choices->name, name))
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
