#include "agent/site/layout.h"

#include <stdlib.h>
#include <string.h>

#include "agent/site/cache.h"
#include "agent/site/enforce.h"
#include "agent/site/link.h"
#include "agent/site/rules.h"
#include "drivers/base/alloc.h"

/* A display takes one connection, and a port one lock: the old link must have let go. */
#define REOPEN_DELAY (200 * MILLISECOND)

static void list_panels(struct agent *agent)
{
    const struct config *config = agent->config;
    size_t count = 0;
    for (size_t i = 0; i < config->site.link_count; i++)
        count += config->site.links[i].display_count;
    agent->panels = alloc_resize(agent->panels, count, sizeof(struct panel *));
    agent->panel_count = 0;
    for (size_t i = 0; i < config->site.link_count; i++) {
        for (size_t d = 0; d < config->site.links[i].display_count; d++)
            agent->panels[agent->panel_count++] = agent->links[i]->displays[d]->owner;
    }
}

/* Topics are case-sensitive, so a display renamed by case alone leaves its old ones behind. */
static bool has_panel_spelt(const struct agent *agent, const char *name)
{
    const struct panel *panel = panel_find(agent, name);
    return panel != NULL && strcmp(panel_name(panel), name) == 0;
}

static void start_afresh(struct panel *panel, const cJSON *remembered)
{
    const cJSON *document = NULL;
    cJSON_ArrayForEach(document, remembered)
    {
        if (!has_panel_spelt(panel->agent, document->string))
            cache_inherit_alerts(panel, document);
    }
    cache_save(panel, false);
}

static void restore_link(struct link *link, const cJSON *remembered)
{
    struct instant now = agent_now(link->agent);
    for (size_t i = 0; i < link->config->display_count; i++) {
        struct panel *panel = link->displays[i]->owner;
        const cJSON *document = cJSON_GetObjectItemCaseSensitive(remembered, panel_name(panel));
        if (document != NULL)
            cache_restore(panel, document);
        else
            start_afresh(panel, remembered);
        /* So that the first state and the first reads know what the policy holds. */
        enforce_policy(panel, &now);
    }
}

/* Fills the gaps in agent->links. */
static void open_missing(struct agent *agent, const cJSON *remembered, int64_t delay)
{
    const struct config *config = agent->config;
    bool *is_new = alloc_zeroed(config->site.link_count, sizeof(bool));
    for (size_t i = 0; i < config->site.link_count; i++) {
        is_new[i] = agent->links[i] == NULL;
        if (is_new[i])
            agent->links[i] = link_open(agent, &config->site.links[i], delay);
    }
    list_panels(agent);
    rules_rebind(agent);
    for (size_t i = 0; i < config->site.link_count; i++) {
        if (is_new[i])
            restore_link(agent->links[i], remembered);
    }
    free(is_new);

    const cJSON *document = NULL;
    cJSON_ArrayForEach(document, remembered)
    {
        if (text_is_name(document->string) && !has_panel_spelt(agent, document->string))
            retained_bury(agent, document->string, cache_announced(document) != NULL);
    }
    retained_mark_everything(agent);
}

void layout_open(struct agent *agent, const cJSON *remembered)
{
    agent->links = alloc_zeroed(agent->config->site.link_count, sizeof(struct link *));
    open_missing(agent, remembered, 0);
}

static void replace_own_dialect(struct config *config, const struct dialect *from,
                                const struct dialect *to)
{
    for (size_t i = 0; i < config->site.own_dialect_count; i++) {
        if (config->site.own_dialects[i] == from)
            config->site.own_dialects[i] = (struct dialect *)to;
    }
}

/* Queued jobs point into their dialect, so the new configuration takes over the old one's copy. */
static void keep_dialect(struct config *old, const struct dialect *kept, struct config *config,
                         const struct dialect *twin)
{
    if (kept == twin)
        return;
    for (size_t i = 0; i < config->site.link_count; i++) {
        for (size_t d = 0; d < config->site.links[i].display_count; d++) {
            if (config->site.links[i].displays[d].dialect == twin)
                config->site.links[i].displays[d].dialect = kept;
        }
    }
    replace_own_dialect(config, twin, kept);
    replace_own_dialect(old, kept, twin);
}

/* False if the new configuration has no place for it. */
static bool carry_over(struct link *link, struct config *old, struct config *config,
                       struct link **links)
{
    for (size_t i = 0; i < config->site.link_count; i++) {
        const struct link_config *twin = &config->site.links[i];
        if (links[i] != NULL || !link_config_same_wiring(link->config, twin))
            continue;
        for (size_t d = 0; d < twin->display_count; d++)
            keep_dialect(old, link->config->displays[d].dialect, config, twin->displays[d].dialect);
        link_rebind(link, twin);
        links[i] = link;
        return true;
    }
    return false;
}

static void retire(struct link *link, cJSON *remembered, cJSON *working)
{
    if (link->up)
        cJSON_AddTrueToObject(working, link->config->name);
    link_close(link, "the link was changed or removed by a reload");
    for (size_t i = 0; i < link->config->display_count; i++) {
        struct panel *panel = link->displays[i]->owner;
        cJSON_AddItemToObject(remembered, panel_name(panel), cache_document(panel));
    }
    link_free(link);
}

void layout_change(struct agent *agent, struct config *config)
{
    struct config *old = agent->config;
    struct link **links = alloc_zeroed(config->site.link_count, sizeof(struct link *));
    cJSON *remembered = cJSON_CreateObject();
    cJSON *working = cJSON_CreateObject();
    agent->panel_count = 0;
    for (size_t i = 0; i < old->site.link_count; i++) {
        if (!carry_over(agent->links[i], old, config, links))
            retire(agent->links[i], remembered, working);
    }
    free(agent->links);
    agent->links = links;
    agent->config = config;
    open_missing(agent, remembered, REOPEN_DELAY);
    /* A planned reopening is no fault: a link that worked stays up, unless it fails to open. */
    for (size_t i = 0; i < config->site.link_count; i++)
        links[i]->up |=
            cJSON_GetObjectItemCaseSensitive(working, config->site.links[i].name) != NULL;
    cJSON_Delete(working);
    cJSON_Delete(remembered);
    config_free(old);
}

void layout_close(struct agent *agent)
{
    for (size_t i = 0; i < agent->config->site.link_count; i++)
        link_close(agent->links[i], "the agent stopped");
    for (size_t i = 0; i < agent->panel_count; i++)
        cache_save(agent->panels[i], false);
}

void layout_free(struct agent *agent)
{
    for (size_t i = 0; i < agent->config->site.link_count; i++)
        link_free(agent->links[i]);
    free(agent->links);
    free(agent->panels);
    agent->links = NULL;
    agent->panels = NULL;
    agent->panel_count = 0;
}
