#include <string.h>

#include "drivers/base/alloc.h"
#include "mqtt/topic.h"
#include "tools/panelctl/fleet/fleet.h"

static const struct {
    const char *leaf;
    bool of_display;
} topics[] = {
    [TOPIC_OTHER] = {.leaf = ""},
    [TOPIC_SITE_AVAILABILITY] = {.leaf = "availability"},
    [TOPIC_SITE_INFO] = {.leaf = "info"},
    [TOPIC_HEALTH] = {.leaf = "health"},
    [TOPIC_POLICY] = {.leaf = "policy"},
    [TOPIC_DISPLAY_AVAILABILITY] = {.leaf = "availability", .of_display = true},
    [TOPIC_DISPLAY_INFO] = {.leaf = "info", .of_display = true},
    [TOPIC_STATE] = {.leaf = "state", .of_display = true},
    [TOPIC_TELEMETRY] = {.leaf = "telemetry", .of_display = true},
    [TOPIC_EVENTS] = {.leaf = "events"},
    [TOPIC_RESULTS] = {.leaf = "results"},
    [TOPIC_HISTORY] = {.leaf = "history"},
};

/* Each of these two returns what follows the level and its slash, or NULL. */
static const char *after_word(const char *topic, const char *word)
{
    size_t length = strlen(word);
    return strncmp(topic, word, length) == 0 && topic[length] == '/' ? topic + length + 1 : NULL;
}

static const char *after_name(const char *topic, char name[NAME_SIZE])
{
    size_t length = strcspn(topic, "/");
    if (length < NAME_SIZE && topic[length] == '/') {
        memcpy(name, topic, length);
        name[length] = '\0';
        if (text_is_name(name) && strcmp(name, "all") != 0)
            return topic + length + 1;
    }
    name[0] = '\0';
    return NULL;
}

void fleet_topic_parse(const char *prefix, const char *topic, struct fleet_topic *parsed)
{
    *parsed = (struct fleet_topic){0};
    const char *rest = topic_after_prefix(topic, prefix);
    if (rest != NULL)
        rest = after_name(rest, parsed->site);
    const char *display = rest != NULL ? after_word(rest, "displays") : NULL;
    if (display != NULL)
        rest = after_name(display, parsed->display);
    for (size_t kind = 1; rest != NULL && kind < COUNT_OF(topics); kind++) {
        if (topics[kind].of_display == (display != NULL) && strcmp(rest, topics[kind].leaf) == 0)
            parsed->kind = (enum fleet_topic_kind)kind;
    }
}

const char *fleet_topic_leaf(enum fleet_topic_kind kind)
{
    return topics[kind].leaf;
}

char *fleet_topic_format(const char *prefix, enum fleet_topic_kind kind, const char *site,
                         const char *display)
{
    if (topics[kind].of_display)
        return alloc_format("%s/%s/displays/%s/%s", prefix, site, display, topics[kind].leaf);
    return alloc_format("%s/%s/%s", prefix, site, topics[kind].leaf);
}
