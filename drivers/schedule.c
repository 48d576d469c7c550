#include "drivers/schedule.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/typed.h"

#define EXAMPLE "{\"start\":\"06:30\",\"end\":\"22:00\",\"input\":\"hdmi1\",\"days\":[\"mon\"]}"

enum field {
    FIELD_ENABLED,
    FIELD_START,
    FIELD_END,
    FIELD_INPUT,
    FIELD_DAYS,
    FIELD_ONCE,
    FIELD_COUNT
};

static const struct {
    const char *name;
    const char *allowed; /* NULL for the row's choices */
} fields[FIELD_COUNT] = {
    [FIELD_ENABLED] = {.name = "enabled", .allowed = "true or false"},
    [FIELD_START] = {.name = "start", .allowed = "a time from 00:00 to 23:59, or null"},
    [FIELD_END] = {.name = "end", .allowed = "a time from 00:00 to 23:59, or null"},
    [FIELD_INPUT] = {.name = "input"},
    [FIELD_DAYS] = {.name = "days", .allowed = "a list of mon, tue, wed, thu, fri, sat and sun"},
    [FIELD_ONCE] = {.name = "once", .allowed = "true or false"},
};

static const struct {
    const char *name;
    const char *in_full;
} days[] = {{"mon", "monday"}, {"tue", "tuesday"},  {"wed", "wednesday"}, {"thu", "thursday"},
            {"fri", "friday"}, {"sat", "saturday"}, {"sun", "sunday"}};

bool schedule_page_equal(const struct schedule_page *a, const struct schedule_page *b)
{
    return a->enabled == b->enabled && a->once == b->once && a->days == b->days &&
           a->start == b->start && a->end == b->end && strcmp(a->input, b->input) == 0;
}

static cJSON *time_to_json(int16_t minutes)
{
    char text[16];
    if (minutes == SCHEDULE_NO_TIME)
        return cJSON_CreateNull();
    snprintf(text, sizeof text, "%02d:%02d", minutes / 60, minutes % 60);
    return cJSON_CreateString(text);
}

cJSON *schedule_page_to_json(const struct schedule_page *page)
{
    cJSON *json = cJSON_CreateObject();
    cJSON_AddBoolToObject(json, "enabled", page->enabled);
    cJSON_AddItemToObject(json, "start", time_to_json(page->start));
    cJSON_AddItemToObject(json, "end", time_to_json(page->end));
    cJSON_AddStringToObject(json, "input", page->input);
    cJSON *list = cJSON_AddArrayToObject(json, "days");
    for (size_t day = 0; day < COUNT_OF(days); day++) {
        if ((page->days >> day & 1) != 0)
            cJSON_AddItemToArray(list, cJSON_CreateString(days[day].name));
    }
    cJSON_AddBoolToObject(json, "once", page->once);
    return json;
}

static bool parse_time(const cJSON *json, int16_t *minutes)
{
    *minutes = SCHEDULE_NO_TIME;
    if (!cJSON_IsString(json))
        return cJSON_IsNull(json);
    const char *text = json->valuestring + strspn(json->valuestring, " \t");
    if (*text == '\0' || text_same_word(text, "null"))
        return true;
    char *end = NULL;
    long hour = strtol(text, &end, 10);
    if (!isdigit((unsigned char)*text) || hour > 23 || *end != ':' ||
        strspn(end + 1, "0123456789") != 2)
        return false;
    long minute = strtol(end + 1, &end, 10);
    *minutes = (int16_t)(hour * 60 + minute);
    return minute < 60 && end[strspn(end, " \t\r\n")] == '\0';
}

static bool add_day(const cJSON *json, uint8_t *set)
{
    for (size_t day = 0; cJSON_IsString(json) && day < COUNT_OF(days); day++) {
        if (text_same_word(json->valuestring, days[day].name) ||
            text_same_word(json->valuestring, days[day].in_full)) {
            *set |= (uint8_t)(1U << day);
            return true;
        }
    }
    return false;
}

/* Returns the part of `json` that is at fault, or NULL. */
static const cJSON *parse_days(const cJSON *json, uint8_t *set)
{
    if (!cJSON_IsArray(json))
        return add_day(json, set) ? NULL : json;
    const cJSON *item = json->child;
    while (item != NULL && add_day(item, set))
        item = item->next;
    return item;
}

