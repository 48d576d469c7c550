/*
 * A command's path reads from the end of this file upward. pending_command_run finds its displays.
 * For each, start_job makes a job of the command and queues it on the link. When the scheduler has
 * finished that job, on_job_done records the result. The last result also ends the command's
 * journal entry, in the same transaction.
 */
#include "agent/commands/pending_command.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/validate.h"
#include "agent/model/alerts.h"
#include "agent/model/display_json.h"
#include "agent/publish/records.h"
#include "agent/scheduler/queue.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

/* A command without expires_at expires if it hasn't started within this time. */
#define DEFAULT_EXPIRY (10 * MINUTE)

/* After a power cut the displays come back more slowly than the agent, so replayed jobs wait. */
#define WAIT_AFTER_RESTART MINUTE

struct pending_command *pending_command_new(struct site *site, const struct topic *topic,
                                            const char *payload, size_t length,
                                            const struct reply_address *reply_to)
{
    struct pending_command *pending =
        alloc_zeroed(1, sizeof *pending + reply_address_size(reply_to));
    char *space = (char *)(pending + 1);
    *pending = (struct pending_command){.site = site, .topic = *topic, .reply_to = *reply_to};
    reply_address_pack(&space, &pending->reply_to);
    command_parse(topic, payload, length, &pending->command);
    return pending;
}

void pending_command_free(struct pending_command *pending)
{
    command_release(&pending->command);
    free(pending);
}

/* Results. Recording the last one frees the command. */

/* `display` is NULL if the command addresses none. */
static cJSON *begin_result(const struct pending_command *pending, const char *display,
                           const char *status, struct record *record)
{
    struct instant now = trusted_clock_now(pending->site->services.clock);
    *record = (struct record){.kind = RECORD_RESULT,
                              .display = display,
                              .command = pending->id,
                              .reply_to = pending->reply_to};
    cJSON *body = record_begin(record, &now);
    json_add_nonempty(body, "request_id", pending->command.request_id);
    cJSON_AddStringToObject(body, "status", status);
    return body;
}

static void finish_result(struct pending_command *pending, struct record *record, cJSON *body)
{
    bool is_last = --pending->results_due == 0;
    record->ends_command = is_last && pending->id != 0 && !pending->left_for_replay;
    record_append(pending->site->services.store, record, body);
    if (is_last)
        pending_command_free(pending);
}

/* For a command that is never queued. */
static void record_rejection(struct pending_command *pending, const char *display,
                             const struct rejection *rejection)
{
    /* An interrupted action may have run, so its sender mustn't take it as rejected. */
    const char *status = strcmp(rejection->code, "interrupted") == 0 ? "failed" : "rejected";
    struct record record;
    cJSON *body = begin_result(pending, display, status, &record);
    answer_add_error(body, rejection->code, rejection->message);
    finish_result(pending, &record, body);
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
        /* An action and a setting in one command may both change it; the later value counts. */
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
static void note_service_actions(char note[MESSAGE_SIZE], const char *path, const struct job *job)
{
    const struct site_display *display = job->display->owner;
    unsigned address_line = job->display->config->address_line;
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
                        (int)step->wanted.number, path, display->link->config->baud_line);
        else
            text_append(note, MESSAGE_SIZE,
                        "a reset may change the display's address and baud rate; if it falls "
                        "silent, update %s:%u, and reload",
                        path, address_line);
    }
}

/* A value such as "+5" is taken as 5, though its sender may have meant a step. */
static void note_signs(char note[MESSAGE_SIZE], const struct dialect *dialect,
                       const cJSON *properties)
{
    for (const cJSON *item = cJSON_IsObject(properties) ? properties->child : NULL; item != NULL;
         item = item->next) {
        enum property_id id = PROP_POWER;
        if (property_find(item->string, &id) && dialect_row(dialect, id) != NULL)
            dialect_warn_of_sign(dialect, dialect_row(dialect, id), item, note);
    }
}

