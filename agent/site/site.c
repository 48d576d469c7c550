/*
 * A start and a reload take the same path, site_configure. At a reload it first closes the links
 * that have changed, and keeps their displays' cache documents, where a start has those from the
 * store. Then it opens the links that are missing, binds the policy, and restores the new displays.
 */
#include "agent/site/site.h"

#include <stdlib.h>
#include <string.h>

#include "agent/model/alerts.h"
#include "drivers/base/alloc.h"

/* A display takes one connection, and a port one lock, so a closed link needs time to let go. */
#define REOPEN_DELAY (200 * MILLISECOND)

static void bind_policy(void *context, const struct policy *policy)
{
    struct site *site = context;
    for (size_t i = 0; i < site->display_count; i++)
        enforcer_bind(&site->displays[i]->enforcer, policy);
}

static void on_clock_changed(void *context, int64_t jump)
{
    struct site *site = context;
    site->services.events->clock_changed(site->services.context);
    for (size_t i = 0; i < site->display_count; i++)
        site_display_clock_changed(site->displays[i], jump);
}

struct site *site_new(const struct site_services *services)
{
    struct site *site = alloc_zeroed(1, sizeof *site);
    site->services = *services;
    site->policy =
        (struct active_policy){.services = &site->services, .bind = bind_policy, .context = site};
    services->clock->changed = on_clock_changed;
    services->clock->context = site;
    return site;
}

struct site_display *site_find_display(const struct site *site, const char *name)
{
    for (size_t i = 0; i < site->display_count; i++) {
        if (strcasecmp(site_display_name(site->displays[i]), name) == 0)
            return site->displays[i];
    }
    return NULL;
}

struct site_display *site_find_display_exactly(const struct site *site, const char *name)
{
    struct site_display *display = name != NULL ? site_find_display(site, name) : NULL;
    return display != NULL && strcmp(site_display_name(display), name) == 0 ? display : NULL;
}

static void replace_own_dialect(struct site_config *config, const struct dialect *from,
                                const struct dialect *to)
{
    for (size_t i = 0; i < config->own_dialect_count; i++) {
        if (config->own_dialects[i] == from)
            config->own_dialects[i] = (struct dialect *)to;
    }
}

/*
 * A display with its own `inputs` has a copy of its dialect, which the configuration owns. Queued
 * jobs point into that copy, so the two configurations swap copies, and the new copy is freed.
 */
static void keep_dialect(struct site_config *old, const struct dialect *kept,
                         struct site_config *config, const struct dialect *unused)
{
    if (kept == unused)
        return;
    for (size_t i = 0; i < config->link_count; i++) {
        for (size_t d = 0; d < config->links[i].display_count; d++) {
            if (config->links[i].displays[d].dialect == unused)
                config->links[i].displays[d].dialect = kept;
        }
    }
    replace_own_dialect(config, unused, kept);
    replace_own_dialect(old, kept, unused);
}

/* Gives the link its place in `links`. False if the new configuration has no link wired like it. */
static bool carry_over(struct link *link, struct site_config *old, struct site_config *config,
                       struct link **links)
{
    for (size_t i = 0; i < config->link_count; i++) {
        const struct link_config *successor = &config->links[i];
        if (links[i] != NULL || !link_config_same_wiring(link->config, successor))
            continue;
        for (size_t d = 0; d < successor->display_count; d++)
            keep_dialect(old, link->config->displays[d].dialect, config,
                         successor->displays[d].dialect);
        link_rebind(link, successor);
        links[i] = link;
        return true;
    }
    return false;
}

static void free_link(struct link *link)
{
    for (size_t i = 0; i < link->config->display_count; i++)
        site_display_free(link->displays[i]->owner);
    link_free(link);
}

/* Moves the links that stay to `links`, and closes the rest. `were_up` gets those that worked. */
static void close_changed_links(struct site *site, struct site_config *config, struct link **links,
                                cJSON *were_up, cJSON *caches)
{
    site->display_count = 0;
    for (size_t i = 0; i < site->config->link_count; i++) {
        struct link *link = site->links[i];
        if (carry_over(link, site->config, config, links))
            continue;
        if (link->up)
            cJSON_AddTrueToObject(were_up, link->config->name);
        link_close(link, "the link was changed or removed by a reload");
        for (size_t d = 0; d < link->config->display_count; d++) {
            struct site_display *display = link->displays[d]->owner;
            cJSON_AddItemToObject(caches, site_display_name(display),
                                  cache_document(&display->cache));
        }
        free_link(link);
    }
}

