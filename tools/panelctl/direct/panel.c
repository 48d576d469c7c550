#include "tools/panelctl/direct/panel.h"

#include <stdlib.h>

#include "tools/panelctl/cli/output.h"

const struct dialect *panel_find_dialect(const struct arguments *arguments)
{
    const char *name = arguments->values[OPTION_DIALECT];
    const struct dialect *dialect = name != NULL ? dialect_find(name) : NULL;
    char names[MESSAGE_SIZE] = "";
    for (size_t i = 0; i < dialect_count(); i++)
        text_append(names, sizeof names, "%s%s", i > 0 ? ", " : "", dialect_at(i)->name);
    if (dialect == NULL)
        usage_error(arguments, "--dialect must be one of %s; 'panelctl scan' finds out which",
                    names);
    return dialect;
}

bool panel_configure(struct panel *panel, const struct arguments *arguments, bool may_broadcast)
{
    unsigned address = 1;
    *panel = (struct panel){.as_json = arguments_has(arguments, OPTION_JSON)};
    if (!line_configure(&panel->line, arguments))
        return false;
    panel->dialect = panel_find_dialect(arguments);
    if (panel->dialect == NULL ||
        !arguments_number(arguments, OPTION_ADDRESS, may_broadcast ? 0 : 1,
                          panel->dialect->framing->max_address, &address))
        return false;
    panel->address = (uint8_t)address;
    if (address == BROADCAST_ADDRESS || dialect_address_valid(panel->dialect, address))
        return true;
    usage_error(arguments, "no %s can have the address %u, which marks its frames",
                panel->dialect->name, address);
    return false;
}

const struct dialect_row *panel_find_row(const struct panel *panel,
                                         const struct arguments *arguments, const char *name)
{
    const struct dialect *dialect = panel->dialect;
    const char *names[PROP_COUNT];
    for (size_t i = 0; i < dialect->row_count; i++) {
        names[i] = property_get(dialect->rows[i].property)->name;
        if (text_same_word(name, names[i]))
            return &dialect->rows[i];
    }
    const char *nearest = text_nearest(name, names, dialect->row_count);
    if (nearest != NULL)
        usage_error(arguments, "a %s has no property '%s'; did you mean %s?", dialect->name, name,
                    nearest);
    else
        usage_error(arguments, "a %s has no property '%s'", dialect->name, name);
    return NULL;
}

bool panel_open(struct panel *panel)
{
    panel->values = cJSON_CreateObject();
    panel->assumed = cJSON_CreateArray();
    panel->errors = cJSON_CreateObject();
    if (!line_tune(&panel->line, panel->dialect->framing, 0))
        return false;
    struct request request;
    struct reply reply;
    const struct dialect_row *power = dialect_row(panel->dialect, PROP_POWER);
    if (panel->dialect->mute_in_standby &&
        panel_read(panel, power, &request, &reply).code == NULL) {
        struct value value = panel_value(panel, power, &request, &reply);
        panel->in_standby = value.type == VALUE_BOOLEAN && !value.boolean;
    }
    return true;
}

