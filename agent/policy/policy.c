/*
 * The one reader of rules, whether they came over MQTT or were converted from the file's YAML. For
 * each rule it sorts the keys, finds the target, reads the days and hours, and then checks each
 * value against the target's displays. The warnings and the canonical JSON form come at the end.
 */
#include "agent/policy/policy.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "agent/policy/rule.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define MAX_FAULTS 50
#define WEEKDAYS 0x1F
#define WEEKEND 0x60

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

struct policy_reader {
    const struct display_config **displays; /* all of the site's, in the file's order */
    size_t display_count;
    policy_reporter *report;
    void *context;
    size_t rule_number;
    size_t faults;
    size_t max_faults; /* reading stops there, since looking for a near name can be slow */
};

/* Reports a fault, and returns false. */
__attribute__((format(printf, 3, 4))) static bool
refuse(struct policy_reader *reader, const cJSON *where, const char *format, ...)
{
    if (++reader->faults > reader->max_faults)
        return false;
    char text[MESSAGE_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    struct policy_fault fault = {.where = where};
    if (reader->rule_number > 0)
        text_format(fault.message, MESSAGE_SIZE, "rule %zu: ", reader->rule_number);
    text_append(fault.message, MESSAGE_SIZE, "%s", text);
    reader->report(reader->context, &fault);
    return false;
}

/* Returns KEY_COUNT if a rule has no such key. */
static size_t find_key(const char *word)
{
    size_t key = 0;
    while (key < KEY_COUNT && !text_same_word(word, rule_keys[key]))
        key++;
    return key;
}

static bool sort_keys(struct policy_reader *reader, const cJSON *rule,
                      const cJSON *items[KEY_COUNT])
{
    size_t faults = reader->faults;
    for (const cJSON *item = rule->child; item != NULL; item = item->next) {
        size_t key = find_key(item->string);
        enum property_id property;
        const char *near = NULL;
        if (key < KEY_COUNT && items[key] == NULL)
            items[key] = item;
        else if (key < KEY_COUNT)
            refuse(reader, item, "%s is given twice; keep one", rule_keys[key]);
        else if (property_find(item->string, &property))
            refuse(reader, item, "%s belongs under keep or otherwise",
                   property_get(property)->name);
        else if ((near = text_nearest(item->string, rule_keys, KEY_COUNT)) != NULL)
            refuse(reader, item, "unknown key \"%.64s\"; did you mean %s?", item->string, near);
        else
            refuse(reader, item,
                   "unknown key \"%.64s\"; a rule takes display, group, days, from, to, keep and "
                   "otherwise",
                   item->string);
    }
    return reader->faults == faults;
}

/* ---- The target ---- */

/* A name may be a JSON number, since a display may be called 101. */
static bool read_name(const cJSON *item, char name[NAME_SIZE + 8])
{
    if (cJSON_IsNumber(item)) {
        text_format(name, NAME_SIZE + 8, "%.15g", item->valuedouble);
        return true;
    }
    const char *text = cJSON_IsString(item) ? item->valuestring : "";
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length > 0 && strchr(" \t", text[length - 1]) != NULL)
        length--;
    text_clean(name, NAME_SIZE + 8, text, length);
    return length > 0;
}

/* Returns the display's own name, or its groups' names and then "all"; NULL after the last. */
static const char *name_at(const struct display_config *display, bool of_group, size_t index)
{
    if (!of_group)
        return index == 0 ? display->name : NULL;
    if (index < display->group_count)
        return display->groups[index];
    return index == display->group_count ? "all" : NULL;
}

/* Returns the name as the configuration spells it, or NULL. *first is its first display. */
static const char *find_target(const struct policy_reader *reader, bool for_group, const char *name,
                               size_t *first)
{
    for (*first = 0; *first < reader->display_count; ++*first) {
        const char *known = NULL;
        for (size_t i = 0; (known = name_at(reader->displays[*first], for_group, i)) != NULL; i++) {
            if (strcasecmp(known, name) == 0)
                return known;
        }
    }
    return NULL;
}

