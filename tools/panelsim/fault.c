/* Parses the `fault` command, and keeps a link's list of faults. */
#include "tools/panelsim/fault.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelsim/parse.h"
#include "tools/panelsim/registry.h"

const struct choice fault_kinds[] = {
    {"silent", FAULT_SILENT},   {"drop", FAULT_DROP},
    {"unknown", FAULT_UNKNOWN}, {"refuse", FAULT_REFUSE},
    {"ignore", FAULT_IGNORE},   {"corrupt", FAULT_CORRUPT},
    {"short", FAULT_SHORT},     {"long", FAULT_LONG},
    {"reply", FAULT_REPLY},     {"late", FAULT_LATE},
    {"stale", FAULT_STALE},     {"bytewise", FAULT_BYTEWISE},
    {"double", FAULT_DOUBLE},   {"echo", FAULT_ECHO},
    {"noise", FAULT_NOISE},     {"alert", FAULT_ALERT},
    {"hangup", FAULT_HANGUP},   {"close", FAULT_CLOSE},
    {"flip", FAULT_FLIP},       {0},
};

static const struct choice operations[] = {{"get", OP_GET}, {"set", OP_SET}, {0}};

static bool parse_argument(struct fault *fault, const struct framing *framing, const char *word,
                           char *error)
{
    switch (fault->kind) {
    case FAULT_LATE:
    case FAULT_BYTEWISE:
        return parse_duration("the delay", word, &fault->duration, error);
    case FAULT_REPLY:
    case FAULT_NOISE:
        return parse_hex(word, &fault->bytes, error);
    case FAULT_ALERT:
        return parse_choice(framing->alerts, "the alert", word, &fault->alert, error);
    case FAULT_FLIP:
        return parse_int("the bit", word, 0, 7, &fault->bit, error);
    default:
        return fail(error, "\"%s\" is no limit: use once, times=, for=, op= or on=", word);
    }
}

static bool parse_word(struct fault *fault, const struct framing *framing, char *word, char *error)
{
    const char *value = split_at(word, '=');
    int operation = OP_INVALID;
    if (!value && strcmp(word, "once") == 0) {
        fault->remaining = 1;
    } else if (!value) {
        return parse_argument(fault, framing, word, error);
    } else if (strcmp(word, "times") == 0) {
        return parse_int(word, value, 1, 1000000, &fault->remaining, error);
    } else if (strcmp(word, "on") == 0) {
        fault->property = value;
    } else if (strcmp(word, "op") == 0) {
        if (!parse_choice(operations, word, value, &operation, error))
            return false;
        fault->operation = (enum operation)operation;
    } else if (strcmp(word, "for") == 0) {
        if (!parse_duration(word, value, &fault->until, error))
            return false;
        fault->until += clock_monotonic();
    } else {
        return fail(error, "%s= is no limit: use once, times=, for=, op= or on=", word);
    }
    return true;
}

/* Returns the name as the model spells it, since that string outlives the command's words. */
static const char *find_property(const struct chain *chain, const struct display *only,
                                 const char *name)
{
    for (const struct display *display = chain->first; display; display = display->next) {
        const struct property *property = display_property(display, name);
        if (property && (!only || display == only))
            return property->row->name;
    }
    return NULL;
}

bool fault_parse(struct fault *fault, const struct chain *chain, const struct display *display,
                 const char *link_name, char **words, size_t count, char *error)
{
    int kind = 0;
    if (!parse_choice(fault_kinds, "the fault", words[0], &kind, error))
        return false;
    if (kind == FAULT_ALERT && !registry_check_alerts(chain->framing, error))
        return false;
    *fault = (struct fault){
        .kind = (enum fault_kind)kind,
        .display = display,
        .remaining = UNSET,
        .until = NEVER,
        .duration = kind == FAULT_LATE ? SECOND : 2 * MILLISECOND,
        .alert = kind == FAULT_ALERT ? chain->framing->alerts[0].code : 0,
        .bit = 6,
    };
    for (size_t i = 1; i < count; i++)
        if (!parse_word(fault, chain->framing, words[i], error))
            return false;
    if (kind == FAULT_REPLY && !fault->bytes.length)
        return fail(error, "reply needs the bytes to send, in hex");
    const char *typed = fault->property;
    fault->property = typed ? find_property(chain, display, typed) : NULL;
    if (typed && !fault->property)
        return fail(error, "%s has no %s", display ? display->name : link_name, typed);
    return true;
}

static bool expired(const struct fault *fault)
{
    return fault->remaining == 0 || clock_monotonic() >= fault->until;
}

/* Removes the expired faults and, if `matching`, also those of this display and kind. */
static void remove_faults(struct fault **place, bool matching, const struct display *display,
                          int kind)
{
    while (*place) {
        struct fault *fault = *place;
        if (expired(fault) || (matching && (!display || fault->display == display) &&
                               (kind == UNSET || (int)fault->kind == kind))) {
            *place = fault->next;
            free(fault);
        } else {
            place = &fault->next;
        }
    }
}

void fault_clear(struct fault **list, const struct display *display, int kind)
{
    remove_faults(list, true, display, kind);
}

void fault_add(struct fault **list, const struct fault *fault)
{
    remove_faults(list, false, NULL, UNSET);
    while (*list)
        list = &(*list)->next;
    *list = alloc_copy(fault, sizeof *fault);
}

static bool applies(const struct fault *fault, const struct display *display,
                    const struct request *request)
{
    if (fault->display && fault->display != display)
        return false;
    if (fault->operation != OP_INVALID && fault->operation != request->operation)
        return false;
    if (!fault->property)
        return true;
    const struct property *property = display_property(display, fault->property);
    return property && property_in_request(property, request);
}

const struct fault *fault_take(struct fault *list, enum fault_kind kind,
                               const struct display *display, const struct request *request)
{
    for (struct fault *fault = list; fault; fault = fault->next) {
        if (fault->kind != kind || expired(fault) || !applies(fault, display, request))
            continue;
        if (fault->remaining > 0)
            fault->remaining--;
        return fault;
    }
    return NULL;
}

void fault_describe(const struct fault *list, const char *link_name, const struct display *display,
                    cJSON *array)
{
    for (const struct fault *fault = list; fault; fault = fault->next) {
        if (expired(fault) || (display && fault->display && fault->display != display))
            continue;
        cJSON *entry = cJSON_CreateObject();
        cJSON_AddStringToObject(entry, "target", fault->display ? fault->display->name : link_name);
        cJSON_AddStringToObject(entry, "kind", choice_by_code(fault_kinds, (int)fault->kind)->name);
        if (fault->remaining != UNSET)
            cJSON_AddNumberToObject(entry, "remaining", fault->remaining);
        cJSON_AddItemToArray(array, entry);
    }
}