static void restore_display(struct site *site, struct site_display *display, const cJSON *caches)
{
    const cJSON *document = cJSON_GetObjectItemCaseSensitive(caches, site_display_name(display));
    if (document != NULL) {
        cache_restore(&display->cache, document);
    } else {
        for (document = caches->child; document != NULL; document = document->next) {
            if (site_find_display_exactly(site, document->string) == NULL)
                cache_inherit_alerts(&display->cache, document);
        }
        cache_save(&display->cache, false);
    }
    /* Enforce now, so that the first state and the first polls know what the policy holds. */
    struct instant now = trusted_clock_now(site->services.clock);
    site_display_enforce(display, &now);
}

void site_configure(struct site *site, struct site_config *config, const struct policy *policy)
{
    bool is_reload = site->config != NULL;
    struct link **links = alloc_zeroed(config->link_count, sizeof(struct link *));
    bool *is_new = alloc_zeroed(config->link_count, sizeof(bool));
    cJSON *were_up = cJSON_CreateObject();
    cJSON *caches = is_reload ? cJSON_CreateObject() : cache_load_all(site->services.store);
    if (is_reload)
        close_changed_links(site, config, links, were_up, caches);
    free(site->links);
    site->links = links;
    site->config = config;

    for (size_t i = 0; i < config->link_count; i++) {
        size_t count = config->links[i].display_count;
        is_new[i] = links[i] == NULL;
        if (is_new[i]) {
            links[i] = link_new(&site->services, &config->links[i], site_display_job_finished);
            for (size_t d = 0; d < count; d++)
                links[i]->displays[d] =
                    &site_display_new(links[i], &config->links[i].displays[d])->state;
            link_open(links[i], is_reload ? REOPEN_DELAY : 0);
        }
        /* A planned reopening is no fault: a link that worked stays up, unless it fails to open. */
        links[i]->up |= cJSON_GetObjectItemCaseSensitive(were_up, config->links[i].name) != NULL;
        site->displays = alloc_resize(site->displays, site->display_count + count,
                                      sizeof(struct site_display *));
        for (size_t d = 0; d < count; d++)
            site->displays[site->display_count++] = links[i]->displays[d]->owner;
    }
    active_policy_configure(&site->policy, config, policy);
    for (size_t i = 0; i < config->link_count; i++) {
        for (size_t d = 0; is_new[i] && d < config->links[i].display_count; d++)
            restore_display(site, links[i]->displays[d]->owner, caches);
    }
    for (const cJSON *cache = caches->child; cache != NULL; cache = cache->next) {
        if (text_is_name(cache->string) && site_find_display_exactly(site, cache->string) == NULL)
            site->services.events->display_removed(site->services.context, cache->string,
                                                   cache_discovery_dialect(cache) != NULL);
    }
    site->services.events->configured(site->services.context);
    /* A new max_temperature may raise or end an alert. */
    for (size_t i = 0; is_reload && i < site->display_count; i++)
        alerts_review(&site->displays[i]->state, clock_monotonic());

    cJSON_Delete(caches);
    cJSON_Delete(were_up);
    free(is_new);
}

void site_tick(struct site *site, const struct instant *now)
{
    for (size_t i = 0; i < site->display_count; i++) {
        site_display_enforce(site->displays[i], now);
        cache_save_if_due(&site->displays[i]->cache, now->monotonic);
    }
    for (size_t i = 0; i < site->config->link_count; i++)
        link_review(site->links[i], now->monotonic);
}

void site_close(struct site *site)
{
    site->services.stopping = true;
    for (size_t i = 0; i < site->config->link_count; i++)
        link_close(site->links[i], "the agent stopped");
    for (size_t i = 0; i < site->display_count; i++)
        cache_save(&site->displays[i]->cache, false);
}

void site_free(struct site *site)
{
    for (size_t i = 0; i < site->config->link_count; i++)
        free_link(site->links[i]);
    active_policy_release(&site->policy);
    free(site->links);
    free(site->displays);
    free(site);
}
