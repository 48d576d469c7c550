/*
 * Each command is a run_ function and a row of `commands`. A line of standard input is split into
 * words, its target is looked up, and the command runs once for each link that the target covers.
 */
#include "tools/panelsim/control.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"
#include "tools/panelsim/options.h"
#include "tools/panelsim/parse.h"
#include "tools/panelsim/registry.h"

/* One run of a command, on one link if it has a target. */
struct call {
    struct sim *sim;
    struct link *link;
    struct display *display; /* NULL for every display on the link */
    char **words;            /* the words after the target */
    size_t count;
    cJSON *value; /* the answer, if the command has one */
    char error[MESSAGE_SIZE];
};

enum target {
    TARGET_NONE,
    TARGET_DISPLAY,
    TARGET_ANY
};

struct command {
    const char *name, *usage;
    const char *summary; /* NULL stands for the list of the models' alerts */
    enum target target;
    size_t least, most; /* how many words may follow the target */
    bool (*run)(struct call *call);
};

static struct display *first_display(const struct call *call)
{
    return call->display ? call->display : call->link->chain.first;
}

static struct display *next_display(const struct call *call, const struct display *display)
{
    return call->display ? NULL : display->next;
}

static cJSON *count_of(const struct display *display, const struct property *property)
{
    (void)display;
    return cJSON_CreateNumber(property->sets);
}

/* Answers with the property that the command names, or with every property. */
static bool describe(struct call *call,
                     cJSON *(*of)(const struct display *, const struct property *))
{
    const struct display *display = call->display;
    if (call->count) {
        const struct property *property =
            options_find_property(display, call->words[0], call->error);
        call->value = property ? of(display, property) : NULL;
        return property != NULL;
    }
    call->value = cJSON_CreateObject();
    for (const struct property *property = display->properties;
         property < display->properties + display->property_count; property++)
        if (of != count_of || property->sets)
            cJSON_AddItemToObject(call->value, property->row->name, of(display, property));
    return true;
}

static bool run_get(struct call *call)
{
    return describe(call, options_property_json);
}

static bool run_count(struct call *call)
{
    return describe(call, count_of);
}

static bool set_key(struct call *call, const char *key, const char *word)
{
    if (options_is_link_key(key))
        return sim_set_link_option(call->sim, call->link, key, word, call->error);
    for (struct display *each = first_display(call); each; each = next_display(call, each))
        if (!options_set_display(call->link, each, key, word, call->error))
            return false;
    return true;
}

static bool run_set(struct call *call)
{
    if (call->count == 2 && !strchr(call->words[0], '='))
        return set_key(call, call->words[0], call->words[1]);
    for (size_t i = 0; i < call->count; i++) {
        const char *word = split_at(call->words[i], '=');
        if (!word)
            return fail(call->error, "expected KEY=VALUE, not \"%s\"", call->words[i]);
        if (!set_key(call, call->words[i], word))
            return false;
    }
    return true;
}

static bool run_alert(struct call *call)
{
    int alert = 0;
    const struct framing *framing = call->link->chain.framing;
    if (!registry_check_alerts(framing, call->error) ||
        !parse_choice(framing->alerts, "the alert", call->words[0], &alert, call->error))
        return false;
    for (struct display *each = first_display(call); each; each = next_display(call, each))
        link_announce(call->link, each, alert);
    return true;
}

static bool needs_tcp(struct call *call)
{
    return call->link->endpoint.tcp ||
           fail(call->error, "%s is a pty, which has no connection: try unplug", call->link->name);
}

static bool run_fault(struct call *call)
{
    struct link *link = call->link;
    struct fault fault;
    if (!fault_parse(&fault, &link->chain, call->display, link->name, call->words, call->count,
                     call->error))
        return false;
    if ((fault.kind == FAULT_HANGUP || fault.kind == FAULT_CLOSE) && !needs_tcp(call))
        return false;
    fault_add(&link->faults, &fault);
    return true;
}

static bool run_faults(struct call *call)
{
    if (!call->value)
        call->value = cJSON_CreateArray();
    fault_describe(call->link->faults, call->link->name, call->display, call->value);
    return true;
}

static bool run_clear(struct call *call)
{
    int kind = UNSET;
    if (call->count && !parse_choice(fault_kinds, "the fault", call->words[0], &kind, call->error))
        return false;
    fault_clear(&call->link->faults, call->display, kind);
    return true;
}

static bool run_send(struct call *call)
{
    struct bytes bytes = {0};
    for (size_t i = 0; i < call->count; i++)
        if (!parse_hex(call->words[i], &bytes, call->error))
            return false;
    link_send(call->link, clock_monotonic(), bytes.at, bytes.length);
    return true;
}

static bool run_close(struct call *call)
{
    if (!needs_tcp(call))
        return false;
    endpoint_hang_up(&call->link->endpoint, "closed on request");
    return true;
}

static bool run_blackhole(struct call *call)
{
    if (!needs_tcp(call))
        return false;
    call->link->black_hole = call->link->connected;
    return call->link->connected || fail(call->error, "%s has no connection", call->link->name);
}

