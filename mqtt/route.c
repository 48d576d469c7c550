#include <string.h>

#include "mqtt/command.h"
#include "mqtt/topic.h"

/* Steps over `level` and the slash after it. */
static bool enter(const char **topic, const char *level)
{
    size_t length = strlen(level);
    if (strncmp(*topic, level, length) != 0 || (*topic)[length] != '/')
        return false;
    *topic += length + 1;
    return true;
}

/* A name that had to be cut ends in '?', which no real one holds. */
static void copy_name(char *name, size_t size, const char *level, size_t length)
{
    text_clean(name, size - 1, level, length);
    if (strlen(name) < length)
        text_append(name, size, "?");
}

/* NAME/set, NAME/set/PROPERTY, and for a display NAME/get. */
static enum route_kind read_target(const char *topic, enum route_kind set, struct route *route)
{
    const char *verb = strchr(topic, '/');
    if (!verb)
        return ROUTE_NONE;
    copy_name(route->target, sizeof route->target, topic, (size_t)(verb++ - topic));
    if (strcmp(verb, "set") == 0)
        return set;
    if (strcmp(verb, "get") == 0 && set == ROUTE_DISPLAY_SET)
        return ROUTE_DISPLAY_GET;
    if (!enter(&verb, "set") || strchr(verb, '/'))
        return ROUTE_NONE;
    route->has_property = true;
    copy_name(route->property, sizeof route->property, verb, strlen(verb));
    return set;
}

static enum route_kind read_site_topic(const char *topic, struct route *route)
{
    if (enter(&topic, "displays"))
        return read_target(topic, ROUTE_DISPLAY_SET, route);
    if (enter(&topic, "groups"))
        return read_target(topic, ROUTE_GROUP_SET, route);
    if (strcmp(topic, "policy/set") == 0)
        return ROUTE_POLICY_SET;
    return strcmp(topic, "history/get") == 0 ? ROUTE_HISTORY_GET : ROUTE_NONE;
}

void route_parse(const char *prefix, const char *site, const char *topic, struct route *route)
{
    *route = (struct route){.kind = ROUTE_NONE};
    topic = topic_after_prefix(topic, prefix);
    if (!topic)
        return;
    if (enter(&topic, site))
        route->kind = read_site_topic(topic, route);
    else if (enter(&topic, "all") && enter(&topic, "groups"))
        route->kind = read_target(topic, ROUTE_FLEET_SET, route);
}