static void record_outcome(struct pending_command *pending, const struct job *job)
{
    static const char *const names[] = {[JOB_OK] = "ok",
                                        [JOB_FAILED] = "failed",
                                        [JOB_SUPERSEDED] = "superseded",
                                        [JOB_EXPIRED] = "expired"};
    enum job_status status = job_status(job);
    struct record record;
    cJSON *body = begin_result(pending, job->display->config->name, names[status], &record);
    if (status != JOB_EXPIRED)
        add_values(body, job, status);
    if (status == JOB_FAILED)
        answer_add_error(body, job->failure, job->message);
    char note[MESSAGE_SIZE] = "";
    note_service_actions(note, pending->site->config->path, job);
    note_signs(note, job->display->config->dialect, pending->command.properties);
    if (note[0] != '\0')
        cJSON_AddStringToObject(body, "note", note);
    finish_result(pending, &record, body);
}

/* Jobs. */

static bool has_action(const struct job *job)
{
    for (size_t i = 0; i < job->step_count; i++) {
        if (step_is_action(&job->steps[i]))
            return true;
    }
    return false;
}

static void on_job_done(void *context, const struct job *job)
{
    struct pending_command *pending = context;
    /*
     * During a stop, a job without an action gets no result, so that the next start runs it again.
     * That holds even if it succeeded, or an older command would be replayed over it. An action is
     * never run twice, so it gets its result now.
     */
    if (!pending->site->services.stopping || has_action(job)) {
        record_outcome(pending, job);
        return;
    }
    pending->left_for_replay = true;
    if (--pending->results_due == 0)
        pending_command_free(pending);
}

/* On the monotonic clock. While the time of day isn't trusted, expires_at is ignored. */
static int64_t expiry_of(const struct pending_command *pending, const struct instant *now)
{
    int64_t limit = now->monotonic + DEFAULT_EXPIRY;
    if (!now->wall_trusted)
        return limit;
    if (pending->command.expires_at != NEVER)
        return now->monotonic + (pending->command.expires_at - now->wall);
    return pending->time_trusted ? limit - later(now->wall - pending->received, 0) : limit;
}

/* Clearing an alert sends nothing to the display, so it doesn't wait for the link. */
static void clear_alerts(struct job *job, int64_t now)
{
    for (enum alert alert = 0; alert < ALERT_COUNT; alert++) {
        if ((job->clears >> alert & 1) == 0)
            continue;
        alerts_clear(job->display, alert, now);
        if ((job->display->alerts >> alert & 1) == 0)
            continue;
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message,
                    "%s stays, because the display's own readings show it too", alert_name(alert));
        job_note_failure(job, "not_applied", message);
    }
}

static bool is_for_group(const struct topic *topic)
{
    return topic->kind == TOPIC_GROUP_SET || topic->kind == TOPIC_FLEET_SET;
}

/* Returns the display's job; or NULL, with `rejection`, if it mustn't have one. */
static struct job *make_job(const struct pending_command *pending, struct site_display *display,
                            const struct instant *now, struct rejection *rejection)
{
    struct job *job = validate_command(&display->state, pending->topic.kind, &pending->command,
                                       now->monotonic, rejection);
    if (job == NULL)
        return NULL;
    job->expires = expiry_of(pending, now);
    job->expired = job->expires <= now->monotonic;
    if (pending->replayed && has_action(job))
        reject(rejection, "interrupted",
               "the agent restarted, so the action may or may not have run; it wasn't repeated");
    else if (pending->maybe_repeat && has_action(job))
        reject(rejection, "interrupted",
               "the broker may have delivered this action before, so it wasn't run now; a "
               "request_id would tell");
    else if (!job->expired && job->step_count > 0 && !scheduler_has_room(display->link->scheduler))
        reject(rejection, "busy",
               "the limit of %d commands waiting on link %s is reached; try again later",
               QUEUE_MAX_JOBS, display->link->config->name);
    else
        return job;
    job_destroy(job);
    return NULL;
}