static bool run_unplug(struct call *call)
{
    return link_plug(call->link, false, call->error);
}

static bool run_plug(struct call *call)
{
    return link_plug(call->link, true, call->error);
}

static bool run_violations(struct call *call)
{
    struct sim *sim = call->sim;
    if (!call->count) {
        call->value = cJSON_Duplicate(sim->log.violations, true);
        return true;
    }
    if (strcmp(call->words[0], "clear") != 0)
        return fail(call->error, "usage: violations [clear]");
    cJSON_Delete(sim->log.violations);
    sim->log.violations = cJSON_CreateArray();
    for (struct link *link = sim->links; link; link = link->next) {
        timing_reset(&link->timing);
        link->timing.last_end = 0;
    }
    return true;
}

static bool run_links(struct call *call)
{
    call->value = sim_describe_links(call->sim);
    return true;
}

static bool run_help(struct call *call)
{
    control_print_help(call->sim->json ? stderr : stdout);
    return true;
}

static bool run_quit(struct call *call)
{
    uv_stop(&call->sim->loop);
    return true;
}

static const struct command commands[] = {
    {.name = "get",
     .usage = "DISPLAY [KEY]",
     .summary = "one value, or all",
     .target = TARGET_DISPLAY,
     .most = 1,
     .run = run_get},
    {.name = "set",
     .usage = "TARGET KEY=VALUE...",
     .summary = "change values or options",
     .target = TARGET_ANY,
     .least = 1,
     .most = MAX_WORDS,
     .run = run_set},
    {.name = "count",
     .usage = "DISPLAY [KEY]",
     .summary = "sets and actions heard",
     .target = TARGET_DISPLAY,
     .most = 1,
     .run = run_count},
    {.name = "alert",
     .usage = "TARGET ALERT",
     .target = TARGET_ANY,
     .least = 1,
     .most = 1,
     .run = run_alert},
    {.name = "fault",
     .usage = "TARGET KIND [ARGUMENT] [LIMIT...]",
     .summary = "misbehave",
     .target = TARGET_ANY,
     .least = 1,
     .most = MAX_WORDS,
     .run = run_fault},
    {.name = "faults",
     .usage = "TARGET",
     .summary = "the faults still to fire",
     .target = TARGET_ANY,
     .run = run_faults},
    {.name = "clear",
     .usage = "TARGET [KIND]",
     .summary = "end faults",
     .target = TARGET_ANY,
     .most = 1,
     .run = run_clear},
    {.name = "send",
     .usage = "TARGET HEX",
     .summary = "put bytes on the line",
     .target = TARGET_ANY,
     .least = 1,
     .most = MAX_WORDS,
     .run = run_send},
    {.name = "close",
     .usage = "TARGET",
     .summary = "close the connection",
     .target = TARGET_ANY,
     .run = run_close},
    {.name = "blackhole",
     .usage = "TARGET",
     .summary = "ignore the connection, with no FIN",
     .target = TARGET_ANY,
     .run = run_blackhole},
    {.name = "unplug",
     .usage = "TARGET",
     .summary = "refuse connections, or remove the pty",
     .target = TARGET_ANY,
     .run = run_unplug},
    {.name = "plug",
     .usage = "TARGET",
     .summary = "undo that",
     .target = TARGET_ANY,
     .run = run_plug},
    {.name = "violations",
     .usage = "[clear]",
     .summary = "timing rules broken so far",
     .most = 1,
     .run = run_violations},
    {.name = "links", .usage = "", .summary = "the links and their displays", .run = run_links},
    {.name = "help", .usage = "", .summary = "this list", .run = run_help},
    {.name = "quit", .usage = "", .summary = "stop", .run = run_quit},
};

static void list_alerts(char *text)
{
    const struct model *model;
    for (size_t i = 0; (model = registry_at(i)) != NULL; i++)
        for (const struct choice *alert = model->framing->alerts; alert && alert->name; alert++)
            if (!strstr(text, alert->name))
                text_append(text, MESSAGE_SIZE, "%s%s", *text ? ", " : "", alert->name);
}

void control_print_help(FILE *file)
{
    char alerts[MESSAGE_SIZE] = "";
    list_alerts(alerts);
    fputs("Commands, on standard input. A TARGET is a display, a link or all.\n", file);
    for (const struct command *each = commands; each < commands + COUNT_OF(commands); each++)
        fprintf(file, "  %-10s %-34s %s\n", each->name, each->usage,
                each->summary ? each->summary : alerts);
    fputs("Kinds of fault:", file);
    for (size_t i = 0; fault_kinds[i].name; i++)
        fprintf(file, "%s%s", i % 9 ? " " : "\n  ", fault_kinds[i].name);
    fputs("\nLimits of a fault: once, times=N, for=DURATION, op=get, op=set, on=KEY\n", file);
}

