/*
 * Chooses the policy that is in force: the one last accepted over MQTT, or else the configuration
 * file's. One from MQTT is kept in the store, so it outlasts a restart with no broker. Loop thread.
 */
#ifndef PANELD_AGENT_SITE_ACTIVE_POLICY_H
#define PANELD_AGENT_SITE_ACTIVE_POLICY_H

#include "agent/policy/policy.h"
#include "agent/site/services.h"

/* The owner fills in `services`, `bind` and `context`, and leaves the rest as zeros. */
struct active_policy {
    const struct site_services *services;
    /* Gives every display the policy that is now in force. The former one is freed afterwards. */
    void (*bind)(void *context, const struct policy *policy);
    void *context;

    const struct site_config *config;
    const struct policy *from_file;
    cJSON *accepted;          /* the rules from MQTT, or NULL while the file's are in force */
    struct policy *from_mqtt; /* those of them that fit the configuration */
    cJSON *warnings;          /* about the rules in force */
    char error[MESSAGE_SIZE]; /* why the last offer was refused, or rules are left out; or empty */
    int64_t updated;          /* by the wall clock */
};

/* Reads the rules against a new configuration, and binds them. Both must last until the next. */
void active_policy_configure(struct active_policy *active, const struct site_config *config,
                             const struct policy *from_file);
void active_policy_release(struct active_policy *active);

/*
 * Takes a payload from `policy/set`, which is NULL if it was too long to keep. An empty one returns
 * to the file's rules, and a bad one changes nothing. True if the store was given something to
 * sync. Answer each offer with active_policy_report, after that sync.
 */
bool active_policy_offer(struct active_policy *active, const char *payload, size_t length);

/* Renews `updated`, and raises the site's policy_changed. */
void active_policy_report(struct active_policy *active);

/* The payload of the `policy` topic. The caller owns it. */
cJSON *active_policy_to_json(const struct active_policy *active);

#endif
