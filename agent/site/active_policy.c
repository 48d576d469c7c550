/*
 * Checks a policy from MQTT against the site, and stores it if it is valid. The accepted rules are
 * kept as JSON, to be checked again against each new configuration.
 */
#include "agent/site/active_policy.h"

#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "drivers/base/json.h"

#define POLICY_DOCUMENT "policy"
#define MAX_WARNINGS 20

static const struct policy *in_force(const struct active_policy *active)
{
    return active->from_mqtt != NULL ? active->from_mqtt : active->from_file;
}

void active_policy_report(struct active_policy *active)
{
    /* A sender recognises its answer by a new `updated`, so no two answers may share one. */
    int64_t now = clock_wall();
    int64_t last = active->updated;
    active->updated = llabs(now - last) < MILLISECOND ? last + MILLISECOND : now;
    active->services->events->policy_changed(active->services->context);
}

static void note_warning(void *context, size_t rule, const char *message)
{
    struct active_policy *active = context;
    (void)rule;
    if (cJSON_GetArraySize(active->warnings) == MAX_WARNINGS)
        return;
    cJSON_AddItemToArray(active->warnings, cJSON_CreateString(message));
    /* The warnings about the file's rules were logged when the file was read. */
    if (active->from_mqtt != NULL)
        log_warning("policy: %s", message);
}

/* Takes `from_mqtt`. With NULL, the file's rules are put in force. */
static void put_in_force(struct active_policy *active, struct policy *from_mqtt)
{
    struct policy *old = active->from_mqtt;
    active->from_mqtt = from_mqtt;
    cJSON_Delete(active->warnings);
    active->warnings = cJSON_CreateArray();
    policy_review(in_force(active), active->config, note_warning, active);
    active->bind(active->context, in_force(active));
    policy_free(old);
}

/* Removing one display from the file mustn't end the opening hours of the others. */
static struct policy *read_rules_that_fit(struct active_policy *active,
                                          const struct site_config *config)
{
    struct policy_fault fault;
    active->error[0] = '\0';
    struct policy *policy = policy_read(active->accepted, config, &fault);
    if (policy != NULL)
        return policy;
    text_format(active->error, sizeof active->error,
                "rules that no longer fit the configuration are left out: %s", fault.message);
    log_warning("policy: %s", active->error);
    cJSON *fitting = cJSON_CreateArray();
    for (const cJSON *rule = active->accepted->child; rule != NULL; rule = rule->next) {
        cJSON *alone = cJSON_CreateArray();
        cJSON_AddItemToArray(alone, cJSON_Duplicate(rule, true));
        policy = policy_read(alone, config, &fault);
        if (policy != NULL)
            cJSON_AddItemToArray(fitting, cJSON_Duplicate(rule, true));
        policy_free(policy);
        cJSON_Delete(alone);
    }
    policy = policy_read(fitting, config, &fault);
    cJSON_Delete(fitting);
    return policy;
}

void active_policy_configure(struct active_policy *active, const struct site_config *config,
                             const struct policy *from_file)
{
    if (active->config == NULL)
        active->accepted = cJSON_Parse(store_document(active->services->store, POLICY_DOCUMENT));
    active->config = config;
    active->from_file = from_file;
    put_in_force(active, active->accepted != NULL ? read_rules_that_fit(active, config) : NULL);
    active_policy_report(active);
}

void active_policy_release(struct active_policy *active)
{
    cJSON_Delete(active->accepted);
    cJSON_Delete(active->warnings);
    policy_free(active->from_mqtt);
}

bool active_policy_offer(struct active_policy *active, const char *payload, size_t length)
{
    struct policy_fault fault;
    cJSON *offered = NULL;
    struct policy *policy = NULL;
    bool is_blank = payload != NULL && strspn(payload, " \t\r\n") == length;
    if (!is_blank && json_parse(payload, length, POLICY_MAX_SIZE, POLICY_MAX_DEPTH, &offered,
                                fault.message) == JSON_FINE)
        policy = policy_read(offered, active->config, &fault);
    if (!is_blank && policy == NULL) {
        if (strcmp(active->error, fault.message) != 0)
            log_warning("policy: refused the rules from MQTT: %s", fault.message);
        text_format(active->error, sizeof active->error, "%s", fault.message);
        cJSON_Delete(offered);
        return false;
    }
    active->error[0] = '\0';
    /* The broker replays the retained rules at each connection, which should disturb nothing. */
    bool is_same = is_blank ? active->accepted == NULL
                            : cJSON_Compare(offered, active->accepted, true) &&
                                  policy_rule_count(policy) == policy_rule_count(active->from_mqtt);
    if (is_same) {
        cJSON_Delete(offered);
        policy_free(policy);
        return false;
    }
    char *text = is_blank ? NULL : cJSON_PrintUnformatted(offered);
    store_put_document(active->services->store, POLICY_DOCUMENT, text, true);
    cJSON_free(text);
    cJSON_Delete(active->accepted);
    active->accepted = offered;
    put_in_force(active, policy);
    log_info("policy: the rules from %s are in force (%zu)", is_blank ? "the file" : "MQTT",
             policy_rule_count(in_force(active)));
    return true;
}

cJSON *active_policy_to_json(const struct active_policy *active)
{
    cJSON *report = cJSON_CreateObject();
    cJSON_AddStringToObject(report, "source", active->from_mqtt != NULL ? "mqtt" : "file");
    cJSON_AddItemToObject(report, "rules", policy_to_json(in_force(active)));
    json_add_nonempty(report, "error", active->error);
    cJSON_AddItemToObject(report, "warnings", cJSON_Duplicate(active->warnings, true));
    json_add_time(report, "updated", active->updated);
    return report;
}
