/*
 * panelsim, the simulator of displays: see docs/panelsim.md. This file reads the command line,
 * opens the links and runs the loop. Each module uses only those after it in this list: control,
 * sim, models/, link, timing, event_log, endpoint, display, parse, bytes.
 */
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "tools/panelsim/control.h"

#define EXIT_USAGE 2
#define HELP_INDENT 15
#define HELP_WIDTH 88

static const char usage_start[] =
    "Usage: panelsim [OPTIONS] LINK...\n"
    "Simulates displays on pseudo-terminals and loopback TCP.\n"
    "\n"
    "A LINK is tcp[:PORT] or pty[:SYMLINK], then its displays as [NAME=]DIALECT[@ADDRESS].\n";

static const char usage_end[] =
    "\n"
    "  --file FILE   read more links from a file\n"
    "  --json        print the links and each answer as a line of JSON\n"
    "  --log FILE    log all traffic as JSON lines; - is standard error\n"
    "  --wol PORT    hear Wake-on-LAN on this loopback UDP port; 0 picks one\n"
    "  --no-delay    bytes take no time\n"
    "  --no-drift    temperatures and light stay put\n"
    "  --seed N      seed the drift\n"
    "  --help, --version\n"
    "\n"
    "Examples:\n"
    "  panelsim tcp:5000 wall=neovo-qx sensors=2\n"
    "  panelsim pty:/tmp/menu left=neovo-po@1 right=neovo-po@2\n"
    "  panelsim --wol 9009 --log - tcp board=ctouch power=off wake=20s\n"
    "then type:\n"
    "  set left fan1_failure on\n"
    "  fault wall corrupt op=set once\n"
    "\n";

/* Prints a space and the word, on a new line if it doesn't fit on this one. */
static void print_wrapped(int *column, const char *word)
{
    if (*column + 1 + (int)strlen(word) > HELP_WIDTH)
        *column = printf("\n%*s", HELP_INDENT, "") - 1;
    *column += printf(" %s", word);
}

static void print_help(void)
{
    const struct model *model;
    fputs(usage_start, stdout);
    int column = printf("%-*s", HELP_INDENT, "  Dialects");
    for (size_t i = 0; (model = sim_model_at(i)) != NULL; i++)
        print_wrapped(&column, model->dialect);
    puts("\n  Link keys     name baud delay latency interval cycle retry tolerance strikes idle");
    column = printf("  Display keys  standby wake mac drift act");
    cJSON *listed = cJSON_CreateObject();
    for (size_t i = 0; (model = sim_model_at(i)) != NULL; i++) {
        for (size_t k = 0; k < MAX_MODEL_OPTIONS && model->options[k].name; k++) {
            if (!cJSON_HasObjectItem(listed, model->options[k].name))
                print_wrapped(&column, model->options[k].name);
            cJSON_AddTrueToObject(listed, model->options[k].name);
        }
    }
    cJSON_Delete(listed);
    printf(",\n%*s and any value such as volume\n", HELP_INDENT, "");
    fputs(usage_end, stdout);
    control_print_help(stdout);
}

