/* The one reader of rules, whether they came as JSON or were converted from the file's YAML. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "agent/policy/roster.h"
#include "agent/policy/rule.h"
#include "drivers/base/alloc.h"

#define MOST_FAULTS 50

enum rule_key {
    KEY_DISPLAY,
    KEY_GROUP,
    KEY_DAYS,
    KEY_FROM,
    KEY_TO,
    KEY_KEEP,
    KEY_OTHERWISE,
    KEY_COUNT
};

static const char *const rule_keys[KEY_COUNT] = {"display", "group", "days",     "from",
                                                 "to",      "keep",  "otherwise"};

struct reading {
    struct roster displays;
    struct roster groups;
    policy_reporter *report;
    void *context;
    size_t rule_number;
    size_t faults;
};

__attribute__((format(printf, 3, 4))) static void
refuse(struct reading *reading, const cJSON *where, const char *format, ...)
{
    if (++reading->faults > MOST_FAULTS)
        return;
    char text[MESSAGE_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    struct policy_fault fault = {.where = where};
    if (reading->rule_number > 0)
        text_format(fault.message, MESSAGE_SIZE, "rule %zu: ", reading->rule_number);
    text_append(fault.message, MESSAGE_SIZE, "%s", text);
    reading->report(reading->context, &fault);
}

static void refuse_key(struct reading *reading, const cJSON *item)
{
    enum property_id property;
    const char *near = text_nearest(item->string, rule_keys, KEY_COUNT);
    if (property_find(item->string, &property))
        refuse(reading, item, "%s belongs under keep or otherwise", property_get(property)->name);
    else if (near != NULL)
        refuse(reading, item, "unknown key \"%.64s\"; did you mean %s?", item->string, near);
    else
        refuse(reading, item,
               "unknown key \"%.64s\"; a rule takes display, group, days, from, to, keep and "
               "otherwise",
               item->string);
}

static bool sort_keys(struct reading *reading, const cJSON *rule, const cJSON *items[KEY_COUNT])
{
    size_t faults = reading->faults;
    for (const cJSON *item = rule->child; item != NULL; item = item->next) {
        size_t key = 0;
        while (key < KEY_COUNT && !text_same_word(item->string, rule_keys[key]))
            key++;
        if (key == KEY_COUNT)
            refuse_key(reading, item);
        else if (items[key] != NULL)
            refuse(reading, item, "%s is given twice; keep one", rule_keys[key]);
        else
            items[key] = item;
    }
    return reading->faults == faults;
}

/* A display may well be called 101. */
static bool read_name(const cJSON *item, char name[NAME_SIZE + 8])
{
    if (cJSON_IsNumber(item)) {
        text_format(name, NAME_SIZE + 8, "%.15g", item->valuedouble);
        return true;
    }
    if (!cJSON_IsString(item))
        return false;
    const char *text = item->valuestring + strspn(item->valuestring, " \t");
    size_t length = strlen(text);
    while (length > 0 && strchr(" \t", text[length - 1]) != NULL)
        length--;
    text_clean(name, NAME_SIZE + 8, text, length);
    return length > 0;
}

static void refuse_target(struct reading *reading, const cJSON *item, bool for_group,
                          const char *name)
{
    const char *kind = for_group ? "group" : "display";
    const char *other_kind = for_group ? "display" : "group";
    const char *near = roster_nearest(for_group ? &reading->groups : &reading->displays, name);
    if (roster_find(for_group ? &reading->displays : &reading->groups, name).count > 0)
        refuse(reading, item, "\"%s\" is a %s, not a %s; write %s: %s", name, other_kind, kind,
               other_kind, name);
    else if (near != NULL)
        refuse(reading, item, "unknown %s \"%s\"; did you mean %s?", kind, name, near);
    else
        refuse(reading, item, "unknown %s \"%s\"; name one that this site's configuration has%s",
               kind, name, for_group ? ", or all" : "");
}

/* The displays that the rule addresses; none after a fault. */
static struct roster read_target(struct reading *reading, const cJSON *json,
                                 const cJSON *const items[KEY_COUNT], struct rule *rule)
{
    struct roster members = {0};
    char name[NAME_SIZE + 8];
    rule->for_group = items[KEY_GROUP] != NULL;
    const cJSON *item = items[rule->for_group ? KEY_GROUP : KEY_DISPLAY];
    if (item == NULL) {
        refuse(reading, json, "it needs a display or a group; group: all is every display");
    } else if (rule->for_group && items[KEY_DISPLAY] != NULL) {
        refuse(reading, item, "it names both a display and a group; write a rule for each");
    } else if (!read_name(item, name)) {
        refuse(reading, item, "%s must be one name%s", rule->for_group ? "group" : "display",
               cJSON_IsArray(item) ? "; for several displays, put them in a group"
                                   : ", but it has none");
    } else {
        members = roster_find(rule->for_group ? &reading->groups : &reading->displays, name);
        if (members.count > 0)
            rule->target = alloc_string(members.entries[0].name);
        else
            refuse_target(reading, item, rule->for_group, name);
    }
    return members;
}

