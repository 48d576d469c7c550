#include "agent/site/rules.h"

#include <stdlib.h>
#include <string.h>

#include "agent/host/log.h"
#include "agent/policy/review.h"
#include "agent/publish/payloads.h"
#include "agent/site/panel.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

#define MOST_WARNINGS 20

struct rules {
    cJSON *accepted;       /* from MQTT, or NULL while the file's are in force */
    struct policy *policy; /* as many of them as fit the configuration */
    cJSON *warnings;       /* about those in force */
    char error[MESSAGE_SIZE];
    int64_t updated;
};

struct rules *rules_new(const char *stored)
{
    struct rules *rules = alloc_zeroed(1, sizeof *rules);
    rules->accepted = stored != NULL ? cJSON_Parse(stored) : NULL;
    return rules;
}

void rules_free(struct rules *rules)
{
    cJSON_Delete(rules->accepted);
    cJSON_Delete(rules->warnings);
    if (rules->policy != NULL)
        policy_free(rules->policy);
    free(rules);
}

static const struct policy *in_force(const struct agent *agent)
{
    return agent->rules->policy != NULL ? agent->rules->policy : agent->config->policy;
}

void rules_announce(struct agent *agent)
{
    /* Whoever made the offer knows the answer by its time, so two mustn't share one. */
    int64_t now = clock_wall();
    int64_t last = agent->rules->updated;
    agent->rules->updated = llabs(now - last) < MILLISECOND ? last + MILLISECOND : now;
    retained_mark_site(agent, RETAINED_POLICY);
}

static void note_warning(void *context, size_t rule, const char *message)
{
    struct rules *rules = context;
    (void)rule;
    if (cJSON_GetArraySize(rules->warnings) == MOST_WARNINGS)
        return;
    cJSON_AddItemToArray(rules->warnings, cJSON_CreateString(message));
    /* The file's were logged as it was read. */
    if (rules->policy != NULL)
        log_warning("policy: %s", message);
}

static void put_in_force(struct agent *agent, struct policy *policy)
{
    struct policy *old = agent->rules->policy;
    agent->rules->policy = policy;
    cJSON_Delete(agent->rules->warnings);
    agent->rules->warnings = cJSON_CreateArray();
    policy_review(in_force(agent), &agent->config->site, note_warning, agent->rules);
    for (size_t i = 0; i < agent->panel_count; i++)
        enforcer_bind(&agent->panels[i]->enforcer, in_force(agent));
    if (old != NULL)
        policy_free(old);
}

static bool fits(const cJSON *rule, const struct config *config)
{
    struct policy_fault fault;
    cJSON *list = cJSON_CreateArray();
    cJSON_AddItemToArray(list, cJSON_Duplicate(rule, true));
    struct policy *policy = policy_read(list, &config->site, &fault);
    cJSON_Delete(list);
    if (policy == NULL)
        return false;
    policy_free(policy);
    return true;
}

/* Removing one display from the file mustn't end the opening hours of the others. */
static struct policy *read_what_fits(struct rules *rules, const struct config *config)
{
    struct policy_fault fault;
    struct policy *policy = policy_read(rules->accepted, &config->site, &fault);
    if (policy != NULL)
        return policy;
    text_format(rules->error, sizeof rules->error,
                "rules that no longer fit the configuration are left out: %s", fault.message);
    log_warning("policy: %s", rules->error);
    cJSON *fitting = cJSON_CreateArray();
    const cJSON *rule = NULL;
    cJSON_ArrayForEach(rule, rules->accepted)
    {
        if (fits(rule, config))
            cJSON_AddItemToArray(fitting, cJSON_Duplicate(rule, true));
    }
    policy = policy_read(fitting, &config->site, &fault);
    cJSON_Delete(fitting);
    return policy;
}

void rules_rebind(struct agent *agent)
{
    struct rules *rules = agent->rules;
    if (rules->accepted != NULL)
        rules->error[0] = '\0';
    put_in_force(agent, rules->accepted != NULL ? read_what_fits(rules, agent->config) : NULL);
    rules_announce(agent);
}

/* Takes both; NULL returns to the file's. */
static bool accept_offer(struct agent *agent, cJSON *offered, struct policy *policy)
{
    struct rules *rules = agent->rules;
    bool same = offered == NULL ? rules->accepted == NULL
                                : cJSON_Compare(offered, rules->accepted, true) &&
                                      policy_rule_count(policy) == policy_rule_count(rules->policy);
    rules->error[0] = '\0';
    /* The broker replays the retained rules at each connection, which should disturb nothing. */
    if (same) {
        cJSON_Delete(offered);
        if (policy != NULL)
            policy_free(policy);
        return false;
    }
    char *text = offered != NULL ? cJSON_PrintUnformatted(offered) : NULL;
    store_put_document(agent->store, RULES_DOCUMENT, text, true);
    cJSON_free(text);
    cJSON_Delete(rules->accepted);
    rules->accepted = offered;
    put_in_force(agent, policy);
    log_info("policy: the rules from %s are in force (%zu)", offered != NULL ? "MQTT" : "the file",
             policy_rule_count(in_force(agent)));
    return true;
}

static void refuse_offer(struct agent *agent, const char *problem)
{
    struct rules *rules = agent->rules;
    if (strcmp(rules->error, problem) != 0)
        log_warning("policy: refused the rules from MQTT: %s", problem);
    text_format(rules->error, sizeof rules->error, "%s", problem);
}

bool rules_offer(struct agent *agent, const char *payload, size_t length)
{
    cJSON *offered = NULL;
    struct policy_fault fault;
    if (payload != NULL && strspn(payload, " \t\r\n") == length)
        return accept_offer(agent, NULL, NULL);
    if (json_parse(payload, length, POLICY_MAX_SIZE, POLICY_MAX_DEPTH, &offered, fault.message) !=
        JSON_FINE) {
        refuse_offer(agent, fault.message);
        return false;
    }
    struct policy *policy = policy_read(offered, &agent->config->site, &fault);
    if (policy != NULL)
        return accept_offer(agent, offered, policy);
    cJSON_Delete(offered);
    refuse_offer(agent, fault.message);
    return false;
}

cJSON *rules_report(const struct agent *agent)
{
    const struct rules *rules = agent->rules;
    cJSON *report = cJSON_CreateObject();
    cJSON_AddStringToObject(report, "source", rules->policy != NULL ? "mqtt" : "file");
    cJSON_AddItemToObject(report, "rules", policy_to_json(in_force(agent)));
    json_add_nonempty(report, "error", rules->error);
    cJSON_AddItemToObject(report, "warnings", cJSON_Duplicate(rules->warnings, true));
    json_add_time(report, "updated", rules->updated);
    return report;
}
