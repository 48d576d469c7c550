/* Resolves a target to displays, and words the message when a name matches nothing. */
#include "tools/panelctl/fleet/target.h"
#include "drivers/base/alloc.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

bool target_check(const struct target *target, char problem[MESSAGE_SIZE])
{
    const char *names[] = {target->site, target->display, target->group};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (names[i] != NULL && !text_is_name(names[i])) {
            text_format(problem, MESSAGE_SIZE,
                        "'%s' isn't a name: use 1 to 64 letters, digits, '-' and '_'", names[i]);
            return false;
        }
    }
    if (target->display != NULL ? target->site != NULL && target->group == NULL
                                : target->group != NULL)
        return true;
    text_format(problem, MESSAGE_SIZE, "name either a site and a display, or a group");
    return false;
}

static bool is_in_target(const struct fleet_display *display, const struct target *target)
{
    const struct fleet_site *site = display->site;
    if (target->site != NULL && strcmp(target->site, site->name) != 0)
        return false;
    if (target->display != NULL)
        return strcmp(target->display, display->name) == 0;
    if (!display->listed || strcasecmp(target->group, "all") == 0)
        return display->listed;
    for (size_t i = 0; i < site->group_count; i++) {
        if (strcasecmp(site->groups[i].name, target->group) == 0 &&
            string_list_has(&site->groups[i].members, display->name))
            return true;
    }
    return false;
}

static int compare_names(const void *left, const void *right)
{
    const struct fleet_display *a = *(const struct fleet_display *const *)left;
    const struct fleet_display *b = *(const struct fleet_display *const *)right;
    return a->site != b->site ? strverscmp(a->site->name, b->site->name)
                              : strverscmp(a->name, b->name);
}

const struct fleet_display **target_displays(const struct fleet *fleet, const struct target *target,
                                             size_t *count)
{
    const struct fleet_display **displays =
        alloc_zeroed(fleet->display_count + 1, sizeof(struct fleet_display *));
    *count = 0;
    for (size_t i = 0; i < fleet->site_count; i++) {
        const struct fleet_site *site = fleet->sites[i];
        for (size_t j = 0; j < site->display_count; j++) {
            if (is_in_target(site->displays[j], target))
                displays[(*count)++] = site->displays[j];
        }
    }
    qsort(displays, *count, sizeof(struct fleet_display *), compare_names);
    return displays;
}

const struct fleet_display *target_find_display(const struct fleet *fleet, const char *site,
                                                const char *display)
{
    const struct fleet_site *found = fleet_find_site(fleet, site);
    for (size_t i = 0; found != NULL && i < found->display_count; i++) {
        if (found->displays[i]->listed && strcasecmp(found->displays[i]->name, display) == 0)
            return found->displays[i];
    }
    return NULL;
}

/*
 * Returns whichever of `best` and `candidate` is more like `word`, or NULL if neither is like it.
 */
static const char *nearer(const char *word, const char *best, const char *candidate)
{
    const char *const both[] = {candidate, best};
    return text_nearest(word, both, best != NULL ? 2 : 1);
}

static void suggest(const char *name, char problem[MESSAGE_SIZE])
{
    if (name != NULL)
        text_append(problem, MESSAGE_SIZE, "; did you mean %s?", name);
}

void target_suggest_site(const struct fleet *fleet, const char *site, char problem[MESSAGE_SIZE])
{
    const char *best = NULL;
    for (size_t i = 0; i < fleet->site_count; i++)
        best = nearer(site, best, fleet->sites[i]->name);
    suggest(best, problem);
}

static const char *nearest_group(const struct fleet_site *site, const char *word, const char *best)
{
    for (size_t i = 0; i < site->group_count; i++)
        best = nearer(word, best, site->groups[i].name);
    return best;
}

static void explain_display(const struct fleet_site *site, const char *name,
                            char problem[MESSAGE_SIZE])
{
    const char *group = nearest_group(site, name, NULL);
    const char *best = NULL;
    text_format(problem, MESSAGE_SIZE, "%s has no display named %s", site->name, name);
    for (size_t i = 0; i < site->display_count; i++) {
        if (site->displays[i]->listed)
            best = nearer(name, best, site->displays[i]->name);
    }
    if (group != NULL && strcasecmp(group, name) == 0)
        text_append(problem, MESSAGE_SIZE, "; that is a group");
    else
        suggest(best, problem);
}

void target_explain_unknown(const struct fleet *fleet, const struct target *target,
                            char problem[MESSAGE_SIZE])
{
    const struct fleet_site *site =
        target->site != NULL ? fleet_find_site(fleet, target->site) : NULL;
    if (target->site == NULL) {
        const char *best =
            strcasecmp(target->group, "all") != 0 ? nearer(target->group, NULL, "all") : NULL;
        for (size_t i = 0; i < fleet->site_count; i++)
            best = nearest_group(fleet->sites[i], target->group, best);
        text_format(problem, MESSAGE_SIZE, "no site has a display in the group %s", target->group);
        suggest(best, problem);
    } else if (site == NULL) {
        text_format(problem, MESSAGE_SIZE, "the broker knows no site named %s", target->site);
        target_suggest_site(fleet, target->site, problem);
    } else if (target->display != NULL) {
        explain_display(site, target->display, problem);
    } else if (strcasecmp(target->group, "all") == 0) {
        text_format(problem, MESSAGE_SIZE, "%s has no displays", site->name);
    } else {
        text_format(problem, MESSAGE_SIZE, "%s has no group named %s", site->name, target->group);
        if (target_find_display(fleet, site->name, target->group) != NULL)
            text_append(problem, MESSAGE_SIZE, "; that is a display");
        else
            suggest(nearest_group(site, target->group, nearer(target->group, NULL, "all")),
                    problem);
    }
}
