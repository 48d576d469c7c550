/*
 * A YAML document as a tree of nodes that know their lines. Aliases and merge keys are expanded, so
 * the sections' readers never see them. Limits on size and depth apply as the tree grows. The tree
 * owns its nodes and their texts. Any thread.
 */
#ifndef PANELD_AGENT_CONFIG_YAML_TREE_H
#define PANELD_AGENT_CONFIG_YAML_TREE_H

#include "agent/config/config_file.h"

enum node_kind {
    NODE_EMPTY,
    NODE_SCALAR,
    NODE_LIST,
    NODE_MAPPING,
    NODE_REFUSED /* its fault has been reported, so report no other */
};

struct node {
    const char *key;    /* NULL unless it is in a mapping */
    const char *text;   /* never NULL; with no spaces around it, unless it is a password */
    struct node *first; /* child */
    struct node *next;  /* sibling */
    unsigned line;      /* of its key, if it has one */
    unsigned count;     /* of its children */
    enum node_kind kind;
    bool quoted;
    bool holds_anchor; /* on itself, or anywhere inside */
    bool secret;       /* it is in the mqtt section, where any text might be a misplaced password */
};

/* It starts as all zeros. */
struct yaml_tree {
    struct node *root; /* NULL unless the file is one YAML document within the limits */
    struct tree_allocation *allocations;
};

void tree_release(struct yaml_tree *tree);

/* Decodes, straightens and parses a file. Parsing goes on after a fault such as a repeated key. */
void tree_parse(struct yaml_tree *tree, struct config_file *file, const void *bytes, size_t length);

/* Returns a copy, with a NUL after it, that lasts as long as the tree. */
void *tree_copy(struct yaml_tree *tree, const void *bytes, size_t length);

/* Returns the entry with that key, or NULL. `mapping` may be NULL, or another kind of node. */
const struct node *node_member(const struct node *mapping, const char *key);

/* Whether a message may repeat the node's key, or its text. */
bool node_key_is_public(const struct node *node);
bool node_text_is_public(const struct node *node);

#endif
