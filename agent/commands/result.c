#include "agent/commands/result.h"

#include <string.h>

#include "agent/publish/payloads.h"
#include "agent/publish/records.h"
#include "agent/site/link.h"

static cJSON *begin(struct agent *agent, const struct order *order, const struct panel *panel,
                    const char *status, struct record *record)
{
    *record = (struct record){.kind = RECORD_RESULT,
                              .display = panel != NULL ? panel_name(panel) : NULL,
                              .command = order->id,
                              .reply_to = order->reply_to};
    cJSON *body = record_begin(agent, record);
    json_add_nonempty(body, "request_id", order->command.request_id);
    cJSON_AddStringToObject(body, "status", status);
    return body;
}

static void finish(struct agent *agent, struct order *order, struct record *record, cJSON *body)
{
    bool last = --order->results_due == 0;
    record->ends_command = last && order->id != 0 && !order->left_for_replay;
    record_finish(agent, record, body);
    if (last)
        order_free(order);
}

static void add_error(cJSON *body, const char *code, const char *message)
{
    cJSON *error = cJSON_AddObjectToObject(body, "error");
    cJSON_AddStringToObject(error, "code", code);
    cJSON_AddStringToObject(error, "message", message);
}

void result_refusal(struct agent *agent, struct order *order, const struct panel *panel,
                    const char *status, const char *code, const char *message)
{
    struct record record;
    cJSON *body = begin(agent, order, panel, status, &record);
    add_error(body, code, message);
    finish(agent, order, &record, body);
}

static void add_values(cJSON *body, const struct job *job, enum job_status status)
{
    const struct display *display = job->display;
    cJSON *values = cJSON_CreateObject();
    struct property_set assumed = {0};
    struct property_set superseded = {0};
    for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        if (step->phase == STEP_SUPERSEDED)
            property_set_add(&superseded, step->row->property);
        if (!step->has_outcome)
            continue;
        /* An action and a setting in one command may both speak of it: the later counts. */
        const char *name = property_get(step->read_row->property)->name;
        cJSON_DeleteItemFromObjectCaseSensitive(values, name);
        cJSON_AddItemToObject(values, name, value_to_json(&step->outcome));
        if (step->assumed)
            property_set_add(&assumed, step->read_row->property);
    }
    if (status == JOB_OK || values->child != NULL)
        cJSON_AddItemToObject(body, "values", values);
    else
        cJSON_Delete(values);
    if (!property_set_is_empty(assumed))
        display_json_add_row_names(body, "assumed", display, assumed);
    if (!property_set_is_empty(superseded) && status != JOB_SUPERSEDED)
        display_json_add_row_names(body, "superseded", display, superseded);
}

/* Once a service action may have run, the configuration may no longer match the display. */
static void note_service(char note[MESSAGE_SIZE], const struct panel *panel, const struct job *job)
{
    const char *path = panel->agent->config->site.path;
    unsigned address_line = panel->display.config->address_line;
    for (const struct step *step = job->steps; step < job->steps + job->step_count; step++) {
        enum property_id property = step->row->property;
        bool refused = step->phase == STEP_FAILED && strcmp(job->failure, "refused") == 0;
        if (!property_get(property)->service || !step->written || refused)
            continue;
        if (note[0] != '\0')
            text_append(note, MESSAGE_SIZE, "; ");
        if (property == PROP_ADDRESS)
            text_append(note, MESSAGE_SIZE, "set address: %d at %s:%u, and reload",
                        (int)step->wanted.number, path, address_line);
        else if (property == PROP_BAUD_RATE)
            text_append(note, MESSAGE_SIZE, "set baud: %d at %s:%u, and reload",
                        (int)step->wanted.number, path, panel->link->config->baud_line);
        else
            text_append(note, MESSAGE_SIZE,
                        "a reset may change the display's address and baud rate; if it falls "
                        "silent, update %s:%u, and reload",
                        path, address_line);
    }
}

static void note_signs(char note[MESSAGE_SIZE], const struct dialect *dialect,
                       const cJSON *properties)
{
    for (const cJSON *item = cJSON_IsObject(properties) ? properties->child : NULL; item != NULL;
         item = item->next) {
        enum property_id id = PROP_POWER;
        if (property_find(item->string, &id) && dialect_row(dialect, id) != NULL)
            value_warn_of_sign(dialect, dialect_row(dialect, id), item, note);
    }
}

void result_of_job(struct agent *agent, struct order *order, const struct job *job)
{
    static const char *const names[] = {[JOB_OK] = "ok",
                                        [JOB_FAILED] = "failed",
                                        [JOB_SUPERSEDED] = "superseded",
                                        [JOB_EXPIRED] = "expired"};
    const struct panel *panel = job->display->owner;
    enum job_status status = job_status(job);
    struct record record;
    cJSON *body = begin(agent, order, panel, names[status], &record);
    if (status != JOB_EXPIRED)
        add_values(body, job, status);
    if (status == JOB_FAILED)
        add_error(body, job->failure, job->message);
    char note[MESSAGE_SIZE] = "";
    note_service(note, panel, job);
    note_signs(note, job->display->config->dialect, order->command.properties);
    if (note[0] != '\0')
        cJSON_AddStringToObject(body, "note", note);
    finish(agent, order, &record, body);
}