struct failure panel_request(struct panel *panel, const struct dialect_row *row,
                             const struct request *request, struct reply *reply)
{
    if (panel->in_standby && !row->works_in_standby)
        return (struct failure){"standby", "the display is off"};
    bool is_action = property_get(row->property)->kind == PROPERTY_ACTION;
    int64_t patience = request->is_write ? later(row->write_timeout, WRITE_PATIENCE) : 0;
    enum exchange result = EXCHANGE_SILENT;
    bool may_be_deaf = false;
    do {
        may_be_deaf = !is_action && clock_monotonic() < panel->deaf_until;
        result = (is_action ? line_exchange : line_ask)(&panel->line, request, patience, reply);
    } while (result == EXCHANGE_SILENT && may_be_deaf);

    if (result == EXCHANGE_ANSWERED && !panel->present)
        panel->present = reply_proves_presence(panel->line.framing, reply) ||
                         line_finds_display(&panel->line, panel->dialect, request);
    panel->silences = result == EXCHANGE_ANSWERED && panel->present ? 0 : panel->silences + 1;
    if (result == EXCHANGE_ANSWERED && !panel->present)
        return (struct failure){"no_reply", ONLY_ERRORS};
    if (result == EXCHANGE_LOST)
        return (struct failure){"link_down", "the link was lost"};
    if (result == EXCHANGE_SILENT)
        return (struct failure){"no_reply", is_action
                                                ? "the display didn't answer, but may have acted"
                                                : "the display didn't answer"};
    if (reply->kind != REPLY_ACK && reply->kind != REPLY_DATA)
        return (struct failure){"refused", reply->reason};
    return (struct failure){0};
}

struct failure panel_read(struct panel *panel, const struct dialect_row *row,
                          struct request *request, struct reply *reply)
{
    dialect_read_request(panel->dialect, row, panel->address, request);
    return panel_request(panel, row, request, reply);
}

struct value panel_value(const struct panel *panel, const struct dialect_row *row,
                         const struct request *request, const struct reply *reply)
{
    struct row_value values[REPLY_MAX_VALUES];
    size_t count = dialect_reply_values(panel->dialect, request, reply, values);
    for (size_t i = 0; i < count; i++) {
        if (values[i].row == row)
            return values[i].value;
    }
    return (struct value){0};
}

static void print_finding(const char *name, const cJSON *value, struct failure failure,
                          bool assumed)
{
    char *text = json_as_text(value);
    print_property(name, failure.code == NULL ? value : NULL);
    if (failure.code == NULL) {
        puts(assumed ? " (acknowledged, not read back)" : "");
    } else {
        print_cell("failed", 0, COLOUR_RED);
        printf(" (%s: %s%s", failure.code, failure.message, cJSON_IsNull(value) ? "" : " ");
        print_cell(cJSON_IsNull(value) ? "" : text, 0, COLOUR_NONE);
        puts(")");
    }
    fflush(stdout);
    free(text);
}

void panel_report(struct panel *panel, const struct dialect_row *row, const struct value *value,
                  struct failure failure, bool assumed)
{
    const char *name = property_get(row->property)->name;
    cJSON *json = value != NULL ? value_to_json(value) : cJSON_CreateNull();
    cJSON_AddItemToObject(panel->values, name, json);
    if (assumed)
        cJSON_AddItemToArray(panel->assumed, cJSON_CreateString(name));
    if (failure.code != NULL) {
        cJSON *error = cJSON_AddObjectToObject(panel->errors, name);
        json_add_text(error, "code", failure.code);
        json_add_text(error, "message", failure.message);
    }
    if (!panel->as_json)
        print_finding(name, json, failure, assumed);
}

int panel_finish(struct panel *panel)
{
    char advice[MESSAGE_SIZE];
    bool began = panel->values->child != NULL;
    int code = !began ? EXIT_UNKNOWN : panel->errors->child != NULL ? EXIT_PROBLEM : EXIT_FINE;
    text_format(
        advice, sizeof advice,
        "no %s answers at address %u; switch it on, as some hear nothing in standby, or try "
        "'panelctl scan'",
        panel->dialect->name, panel->address);
    if (code == EXIT_PROBLEM && panel->silences > 0)
        code = line_explain_silence(&panel->line, panel->present ? NULL : advice);
    line_close(&panel->line);

    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "status", code == EXIT_FINE ? "ok" : "failed");
    cJSON_AddItemToObject(json, "values", panel->values);
    cJSON_AddItemToObject(json, "assumed", panel->assumed);
    cJSON_AddItemToObject(json, "errors", panel->errors);
    if (panel->as_json && began)
        print_json_line(json);
    else
        cJSON_Delete(json);
    return code;
}
