/*
 * Formats a record as a line for people. It has the time, the place, the record's type and subject,
 * and then its other members.
 */
#include "tools/panelctl/remote/record_line.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/fleet/json_get.h"

static enum colour colour_of(const cJSON *record)
{
    const char *status = json_get_text(record, "status");
    bool bad = json_get_flag(record, "active") == FLAG_YES ||
               json_get_flag(record, "online") == FLAG_NO ||
               cJSON_GetArraySize(json_get_array(record, "problems")) > 0 ||
               (status[0] != '\0' && strcmp(status, "ok") != 0);
    return bad ? COLOUR_RED : COLOUR_NONE;
}

void record_line_print(const char *time, const char *site, const char *display, const char *kind,
                       const cJSON *record)
{
    static const char *const shown_apart[] = {"seq",   "epoch",    "time",  "display",
                                              "type",  "values",   "error", "alert",
                                              "event", "property", NULL};
    static const char *const subjects[] = {"alert", "event", "property"};
    const char *type = json_get_text(record, "type");
    char *lead = alloc_format("%s  %s%s%s  ", time, site, display[0] != '\0' ? "/" : "", display);
    print_cell(lead, 0, COLOUR_NONE);
    free(lead);
    print_cell(type[0] != '\0'                ? type
               : strcmp(kind, "results") == 0 ? "result"
                                              : kind,
               0, colour_of(record));
    for (size_t i = 0; i < COUNT_OF(subjects); i++) {
        const char *subject = json_get_text(record, subjects[i]);
        fputs(subject[0] != '\0' ? " " : "", stdout);
        print_cell(subject, 0, COLOUR_NONE);
    }
    print_members(record, shown_apart);
    print_members(json_get(record, "values"), NULL);
    print_members(json_get(record, "error"), NULL);
    putchar('\n');
}
