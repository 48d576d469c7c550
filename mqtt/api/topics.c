/* Formats and parses topic names from one table. docs/mqtt.md describes each topic. */
#include "mqtt/api/topics.h"

#include <stdio.h>
#include <string.h>

#include "drivers/base/alloc.h"

#define FLEET "all"

static const struct topic_type types[TOPIC_COUNT] = {
    [TOPIC_OTHER] = {.path = ""},
    [TOPIC_SITE_AVAILABILITY] = {.path = "availability"},
    [TOPIC_SITE_INFO] = {.path = "info"},
    [TOPIC_HEALTH] = {.path = "health"},
    [TOPIC_POLICY] = {.path = "policy"},
    [TOPIC_DISPLAY_AVAILABILITY] = {.path = "displays/+/availability"},
    [TOPIC_DISPLAY_INFO] = {.path = "displays/+/info"},
    [TOPIC_STATE] = {.path = "displays/+/state"},
    [TOPIC_TELEMETRY] = {.path = "displays/+/telemetry"},
    [TOPIC_EVENTS] = {.path = "events"},
    [TOPIC_RESULTS] = {.path = "results"},
    [TOPIC_HISTORY] = {.path = "history"},
    [TOPIC_DISPLAY_SET] = {"displays/+/set", TOPIC_ROLE_COMMAND, .takes_property = true},
    [TOPIC_DISPLAY_GET] = {.path = "displays/+/get", .role = TOPIC_ROLE_COMMAND},
    [TOPIC_GROUP_SET] = {"groups/+/set", TOPIC_ROLE_COMMAND, .takes_property = true},
    [TOPIC_FLEET_SET] = {"groups/+/set", TOPIC_ROLE_COMMAND, .for_fleet = true,
                         .takes_property = true},
    [TOPIC_POLICY_SET] = {.path = "policy/set", .role = TOPIC_ROLE_REQUEST},
    [TOPIC_HISTORY_GET] = {.path = "history/get", .role = TOPIC_ROLE_REQUEST},
};

const struct topic_type *topic_type(enum topic_kind kind)
{
    return &types[kind];
}

const char *topic_leaf(enum topic_kind kind)
{
    const char *slash = strrchr(types[kind].path, '/');
    return slash != NULL ? slash + 1 : types[kind].path;
}

/* What follows the prefix and its slash, or NULL. */
static const char *after_prefix(const char *text, const char *prefix)
{
    for (; *prefix != '\0'; prefix++, text++) {
        if (*text != *prefix && !(*prefix == '.' && *text == '/'))
            return NULL;
    }
    return *text == '/' ? text + 1 : NULL;
}

/* Copies the first level. A name that had to be cut ends in '?', which no real one holds. */
static void copy_level(char name[NAME_SIZE + 8], const char *text)
{
    size_t length = strcspn(text, "/");
    text_clean(name, NAME_SIZE + 7, text, length);
    if (strlen(name) < length)
        text_append(name, NAME_SIZE + 8, "?");
}

/* If `text` has this type's path, fills in the target and the property. */
static bool match_path(const struct topic_type *type, const char *text, struct topic *topic)
{
    const char *target = "";
    for (const char *path = type->path; *path != '\0'; path++) {
        if (*path == '+') {
            target = text;
            text += strcspn(text, "/");
        } else if (*path != *text++) {
            return false;
        }
    }
    topic->has_property = type->takes_property && *text == '/' && strchr(text + 1, '/') == NULL;
    if (topic->has_property)
        copy_level(topic->property, text + 1);
    else if (*text != '\0')
        return false;
    copy_level(topic->target, target);
    return true;
}

void topic_parse(const char *prefix, const char *text, struct topic *topic)
{
    *topic = (struct topic){.kind = TOPIC_OTHER};
    const char *site = after_prefix(text, prefix);
    const char *slash = site != NULL ? strchr(site, '/') : NULL;
    if (slash == NULL)
        return;
    copy_level(topic->site, site);
    bool for_fleet = strcmp(topic->site, FLEET) == 0;
    for (enum topic_kind kind = TOPIC_OTHER + 1; kind < TOPIC_COUNT; kind++) {
        if (types[kind].for_fleet == for_fleet && match_path(&types[kind], slash + 1, topic)) {
            topic->kind = kind;
            return;
        }
    }
}

void topic_parse_inbound(const char *prefix, const char *site, const char *text,
                         struct topic *topic)
{
    topic_parse(prefix, text, topic);
    const struct topic_type *type = &types[topic->kind];
    if (type->role == TOPIC_ROLE_REPORT || (!type->for_fleet && strcmp(topic->site, site) != 0))
        topic->kind = TOPIC_OTHER;
}

static bool is_own_name(const char *name)
{
    return text_is_name(name) && strcmp(name, FLEET) != 0;
}

void topic_parse_report(const char *prefix, const char *text, struct topic *topic)
{
    topic_parse(prefix, text, topic);
    const struct topic_type *type = &types[topic->kind];
    if (type->role != TOPIC_ROLE_REPORT || !is_own_name(topic->site) ||
        (strchr(type->path, '+') != NULL && !is_own_name(topic->target)))
        topic->kind = TOPIC_OTHER;
}

const char *topic_path(enum topic_kind kind, const char *target, char path[TOPIC_PATH_SIZE])
{
    const char *pattern = types[kind].path;
    const char *plus = strchr(pattern, '+');
    if (plus == NULL)
        snprintf(path, TOPIC_PATH_SIZE, "%s", pattern);
    else
        snprintf(path, TOPIC_PATH_SIZE, "%.*s%s%s", (int)(plus - pattern), pattern, target,
                 plus + 1);
    return path;
}

char *topic_format(const char *prefix, enum topic_kind kind, const char *site, const char *target)
{
    char path[TOPIC_PATH_SIZE];
    return alloc_format("%s/%s/%s", prefix, types[kind].for_fleet ? FLEET : site,
                        topic_path(kind, target, path));
}

char *topic_site_filter(const char *prefix, const char *site)
{
    return alloc_format("%s/%s/#", prefix, site);
}

char *topic_barrier_filter(const char *prefix)
{
    return alloc_format("%s/" FLEET "/barrier", prefix);
}

/* Whether `text` is these levels, or is below them. */
static bool is_within(const char *text, const char *levels, size_t length)
{
    return strncmp(text, levels, length) == 0 && (text[length] == '\0' || text[length] == '/');
}

bool topic_is_reserved(const char *prefix, const char *text)
{
    size_t length = strlen(prefix);
    if (is_within(text, "homeassistant", strlen("homeassistant")))
        return true;
    if (!is_within(text, prefix, length) || text[length] == '\0')
        return false;
    const char *slash = strchr(text + length + 1, '/');
    for (enum topic_kind kind = TOPIC_OTHER + 1; slash != NULL && kind < TOPIC_COUNT; kind++) {
        /* A path of several levels reserves everything below its first. */
        const char *path = types[kind].path;
        size_t first = strcspn(path, "/");
        if (path[first] == '/' ? is_within(slash + 1, path, first) : strcmp(slash + 1, path) == 0)
            return true;
    }
    return false;
}
