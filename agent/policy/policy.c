#include "agent/policy/policy.h"

#include <stdlib.h>
#include <strings.h>

#include "agent/policy/rule.h"

bool rule_addresses(const struct rule *rule, const struct display_config *display)
{
    if (rule->for_group)
        return display_config_in_group(display, rule->target);
    return strcasecmp(display->name, rule->target) == 0;
}

const struct setting *settings_find(const struct settings *settings, const struct dialect_row *row,
                                    struct value *value)
{
    char problem[MESSAGE_SIZE];
    for (size_t i = 0; i < settings->count; i++) {
        const struct setting *setting = &settings->items[i];
        if (setting->property == row->property)
            return value_parse(row, setting->value, value, problem) ? setting : NULL;
    }
    return NULL;
}

static void release_settings(struct settings *settings)
{
    for (size_t i = 0; i < settings->count; i++)
        cJSON_Delete(settings->items[i].value);
    free(settings->items);
}

void policy_free(struct policy *policy)
{
    if (policy == NULL)
        return;
    for (size_t i = 0; i < policy->count; i++) {
        free(policy->rules[i].target);
        release_settings(&policy->rules[i].keep);
        release_settings(&policy->rules[i].otherwise);
    }
    free(policy->rules);
    free(policy);
}

static void describe_settings(const struct settings *settings, cJSON *rule, const char *key)
{
    if (settings->count == 0)
        return;
    cJSON *object = cJSON_AddObjectToObject(rule, key);
    for (size_t i = 0; i < settings->count; i++) {
        const struct setting *setting = &settings->items[i];
        cJSON_AddItemToObject(object, property_get(setting->property)->name,
                              cJSON_Duplicate(setting->value, true));
    }
}

cJSON *policy_to_json(const struct policy *policy)
{
    cJSON *list = cJSON_CreateArray();
    for (size_t i = 0; i < policy->count; i++) {
        const struct rule *rule = &policy->rules[i];
        cJSON *object = cJSON_CreateObject();
        cJSON_AddStringToObject(object, rule->for_group ? "group" : "display", rule->target);
        window_describe(&rule->window, object);
        describe_settings(&rule->keep, object, "keep");
        describe_settings(&rule->otherwise, object, "otherwise");
        cJSON_AddItemToArray(list, object);
    }
    return list;
}

size_t policy_rule_count(const struct policy *policy)
{
    return policy->count;
}