/* Of two names that are equally near, this takes the first in alphabetical order. */
static const char *nearest_target(const struct policy_reader *reader, bool for_group,
                                  const char *name)
{
    const char *best = NULL;
    for (size_t d = 0; d < reader->display_count; d++) {
        const char *known = NULL;
        for (size_t i = 0; (known = name_at(reader->displays[d], for_group, i)) != NULL; i++) {
            bool is_first = best == NULL || strcasecmp(known, best) < 0;
            const char *pair[] = {is_first ? known : best, is_first ? best : known};
            best = text_nearest(name, pair, best != NULL ? 2 : 1);
        }
    }
    return best;
}

static void refuse_target(struct policy_reader *reader, const cJSON *item, bool for_group,
                          const char *name)
{
    const char *kind = for_group ? "group" : "display";
    const char *other_kind = for_group ? "display" : "group";
    const char *near = nearest_target(reader, for_group, name);
    size_t first = 0;
    if (find_target(reader, !for_group, name, &first) != NULL)
        refuse(reader, item, "\"%s\" is a %s, not a %s; write %s: %s", name, other_kind, kind,
               other_kind, name);
    else if (near != NULL)
        refuse(reader, item, "unknown %s \"%s\"; did you mean %s?", kind, name, near);
    else
        refuse(reader, item, "unknown %s \"%s\"; name one that this site's configuration has%s",
               kind, name, for_group ? ", or all" : "");
}

/* Returns the index of the first display that the rule is for. After a fault, it is the count. */
static size_t read_target(struct policy_reader *reader, const cJSON *json,
                          const cJSON *const items[KEY_COUNT], struct rule *rule)
{
    size_t first = reader->display_count;
    char name[NAME_SIZE + 8];
    rule->for_group = items[KEY_GROUP] != NULL;
    const cJSON *item = items[rule->for_group ? KEY_GROUP : KEY_DISPLAY];
    if (item == NULL) {
        refuse(reader, json, "it needs a display or a group; group: all is every display");
    } else if (rule->for_group && items[KEY_DISPLAY] != NULL) {
        refuse(reader, item, "it names both a display and a group; write a rule for each");
    } else if (!read_name(item, name)) {
        refuse(reader, item, "%s must be one name%s", rule->for_group ? "group" : "display",
               cJSON_IsArray(item) ? "; for several displays, put them in a group"
                                   : ", but it has none");
    } else {
        rule->target = alloc_string(find_target(reader, rule->for_group, name, &first));
        if (rule->target == NULL)
            refuse_target(reader, item, rule->for_group, name);
    }
    return first;
}

/* ---- Days and hours ---- */

static char *trim(char *text)
{
    text += strspn(text, " \t");
    for (size_t end = strlen(text); end > 0 && isblank((unsigned char)text[end - 1]); end--)
        text[end - 1] = '\0';
    return text;
}

/* Reads "mon", "mon-fri" or "weekdays" as a bit for each day. Returns 0 after a fault. */
static unsigned read_day_range(struct policy_reader *reader, const cJSON *item, char *text)
{
    if (text_same_word(text, "weekdays"))
        return WEEKDAYS;
    if (text_same_word(text, "weekend") || text_same_word(text, "weekends"))
        return WEEKEND;
    const char *first_name = trim(strsep(&text, "-"));
    const char *last_name = text != NULL ? trim(text) : first_name;
    int day = weekday_parse(first_name);
    int last = weekday_parse(last_name);
    if (day >= 0 && last >= 0) {
        unsigned days = 1U << last;
        for (; day != last; day = (day + 1) % DAYS_IN_WEEK)
            days |= 1U << day;
        return days;
    }
    const char *word = day < 0 ? first_name : last_name;
    const char *near = text_nearest(word, weekday_short_names, DAYS_IN_WEEK);
    if (near == NULL)
        near = text_nearest(word, weekday_long_names, DAYS_IN_WEEK);
    if (near != NULL)
        refuse(reader, item, "\"%.40s\" isn't a day; did you mean %.3s?", word, near);
    else
        refuse(reader, item, "\"%.40s\" isn't a day; use mon, tue, wed, thu, fri, sat or sun",
               word);
    return 0;
}