static void read_day(struct reading *reading, const cJSON *item, uint8_t *days)
{
    char problem[MESSAGE_SIZE];
    if (!cJSON_IsString(item))
        refuse(reading, item, "days must name at least one day, as in [mon, tue]");
    else if (!window_parse_days(item->valuestring, days, problem))
        refuse(reading, item, "%s", problem);
}

static void read_days(struct reading *reading, const cJSON *days, struct window *window)
{
    if (!cJSON_IsArray(days) || days->child == NULL) {
        read_day(reading, days, &window->days);
        return;
    }
    for (const cJSON *item = days->child; item != NULL; item = item->next)
        read_day(reading, item, &window->days);
}

static bool read_time(struct reading *reading, const cJSON *item, const char *key, int *minute)
{
    if (!cJSON_IsString(item))
        refuse(reading, item, "%s must be a time of day, such as \"07:30\"", key);
    else if (!window_parse_time(item->valuestring, minute))
        refuse(reading, item, "%s must be a time of day from \"00:00\" to \"24:00\", not \"%.40s\"",
               key, item->valuestring);
    else
        return true;
    return false;
}

static void read_hours(struct reading *reading, const cJSON *from, const cJSON *to,
                       struct window *window)
{
    if (from == NULL || to == NULL) {
        refuse(reading, from != NULL ? from : to, "from and to go together; add %s",
               from != NULL ? "to (\"24:00\" is the end of the day)"
                            : "from (\"00:00\" is the start of the day)");
        return;
    }
    window->has_hours = true;
    bool has_start = read_time(reading, from, "from", &window->from);
    if (!read_time(reading, to, "to", &window->to) || !has_start)
        return;
    if (window->from == MINUTES_IN_DAY)
        refuse(reading, from, "from can't be \"24:00\"; write \"00:00\", on the next day");
    else if (window->from == window->to)
        refuse(reading, to,
               "from and to are the same time, which could mean never or always; leave both "
               "out for whole days");
}

static void refuse_property(struct reading *reading, const cJSON *item)
{
    const char *names[PROP_COUNT];
    size_t count = 0;
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        if (property_get(id)->kind == PROPERTY_SETTING)
            names[count++] = property_get(id)->name;
    }
    for (size_t key = 0; key < KEY_COUNT; key++) {
        if (text_same_word(item->string, rule_keys[key])) {
            refuse(reading, item, "%s isn't a setting; it belongs beside keep, not under it",
                   rule_keys[key]);
            return;
        }
    }
    const char *near = text_nearest(item->string, names, count);
    if (near != NULL)
        refuse(reading, item, "unknown setting \"%.64s\"; did you mean %s?", item->string, near);
    else
        refuse(reading, item,
               "unknown setting \"%.64s\"; use one from the display's info, such as power or input",
               item->string);
}

/* The plain form of the value, as the first member that can take it reads it; or NULL. */
static cJSON *read_value(struct reading *reading, const cJSON *item, enum property_id property,
                         const struct rule *rule, const struct roster *members)
{
    char problem[MESSAGE_SIZE] = "";
    const struct dialect *tried = NULL;
    for (size_t i = 0; i < members->count; i++) {
        const struct dialect *dialect = members->entries[i].display->dialect;
        if (dialect == NULL) /* the configuration is at fault, and has said so */
            return cJSON_Duplicate(item, true);
        const struct dialect_row *row = dialect != tried ? dialect_row(dialect, property) : NULL;
        struct value value;
        if (row != NULL && row->writable && value_parse(row, item, &value, problem))
            return value_to_json(&value);
        tried = dialect;
    }
    const char *name = property_get(property)->name;
    if (tried == NULL)
        return NULL;
    if (problem[0] != '\0' && rule->for_group)
        refuse(reading, item, "no display in group %s can take this: %s", rule->target, problem);
    else if (problem[0] != '\0')
        refuse(reading, item, "%s", problem);
    else if (rule->for_group)
        refuse(reading, item, "no display in group %s has the setting %s; remove it", rule->target,
               name);
    else
        refuse(reading, item, "%s (%s) has no setting %s; remove it", rule->target, tried->name,
               name);
    return NULL;
}

/* In the vocabulary's order, so that equal rules have one plain form. */
static void insert_setting(struct settings *settings, struct setting setting)
{
    size_t at = settings->count++;
    settings->items = alloc_resize(settings->items, settings->count, sizeof setting);
    for (; at > 0 && settings->items[at - 1].property > setting.property; at--)
        settings->items[at] = settings->items[at - 1];
    settings->items[at] = setting;
}

