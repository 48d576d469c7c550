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

struct command {
    const char *name;
    const char *usage;   /* this also decides the kind of target, and how many words may follow */
    const char *summary; /* if NULL, the help lists the models' alerts instead */
    bool (*run)(struct call *call);
};

static const struct choice fault_kinds[] = {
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

static struct display *first_display(const struct call *call)
{
    return call->display ? call->display : call->link->chain.first;
}

static struct display *next_display(const struct call *call, const struct display *display)
{
    return call->display ? NULL : display->next;
}

/* Makes a JSON string, and frees the text. */
static cJSON *owned_string(char *text)
{
    cJSON *value = cJSON_CreateString(text);
    free(text);
    return value;
}

static cJSON *value_of(const struct display *display, const struct property *property)
{
    const struct row *row = property->row;
    int number = display_read(display, property);
    if (!display_has(display, property) || (row->action && number == UNSET))
        return cJSON_CreateNull();
    if (row->raw)
        return owned_string(bytes_to_hex(property->blob, property->blob_length, false));
    if (row->text)
        return owned_string(bytes_to_escaped(property->blob, property->blob_length));
    if (!row->choices)
        return cJSON_CreateNumber(number);
    const struct choice *choice = choice_by_code(row->choices, number);
    if (!choice)
        return owned_string(alloc_format("0x%02X", (unsigned)number));
    cJSON *literal = cJSON_ParseWithOpts(choice->name, NULL, true);
    return literal ? literal : cJSON_CreateString(choice->name);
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
        const struct property *property = sim_find_property(display, call->words[0], call->error);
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
    return describe(call, value_of);
}

static bool run_count(struct call *call)
{
    return describe(call, count_of);
}

static bool set_key(struct call *call, const char *key, const char *word)
{
    enum set_result result = sim_set_link(call->sim, call->link, key, word, call->error);
    if (result != SET_NO_SUCH_KEY)
        return result == SET_DONE;
    for (struct display *each = first_display(call); each; each = next_display(call, each))
        if (!sim_set_display(call->link, each, key, word, call->error))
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

static bool needs_alerts(struct call *call)
{
    if (call->link->chain.framing->alerts)
        return true;
    fail(call->error, "only ");
    sim_append_dialects(call->error, true, " and ");
    text_append(call->error, MESSAGE_SIZE, " announce alerts");
    return false;
}

static bool run_alert(struct call *call)
{
    int alert = 0;
    const struct framing *framing = call->link->chain.framing;
    if (!needs_alerts(call) ||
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

/* Takes one word of a fault: a limit, or the argument of its kind. */
static bool parse_fault_word(struct call *call, struct fault *fault, char *word)
{
    static const struct choice operations[] = {{"get", OP_GET}, {"set", OP_SET}, {0}};
    char *error = call->error;
    const char *value = split_at(word, '=');
    if (!value && strcmp(word, "once") == 0)
        fault->remaining = 1;
    else if (!value && (fault->kind == FAULT_LATE || fault->kind == FAULT_BYTEWISE))
        return parse_duration("the delay", word, &fault->duration, error);
    else if (!value && (fault->kind == FAULT_REPLY || fault->kind == FAULT_NOISE))
        return parse_hex(word, &fault->bytes, error);
    else if (!value && fault->kind == FAULT_ALERT)
        return parse_choice(call->link->chain.framing->alerts, "the alert", word, &fault->alert,
                            error);
    else if (!value && fault->kind == FAULT_FLIP)
        return parse_int("the bit", word, 0, 7, &fault->bit, error);
    else if (!value)
        return fail(error, "\"%s\" is no limit: use once, times=, for=, op= or on=", word);
    else if (strcmp(word, "times") == 0)
        return parse_int(word, value, 1, 1000000, &fault->remaining, error);
    else if (strcmp(word, "op") == 0)
        return parse_choice(operations, word, value, &fault->operation, error);
    else if (strcmp(word, "for") == 0)
        return parse_duration(word, value, &fault->until, error);
    else if (strcmp(word, "on") == 0)
        fault->property = value;
    else
        return fail(error, "%s= is no limit: use once, times=, for=, op= or on=", word);
    return true;
}

static bool run_fault(struct call *call)
{
    struct link *link = call->link;
    struct fault fault = {.display = call->display, .remaining = UNSET, .until = NEVER, .bit = 6};
    if (!parse_choice(fault_kinds, "the fault", call->words[0], &fault.kind, call->error) ||
        (fault.kind == FAULT_ALERT && !needs_alerts(call)))
        return false;
    fault.duration = fault.kind == FAULT_LATE ? SECOND : 2 * MILLISECOND;
    fault.alert = fault.kind == FAULT_ALERT ? link->chain.framing->alerts[0].code : 0;
    for (size_t i = 1; i < call->count; i++)
        if (!parse_fault_word(call, &fault, call->words[i]))
            return false;
    if (fault.until != NEVER)
        fault.until += clock_monotonic();
    if (fault.kind == FAULT_REPLY && !fault.bytes.length)
        return fail(call->error, "reply needs the bytes to send, in hex");
    if (fault.property) {
        const struct property *found = NULL;
        for (struct display *each = first_display(call); each && !found;
             each = next_display(call, each))
            found = display_property(each, fault.property);
        if (!found)
            return fail(call->error, "%s has no %s",
                        call->display ? call->display->name : link->name, fault.property);
        fault.property = found->row->name; /* this string outlives the command's words */
    }
    if ((fault.kind == FAULT_HANGUP || fault.kind == FAULT_CLOSE) && !needs_tcp(call))
        return false;
    link_clear_faults(link, NULL, FAULT_NONE); /* frees the expired ones */
    struct fault **end = &link->faults;
    while (*end)
        end = &(*end)->next;
    *end = alloc_copy(&fault, sizeof fault);
    return true;
}

static bool run_faults(struct call *call)
{
    if (!call->value)
        call->value = cJSON_CreateArray();
    for (const struct fault *fault = call->link->faults; fault; fault = fault->next) {
        if (fault_expired(fault, clock_monotonic()) ||
            (call->display && fault->display && fault->display != call->display))
            continue;
        cJSON *entry = cJSON_CreateObject();
        cJSON_AddStringToObject(entry, "target",
                                fault->display ? fault->display->name : call->link->name);
        cJSON_AddStringToObject(entry, "kind", choice_by_code(fault_kinds, fault->kind)->name);
        if (fault->remaining != UNSET)
            cJSON_AddNumberToObject(entry, "remaining", fault->remaining);
        cJSON_AddItemToArray(call->value, entry);
    }
    return true;
}

static bool run_clear(struct call *call)
{
    int kind = UNSET;
    if (call->count && !parse_choice(fault_kinds, "the fault", call->words[0], &kind, call->error))
        return false;
    link_clear_faults(call->link, call->display, kind);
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
    call->link->unplugged = true;
    endpoint_hang_up(&call->link->endpoint, "unplugged");
    return true;
}

static bool run_plug(struct call *call)
{
    struct endpoint *endpoint = &call->link->endpoint;
    call->link->unplugged = false;
    return endpoint->tcp || endpoint->stream || endpoint_open(endpoint, call->error);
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
    {"get", "DISPLAY [KEY]", "one value, or all", run_get},
    {"set", "TARGET KEY=VALUE...", "change values or options", run_set},
    {"count", "DISPLAY [KEY]", "sets and actions heard", run_count},
    {"alert", "TARGET ALERT", NULL, run_alert},
    {"fault", "TARGET KIND [ARGUMENT] [LIMIT...]", "misbehave", run_fault},
    {"faults", "TARGET", "the faults still to fire", run_faults},
    {"clear", "TARGET [KIND]", "end faults", run_clear},
    {"send", "TARGET HEX", "put bytes on the line", run_send},
    {"close", "TARGET", "close the connection", run_close},
    {"blackhole", "TARGET", "ignore the connection, with no FIN", run_blackhole},
    {"unplug", "TARGET", "refuse connections, or remove the pty", run_unplug},
    {"plug", "TARGET", "undo that", run_plug},
    {"violations", "[clear]", "timing rules broken so far", run_violations},
    {"links", "", "the links and their displays", run_links},
    {"help", "", "this list", run_help},
    {"quit", "", "stop", run_quit},
};

void control_print_help(FILE *file)
{
    char alerts[MESSAGE_SIZE] = "";
    const struct model *model;
    for (size_t i = 0; (model = sim_model_at(i)) != NULL; i++)
        for (const struct choice *alert = model->framing->alerts; alert && alert->name; alert++)
            if (!strstr(alerts, alert->name))
                text_append(alerts, sizeof alerts, "%s%s", *alerts ? ", " : "", alert->name);
    fputs("Commands, on standard input. A TARGET is a display, a link or all.\n", file);
    for (const struct command *each = commands; each < commands + COUNT_OF(commands); each++)
        fprintf(file, "  %-10s %-34s %s\n", each->name, each->usage,
                each->summary ? each->summary : alerts);
    fputs("Kinds of fault:", file);
    for (size_t i = 0; fault_kinds[i].name; i++)
        fprintf(file, "%s%s", i % 9 ? " " : "\n  ", fault_kinds[i].name);
    fputs("\nLimits of a fault: once, times=N, for=DURATION, op=get, op=set, on=KEY\n", file);
}

static bool run_words(struct call *call, char **words, size_t count)
{
    const struct command *command = commands;
    while (command < commands + COUNT_OF(commands) && !text_same_word(command->name, words[0]))
        command++;
    if (command == commands + COUNT_OF(commands))
        return fail(call->error, "there is no command \"%s\": try help", words[0]);

    /* A word of the usage in brackets is optional. "..." and HEX take any number of words. */
    const char *usage = command->usage;
    size_t least = 1, most = 1;
    for (const char *word = usage; *word; word += strspn(word, " ")) {
        least += *word != '[';
        most++;
        word += strcspn(word, " ");
    }
    if (count < least || (count > most && !strstr(usage, "...") && !strstr(usage, "HEX")))
        return fail(call->error, "usage: %s %s", command->name, usage);
    bool needs_display = strstr(usage, "DISPLAY") != NULL;
    if (!needs_display && !strstr(usage, "TARGET")) {
        call->words = words + 1;
        call->count = count - 1;
        return command->run(call);
    }

    struct link *only = sim_find(call->sim, words[1], &call->display);
    if (needs_display && !call->display)
        return fail(call->error, "there is no display named %s: see links", words[1]);
    if (!only && strcmp(words[1], "all") != 0)
        return fail(call->error, "there is no display or link named %s: see links", words[1]);
    bool done = true;
    for (struct link *link = call->sim->links; link && done; link = link->next) {
        if (only && link != only)
            continue;
        /* A command may split its words in place, so each link gets its own copy of them. */
        char *copies[MAX_WORDS];
        for (size_t i = 2; i < count; i++)
            copies[i] = alloc_string(words[i]);
        call->link = link;
        call->words = copies + 2;
        call->count = count - 2;
        done = command->run(call);
        call->words = NULL;
        for (size_t i = 2; i < count; i++)
            free(copies[i]);
        link_service(link);
    }
    return done;
}

/* Runs the line that has been read, and prints the answer. A blank line gets no answer. */
static void run_line(struct control *control)
{
    struct call call = {.sim = control->sim};
    char *words[MAX_WORDS];
    size_t count = 0;
    bool ok = control->length < sizeof control->line ||
              fail(call.error, "a line may have 4095 bytes at most");
    control->line[ok ? control->length : 0] = '\0';
    control->length = 0;
    ok = ok && parse_words(control->line, words, &count, call.error);
    if (ok && !count)
        return;
    ok = ok && run_words(&call, words, count);
    if (call.sim->json) {
        cJSON *answer = cJSON_CreateObject();
        cJSON_AddBoolToObject(answer, "ok", ok);
        if (!ok)
            cJSON_AddStringToObject(answer, "error", call.error);
        else if (call.value)
            cJSON_AddItemToObject(answer, "value", cJSON_Duplicate(call.value, true));
        print_json_line(stdout, "", answer);
    } else if (!ok) {
        printf("error: %s\n", call.error);
    } else if (call.value) {
        print_json_line(stdout, "ok ", cJSON_Duplicate(call.value, true));
    } else {
        puts("ok");
    }
    cJSON_Delete(call.value);
}

static void take_input(struct control *control, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (control->buffer[i] == '\n')
            run_line(control);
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
        run_line(stream->data);
        uv_read_stop(stream);
    }
}

void control_start(struct control *control, struct sim *sim)
{
    control->sim = sim;
    uv_handle_type type = uv_guess_handle(STDIN_FILENO);
    if (type == UV_FILE) {
        /* libuv can't poll a plain file, but reading one never blocks. */
        for (ssize_t got; (got = read(STDIN_FILENO, control->buffer, sizeof control->buffer)) > 0;)
            take_input(control, (size_t)got);
        run_line(control);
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
