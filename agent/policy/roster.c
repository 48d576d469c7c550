#include "agent/policy/roster.h"

#include <stdlib.h>
#include <strings.h>

#include "drivers/base/alloc.h"

static void add(struct roster *roster, const char *name, const struct display_config *display)
{
    /* The room doubles whenever the count reaches a power of two. */
    if ((roster->count & (roster->count - 1)) == 0)
        roster->entries =
            alloc_resize(roster->entries, 2 * roster->count + 1, sizeof *roster->entries);
    roster->entries[roster->count] = (struct roster_entry){name, display, roster->count};
    roster->count++;
}

static int compare_entries(const void *left, const void *right)
{
    const struct roster_entry *a = left;
    const struct roster_entry *b = right;
    int by_name = strcasecmp(a->name, b->name);
    return by_name != 0 ? by_name : (a->order > b->order) - (a->order < b->order);
}

static struct roster build(const struct site_config *site, bool by_group)
{
    struct roster roster = {.entries = alloc_zeroed(1, sizeof *roster.entries)};
    for (size_t i = 0; i < site->link_count; i++) {
        for (size_t j = 0; j < site->links[i].display_count; j++) {
            const struct display_config *display = &site->links[i].displays[j];
            if (display->name == NULL)
                continue;
            add(&roster, by_group ? "all" : display->name, display);
            for (size_t k = 0; by_group && k < display->group_count; k++)
                add(&roster, display->groups[k], display);
        }
    }
    qsort(roster.entries, roster.count, sizeof *roster.entries, compare_entries);
    return roster;
}

struct roster roster_of_displays(const struct site_config *site)
{
    return build(site, false);
}

struct roster roster_of_groups(const struct site_config *site)
{
    return build(site, true);
}

/* How many entries sort before `name`; with `or_equal`, before it or with it. */
static size_t rank(const struct roster *roster, const char *name, bool or_equal)
{
    size_t low = 0;
    for (size_t high = roster->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        int order = strcasecmp(roster->entries[middle].name, name);
        if (order < 0 || (or_equal && order == 0))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct roster roster_find(const struct roster *roster, const char *name)
{
    size_t first = rank(roster, name, false);
    return (struct roster){roster->entries + first, rank(roster, name, true) - first};
}

const char *roster_nearest(const struct roster *roster, const char *name)
{
    const char **names = alloc_zeroed(roster->count, sizeof *names);
    size_t count = 0;
    for (size_t i = 0; i < roster->count; i++) {
        if (count == 0 || strcasecmp(names[count - 1], roster->entries[i].name) != 0)
            names[count++] = roster->entries[i].name;
    }
    const char *nearest = text_nearest(name, names, count);
    free(names);
    return nearest;
}
