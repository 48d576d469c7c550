/* The inside of a policy, for this folder alone. */
#ifndef PANELD_AGENT_RULE_H
#define PANELD_AGENT_RULE_H

#include "agent/policy/policy.h"
#include "agent/policy/window.h"

/* More than fit in POLICY_MAX_SIZE, and few enough for a reconciler to index in 16 bits. */
#define POLICY_MAX_RULES 16384

struct setting {
    enum property_id property;
    cJSON *value; /* in its plain form; each display reads it against its own table */
};

struct settings {
    struct setting *items;
    size_t count;
};

struct rule {
    char *target;
    bool for_group;
    struct window window;
    struct settings keep;
    struct settings otherwise;
};

struct policy {
    struct rule *rules;
    size_t count;
};

bool rule_addresses(const struct rule *rule, const struct display_config *display);

/* The setting for the row's property, with its value, if there is one that the row can take. */
const struct setting *settings_find(const struct settings *settings, const struct dialect_row *row,
                                    struct value *value);

#endif