static struct settings read_settings(struct reading *reading, const cJSON *object, const char *key,
                                     const struct rule *rule, const struct roster *members)
{
    struct settings settings = {0};
    if (!cJSON_IsObject(object) || object->child == NULL) {
        refuse(reading, object, "%s must hold settings and values, as in {power: true}", key);
        return settings;
    }
    bool seen[PROP_COUNT] = {false};
    for (const cJSON *item = object->child; item != NULL && reading->faults < MOST_FAULTS;
         item = item->next) {
        enum property_id id;
        if (!property_find(item->string, &id)) {
            refuse_property(reading, item);
            continue;
        }
        const struct property *property = property_get(id);
        if (property->kind != PROPERTY_SETTING) {
            refuse(reading, item, "%s is %s; a rule can hold only settings", property->name,
                   property->kind == PROPERTY_ACTION ? "an action" : "a reading");
        } else if (seen[id]) {
            refuse(reading, item, "%s is given twice; keep one", property->name);
        } else {
            seen[id] = true;
            insert_setting(&settings,
                           (struct setting){id, read_value(reading, item, id, rule, members)});
        }
    }
    return settings;
}

static void read_rule(struct reading *reading, const cJSON *json, struct rule *rule)
{
    const cJSON *items[KEY_COUNT] = {NULL};
    if (!cJSON_IsObject(json)) {
        refuse(reading, json,
               "it must have keys and values, as in {group: all, keep: {power: on}}");
        return;
    }
    /* What seems to be missing is probably the key that was misspelt. */
    if (!sort_keys(reading, json, items))
        return;
    struct roster members = read_target(reading, json, items, rule);
    bool has_hours = items[KEY_FROM] != NULL || items[KEY_TO] != NULL;
    if (items[KEY_DAYS] != NULL)
        read_days(reading, items[KEY_DAYS], &rule->window);
    if (has_hours)
        read_hours(reading, items[KEY_FROM], items[KEY_TO], &rule->window);
    if (items[KEY_KEEP] != NULL)
        rule->keep = read_settings(reading, items[KEY_KEEP], "keep", rule, &members);
    if (items[KEY_OTHERWISE] == NULL && items[KEY_KEEP] == NULL)
        refuse(reading, json, "it holds nothing; add keep, as in keep: {power: true}");
    else if (items[KEY_OTHERWISE] != NULL && !has_hours && items[KEY_DAYS] == NULL)
        refuse(reading, items[KEY_OTHERWISE], "otherwise never applies; add days, or from and to");
    else if (items[KEY_OTHERWISE] != NULL)
        rule->otherwise = read_settings(reading, items[KEY_OTHERWISE], "otherwise", rule, &members);
}

static void read_rules(struct reading *reading, const cJSON *rules, const struct site_config *site,
                       struct policy *policy)
{
    reading->displays = roster_of_displays(site);
    reading->groups = roster_of_groups(site);
    policy->rules = alloc_zeroed((size_t)cJSON_GetArraySize(rules), sizeof *policy->rules);
    for (const cJSON *json = rules->child; json != NULL && reading->faults < MOST_FAULTS;
         json = json->next) {
        reading->rule_number++;
        read_rule(reading, json, &policy->rules[policy->count++]);
    }
    free(reading->displays.entries);
    free(reading->groups.entries);
}

struct policy *policy_read_reporting(const cJSON *rules, const struct site_config *site,
                                     policy_reporter *report, void *context)
{
    struct reading reading = {.report = report, .context = context};
    struct policy *policy = alloc_zeroed(1, sizeof *policy);
    if (!cJSON_IsArray(rules))
        refuse(&reading, rules, "a policy must be a list of rules, even if there is only one");
    else if (cJSON_GetArraySize(rules) > POLICY_MAX_RULES)
        refuse(&reading, rules, "a policy may have %d rules at most; use groups", POLICY_MAX_RULES);
    else if (rules->child != NULL)
        read_rules(&reading, rules, site, policy);
    if (reading.faults > 0) {
        policy_free(policy);
        return NULL;
    }
    /* localtime_r doesn't notice a new time zone by itself; this way a reload does. */
    if (policy->count > 0)
        tzset();
    return policy;
}

static void keep_first(void *context, const struct policy_fault *fault)
{
    struct policy_fault *first = context;
    if (first->message[0] == '\0')
        *first = *fault;
}

struct policy *policy_read(const cJSON *rules, const struct site_config *site,
                           struct policy_fault *fault)
{
    *fault = (struct policy_fault){0};
    return policy_read_reporting(rules, site, keep_first, fault);
}