/* A command may split its words in place, so each link gets its own copy of them. */
static bool run_on_link(const struct command *command, struct call *call, struct link *link,
                        char **words)
{
    char *copies[MAX_WORDS];
    size_t count = call->count;
    for (size_t i = 0; i < count; i++)
        copies[i] = alloc_string(words[i]);
    call->link = link;
    call->words = copies;
    bool done = command->run(call);
    call->words = NULL;
    for (size_t i = 0; i < count; i++)
        free(copies[i]);
    link_service(link);
    return done;
}

static bool run_on_target(const struct command *command, struct call *call, char **words)
{
    const char *name = words[0];
    struct link *only = sim_find(call->sim, name, &call->display);
    if (command->target == TARGET_DISPLAY && !call->display)
        return fail(call->error, "there is no display named %s: see links", name);
    if (!only && strcmp(name, "all") != 0)
        return fail(call->error, "there is no display or link named %s: see links", name);
    for (struct link *link = call->sim->links; link; link = link->next)
        if ((!only || link == only) && !run_on_link(command, call, link, words + 1))
            return false;
    return true;
}

static bool run_words(struct call *call, char **words, size_t count)
{
    for (const struct command *each = commands; each < commands + COUNT_OF(commands); each++) {
        if (!text_same_word(each->name, words[0]))
            continue;
        size_t lead = each->target == TARGET_NONE ? 1 : 2;
        if (count < lead + each->least || count > lead + each->most)
            return fail(call->error, "usage: %s %s", each->name, each->usage);
        call->words = words + lead;
        call->count = count - lead;
        return each->target == TARGET_NONE ? each->run(call) : run_on_target(each, call, words + 1);
    }
    return fail(call->error, "there is no command \"%s\": try help", words[0]);
}

static void answer_in_json(bool ok, const char *name, cJSON *detail)
{
    cJSON *answer = cJSON_CreateObject();
    cJSON_AddBoolToObject(answer, "ok", ok);
    if (detail)
        cJSON_AddItemToObject(answer, name, detail);
    print_json_line(stdout, "", answer);
}

static void print_error(const struct sim *sim, const char *error)
{
    if (sim->json)
        answer_in_json(false, "error", cJSON_CreateString(error));
    else
        printf("error: %s\n", error);
}

/* Runs one line and prints the answer. A blank line gets no answer. */
static void run_line(struct sim *sim, char *line)
{
    struct call call = {.sim = sim};
    char *words[MAX_WORDS];
    size_t count = 0;
    bool parsed = parse_words(line, words, &count, call.error);
    if (parsed && !count)
        return;
    if (!parsed || !run_words(&call, words, count)) {
        cJSON_Delete(call.value);
        print_error(sim, call.error);
    } else if (sim->json) {
        answer_in_json(true, "value", call.value);
    } else if (call.value) {
        print_json_line(stdout, "ok ", call.value);
    } else {
        puts("ok");
    }
}

static void end_line(struct control *control)
{
    if (control->length < sizeof control->line) {
        control->line[control->length] = '\0';
        run_line(control->sim, control->line);
    } else {
        print_error(control->sim, "a line may have 4095 bytes at most");
    }
    control->length = 0;
}

static void take_input(struct control *control, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (control->buffer[i] == '\n')
            end_line(control);
        else if (control->length < sizeof control->line)
            control->line[control->length++] = control->buffer[i];
    }
}

static void on_alloc(uv_handle_t *handle, size_t wanted, uv_buf_t *buffer)
{
    struct control *control = handle->data;
    (void)wanted;
    *buffer = uv_buf_init(control->buffer, sizeof control->buffer);
}

static void on_read(uv_stream_t *stream, ssize_t length, const uv_buf_t *buffer)
{
    (void)buffer;
    if (length >= 0) {
        take_input(stream->data, (size_t)length);
    } else {
        end_line(stream->data);
        uv_read_stop(stream);
    }
}

/* libuv can't poll a plain file, but reading one never blocks, so it is read all at once. */
static void read_file(struct control *control)
{
    ssize_t length;
    while ((length = read(STDIN_FILENO, control->buffer, sizeof control->buffer)) > 0)
        take_input(control, (size_t)length);
    end_line(control);
}

void control_start(struct control *control, struct sim *sim)
{
    control->sim = sim;
    uv_handle_type type = uv_guess_handle(STDIN_FILENO);
    if (type == UV_FILE) {
        read_file(control);
    } else if (type == UV_TTY) {
        control->streaming = uv_tty_init(&sim->loop, &control->stream.tty, STDIN_FILENO, 1) == 0;
    } else if (type == UV_NAMED_PIPE) {
        control->streaming = uv_pipe_init(&sim->loop, &control->stream.pipe, 0) == 0;
        uv_pipe_open(&control->stream.pipe, STDIN_FILENO);
    }
    control->stream.handle.data = control;
    if (control->streaming)
        uv_read_start(&control->stream.stream, on_alloc, on_read);
}

void control_stop(struct control *control)
{
    if (control->streaming)
        uv_close(&control->stream.handle, NULL);
}
