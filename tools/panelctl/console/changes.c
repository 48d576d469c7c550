/*
 * A pass goes through the fleet by name, and gives what changed after `since`. Whatever changes
 * during the pass is later than `started`, which is the next pass's `since`.
 */
#include "tools/panelctl/console/changes.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/console/fleet_json.h"
#include "tools/panelctl/fleet/status_json.h"

#define CURSOR_SIZE (64 + 2 * NAME_SIZE)

struct pass {
    uint64_t since, started;
    char site[NAME_SIZE];    /* the last one given; empty at the start */
    char display[NAME_SIZE]; /* likewise; empty after a site's own entry */
};

struct sheet {
    cJSON *sites, *displays;
    size_t bytes;
};

static bool read_number(const char **text, uint64_t *number)
{
    char *end = NULL;
    *number = strtoull(*text, &end, 16);
    bool found = end != *text && *end == '.';
    *text = end + found;
    return found;
}

/* RUN.SINCE. between passes, and RUN.SINCE.STARTED.SITE.DISPLAY within one. */
static bool resume(const struct fleet *fleet, uint64_t run, const char *cursor, struct pass *pass)
{
    uint64_t its_run = 0;
    if (cursor == NULL || !read_number(&cursor, &its_run) || its_run != run ||
        !read_number(&cursor, &pass->since) || pass->since > fleet_revision(fleet))
        return false;
    if (cursor[0] == '\0') {
        pass->started = fleet_revision(fleet);
        return fleet_last_removal(fleet) <= pass->since;
    }
    return read_number(&cursor, &pass->started) &&
           sscanf(cursor, "%64[^.].%64s", pass->site, pass->display) >= 1;
}

static int compare_sites(const void *a, const void *b)
{
    return strcmp((*(const struct fleet_site *const *)a)->name,
                  (*(const struct fleet_site *const *)b)->name);
}

static int compare_displays(const void *a, const void *b)
{
    return strcmp((*(const struct fleet_display *const *)a)->name,
                  (*(const struct fleet_display *const *)b)->name);
}

/* Takes `entry`. False if the sheet was full. */
static bool add(struct sheet *sheet, cJSON *array, cJSON *entry)
{
    bool room = sheet->bytes < CHANGES_PAGE_BYTES;
    char *text = cJSON_PrintUnformatted(entry);
    sheet->bytes += strlen(text);
    if (room)
        cJSON_AddItemToArray(array, cJSON_CreateRaw(text));
    cJSON_Delete(entry);
    free(text);
    return room;
}

/* A site's own problem depends on its displays, so it is given again with any of them. */
static bool has_changed(const struct fleet_site *site, uint64_t since)
{
    bool changed = site->changed > since;
    for (size_t i = 0; !changed && i < site->display_count; i++)
        changed = site->displays[i]->changed > since;
    return changed;
}

/* False if the sheet filled first. */
static bool add_site(struct sheet *sheet, const struct fleet_site *site, struct pass *pass)
{
    if (strcmp(site->name, pass->site) != 0) {
        if (!add(sheet, sheet->sites, site_status_json(site)))
            return false;
        snprintf(pass->site, NAME_SIZE, "%s", site->name);
        pass->display[0] = '\0';
    }
    size_t count = 0;
    const struct fleet_display **due = alloc_zeroed(site->display_count + 1, sizeof(void *));
    for (size_t i = 0; i < site->display_count; i++) {
        const struct fleet_display *display = site->displays[i];
        if (display->changed > pass->since && strcmp(display->name, pass->display) > 0)
            due[count++] = display;
    }
    qsort(due, count, sizeof(void *), compare_displays);
    size_t given = 0;
    while (given < count && add(sheet, sheet->displays, display_row_json(due[given])))
        snprintf(pass->display, NAME_SIZE, "%s", due[given++]->name);
    free(due);
    return given == count;
}

/* False if the sheet filled first. */
static bool add_sites(struct sheet *sheet, const struct fleet *fleet, struct pass *pass)
{
    size_t count = 0;
    const struct fleet_site **due = alloc_zeroed(fleet_site_count(fleet) + 1, sizeof(void *));
    for (size_t i = 0; i < fleet_site_count(fleet); i++) {
        const struct fleet_site *site = fleet_site_at(fleet, i);
        if (strcmp(site->name, pass->site) >= 0 && has_changed(site, pass->since))
            due[count++] = site;
    }
    qsort(due, count, sizeof(void *), compare_sites);
    size_t given = 0;
    while (given < count && add_site(sheet, due[given], pass))
        given++;
    free(due);
    return given == count;
}

cJSON *changes_since(const struct fleet *fleet, uint64_t run, const char *cursor)
{
    struct pass pass = {0};
    bool reset = !resume(fleet, run, cursor, &pass);
    if (reset)
        pass = (struct pass){.started = fleet_revision(fleet)};

    struct sheet sheet = {.sites = cJSON_CreateArray(), .displays = cJSON_CreateArray()};
    bool more = !add_sites(&sheet, fleet, &pass);
    char next[CURSOR_SIZE];
    if (more)
        snprintf(next, sizeof next, "%" PRIx64 ".%" PRIx64 ".%" PRIx64 ".%s.%s", run, pass.since,
                 pass.started, pass.site, pass.display);
    else
        snprintf(next, sizeof next, "%" PRIx64 ".%" PRIx64 ".", run, pass.started);

    cJSON *json = cJSON_CreateObject();
    cJSON_AddStringToObject(json, "cursor", next);
    cJSON_AddBoolToObject(json, "reset", reset);
    cJSON_AddBoolToObject(json, "more", more);
    cJSON_AddItemToObject(json, "sites", sheet.sites);
    cJSON_AddItemToObject(json, "displays", sheet.displays);
    return json;
}
