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
#include "tools/panelsim/input.h"
#include "tools/panelsim/journal.h"
#include "tools/panelsim/words.h"

#define EXIT_USAGE 2

static const char usage[] =
    "Usage: panelsim [OPTIONS] LINK...\n"
    "Simulates displays on pseudo-terminals and loopback TCP.\n"
    "\n"
    "A LINK is tcp[:PORT] or pty[:SYMLINK], then its displays as [NAME=]DIALECT[@ADDRESS].\n"
    "  Dialects      neovo-pd neovo-qx neovo-qm neovo-po ctouch\n"
    "  Link keys     name baud delay latency interval cycle retry tolerance strikes idle\n"
    "  Display keys  standby wake mac drift act type ack sensors hotkeys values checksum\n"
    "                same_input backlight_ack, and any value such as volume\n"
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

static bool open_log(struct sim *sim, const char *path, char *error)
{
    if (sim->log)
        return fail(error, "--log is given twice");
    sim->log = strcmp(path, "-") == 0 ? stderr : fopen(path, "we");
    return sim->log || fail(error, "%s: %s", path, strerror(errno));
}

static bool take_option(struct sim *sim, int option, const char *value, char *error)
{
    switch (option) {
    case 'j':
        sim->json = true;
        return true;
    case 'D':
        sim->delay = false;
        return true;
    case 'T':
        sim->drift = false;
        return true;
    case 'l':
        return open_log(sim, value, error);
    case 'w':
        return word_number("--wol", value, 0, 65535, &sim->wol_port, error);
    case 's':
        return word_number("--seed", value, 0, INT_MAX, &sim->seed, error);
    case 'h':
        fputs(usage, stdout);
        control_print_help(stdout);
        exit(EXIT_SUCCESS);
    case 'V':
        puts("panelsim " PANELD_VERSION);
        exit(EXIT_SUCCESS);
    default:
        return fail(error, "see --help");
    }
}

static bool read_arguments(struct sim *sim, int argc, char **argv, char *error)
{
    static const struct option options[] = {
        {"file", required_argument, NULL, 'f'}, {"json", no_argument, NULL, 'j'},
        {"log", required_argument, NULL, 'l'},  {"wol", required_argument, NULL, 'w'},
        {"no-delay", no_argument, NULL, 'D'},   {"no-drift", no_argument, NULL, 'T'},
        {"seed", required_argument, NULL, 's'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},    {0},
    };
    const char *file = NULL;
    for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        const char *value = optarg ? optarg : "";
        if (option == 'f' && file)
            return fail(error, "--file is given twice");
        if (option == 'f')
            file = value;
        else if (!take_option(sim, option, value, error))
            return false;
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
        journal_print(stdout, "", ready);
        return;
    }
    for (const struct link *link = sim->links; link; link = link->next) {
        if (link->tcp)
            printf("%s tcp 127.0.0.1:%d", link->name, link->port);
        else
            printf("%s pty %s", link->name, link->symlink ? link->symlink : link->device);
        for (const struct display *each = link->displays; each; each = each->next)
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

static void prepare_process(void)
{
    alloc_adopt_cjson();
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTTIN, SIG_IGN); /* in the background, the terminal then reads as ended */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

static void shut_down(struct sim *sim)
{
    for (struct link *link = sim->links; link; link = link->next)
        link_close(link);
    watch_close(&sim->wol);
    watch_close(&sim->openings);
    arrival_clock_stop(&sim->clock);
    uv_run(&sim->loop, UV_RUN_DEFAULT);
    uv_loop_close(&sim->loop);
    cJSON_Delete(sim->violations);
    if (sim->log && sim->log != stderr)
        fclose(sim->log);
}

int main(int argc, char **argv)
{
    static const int stop_signals[] = {SIGTERM, SIGINT};
    uv_signal_t signals[COUNT_OF(stop_signals)];
    struct sim sim = {.delay = true, .drift = true, .seed = 1, .wol_port = UNSET};
    struct input input = {0};
    char error[MESSAGE_SIZE] = "";

    prepare_process();
    if (uv_loop_init(&sim.loop) != 0) {
        fputs("panelsim: can't start the event loop\n", stderr);
        return EXIT_FAILURE;
    }
    sim.violations = cJSON_CreateArray();
    arrival_clock_start(&sim.clock, &sim.loop);
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        uv_signal_init(&sim.loop, &signals[i]);
        uv_signal_start(&signals[i], on_signal, stop_signals[i]);
    }

    bool started = read_arguments(&sim, argc, argv, error) && sim_open(&sim, error);
    if (started) {
        print_ready(&sim);
        input_start(&input, &sim);
        uv_run(&sim.loop, UV_RUN_DEFAULT);
    } else {
        fprintf(stderr, "panelsim: %s\n", error);
    }

    input_stop(&input);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        uv_close((uv_handle_t *)&signals[i], NULL);
    shut_down(&sim);
    return started ? EXIT_SUCCESS : EXIT_USAGE;
}