/* One string may list several days or ranges, as in "sat, sun". */
static void read_days(struct policy_reader *reader, const cJSON *item, struct window *window)
{
    if (!cJSON_IsString(item)) {
        refuse(reader, item, "days must name at least one day, as in [mon, tue]");
        return;
    }
    char copy[128];
    text_clean(copy, sizeof copy, item->valuestring, strlen(item->valuestring));
    for (char *rest = copy; rest != NULL;) {
        unsigned days = read_day_range(reader, item, strsep(&rest, ","));
        if (days == 0)
            return;
        window->days |= (uint8_t)days;
    }
}

static bool read_time(struct policy_reader *reader, const cJSON *item, const char *key, int *minute)
{
    if (!cJSON_IsString(item))
        return refuse(reader, item, "%s must be a time of day, such as \"07:30\"", key);
    return time_of_day_parse(item->valuestring, true, minute) ||
           refuse(reader, item,
                  "%s must be a time of day from \"00:00\" to \"24:00\", not \"%.40s\"", key,
                  item->valuestring);
}

static void read_hours(struct policy_reader *reader, const cJSON *from, const cJSON *to,
                       struct window *window)
{
    if (from == NULL || to == NULL) {
        refuse(reader, from != NULL ? from : to, "from and to go together; add %s",
               from != NULL ? "to (\"24:00\" is the end of the day)"
                            : "from (\"00:00\" is the start of the day)");
        return;
    }
    window->has_hours = true;
    bool has_start = read_time(reader, from, "from", &window->from);
    if (!read_time(reader, to, "to", &window->to) || !has_start)
        return;
    if (window->from == MINUTES_IN_DAY)
        refuse(reader, from, "from can't be \"24:00\"; write \"00:00\", on the next day");
    else if (window->from == window->to)
        refuse(reader, to,
               "from and to are the same time, which could mean never or always; leave both "
               "out for whole days");
}

/* ---- Settings ---- */

static void refuse_property(struct policy_reader *reader, const cJSON *item)
{
    const char *names[PROP_COUNT];
    size_t count = 0;
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        if (property_get(id)->kind == PROPERTY_SETTING)
            names[count++] = property_get(id)->name;
    }
    size_t key = find_key(item->string);
    const char *near = text_nearest(item->string, names, count);
    if (key < KEY_COUNT)
        refuse(reader, item, "%s isn't a setting; it belongs beside keep, not under it",
               rule_keys[key]);
    else if (near != NULL)
        refuse(reader, item, "unknown setting \"%.64s\"; did you mean %s?", item->string, near);
    else
        refuse(reader, item,
               "unknown setting \"%.64s\"; use one from the display's info, such as power or input",
               item->string);
}

/*
 * A value is valid if any of the rule's displays takes it. Returns its canonical form, as the first
 * such display reads it, or NULL after a fault.
 */
static cJSON *read_value(struct policy_reader *reader, const cJSON *item, enum property_id property,
                         const struct rule *rule, size_t first)
{
    char problem[MESSAGE_SIZE] = "";
    const struct dialect *tried = NULL;
    for (size_t i = first; i < reader->display_count; i++) {
        if (!rule_is_for(rule, reader->displays[i]))
            continue;
        const struct dialect *dialect = reader->displays[i]->dialect;
        if (dialect == NULL) /* that is a fault in the configuration, which has been reported */
            return cJSON_Duplicate(item, true);
        const struct dialect_row *row = dialect != tried ? dialect_row(dialect, property) : NULL;
        struct value value;
        if (row != NULL && row->writable && row_parse_value(row, item, &value, problem))
            return value_to_json(&value);
        tried = dialect;
    }
    const char *name = property_get(property)->name;
    if (tried == NULL)
        return NULL;
    if (problem[0] != '\0' && rule->for_group)
        refuse(reader, item, "no display in group %s can take this: %s", rule->target, problem);
    else if (problem[0] != '\0')
        refuse(reader, item, "%s", problem);
    else if (rule->for_group)
        refuse(reader, item, "no display in group %s has the setting %s; remove it", rule->target,
               name);
    else
        refuse(reader, item, "%s (%s) has no setting %s; remove it", rule->target, tried->name,
               name);
    return NULL;
}

