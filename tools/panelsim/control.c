#include "tools/panelsim/control.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"
#include "tools/panelsim/endpoint.h"
#include "tools/panelsim/fault.h"
#include "tools/panelsim/journal.h"
#include "tools/panelsim/keys.h"
#include "tools/panelsim/words.h"

/* A command with a target runs once for each link that the target covers. */
struct call {
    struct sim *sim;
    struct link *link;
    struct display *display; /* NULL: all on the link */
    char **words;            /* those after the target */
    size_t count;
    cJSON *value;
    char error[MESSAGE_SIZE];
};

enum target {
    TARGET_NONE,
    TARGET_DISPLAY,
    TARGET_ANY
};

struct command {
    const char *name, *usage, *summary;
    enum target target;
    size_t least, most; /* words after the target */
    bool (*run)(struct call *call);
};

static struct display *first_display(const struct call *call)
{
    return call->display ? call->display : call->link->displays;
}

static struct display *next_display(const struct call *call, const struct display *display)
{
    return call->display ? NULL : display->next;
}

static cJSON *count_of(const struct display *display, const struct cell *cell)
{
    (void)display;
    return cJSON_CreateNumber(cell->sets);
}

/* Describes the cell that was named, or else each one. */
static bool describe(struct call *call, cJSON *(*of)(const struct display *, const struct cell *))
{
    const struct display *display = call->display;
    if (call->count) {
        const struct cell *cell = keys_find(display, call->words[0], call->error);
        call->value = cell ? of(display, cell) : NULL;
        return cell != NULL;
    }
    call->value = cJSON_CreateObject();
    for (const struct cell *cell = display->cells; cell < display->cells + display->cell_count;
         cell++)
        if (of != count_of || cell->sets)
            cJSON_AddItemToObject(call->value, cell->setting->name, of(display, cell));
    return true;
}

static bool run_get(struct call *call)
{
    return describe(call, keys_value);
}

static bool run_count(struct call *call)
{
    return describe(call, count_of);
}

static bool set_key(struct call *call, const char *key, const char *word)
{
    if (keys_is_link_option(key))
        return keys_set_link(call->link, key, word, call->error);
    for (struct display *each = first_display(call); each; each = next_display(call, each))
        if (!keys_set_display(each, key, word, call->error))
            return false;
    return true;
}

static bool run_set(struct call *call)
{
    if (call->count == 2 && !strchr(call->words[0], '='))
        return set_key(call, call->words[0], call->words[1]);
    for (size_t i = 0; i < call->count; i++) {
        const char *word = word_split(call->words[i], '=');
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
    if (!call->link->framing->announces)
        return fail(call->error, "only neovo-pd and neovo-qx announce alerts");
    if (!word_choice(a8_alerts, "the alert", call->words[0], &alert, call->error))
        return false;
    for (struct display *each = first_display(call); each; each = next_display(call, each))
        link_announce(each, alert);
    return true;
}

static bool run_fault(struct call *call)
{
    struct fault fault;
    return fault_parse(&fault, call->words, call->count, call->error) &&
           fault_add(call->link, call->display, &fault, call->error);
}

static bool run_faults(struct call *call)
{
    if (!call->value)
        call->value = cJSON_CreateArray();
    fault_list(call->link, call->display, call->value);
    return true;
}

static bool run_clear(struct call *call)
{
    int kind = UNSET;
    if (call->count && !word_choice(fault_kinds, "the fault", call->words[0], &kind, call->error))
        return false;
    fault_clear(call->link, call->display, kind);
    return true;
}

static bool run_send(struct call *call)
{
    struct bytes bytes = {0};
    for (size_t i = 0; i < call->count; i++)
        if (!word_hex(call->words[i], &bytes, call->error))
            return false;
    link_send(call->link, clock_monotonic(), bytes.at, bytes.length);
    return true;
}

static bool needs_tcp(struct call *call)
{
    return call->link->tcp ||
           fail(call->error, "%s is a pty, which has no connection: try unplug", call->link->name);
}

static bool run_close(struct call *call)
{
    if (!needs_tcp(call))
        return false;
    tcp_hang_up(call->link, "closed on request");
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
        call->value = cJSON_Duplicate(sim->violations, true);
        return true;
    }
    if (strcmp(call->words[0], "clear") != 0)
        return fail(call->error, "usage: violations [clear]");
    cJSON_Delete(sim->violations);
    sim->violations = cJSON_CreateArray();
    for (struct link *link = sim->links; link; link = link->next) {
        rules_forget(link);
        link->rules.last_end = 0;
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
     .summary = "signal_loss, overheat, backlight_fault",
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

void control_print_help(FILE *file)
{
    fputs("Commands, on standard input. A TARGET is a display, a link or all.\n", file);
    for (const struct command *each = commands; each < commands + COUNT_OF(commands); each++)
        fprintf(file, "  %-10s %-34s %s\n", each->name, each->usage, each->summary);
    fputs("Kinds of fault:", file);
    for (size_t i = 0; fault_kinds[i].name; i++)
        fprintf(file, "%s%s", i % 9 ? " " : "\n  ", fault_kinds[i].name);
    fputs("\nLimits of a fault: once, times=N, for=DURATION, op=get, op=set, on=KEY\n", file);
}

/* Commands cut their words up, so each link gets a copy. */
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
    call->display = sim_display(call->sim, name);
    struct link *only = call->display ? call->display->link : sim_link(call->sim, name);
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
    journal_print(stdout, "", answer);
}

void control_refuse(const struct sim *sim, const char *error)
{
    if (sim->json)
        answer_in_json(false, "error", cJSON_CreateString(error));
    else
        printf("error: %s\n", error);
}

void control_run(struct sim *sim, char *line)
{
    struct call call = {.sim = sim};
    char *words[MAX_WORDS];
    size_t count = 0;
    bool parsed = words_split(line, words, &count, call.error);
    if (parsed && !count)
        return;
    if (!parsed || !run_words(&call, words, count)) {
        cJSON_Delete(call.value);
        control_refuse(sim, call.error);
    } else if (sim->json) {
        answer_in_json(true, "value", call.value);
    } else if (call.value) {
        journal_print(stdout, "ok ", call.value);
    } else {
        puts("ok");
    }
}
