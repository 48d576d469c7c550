/* Walks the table of model files that the build generates. */
#include "tools/panelsim/registry.h"

#include "drivers/base/text.h"

/* Each entry is one file's array of models, and the last is NULL: see model_files.c.in. */
extern const struct model *const model_files[];

const struct model *registry_at(size_t index)
{
    for (const struct model *const *file = model_files; *file; file++)
        for (const struct model *model = *file; model->dialect; model++)
            if (index-- == 0)
                return model;
    return NULL;
}

const struct model *registry_find(const char *dialect)
{
    const struct model *model;
    for (size_t i = 0; (model = registry_at(i)) != NULL; i++)
        if (text_same_word(model->dialect, dialect))
            return model;
    return NULL;
}

static void append_list(char *message, bool only_with_alerts, const char *conjunction)
{
    /* Each name is written one turn late, when it is known whether it is the last. */
    const char *separator = "", *pending = NULL;
    const struct model *model;
    for (size_t i = 0; (model = registry_at(i)) != NULL; i++) {
        if (only_with_alerts && !model->framing->alerts)
            continue;
        if (pending) {
            text_append(message, MESSAGE_SIZE, "%s%s", separator, pending);
            separator = ", ";
        }
        pending = model->dialect;
    }
    if (pending)
        text_append(message, MESSAGE_SIZE, "%s%s", *separator ? conjunction : "", pending);
}

void registry_append_dialects(char *message)
{
    append_list(message, false, " or ");
}

bool registry_check_alerts(const struct framing *framing, char *error)
{
    if (framing->alerts)
        return true;
    text_format(error, MESSAGE_SIZE, "only ");
    append_list(error, true, " and ");
    text_append(error, MESSAGE_SIZE, " announce alerts");
    return false;
}