/* Returns the settings in canonical form, and adds them to the rule's `named`. */
static cJSON *read_settings(struct policy_reader *reader, const cJSON *object, const char *key,
                            struct rule *rule, size_t first)
{
    if (!cJSON_IsObject(object) || object->child == NULL) {
        refuse(reader, object, "%s must hold settings and values, as in {power: true}", key);
        return NULL;
    }
    bool seen[PROP_COUNT] = {false};
    cJSON *values[PROP_COUNT] = {NULL};
    for (const cJSON *item = object->child; item != NULL && reader->faults < reader->max_faults;
         item = item->next) {
        enum property_id id = PROP_COUNT;
        const struct property *property =
            property_find(item->string, &id) ? property_get(id) : NULL;
        if (property == NULL) {
            refuse_property(reader, item);
        } else if (property->kind != PROPERTY_SETTING) {
            refuse(reader, item, "%s is %s; a rule can hold only settings", property->name,
                   property->kind == PROPERTY_ACTION ? "an action" : "a reading");
        } else if (seen[id]) {
            refuse(reader, item, "%s is given twice; keep one", property->name);
        } else {
            seen[id] = true;
            values[id] = read_value(reader, item, id, rule, first);
            property_set_put(&rule->named, id, true);
        }
    }
    /* They go in one order, so that equal rules print alike. */
    cJSON *settings = cJSON_CreateObject();
    for (enum property_id id = 0; id < PROP_COUNT; id++) {
        if (values[id] != NULL)
            cJSON_AddItemToObjectCS(settings, property_get(id)->name, values[id]);
    }
    return settings;
}

/* ---- The whole policy ---- */

static void read_rule(struct policy_reader *reader, const cJSON *json, struct rule *rule)
{
    const cJSON *items[KEY_COUNT] = {NULL};
    if (!cJSON_IsObject(json)) {
        refuse(reader, json, "it must have keys and values, as in {group: all, keep: {power: on}}");
        return;
    }
    /* Stop after a misspelt key, or the key that was meant would be reported as missing too. */
    if (!sort_keys(reader, json, items))
        return;
    size_t first = read_target(reader, json, items, rule);
    bool has_hours = items[KEY_FROM] != NULL || items[KEY_TO] != NULL;
    const cJSON *days = items[KEY_DAYS];
    if (days != NULL && cJSON_IsArray(days) && days->child != NULL) {
        for (const cJSON *item = days->child; item != NULL; item = item->next)
            read_days(reader, item, &rule->window);
    } else if (days != NULL) {
        read_days(reader, days, &rule->window);
    }
    if (has_hours)
        read_hours(reader, items[KEY_FROM], items[KEY_TO], &rule->window);
    if (items[KEY_KEEP] != NULL)
        rule->keep = read_settings(reader, items[KEY_KEEP], "keep", rule, first);
    if (items[KEY_OTHERWISE] == NULL && items[KEY_KEEP] == NULL)
        refuse(reader, json, "it holds nothing; add keep, as in keep: {power: true}");
    else if (items[KEY_OTHERWISE] != NULL && !has_hours && days == NULL)
        refuse(reader, items[KEY_OTHERWISE], "otherwise never applies; add days, or from and to");
    else if (items[KEY_OTHERWISE] != NULL)
        rule->otherwise = read_settings(reader, items[KEY_OTHERWISE], "otherwise", rule, first);
}

static void read_rules(struct policy_reader *reader, const cJSON *rules,
                       const struct site_config *site, struct policy *policy)
{
    size_t count = 0;
    for (size_t i = 0; i < site->link_count; i++)
        count += site->links[i].display_count;
    reader->displays = alloc_zeroed(count, sizeof(struct display_config *));
    for (size_t i = 0; i < site->link_count; i++) {
        for (size_t j = 0; j < site->links[i].display_count; j++)
            reader->displays[reader->display_count++] = &site->links[i].displays[j];
    }
    policy->rules = alloc_zeroed((size_t)cJSON_GetArraySize(rules), sizeof *policy->rules);
    for (const cJSON *json = rules->child; json != NULL && reader->faults < reader->max_faults;
         json = json->next) {
        reader->rule_number++;
        read_rule(reader, json, &policy->rules[policy->count++]);
    }
    free(reader->displays);
}

