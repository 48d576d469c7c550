/*
 * `get` and `set` on a link. Each read and each change is one job for the scheduler, as in the
 * agent, so that its result can be printed at once and a failure doesn't end the rest. This file
 * reads the arguments, and puts the jobs' results into panelctl's words.
 */
#include <stdlib.h>
#include <string.h>

#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/direct/direct_commands.h"
#include "tools/panelctl/direct/direct_link.h"

/* After this many unanswered reads in a row, `get` gives up on a display that had answered. */
#define MAX_SILENCES 3

struct direct_display {
    struct direct_link link;
    struct display_config config;
    struct display display;
    int64_t started_at;
    bool present;      /* a reply has shown that a display is at this address */
    unsigned silences; /* consecutive jobs that got no answer */
    bool as_json;
    cJSON *values, *assumed, *errors;
};

/* Why a job failed, with one of the agent's error codes. All zeros if it didn't. */
struct failure {
    const char *code;
    const char *message;
};

static bool read_options(struct direct_display *target, const struct arguments *arguments)
{
    *target = (struct direct_display){.as_json = arguments_has(arguments, OPTION_JSON)};
    return direct_link_read_options(&target->link, arguments) &&
           direct_read_display(arguments, false, &target->config);
}

static const struct dialect_row *find_row(const struct dialect *dialect,
                                          const struct arguments *arguments, const char *name)
{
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

static bool has_code(struct failure failure, const char *code)
{
    return failure.code != NULL && strcmp(failure.code, code) == 0;
}

static bool was_read(const struct step *step)
{
    return step->has_outcome && !step->assumed;
}

/* The failure of a finished job, which has one read or one change. */
static struct failure failure_of(const struct direct_display *target, const struct job *job)
{
    const struct step *step = job->steps;
    if (job->refusal != NULL)
        return (struct failure){step->unsupported ? "unsupported" : "refused", job->refusal};
    /*
     * The scheduler may assume a write's result, since the agent's next polls will check it. None
     * follow here, so an assumption needs an acknowledgement, and one with no other value.
     */
    bool echoed_other = step->echo.type != VALUE_UNKNOWN && !step_echoed_wanted(step);
    bool may_assume =
        !step->written || step_echoed_wanted(step) || (step->acknowledged && !echoed_other);
    if (job->failure == NULL && (was_read(step) || may_assume))
        return (struct failure){0};
    if (was_read(step) || echoed_other)
        return (struct failure){"not_applied", "the display has"};
    if (!step->written && !display_can_answer(job->display, step->row))
        return (struct failure){"standby", "the display is off"};
    const char *code = target->link.up ? "no_reply" : "link_down";
    if (step->acknowledged)
        return (struct failure){code, "acknowledged, but then the display fell silent"};
    if (!target->link.up)
        return (struct failure){code, "the link was lost"};
    return (struct failure){code, step_is_action(step)
                                      ? "the display didn't answer, but may have acted"
                                      : "the display didn't answer"};
}

/* The failure's message lasts as long as the job. */
static struct failure run_job(struct direct_display *target, struct job *job)
{
    direct_link_run_job(&target->link, job);
    struct failure failure = failure_of(target, job);
    target->present |= target->display.proven_at != 0;
    if (has_code(failure, "refused") && !target->present) {
        target->present = direct_link_finds_display(&target->link, target->config.dialect,
                                                    target->config.address, job->steps->row);
        if (!target->present)
            failure = (struct failure){"no_reply", ONLY_ERRORS};
    }
    if (has_code(failure, "no_reply") || has_code(failure, "link_down"))
        target->silences++;
    else if (!has_code(failure, "standby"))
        target->silences = 0;
    return failure;
}

static void ignore_setting(struct display *display, const struct dialect_row *row,
                           const struct value *from, enum cause cause)
{
    (void)display, (void)row, (void)from, (void)cause;
}

static void ignore_alert(struct display *display, enum alert alert, bool active)
{
    (void)display, (void)alert, (void)active;
}

static void ignore_change(struct display *display)
{
    (void)display;
}

/* Opens the link, and learns whether the display is in standby. Call finish either way. */
static bool start(struct direct_display *target)
{
    static const struct display_observer observer = {ignore_setting, ignore_alert, ignore_change,
                                                     ignore_change};
    const struct dialect *dialect = target->config.dialect;
    target->values = cJSON_CreateObject();
    target->assumed = cJSON_CreateArray();
    target->errors = cJSON_CreateObject();
    display_init(&target->display, &target->config, &observer, NULL);
    target->link.display = &target->display;
    if (!direct_link_open(&target->link, dialect->framing, 0))
        return false;
    /*
     * A job trusts a read of power that is newer than itself. All of this command's jobs get this
     * time, so the one read below serves them all.
     */
    target->started_at = clock_monotonic();
    if (dialect->silent_in_standby) {
        struct job *job =
            job_new_get(&target->display, property_set_of(PROP_POWER), target->started_at);
        run_job(target, job);
        job_destroy(job);
    }
    return true;
}

/* Prints a line, or keeps it for the JSON. `value` may be NULL after a failure. */
static void report(struct direct_display *target, const struct dialect_row *row,
                   const struct value *value, struct failure failure, bool assumed)
{
    const char *name = property_get(row->property)->name;
    cJSON *json = value != NULL ? value_to_json(value) : cJSON_CreateNull();
    cJSON_AddItemToObject(target->values, name, json);
    if (assumed)
        cJSON_AddItemToArray(target->assumed, cJSON_CreateString(name));
    if (failure.code != NULL) {
        cJSON *error = cJSON_AddObjectToObject(target->errors, name);
        json_add_text(error, "code", failure.code);
        json_add_text(error, "message", failure.message);
    }
    if (target->as_json)
        return;
    print_property(name, failure.code == NULL ? json : NULL);
    if (failure.code == NULL) {
        puts(assumed ? " (acknowledged, not read back)" : "");
    } else {
        char *text = json_as_text(json);
        print_cell("failed", 0, COLOUR_RED);
        printf(" (%s: %s%s", failure.code, failure.message, cJSON_IsNull(json) ? "" : " ");
        print_cell(cJSON_IsNull(json) ? "" : text, 0, COLOUR_NONE);
        puts(")");
        free(text);
    }
    fflush(stdout);
}

/* Closes the link, prints the JSON, and returns the exit code. */
static int finish(struct direct_display *target)
{
    char advice[MESSAGE_SIZE];
    bool has_results = target->values->child != NULL;
    int code = !has_results                    ? EXIT_UNKNOWN
               : target->errors->child != NULL ? EXIT_PROBLEM
                                               : EXIT_FINE;
    text_format(
        advice, sizeof advice,
        "no %s answers at address %u; switch it on, as some hear nothing in standby, or try "
        "'panelctl scan'",
        target->config.dialect->name, target->config.address);
    if (code == EXIT_PROBLEM && target->silences > 0)
        code = direct_link_explain_silence(&target->link, target->present ? NULL : advice);
    direct_link_close(&target->link);
    display_release(&target->display);

    cJSON *json = cJSON_CreateObject();
    json_add_text(json, "status", code == EXIT_FINE ? "ok" : "failed");
    cJSON_AddItemToObject(json, "values", target->values);
    cJSON_AddItemToObject(json, "assumed", target->assumed);
    cJSON_AddItemToObject(json, "errors", target->errors);
    if (target->as_json && has_results)
        print_json_line(json);
    else
        cJSON_Delete(json);
    return code;
}

/* Fills `rows` with those that the arguments name, in their order, and returns how many; or -1. */
static int read_rows(const struct dialect *dialect, const struct arguments *arguments,
                     const struct dialect_row *rows[PROP_COUNT])
{
    struct property_set named = {0};
    int count = 0;
    for (size_t i = 0; arguments->word_count == 0 && i < dialect->row_count; i++) {
        if (dialect->rows[i].readable)
            rows[count++] = &dialect->rows[i];
    }
    for (size_t i = 0; i < arguments->word_count; i++) {
        const struct dialect_row *row = find_row(dialect, arguments, arguments->words[i]);
        if (row == NULL)
            return -1;
        if (!row->readable) {
            usage_error(arguments, "a %s's %s can be set, but not read", dialect->name,
                        property_get(row->property)->name);
            return -1;
        }
        if (!property_set_has(named, row->property))
            rows[count++] = row;
        property_set_add(&named, row->property);
    }
    return count;
}

static bool has_given_up(const struct direct_display *target)
{
    return target->values->child != NULL &&
           target->silences >= (target->present ? MAX_SILENCES : 1);
}

int run_direct_get(struct arguments *arguments)
{
    struct direct_display target;
    const struct dialect_row *rows[PROP_COUNT];
    int count =
        read_options(&target, arguments) ? read_rows(target.config.dialect, arguments, rows) : -1;
    if (count < 0)
        return EXIT_USAGE;
    bool opened = start(&target);
    for (int i = 0; opened && i < count && !has_given_up(&target); i++) {
        const struct dialect_row *asked = rows[i];
        if (asked == NULL)
            continue;
        struct job *job =
            job_new_get(&target.display, property_set_of(asked->property), target.started_at);
        struct failure failure = run_job(&target, job);
        /* Every row that shares this read is reported now, and struck from the list. */
        for (int j = i; j < count; j++) {
            if (rows[j] == NULL || !row_same_read(asked, rows[j]))
                continue;
            const struct value *value = display_value(&target.display, rows[j]);
            report(&target, rows[j], failure.code == NULL ? value : NULL, failure, false);
            rows[j] = NULL;
        }
        job_destroy(job);
    }
    return finish(&target);
}

static bool read_change(const struct dialect *dialect, const struct arguments *arguments,
                        const cJSON *item, struct row_value *change)
{
    char problem[MESSAGE_SIZE];
    change->row = find_row(dialect, arguments, item->string);
    if (change->row == NULL)
        return false;
    const struct property *property = property_get(change->row->property);
    if (!change->row->writable) {
        text_format(problem, sizeof problem, "%s can be read, but not set", property->name);
    } else if (property->service && !arguments_has(arguments, OPTION_ALLOW_SERVICE)) {
        text_format(problem, sizeof problem,
                    "%s can cut the agent off from the display; add --allow-service to go ahead",
                    property->name);
    } else {
        bool valid = row_parse_value(change->row, item, &change->value, problem);
        dialect_warn_of_sign(dialect, change->row, item, problem);
        if (valid) {
            if (problem[0] != '\0')
                complain("%s", problem);
            return true;
        }
    }
    usage_error(arguments, "%s", problem);
    return false;
}

/* Fills `changes`, and returns how many there are; or -1. */
static int read_changes(const struct dialect *dialect, const struct arguments *arguments,
                        struct row_value changes[PROP_COUNT])
{
    cJSON *settings = arguments_settings(arguments);
    bool fine = settings != NULL;
    int count = 0;
    int cutting_off = 0; /* changes after which the display may be out of reach */
    for (const cJSON *item = fine ? settings->child : NULL; fine && item != NULL;
         item = item->next) {
        struct row_value change = {0};
        fine = read_change(dialect, arguments, item, &change);
        if (fine) {
            changes[count++] = change;
            cutting_off += job_write_order(&change) >= WRITE_POWER_OFF;
        }
    }
    cJSON_Delete(settings);
    if (fine && cutting_off > 1)
        usage_error(arguments, "power=off and each service action need a command of their own");
    return fine && cutting_off <= 1 ? count : -1;
}

static void apply(struct direct_display *target, const struct row_value *change, bool only_change)
{
    const struct dialect_row *row = change->row;
    if (!target->present && has_given_up(target)) {
        report(target, row, NULL, (struct failure){"no_reply", "not sent"}, false);
        return;
    }
    struct job *job = job_new_set(&target->display, change, 1, CAUSE_COMMAND, target->started_at);
    struct step *step = job->steps;
    /* Only the action is printed, so the setting that it changes needn't be read back. */
    if (step_is_action(step))
        step->read_row = NULL;
    struct failure failure = run_job(target, job);
    /* If the read before the write has failed, and was only to save a slow write, write anyway. */
    if ((has_code(failure, "no_reply") || has_code(failure, "refused")) && !step->written &&
        row->read_before_write && !row->shared_write) {
        job_destroy(job);
        job = job_new_set(&target->display, change, 1, CAUSE_COMMAND, target->started_at);
        step = job->steps;
        step->phase = STEP_WRITE;
        failure = run_job(target, job);
    }
    if (failure.code != NULL) {
        const struct value *found = was_read(step) ? &step->outcome : &step->echo;
        report(target, row, has_code(failure, "not_applied") ? found : NULL, failure, false);
    } else {
        if (step_is_power_on(step) && (!only_change || row->readable))
            direct_link_await_waking(&target->link);
        /* Unlike the agent, take an echo of power as reported, unless a read contradicted it. */
        bool echo_stands = step_echoed_wanted(step) && step->mismatches == 0;
        bool assumed = !step->has_outcome || (step->assumed && !echo_stands);
        report(target, row, step->has_outcome ? &step->outcome : &change->value, failure, assumed);
        if (property_get(row->property)->service)
            progress(
                "The display's address or baud rate may now differ from paneld's configuration.");
    }
    job_destroy(job);
}

int run_direct_set(struct arguments *arguments)
{
    struct direct_display target;
    struct row_value changes[PROP_COUNT];
    int count = read_options(&target, arguments)
                    ? read_changes(target.config.dialect, arguments, changes)
                    : -1;
    if (count < 0)
        return EXIT_USAGE;
    bool opened = start(&target);
    for (enum write_order order = 0; opened && order < WRITE_ORDER_COUNT; order++) {
        for (int i = 0; i < count; i++) {
            if (job_write_order(&changes[i]) == order)
                apply(&target, &changes[i], count == 1);
        }
    }
    return finish(&target);
}
