/* The keys of each part of the file, and advice about those that are misspelt or misplaced. */
#ifndef PANELD_CONFIG_KEYS_H
#define PANELD_CONFIG_KEYS_H

#include "agent/config/tree.h"

#define SECTION_MOST_KEYS 10

enum section_id {
    SECTION_TOP,
    SECTION_MQTT,
    SECTION_STORAGE,
    SECTION_LINK,
    SECTION_DISPLAY,
    SECTION_RULE, /* for advice only: the policy has its own reader */
    SECTION_COUNT
};

/* A value with the proper spelling of its key. `node` is NULL if the file doesn't give it. */
struct field {
    struct reader *reader;
    const char *key;
    const struct node *node;
};

/* 0 if it is absent. */
static inline unsigned field_line(struct field field)
{
    return field.node != NULL ? field.node->line : 0;
}

struct section {
    struct reader *reader;
    enum section_id id;
    const struct node *nodes[SECTION_MOST_KEYS];
};

/*
 * Sorts the entries of a mapping, and reports those that don't belong. NULL or an empty node gives
 * an empty section. So does any other kind of node, with a fault and false.
 */
bool section_open(struct section *section, struct reader *reader, enum section_id id,
                  const struct node *node);

struct field section_field(const struct section *section, const char *key);

#endif