static bool read_arguments(struct sim *sim, int argc, char **argv, char *error)
{
    const struct option options[] = {
        {"file", required_argument, NULL, 'f'},    {"json", no_argument, &sim->json, 1},
        {"log", required_argument, NULL, 'l'},     {"wol", required_argument, NULL, 'w'},
        {"no-delay", no_argument, &sim->delay, 0}, {"no-drift", no_argument, &sim->drift, 0},
        {"seed", required_argument, NULL, 's'},    {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},       {0},
    };
    const char *file = NULL;
    for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        const char *value = optarg ? optarg : "";
        if ((option == 'f' && file) || (option == 'l' && sim->log.file))
            return fail(error, "--%s is given twice", option == 'f' ? "file" : "log");
        switch (option) {
        case 0: /* getopt_long has set a flag */
            break;
        case 'f':
            file = value;
            break;
        case 'l':
            sim->log.file = strcmp(value, "-") == 0 ? stderr : fopen(value, "we");
            if (!sim->log.file)
                return fail(error, "%s: %s", value, strerror(errno));
            break;
        case 'w':
            if (!parse_int("--wol", value, 0, 65535, &sim->wol_port, error))
                return false;
            break;
        case 's':
            if (!parse_int("--seed", value, 0, INT_MAX, &sim->seed, error))
                return false;
            break;
        case 'h':
            print_help();
            exit(EXIT_SUCCESS);
        case 'V':
            puts("panelsim " PANELD_VERSION);
            exit(EXIT_SUCCESS);
        default:
            return fail(error, "see --help");
        }
    }
    for (int i = optind; i < argc; i++) {
        char *word = alloc_string(argv[i]);
        bool taken = sim_add_word(sim, word, error);
        free(word);
        if (!taken)
            return false;
    }
    return !file || sim_add_file(sim, file, error);
}

static void print_ready(const struct sim *sim)
{
    if (sim->json) {
        cJSON *ready = cJSON_CreateObject();
        cJSON_AddTrueToObject(ready, "ready");
        if (sim->wol)
            cJSON_AddNumberToObject(ready, "wol_port", sim->wol_port);
        cJSON_AddItemToObject(ready, "links", sim_describe_links(sim));
        print_json_line(stdout, "", ready);
        return;
    }
    for (const struct link *link = sim->links; link; link = link->next) {
        if (link->endpoint.tcp)
            printf("%s tcp 127.0.0.1:%d", link->name, link->endpoint.port);
        else
            printf("%s pty %s", link->name, link->endpoint.path);
        for (const struct display *each = link->chain.first; each; each = each->next)
            printf(" %s=%s@%d", each->name, each->model->dialect, each->address->number);
        putchar('\n');
    }
    if (sim->wol)
        printf("wol udp 127.0.0.1:%d\n", sim->wol_port);
    puts("ready");
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    uv_stop(handle->loop);
}

int main(int argc, char **argv)
{
    static const int stop_signals[] = {SIGTERM, SIGINT};
    uv_signal_t signals[COUNT_OF(stop_signals)];
    struct sim sim = {.delay = true, .drift = true, .seed = 1, .wol_port = UNSET};
    struct control control = {0};
    char error[MESSAGE_SIZE] = "";

    alloc_adopt_cjson();
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    /* In the background, a read of the terminal then fails instead of stopping the process. */
    signal(SIGTTIN, SIG_IGN);
    /* Each link needs a few descriptors, and there may be hundreds of links. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }

    if (uv_loop_init(&sim.loop) != 0) {
        fputs("panelsim: can't start the event loop\n", stderr);
        return EXIT_FAILURE;
    }
    sim.log.violations = cJSON_CreateArray();
    endpoint_set_start(&sim.endpoints, &sim.loop);
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        uv_signal_init(&sim.loop, &signals[i]);
        uv_signal_start(&signals[i], on_signal, stop_signals[i]);
    }

    bool started = read_arguments(&sim, argc, argv, error) && sim_open(&sim, error);
    if (started) {
        print_ready(&sim);
        control_start(&control, &sim);
        uv_run(&sim.loop, UV_RUN_DEFAULT);
    } else {
        fprintf(stderr, "panelsim: %s\n", error);
    }

    control_stop(&control);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        uv_close((uv_handle_t *)&signals[i], NULL);
    for (struct link *link = sim.links; link; link = link->next)
        link_close(link);
    fd_poll_close(&sim.wol);
    endpoint_set_stop(&sim.endpoints);
    uv_run(&sim.loop, UV_RUN_DEFAULT);
    uv_loop_close(&sim.loop);
    cJSON_Delete(sim.log.violations);
    if (sim.log.file && sim.log.file != stderr)
        fclose(sim.log.file);
    return started ? EXIT_SUCCESS : EXIT_USAGE;
}