static void start_job(struct pending_command *pending, struct site_display *display,
                      const struct instant *now)
{
    struct rejection rejection = pending->command.rejection;
    struct job *job = rejection.code == NULL ? make_job(pending, display, now, &rejection) : NULL;
    if (job == NULL) {
        record_rejection(pending, site_display_name(display), &rejection);
        return;
    }
    if (!job->expired)
        clear_alerts(job, now->monotonic);
    if (job->expired || job->step_count == 0) {
        record_outcome(pending, job);
        job_destroy(job);
        return;
    }
    job->done = on_job_done;
    job->context = pending;
    if (pending->replayed)
        job->wait_for_online_until = now->monotonic + WAIT_AFTER_RESTART;
    /* The queue broadcasts only if every display on the link turns out to have such a job. */
    const struct link_config *link = display->link->config;
    if (link->broadcast && link->display_count > 1 && is_for_group(&pending->topic))
        job->broadcast_id = pending->id;
    site_display_submit(display, job, pending->topic.kind != TOPIC_DISPLAY_GET);
}

/* Finding the displays. */

static bool topic_targets(const struct topic *topic, const struct site_display *display)
{
    return is_for_group(topic) ? display_config_in_group(display->state.config, topic->target)
                               : strcasecmp(site_display_name(display), topic->target) == 0;
}

bool command_addresses_site(const struct site *site, const struct topic *topic)
{
    for (size_t i = 0; i < site->display_count; i++) {
        if (topic_targets(topic, site->displays[i]))
            return true;
    }
    return false;
}

static void reject_target(struct pending_command *pending)
{
    const struct site *site = pending->site;
    struct rejection *rejection = &pending->command.rejection;
    bool group = is_for_group(&pending->topic);
    const char *nearest = NULL;
    for (size_t i = 0; i < site->display_count && nearest == NULL; i++) {
        const struct display_config *display = site->displays[i]->state.config;
        const char *const *names = (const char *const *)(group ? display->groups : &display->name);
        nearest = text_nearest(pending->topic.target, names, group ? display->group_count : 1);
    }
    /*
     * The error "retained" is kept, since that command returns at every connection until cleared.
     */
    if (rejection->code == NULL || strcmp(rejection->code, "retained") != 0) {
        rejection->code = group ? "unknown_group" : "unknown_display";
        text_format(rejection->message, MESSAGE_SIZE, "this site has no %s \"%s\"",
                    group ? "group" : "display", pending->topic.target);
        rejection_suggest(rejection, nearest);
    }
    record_rejection(pending, NULL, rejection);
}

void pending_command_run(struct pending_command *pending, const char *const *answered,
                         size_t answered_count)
{
    struct site *site = pending->site;
    struct site_display **displays =
        alloc_zeroed(site->display_count, sizeof(struct site_display *));
    size_t count = 0;
    for (size_t i = 0; i < site->display_count; i++) {
        struct site_display *display = site->displays[i];
        bool is_due = topic_targets(&pending->topic, display);
        for (size_t a = 0; a < answered_count && is_due; a++)
            is_due = strcmp(answered[a], site_display_name(display)) != 0;
        if (is_due)
            displays[count++] = display;
    }
    pending->results_due = count > 0 ? count : 1;
    if (count == 0 && answered_count == 0 && pending->topic.kind != TOPIC_FLEET_SET) {
        reject_target(pending);
    } else if (count == 0) {
        store_end_command(site->services.store, pending->id);
        pending_command_free(pending);
    }
    /* The last start_job may free the command, so the loop doesn't touch it afterwards. */
    struct instant now = trusted_clock_now(site->services.clock);
    for (size_t i = 0; i < count; i++) {
        start_job(pending, displays[i], &now);
        if (i + 1 == count || displays[i + 1]->link != displays[i]->link)
            link_step(displays[i]->link);
    }
    free(displays);
}
