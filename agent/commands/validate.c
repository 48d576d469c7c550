/*
 * Turns a parsed command into a job for one display, or rejects it. Every rejection names the
 * property, and says what would be accepted.
 */
#include "agent/commands/validate.h"

#include "agent/model/alerts.h"
#include "agent/model/display_json.h"

#define CLEAR_ALERT "clear_alert"

void rejection_suggest(struct rejection *rejection, const char *nearest)
{
    if (nearest != NULL)
        text_append(rejection->message, MESSAGE_SIZE, "; did you mean %s?", nearest);
    else
        text_append(rejection->message, MESSAGE_SIZE, "; its info topic lists those that it has");
}

static const struct dialect_row *find_row(const struct dialect *dialect, const char *name,
                                          struct rejection *rejection)
{
    enum property_id id = PROP_POWER;
    const struct dialect_row *row = property_find(name, &id) ? dialect_row(dialect, id) : NULL;
    if (row != NULL)
        return row;

    const char *names[PROP_COUNT + 1];
    for (size_t i = 0; i < dialect->row_count; i++)
        names[i] = property_get(dialect->rows[i].property)->name;
    names[dialect->row_count] = CLEAR_ALERT;
    const char *nearest =
        text_nearest(name, names, dialect->row_count + !text_same_word(name, CLEAR_ALERT));
    reject(rejection, "unsupported", "a %s display has no property \"%.64s\"", dialect->name, name);
    rejection_suggest(rejection, nearest);
    return NULL;
}

/* `named` has the rows that the command has set so far. */
static bool may_set(const struct display *display, enum topic_kind topic,
                    const struct dialect_row *row, struct property_set named,
                    struct rejection *rejection)
{
    const char *name = property_get(row->property)->name;
    bool service = property_get(row->property)->service;
    if (!row->writable)
        return reject(rejection, "read_only", "%s can be read, but not set", name);
    if (service && topic != TOPIC_DISPLAY_SET)
        return reject(rejection, "not_allowed",
                      "%s is a service action, which is never sent to a group; name one display",
                      name);
    if (service && !display->config->allow_service)
        return reject(rejection, "not_allowed",
                      "%s is a service action; it needs allow_service: true in the configuration",
                      name);
    if (property_set_has(named, row->property))
        return reject(rejection, "invalid_value", "%s is given twice; give it once", name);
    return true;
}

/* The alert as a bit; or 0, with `rejection`. */
static unsigned alert_to_clear(const struct display *display, const cJSON *value,
                               struct rejection *rejection)
{
    const struct dialect *dialect = display->config->dialect;
    /* An announced alert may be left over from a dialect that the display had before. */
    unsigned clearable = dialect->announces | alerts_announced(display);
    enum alert alert = ALERT_COUNT;
    bool known = cJSON_IsString(value) && alert_find(value->valuestring, &alert);
    if (known && (clearable >> alert & 1) != 0)
        return 1U << alert;

    char *message = rejection->message;
    if (clearable != 0)
        reject(rejection, "invalid_value",
               CLEAR_ALERT " takes an alert that the display announces");
    else
        reject(rejection, "unsupported",
               "a %s display announces no alert for " CLEAR_ALERT " to end", dialect->name);
    for (unsigned left = clearable; left != 0; left &= left - 1)
        text_append(message, MESSAGE_SIZE, "%s%s", left == clearable ? ": " : ", ",
                    alert_name((enum alert)__builtin_ctz(left)));
    if (known && !alert_get(alert)->latches)
        text_append(message, MESSAGE_SIZE, "; %s ends by itself, once its cause is gone",
                    alert_name(alert));
    return 0;
}

static struct job *job_for_set(struct display *display, enum topic_kind topic,
                               const cJSON *properties, int64_t now, struct rejection *rejection)
{
    struct row_value values[PROP_COUNT];
    size_t count = 0;
    struct property_set named = {0};
    unsigned clears = 0;
    for (const cJSON *item = properties->child; item != NULL; item = item->next) {
        if (text_same_word(item->string, CLEAR_ALERT)) {
            unsigned alert = alert_to_clear(display, item, rejection);
            if (alert == 0)
                return NULL;
            clears |= alert;
            continue;
        }
        const struct dialect_row *row = find_row(display->config->dialect, item->string, rejection);
        if (row == NULL || !may_set(display, topic, row, named, rejection))
            return NULL;
        property_set_add(&named, row->property);
        values[count].row = row;
        if (!row_parse_value(row, item, &values[count++].value, rejection->message)) {
            rejection->code = "invalid_value";
            dialect_warn_of_sign(display->config->dialect, row, item, rejection->message);
            return NULL;
        }
    }
    struct job *job = job_new_set(display, values, count, CAUSE_COMMAND, now);
    job->clears = clears;
    return job;
}

static struct job *job_for_get(struct display *display, const cJSON *names, int64_t now,
                               struct rejection *rejection)
{
    const struct dialect *dialect = display->config->dialect;
    struct property_set rows =
        names == NULL ? display_json_state_rows(dialect) : (struct property_set){0};
    for (const cJSON *name = names != NULL ? names->child : NULL; name != NULL; name = name->next) {
        const struct dialect_row *row = find_row(dialect, name->valuestring, rejection);
        if (row == NULL)
            return NULL;
        if (property_get(row->property)->kind == PROPERTY_ACTION) {
            reject(rejection, "unsupported", "%s is an action: it can be set, but not read",
                   property_get(row->property)->name);
            return NULL;
        }
        property_set_add(&rows, row->property);
    }
    struct job *job = job_new_get(display, rows, now);
    job->get_all = names == NULL;
    return job;
}

struct job *validate_command(struct display *display, enum topic_kind topic,
                             const struct command *command, int64_t now,
                             struct rejection *rejection)
{
    if (topic == TOPIC_DISPLAY_GET)
        return job_for_get(display, command->properties, now, rejection);
    return job_for_set(display, topic, command->properties, now, rejection);
}
