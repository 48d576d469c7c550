/* The readers of each part of the file. After a fault they leave what can be freed, and no more. */
#ifndef PANELD_CONFIG_PARTS_H
#define PANELD_CONFIG_PARTS_H

#include "agent/config/field.h"

/* What has been named so far, in tsearch trees. */
struct claims {
    void *displays;
    void *groups;
    void *ports;
};

struct claim {
    unsigned line;
    char name[];
};

/* The earlier claim to `name`, in any letter case if `fold_case`; or NULL, and now it is taken. */
const struct claim *claim_name(void **tree, const char *name, bool fold_case, unsigned line);
void claims_release(struct claims *claims);

void broker_read(struct reader *reader, const struct node *node, struct config *config);

/* False if some display couldn't be made out, so that a rule can't be checked against them. */
bool links_read(struct field links, struct config *config);

/* False if its address is unknown. */
bool display_read(struct reader *reader, const struct node *node, struct config *config,
                  struct claims *claims, struct display_config *display);

/* The dialect with these inputs, owned by `config`; after a fault, NULL. */
const struct dialect *inputs_read(struct field inputs, const struct dialect *dialect,
                                  struct config *config);
bool inputs_same_dialect(const struct dialect *a, const struct dialect *b);

/* For a link whose framing and displays are known; else it only checks each value by itself. */
void timing_read(const struct section *section, struct link_config *link);

/* `node` may be NULL. */
struct policy *rules_read(struct reader *reader, const struct node *node,
                          const struct config *config);

#endif
