/* Compares, shares and frees the parts of a site's configuration. */
#include "agent/model/site_config.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "drivers/base/alloc.h"

bool display_config_in_group(const struct display_config *display, const char *group)
{
    for (size_t i = 0; i < display->group_count; i++) {
        if (strcasecmp(display->groups[i], group) == 0)
            return true;
    }
    return strcasecmp(group, "all") == 0;
}

static bool has_inputs(const struct dialect *dialect, const struct choice *inputs, size_t count)
{
    const struct dialect_row *row = dialect_row(dialect, PROP_INPUT);
    if (row == NULL || row->choice_count != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (row->choices[i].code != inputs[i].code ||
            strcmp(row->choices[i].name, inputs[i].name) != 0)
            return false;
    }
    return true;
}

const struct dialect *site_config_dialect_with_inputs(struct site_config *site,
                                                      const struct dialect *dialect,
                                                      const struct choice *inputs, size_t count)
{
    if (has_inputs(dialect, inputs, count))
        return dialect;
    for (size_t i = site->own_dialect_count; i-- > 0;) {
        const struct dialect *known = site->own_dialects[i];
        if (strcmp(known->name, dialect->name) == 0 && has_inputs(known, inputs, count))
            return known;
    }
    struct dialect *made = dialect_with_inputs(dialect, inputs, count);
    site->own_dialects =
        alloc_resize(site->own_dialects, site->own_dialect_count + 1, sizeof(struct dialect *));
    site->own_dialects[site->own_dialect_count++] = made;
    return made;
}

static bool same_display(const struct display_config *a, const struct display_config *b)
{
    const struct dialect_row *input = dialect_row(b->dialect, PROP_INPUT);
    return strcmp(a->name, b->name) == 0 && strcmp(a->dialect->name, b->dialect->name) == 0 &&
           (input == NULL || has_inputs(a->dialect, input->choices, input->choice_count)) &&
           a->address == b->address && a->has_mac == b->has_mac &&
           memcmp(a->mac, b->mac, sizeof a->mac) == 0 &&
           strcmp(a->wake_address, b->wake_address) == 0 && a->wake_port == b->wake_port;
}

bool link_config_same_wiring(const struct link_config *a, const struct link_config *b)
{
    bool same = strcmp(a->name, b->name) == 0 && a->port == b->port && a->baud == b->baud &&
                a->poll_cycle == b->poll_cycle && a->packet_interval == b->packet_interval &&
                a->reply_timeout == b->reply_timeout && a->broadcast == b->broadcast &&
                a->display_count == b->display_count;
    for (size_t i = 0; same && i < a->display_count; i++)
        same = same_display(&a->displays[i], &b->displays[i]);
    return same;
}

void site_config_release(struct site_config *site)
{
    for (size_t i = 0; i < site->link_count; i++) {
        struct link_config *link = &site->links[i];
        for (size_t j = 0; j < link->display_count; j++) {
            struct display_config *display = &link->displays[j];
            for (size_t k = 0; k < display->group_count; k++)
                free(display->groups[k]);
            free(display->groups);
            free(display->name);
            free(display->wake_address);
        }
        free(link->displays);
        free(link->name);
        free(link->serial);
        free(link->host);
    }
    for (size_t i = 0; i < site->own_dialect_count; i++)
        free(site->own_dialects[i]);
    free(site->own_dialects);
    free(site->links);
    free(site->path);
    free(site->name);
}
