/*
 * Reads the keys and values of the file's sections. section_open sorts a mapping's entries by key,
 * with advice about those that are misspelt or misplaced. The field_* functions then read one value
 * each, as people type it. They return false or NULL, and leave their result alone, if the value is
 * absent or wrong; a wrong one has then been reported. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_FIELD_H
#define PANELD_AGENT_CONFIG_FIELD_H

#include "agent/config/yaml_tree.h"
#include "drivers/base/host_port.h"

#define SECTION_MAX_KEYS 10

enum section_id {
    SECTION_TOP,
    SECTION_MQTT,
    SECTION_STORAGE,
    SECTION_LINK,
    SECTION_DISPLAY,
    SECTION_RULE, /* for advice only: the policy has its own reader */
    SECTION_COUNT
};

struct section {
    struct config_file *file;
    enum section_id id;
    const struct node *nodes[SECTION_MAX_KEYS + 1]; /* by key; the last is always NULL */
};

/* A value, with the proper spelling of its key. */
struct field {
    struct config_file *file;
    const char *key;
    const struct node *node; /* NULL if the file doesn't give it */
    const char *text;        /* the node's, or "" */
};

/* These report at the line of a field that is present. */
#define field_fault(field, ...) config_fault((field).file, (field).node->line, __VA_ARGS__)
#define field_warn(field, ...) config_warn((field).file, (field).node->line, __VA_ARGS__)

/*
 * Sorts the entries of a mapping, and reports those that don't belong. NULL or an empty node gives
 * an empty section. Any other kind of node does too, but it is a fault, and the result is false.
 */
bool section_open(struct section *section, struct config_file *file, enum section_id id,
                  const struct node *node);

struct field section_field(const struct section *section, const char *key);

/*
 * Reports "KEY must be EXPECTED, not VALUE", without the value if it might be secret, and returns
 * false. An absent field isn't reported.
 */
bool field_refuse(struct field field, const char *expected, ...)
    __attribute__((format(printf, 2, 3)));

/* One line of text, not empty. It lasts as long as the tree. */
const char *field_text(struct field field, const char *expected);

/* The name of a site, a display or a group. */
const char *field_name(struct field field);

/* A relative path is taken from the file's folder. The caller frees the result. */
char *field_path(struct field field);

bool field_boolean(struct field field, bool *result);

/* Decimal, or hexadecimal after 0x. */
bool field_integer(struct field field, int least, int most, int *result);
bool integer_parse(const char *text, int *result);

bool field_duration(struct field field, int64_t least, int64_t most, int64_t *result);
bool field_size(struct field field, int64_t *result);

/* A list with at least one item. */
bool field_is_list(struct field field, const char *example);

/* The field must be present. This warns of an ambiguous address, but the caller reports a fault. */
bool field_host_port(struct field field, struct host_port *address);

#endif
