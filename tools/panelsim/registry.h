/* The list of every model in models/, in a fixed order. Nothing is allocated. */
#ifndef PANELSIM_REGISTRY_H
#define PANELSIM_REGISTRY_H

#include "tools/panelsim/model.h"

/* Each returns NULL if there is no such model. */
const struct model *registry_at(size_t index);
const struct model *registry_find(const char *dialect);

/* Appends the dialects to a message of MESSAGE_SIZE bytes, as in "a, b or c". */
void registry_append_dialects(char *message);

/* Whether displays with this framing announce alerts. If not, `error` names those that do. */
bool registry_check_alerts(const struct framing *framing, char *error);

#endif