static bool parse_input(const struct dialect_row *row, const cJSON *json,
                        struct schedule_page *page)
{
    const char *name = cJSON_GetStringValue(json);
    if (row != NULL) {
        const struct choice *choice = typed_choice(row, json);
        name = choice != NULL ? choice->name : NULL;
    }
    if (name != NULL)
        text_format(page->input, sizeof page->input, "%s", name);
    return name != NULL;
}

/* Returns the part of `json` that is at fault, or NULL. */
static const cJSON *parse_field(const struct dialect_row *row, enum field field, const cJSON *json,
                                struct schedule_page *page)
{
    switch (field) {
    case FIELD_ENABLED:
    case FIELD_ONCE:
        return typed_boolean(json, field == FIELD_ONCE ? &page->once : &page->enabled) ? NULL
                                                                                       : json;
    case FIELD_START:
    case FIELD_END:
        return parse_time(json, field == FIELD_START ? &page->start : &page->end) ? NULL : json;
    case FIELD_INPUT:
        return parse_input(row, json, page) ? NULL : json;
    default:
        return parse_days(json, &page->days);
    }
}

static void append_allowed(char problem[MESSAGE_SIZE], const struct dialect_row *row,
                           enum field field)
{
    text_append(problem, MESSAGE_SIZE, ": %s must be ", fields[field].name);
    if (fields[field].allowed != NULL)
        text_append(problem, MESSAGE_SIZE, "%s", fields[field].allowed);
    else if (row != NULL)
        typed_append_choices(problem, row);
}

static bool parse_member(const struct dialect_row *row, const cJSON *member, bool seen[FIELD_COUNT],
                         struct schedule_page *page, char problem[MESSAGE_SIZE])
{
    enum field field = FIELD_ENABLED;
    while (field < FIELD_COUNT && !text_same_word(member->string, fields[field].name))
        field++;
    if (field == FIELD_COUNT || seen[field]) {
        text_append(problem, MESSAGE_SIZE,
                    " takes enabled, start, end, input, days and once, each once; not \"%.40s\"%s",
                    member->string, field < FIELD_COUNT ? " twice" : "");
        return false;
    }
    seen[field] = true;
    const cJSON *fault = parse_field(row, field, member, page);
    if (fault != NULL) {
        append_allowed(problem, row, field);
        typed_append_refused(problem, fault);
    }
    return fault == NULL;
}

static bool parse_object(const struct dialect_row *row, const cJSON *json,
                         struct schedule_page *page, char problem[MESSAGE_SIZE])
{
    bool seen[FIELD_COUNT] = {false};
    *page =
        (struct schedule_page){.enabled = true, .start = SCHEDULE_NO_TIME, .end = SCHEDULE_NO_TIME};
    for (const cJSON *member = json->child; member != NULL; member = member->next) {
        if (!parse_member(row, member, seen, page, problem))
            return false;
    }
    if (page->enabled && (!seen[FIELD_INPUT] || (!seen[FIELD_DAYS] && !page->once))) {
        append_allowed(problem, row, seen[FIELD_INPUT] ? FIELD_DAYS : FIELD_INPUT);
        text_append(problem, MESSAGE_SIZE, ", and is missing");
        return false;
    }
    /* The frame has no way to leave the input out, even of a page that is switched off. */
    if (!seen[FIELD_INPUT] && row != NULL)
        text_format(page->input, sizeof page->input, "%s", row->choices[0].name);
    return seen[FIELD_INPUT] || row != NULL;
}

bool schedule_page_parse(const struct dialect_row *row, const cJSON *json,
                         struct schedule_page *page, char problem[MESSAGE_SIZE])
{
    /* A command line or a text box gives the object as text. */
    cJSON *unpacked = NULL;
    if (cJSON_IsString(json) && strlen(json->valuestring) < MESSAGE_SIZE)
        unpacked = cJSON_ParseWithOpts(json->valuestring, NULL, true);
    const cJSON *object = unpacked != NULL ? unpacked : json;
    bool parsed = false;
    text_format(problem, MESSAGE_SIZE, "%s",
                row != NULL ? property_get(row->property)->name : "schedule");
    if (cJSON_IsObject(object)) {
        parsed = parse_object(row, object, page, problem);
    } else {
        text_append(problem, MESSAGE_SIZE, " must be an object such as %s", EXAMPLE);
        typed_append_refused(problem, json);
    }
    cJSON_Delete(unpacked);
    return parsed;
}