static struct policy *read_policy(const cJSON *rules, const struct site_config *site,
                                  struct policy_reader reader)
{
    struct policy *policy = alloc_zeroed(1, sizeof *policy);
    if (!cJSON_IsArray(rules))
        refuse(&reader, rules, "a policy must be a list of rules, even if there is only one");
    else if (cJSON_GetArraySize(rules) > POLICY_MAX_RULES)
        refuse(&reader, rules, "a policy may have %d rules at most; use groups", POLICY_MAX_RULES);
    else if (rules->child != NULL)
        read_rules(&reader, rules, site, policy);
    if (reader.faults > 0) {
        policy_free(policy);
        return NULL;
    }
    /* localtime_r doesn't notice a new time zone by itself. This makes a reload pick it up. */
    if (policy->count > 0)
        tzset();
    return policy;
}

struct policy *policy_read_reporting(const cJSON *rules, const struct site_config *site,
                                     policy_reporter *report, void *context)
{
    struct policy_reader reader = {.report = report, .context = context, .max_faults = MAX_FAULTS};
    return read_policy(rules, site, reader);
}

static void keep_fault(void *context, const struct policy_fault *fault)
{
    *(struct policy_fault *)context = *fault;
}

struct policy *policy_read(const cJSON *rules, const struct site_config *site,
                           struct policy_fault *fault)
{
    *fault = (struct policy_fault){0};
    struct policy_reader reader = {.report = keep_fault, .context = fault, .max_faults = 1};
    return read_policy(rules, site, reader);
}

static void warn_if_switched_off(const struct policy *policy, const struct display_config *display,
                                 policy_warning_callback *warn, void *context)
{
    for (size_t i = 0; i < policy->count; i++) {
        const struct rule *rule = &policy->rules[i];
        bool switches_off = cJSON_IsFalse(cJSON_GetObjectItem(rule->keep, "power")) ||
                            cJSON_IsFalse(cJSON_GetObjectItem(rule->otherwise, "power"));
        if (!switches_off || !rule_is_for(rule, display))
            continue;
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message,
                    "rule %zu: it switches %s off, which may not wake again, as a %s's own network "
                    "port is deaf in standby; add the display's mac to the configuration, for "
                    "Wake-on-LAN",
                    i + 1, display->name, display->dialect->name);
        warn(context, i, message);
        return;
    }
}

void policy_review(const struct policy *policy, const struct site_config *site,
                   policy_warning_callback *warn, void *context)
{
    for (const struct link_config *link = site->links; link < site->links + site->link_count;
         link++) {
        /*
         * A serial server still listens while its display is in standby. Only the port's number
         * tells such a server from the display's own network port.
         */
        bool on_own_port = link->host != NULL && link->port == link->framing->tcp_port;
        for (size_t i = 0; on_own_port && i < link->display_count; i++) {
            const struct display_config *display = &link->displays[i];
            if (display->dialect->network_off_in_standby && !display->has_mac)
                warn_if_switched_off(policy, display, warn, context);
        }
    }
}

cJSON *policy_to_json(const struct policy *policy)
{
    cJSON *list = cJSON_CreateArray();
    for (size_t i = 0; i < policy->count; i++) {
        const struct rule *rule = &policy->rules[i];
        cJSON *object = cJSON_CreateObject();
        cJSON_AddStringToObject(object, rule->for_group ? "group" : "display", rule->target);
        char text[TIME_OF_DAY_SIZE];
        if (rule->window.days != 0)
            json_add_days(object, "days", rule->window.days);
        if (rule->window.has_hours) {
            cJSON_AddStringToObject(object, "from", time_of_day_format(rule->window.from, text));
            cJSON_AddStringToObject(object, "to", time_of_day_format(rule->window.to, text));
        }
        /* cJSON adds nothing for NULL. */
        cJSON_AddItemToObject(object, "keep", cJSON_Duplicate(rule->keep, true));
        cJSON_AddItemToObject(object, "otherwise", cJSON_Duplicate(rule->otherwise, true));
        cJSON_AddItemToArray(list, object);
    }
    return list;
}

size_t policy_rule_count(const struct policy *policy)
{
    return policy->count;
}

void policy_free(struct policy *policy)
{
    if (policy == NULL)
        return;
    for (size_t i = 0; i < policy->count; i++) {
        free(policy->rules[i].target);
        cJSON_Delete(policy->rules[i].keep);
        cJSON_Delete(policy->rules[i].otherwise);
    }
    free(policy->rules);
    free(policy);
}
