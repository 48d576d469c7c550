/* The accepted rules are kept as JSON, because each new configuration must be checked against them.
 */
#include "agent/site/active_policy.h"

#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "drivers/base/json.h"

#define POLICY_DOCUMENT "policy"
#define MAX_WARNINGS 20

void active_policy_load(struct active_policy *active)
{
    active->accepted = cJSON_Parse(store_document(active->services->store, POLICY_DOCUMENT));
}

void active_policy_release(struct active_policy *active)
{
    cJSON_Delete(active->accepted);
    cJSON_Delete(active->warnings);
    policy_free(active->from_mqtt);
}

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

static void put_in_force(struct active_policy *active, struct policy *policy)
{
    struct policy *old = active->from_mqtt;
    active->from_mqtt = policy;
    cJSON_Delete(active->warnings);
    active->warnings = cJSON_CreateArray();
    policy_review(in_force(active), active->site, note_warning, active);
    active->bind(active->context, in_force(active));
    if (old != NULL)
        policy_free(old);
}

static bool fits(const cJSON *rule, const struct site_config *site)
{
    struct policy_fault fault;
    cJSON *list = cJSON_CreateArray();
    cJSON_AddItemToArray(list, cJSON_Duplicate(rule, true));
    struct policy *policy = policy_read(list, site, &fault);
    cJSON_Delete(list);
    if (policy == NULL)
        return false;
    policy_free(policy);
    return true;
}

/* Removing one display from the file mustn't end the opening hours of the others. */
static struct policy *read_what_fits(struct active_policy *active)
{
    const struct site_config *site = active->site;
    struct policy_fault fault;
    struct policy *policy = policy_read(active->accepted, site, &fault);
    if (policy != NULL)
        return policy;
    text_format(active->error, sizeof active->error,
                "rules that no longer fit the configuration are left out: %s", fault.message);
    log_warning("policy: %s", active->error);
    cJSON *fitting = cJSON_CreateArray();
    const cJSON *rule = NULL;
    cJSON_ArrayForEach(rule, active->accepted)
    {
        if (fits(rule, site))
            cJSON_AddItemToArray(fitting, cJSON_Duplicate(rule, true));
    }
    policy = policy_read(fitting, site, &fault);
    cJSON_Delete(fitting);
    return policy;
}

void active_policy_configure(struct active_policy *active, const struct site_config *site,
                             const struct policy *from_file)
{
    active->site = site;
    active->from_file = from_file;
    if (active->accepted != NULL)
        active->error[0] = '\0';
    put_in_force(active, active->accepted != NULL ? read_what_fits(active) : NULL);
    active_policy_report(active);
}

/* Takes `offered` and `policy`. With NULL for both, the file's rules return. */
static bool accept_offer(struct active_policy *active, cJSON *offered, struct policy *policy)
{
    bool same = offered == NULL
                    ? active->accepted == NULL
                    : cJSON_Compare(offered, active->accepted, true) &&
                          policy_rule_count(policy) == policy_rule_count(active->from_mqtt);
    active->error[0] = '\0';
    /* The broker replays the retained rules at each connection, which should disturb nothing. */
    if (same) {
        cJSON_Delete(offered);
        if (policy != NULL)
            policy_free(policy);
        return false;
    }
    char *text = offered != NULL ? cJSON_PrintUnformatted(offered) : NULL;
    store_put_document(active->services->store, POLICY_DOCUMENT, text, true);
    cJSON_free(text);
    cJSON_Delete(active->accepted);
    active->accepted = offered;
    put_in_force(active, policy);
    log_info("policy: the rules from %s are in force (%zu)", offered != NULL ? "MQTT" : "the file",
             policy_rule_count(in_force(active)));
    return true;
}

static void refuse_offer(struct active_policy *active, const char *problem)
{
    if (strcmp(active->error, problem) != 0)
        log_warning("policy: refused the rules from MQTT: %s", problem);
    text_format(active->error, sizeof active->error, "%s", problem);
}

bool active_policy_offer(struct active_policy *active, const char *payload, size_t length)
{
    cJSON *offered = NULL;
    struct policy_fault fault;
    if (payload != NULL && strspn(payload, " \t\r\n") == length)
        return accept_offer(active, NULL, NULL);
    if (json_parse(payload, length, POLICY_MAX_SIZE, POLICY_MAX_DEPTH, &offered, fault.message) !=
        JSON_FINE) {
        refuse_offer(active, fault.message);
        return false;
    }
    struct policy *policy = policy_read(offered, active->site, &fault);
    if (policy != NULL)
        return accept_offer(active, offered, policy);
    cJSON_Delete(offered);
    refuse_offer(active, fault.message);
    return false;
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
