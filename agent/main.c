/* paneld's command line and signals. agent.c does the rest. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>

#include "agent/agent.h"
#include "agent/host/process.h"
#include "drivers/base/alloc.h"

#define DEFAULT_CONFIG "/etc/paneld/paneld.yaml"
#define EXIT_USAGE 2

static const char usage[] =
    "Usage: paneld [--config FILE] [--check] [--trace]\n"
    "\n"
    "Drives this site's displays, and connects them to an MQTT broker.\n"
    "\n"
    "  -c, --config FILE  the configuration (default " DEFAULT_CONFIG ")\n"
    "      --check        check the configuration, and exit\n"
    "      --trace        log every frame sent and received\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n"
    "\n"
    "It logs to standard error. SIGHUP reloads the configuration, and SIGTERM stops it.\n"
    "SIGUSR1 confirms a clock that it doubts because the database has a later time.\n"
    "Exit status: 0 stopped or checked, 1 can't run, 2 bad usage, 78 bad configuration.\n";

static void report(void *context, bool is_fault, const char *message)
{
    (void)context;
    (void)is_fault;
    fprintf(stderr, "%s\n", message);
}

static int summarise(struct config *config)
{
    size_t displays = 0;
    for (size_t i = 0; i < config->site.link_count; i++)
        displays += config->site.links[i].display_count;
    printf("%s is valid: site %s, with %zu display%s on %zu link%s\n", config->site.path,
           config->site.name, displays, displays == 1 ? "" : "s", config->site.link_count,
           config->site.link_count == 1 ? "" : "s");
    config_free(config);
    return EXIT_SUCCESS;
}

static void on_signal(uv_signal_t *handle, int number)
{
    struct agent *agent = *(struct agent **)handle->data;
    if (number == SIGHUP)
        agent_reload(agent);
    else if (number == SIGUSR1)
        agent_trust_clock(agent);
    else
        agent_stop(agent);
}

static int run(struct config *config, bool trace)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1};
    uv_signal_t signals[COUNT_OF(numbers)];
    struct agent *agent = NULL;
    uv_loop_t *loop = uv_default_loop();
    /* A signal that comes during the start is handled once the loop runs. */
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        uv_signal_init(loop, &signals[i]);
        signals[i].data = &agent;
        uv_signal_start(&signals[i], on_signal, numbers[i]);
        uv_unref((uv_handle_t *)&signals[i]);
    }
    agent = agent_start(loop, config, trace);
    if (agent == NULL)
        return EXIT_FAILURE;
    uv_run(loop, UV_RUN_DEFAULT);
    agent_free(agent);
    return EXIT_SUCCESS;
}

int main(int count, char **words)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, {"check", no_argument, NULL, 'k'},
        {"trace", no_argument, NULL, 't'},        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},      {0},
    };
    const char *path = DEFAULT_CONFIG;
    bool check = false;
    bool trace = false;
    for (int option; (option = getopt_long(count, words, "c:h", options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            path = optarg;
            break;
        case 'k':
            check = true;
            break;
        case 't':
            trace = true;
            break;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        case 'v':
            puts("paneld " PANELD_VERSION);
            return EXIT_SUCCESS;
        default:
            fputs("Try paneld --help.\n", stderr);
            return EXIT_USAGE;
        }
    }
    if (optind != count) {
        fprintf(stderr, "paneld: unexpected \"%s\"; name the file with --config FILE\n",
                words[optind]);
        return EXIT_USAGE;
    }
    process_prepare();
    struct config *config = config_load(path, report, NULL);
    if (config == NULL)
        return EX_CONFIG;
    return check ? summarise(config) : run(config, trace);
}
