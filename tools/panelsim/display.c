/*
 * A display starts with one property for each row of its model. The first part of this file reads
 * and writes properties, with the side effects that every make shares: drift, waking, remote keys
 * and resets. The second part carries out a request on the properties that its code names.
 */
#include "tools/panelsim/display.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"

#define DRIFT_STEP (10 * SECOND)

void property_write_blob(struct property *property, const uint8_t *at, size_t length)
{
    free(property->blob);
    property->blob = alloc_copy(at, length);
    property->blob_length = length;
}

static void property_start(struct property *property, const struct row *row)
{
    property->row = row;
    property->number = row->action ? UNSET : row->initial;
    if (row->text)
        property_write_blob(property, (const uint8_t *)row->text, strlen(row->text));
    if (row->raw)
        property_write_blob(property, row->raw->initial, row->raw->length);
}

struct display *chain_add(struct chain *chain, const struct model *model, const char *name,
                          unsigned serial)
{
    struct display *display = alloc_zeroed(1, sizeof *display);
    *display = (struct display){
        .chain = chain,
        .name = alloc_string(name),
        .model = model,
        .state = model->state_size ? alloc_zeroed(1, model->state_size) : NULL,
        .created = clock_monotonic(),
        .act = UNSET,
        .mac = {0x02, 0, 0, 0, (uint8_t)(serial >> 8), (uint8_t)serial},
        .cold_start = UNSET,
    };
    for (size_t i = 0; i < MAX_MODEL_OPTIONS; i++)
        display->options[i] = model->options[i].initial;
    size_t row_count = 0;
    while (model->rows[row_count].name)
        row_count++;
    display->properties = alloc_zeroed(row_count, sizeof *display->properties);
    for (const struct row *row = model->rows; row->name; row++)
        if (!row->only_on || strcmp(row->only_on, model->dialect) == 0)
            property_start(&display->properties[display->property_count++], row);
    display->address = display_property(display, "address");
    display->power = display_property(display, "power");

    struct display **end = &chain->first;
    while (*end)
        end = &(*end)->next;
    *end = display;
    chain->framing = model->framing;
    chain->count++;
    return display;
}

void chain_free(struct chain *chain)
{
    while (chain->first) {
        struct display *display = chain->first;
        chain->first = display->next;
        for (size_t i = 0; i < display->property_count; i++)
            free(display->properties[i].blob);
        free(display->properties);
        free(display->state);
        free(display->name);
        free(display);
    }
}

struct display *chain_find(const struct chain *chain, int address)
{
    struct display *display = address == chain->framing->broadcast ? NULL : chain->first;
    while (display && display->address->number != address)
        display = display->next;
    return display;
}

struct property *display_property(const struct display *display, const char *name)
{
    for (size_t i = 0; i < display->property_count; i++)
        if (text_same_word(display->properties[i].row->name, name))
            return &display->properties[i];
    return NULL;
}

bool display_has(const struct display *display, const struct property *property)
{
    return !display->model->has_row || display->model->has_row(display, property->row);
}

static int flag_code(const struct property *property, bool on)
{
    return choice_by_name(property->row->choices, on ? "true" : "false")->code;
}

static bool display_is_on(const struct display *display)
{
    return display->power->number == flag_code(display->power, true);
}

bool property_in_request(const struct property *property, const struct request *request)
{
    const struct row *row = property->row;
    int64_t code = request->operation == OP_SET ? row->set : row->get;
    return request->operation != OP_INVALID && code == CODE(request->command) &&
           (!row->selector || !request->selector || row->selector == request->selector);
}

static int clamp(const struct row *row, int number)
{
    return (int)later(row->min, earlier(row->max, number));
}

/* A pseudo-random offset from -1000 to 1000 for each step of time. The first is 0. */
static int64_t drift_point(uint32_t seed, int64_t step)
{
    uint32_t hash = seed * 0x9E3779B9U + (uint32_t)step;
    hash = (hash ^ hash >> 16) * 0x85EBCA6BU;
    hash = (hash ^ hash >> 13) * 0xC2B2AE35U;
    return step ? (int64_t)((hash ^ hash >> 16) % 2001) - 1000 : 0;
}

