#include "tools/panelctl/fleet/target.h"

#include <strings.h>

const struct fleet_display *target_find_display(const struct fleet *fleet, const char *site,
                                                const char *display)
{
    const struct fleet_site *home = fleet_find_site(fleet, site);
    for (size_t i = 0; home != NULL && i < home->display_count; i++) {
        if (home->displays[i]->listed && strcasecmp(home->displays[i]->name, display) == 0)
            return home->displays[i];
    }
    return NULL;
}

/* `best` may be NULL, and so may the result. */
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
    for (size_t i = 0; i < fleet_site_count(fleet); i++)
        best = nearer(site, best, fleet_site_at(fleet, i)->name);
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
        for (size_t i = 0; i < fleet_site_count(fleet); i++)
            best = nearest_group(fleet_site_at(fleet, i), target->group, best);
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
