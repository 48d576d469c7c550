/* Carries out a get or set from a model's rows. The framings add their own exceptions. */
#include <string.h>

#include "tools/panelsim/display.h"

static bool takes_part(const struct display *display, const struct cell *cell,
                       const struct request *request)
{
    return cell_in_request(cell, request) && display_has(display, cell) &&
           cell->setting->selector == (cell->setting->selector ? request->selector : 0);
}

static size_t data_end(const struct cell *cell)
{
    const struct setting *setting = cell->setting;
    if (setting->length)
        return setting->length;
    if (cell->blob)
        return cell->blob_length;
    return setting->offset + (setting->wide ? 2U : 1U);
}

static void put(const struct display *display, const struct cell *cell, uint8_t *data)
{
    if (cell->blob) {
        memcpy(data, cell->blob, cell->blob_length);
        return;
    }
    unsigned number = (unsigned)display_read(display, cell);
    data += cell->setting->offset;
    if (cell->setting->wide)
        *data++ = (uint8_t)(number >> 8);
    *data = (uint8_t)number;
}

static int take(const struct setting *setting, const uint8_t *data)
{
    data += setting->offset;
    return setting->wide ? data[0] << 8 | data[1] : data[0];
}

static enum status check(const struct setting *setting, const uint8_t *data)
{
    int number = take(setting, data);
    if (setting->schedule)
        return STATUS_OK;
    if (setting->choices)
        return choice_by_code(setting->choices, number) ? STATUS_OK : STATUS_BAD_VALUE;
    if (number < setting->min)
        return STATUS_TOO_LOW;
    return number > setting->max ? STATUS_TOO_HIGH : STATUS_OK;
}

/* Whether the whole request can be carried out, and the length of its data. */
static enum status survey(const struct display *display, const struct request *request,
                          size_t *length)
{
    enum status status = STATUS_OK;
    bool known = false, selects = false;
    for (size_t i = 0; i < display->cell_count; i++) {
        const struct cell *cell = &display->cells[i];
        if (!takes_part(display, cell, request))
            continue;
        known = true;
        selects = cell->setting->selector != 0;
        if (data_end(cell) > *length)
            *length = data_end(cell);
        if (request->operation == OP_SET && status == STATUS_OK)
            status = check(cell->setting, request->data.at);
    }
    if (!known)
        return STATUS_UNKNOWN_COMMAND;
    size_t expected = request->operation == OP_SET ? *length : (size_t)selects;
    return request->data.length == expected ? status : STATUS_BAD_LENGTH;
}

void display_execute(struct display *display, const struct request *request, bool apply,
                     struct outcome *outcome)
{
    size_t length = 0;
    outcome->status = survey(display, request, &length);
    if (outcome->status != STATUS_OK || (request->operation == OP_SET && !apply))
        return;
    if (request->operation == OP_GET)
        outcome->data = (struct bytes){.length = length};
    for (size_t i = 0; i < display->cell_count; i++) {
        struct cell *cell = &display->cells[i];
        if (!takes_part(display, cell, request))
            continue;
        if (request->operation == OP_GET)
            put(display, cell, outcome->data.at);
        else if (cell->setting->schedule)
            cell_write_blob(cell, request->data.at, SCHEDULE_LENGTH);
        else
            display_write(display, cell, take(cell->setting, request->data.at));
    }
}