/* Drift is computed from the time when a value is read, so that an idle display needs no timer. */
int display_read(const struct display *display, const struct property *property)
{
    if (display->cold_in_standby && !display_is_on(display) &&
        strstr(property->row->name, "temperature") == property->row->name)
        return 0;
    if (!property->row->drift || !display->drift || property->pinned)
        return property->number;
    uint32_t seed = display->seed * 128 + (uint32_t)(property - display->properties);
    int64_t age = clock_monotonic() - display->created;
    int64_t from = drift_point(seed, age / DRIFT_STEP);
    int64_t to = drift_point(seed, age / DRIFT_STEP + 1);
    int64_t point = from + (to - from) * (age % DRIFT_STEP) / DRIFT_STEP;
    return clamp(property->row,
                 property->number + (int)(point * (property->row->drift + 1) / 1001));
}

static void store(struct display *display, struct property *property, int number)
{
    bool was_on = display_is_on(display);
    if (display->no_mains && property == display->power)
        return;
    if (display->settle && number != property->number && strcmp(property->row->name, "input") == 0)
        display->settled_at = clock_monotonic() + display->settle;
    if (display->model->round)
        number = display->model->round(display, property->row, number);
    property->number = number;
    if (!was_on && display_is_on(display))
        display->awake_at = display->wake ? clock_monotonic() + display->wake : 0;
}

void display_switch_on(struct display *display)
{
    store(display, display->power, flag_code(display->power, true));
}

void display_set_mains(struct display *display, bool present)
{
    if (present != display->no_mains)
        return;
    display->no_mains = !present;
    if (!present) {
        display->was_on = display_is_on(display);
        display->power->number = flag_code(display->power, false);
        return;
    }
    const struct property *own = display_property(display, "power_on_state");
    int code = (int)option_or(display->cold_start, own ? own->number : UNSET);
    const struct choice *state = choice_by_code(choices_power_on_state, code);
    if (!state || strcmp(state->name, "last") == 0 ? display->was_on
                                                   : strcmp(state->name, "on") == 0)
        display_switch_on(display);
}

static void step(struct display *display, const char *name, bool up)
{
    struct property *property = display_property(display, name);
    property->number = clamp(property->row, property->number + (up ? 1 : -1));
}

/* A key that has the name of a boolean property, such as mute, toggles that property. */
static void press_key(struct display *display, const char *key)
{
    struct property *property = display_property(display, key);
    if (strcmp(key, "volume_up") == 0 || strcmp(key, "volume_down") == 0)
        step(display, "volume", strcmp(key, "volume_up") == 0);
    else if (property && choice_by_name(property->row->choices, "true"))
        store(display, property,
              flag_code(property, property->number != flag_code(property, true)));
}

void display_write(struct display *display, struct property *property, int number)
{
    const char *name = property->row->name;
    const struct choice *choices = property->row->choices;
    const struct choice *choice = choices ? choice_by_code(choices, number) : NULL;
    store(display, property, number);
    property->pinned = true;
    if (!choice)
        return;
    if (strcmp(name, "key") == 0)
        press_key(display, choice->name);
    else if (strcmp(name, "volume_step") == 0)
        step(display, "volume", strcmp(choice->name, "up") == 0);
    else if (strcmp(name, "backlight_step") == 0)
        step(display, "backlight", strcmp(choice->name, "up") == 0);
    else if (strcmp(name, "baud_rate") == 0)
        display->baud = (unsigned)strtoul(choice->name, NULL, 10);
    for (size_t i = 0; strcmp(name, "reset") == 0 && i < display->property_count; i++)
        if (display->properties[i].row->set && !display->properties[i].row->action)
            property_start(&display->properties[i], display->properties[i].row);
}

void display_use_baud(struct display *display, unsigned baud)
{
    char name[16];
    snprintf(name, sizeof name, "%u", baud);
    struct property *property = display_property(display, "baud_rate");
    const struct choice *choice = property ? choice_by_name(property->row->choices, name) : NULL;
    if (choice)
        property->number = choice->code;
    display->baud = baud;
}

bool display_hears(const struct display *display, const struct request *request, int64_t now)
{
    if (display->no_mains || now < display->settled_at)
        return false;
    if (display_is_on(display))
        return now >= display->awake_at;
    if (display->standby != STANDBY_POWER)
        return display->standby == STANDBY_ANSWER;
    for (const int64_t *code = display->model->framing->standby_commands; code && *code; code++)
        if (*code == CODE(request->command))
            return true;
    return false;
}

bool display_refuses_connections(const struct display *display, int64_t now)
{
    return display->standby == STANDBY_REFUSE &&
           (!display_is_on(display) || now < display->awake_at);
}

/* Unlike property_in_request, this requires the selector of a row that has one. */
static bool request_covers(const struct display *display, const struct property *property,
                           const struct request *request)
{
    return property_in_request(property, request) && display_has(display, property) &&
           property->row->selector == (property->row->selector ? request->selector : 0);
}

static void encode_value(const struct display *display, const struct property *property,
                         uint8_t *data)
{
    if (property->blob) {
        memcpy(data, property->blob, property->blob_length);
        return;
    }
    unsigned number = (unsigned)display_read(display, property);
    data += property->row->offset;
    if (property->row->wide)
        *data++ = (uint8_t)(number >> 8);
    *data = (uint8_t)number;
}

static int decode_value(const struct row *row, const uint8_t *data)
{
    data += row->offset;
    return row->wide ? data[0] << 8 | data[1] : data[0];
}

static enum status check_value(const struct row *row, const uint8_t *data)
{
    int number = decode_value(row, data);
    if (row->raw)
        return STATUS_OK;
    if (row->choices)
        return choice_by_code(row->choices, number) ? STATUS_OK : STATUS_BAD_VALUE;
    if (number < row->min)
        return STATUS_TOO_LOW;
    return number > row->max ? STATUS_TOO_HIGH : STATUS_OK;
}

/* Checks that the whole request can be carried out, and finds the length of its values. */
static enum status check_request(const struct display *display, const struct request *request,
                                 size_t *length)
{
    enum status status = STATUS_OK;
    bool known = false, selects = false;
    for (size_t i = 0; i < display->property_count; i++) {
        const struct property *property = &display->properties[i];
        if (!request_covers(display, property, request))
            continue;
        known = true;
        selects = property->row->selector != 0;
        const struct row *row = property->row;
        size_t end = row->length      ? row->length
                     : property->blob ? property->blob_length
                                      : row->offset + (row->wide ? 2U : 1U);
        *length = end > *length ? end : *length;
        if (request->operation == OP_SET && status == STATUS_OK)
            status = check_value(property->row, request->data.at);
    }
    if (!known)
        return STATUS_UNKNOWN_COMMAND;
    size_t expected = request->operation == OP_SET ? *length : (size_t)selects;
    return request->data.length == expected ? status : STATUS_BAD_LENGTH;
}

void display_execute(struct display *display, const struct request *request, bool apply,
                     struct reply *reply)
{
    size_t length = 0;
    reply->status = check_request(display, request, &length);
    if (reply->status != STATUS_OK || (request->operation == OP_SET && !apply))
        return;
    if (request->operation == OP_GET)
        reply->data = (struct bytes){.length = length};
    for (size_t i = 0; i < display->property_count; i++) {
        struct property *property = &display->properties[i];
        if (!request_covers(display, property, request))
            continue;
        if (request->operation == OP_GET)
            encode_value(display, property, reply->data.at);
        else if (property->row->raw)
            property_write_blob(property, request->data.at, property->row->raw->length);
        else
            display_write(display, property, decode_value(property->row, request->data.at));
    }
}
