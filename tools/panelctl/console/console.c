/*
 * Reads the console's command line, starts the HTTP server and a fleet session, and runs until a
 * signal. Requests go to routes.c. Messages from the broker update the fleet, and results and pages
 * of history go to whichever request waits for them.
 */
#include "tools/panelctl/console/console.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "tools/panelctl/cli/broker_options.h"
#include "tools/panelctl/console/routes.h"

#define EXIT_USAGE 2
#define EXPIRY_CHECK_MS 500

/* This is short, because the pages say "live" until the loss of the broker is noticed. */
#define KEEP_ALIVE_S 10

static const char usage[] =
    "Usage: panelctl console --url BROKER [OPTION...]\n"
    "\n"
    "Serves the fleet to browsers, and to Prometheus at /metrics. It prints the link to open.\n"
    "\n"
    "  --listen HOST:PORT    where to listen (default 127.0.0.1:8080); port 0 is any free one\n"
    "  --token-file FILE     the access token; the file is made if it doesn't exist. Without\n"
    "                        this option, a new token lasts as long as the console runs.\n"
    "  --public-url URL      the address that browsers use, behind a reverse proxy\n"
    "  --read-only           refuse every command\n"
    "  --timeout DURATION    a command expires after this long (default 90s)\n"
    "\n";

static const char examples[] =
    "\n"
    "Examples:\n"
    "  panelctl console --url mqtt://localhost\n"
    "  panelctl console --url mqtts://broker.example.net --read-only \\\n"
    "      --token-file console.token --public-url https://screens.example.net/\n";

enum console_option {
    OPTION_LISTEN,
    OPTION_TOKEN_FILE,
    OPTION_PUBLIC_URL,
    OPTION_TIMEOUT,
    OPTION_READ_ONLY,
    OPTION_COUNT
};

struct console_arguments {
    struct broker_options broker;
    struct broker_settings settings;
    const char *values[OPTION_COUNT]; /* NULL if not given, and "" for a flag that was */
    bool help;
};

struct server {
    struct console console;
    struct http *http;
    uv_timer_t expiry_timer;
    uv_signal_t signals[2];
};

static bool read_arguments(int argc, char **argv, struct console_arguments *arguments,
                           char problem[MESSAGE_SIZE])
{
    static const struct option options[] = {
        BROKER_LONG_OPTIONS,
        {"listen", required_argument, NULL, BROKER_OPTION_END + OPTION_LISTEN},
        {"token-file", required_argument, NULL, BROKER_OPTION_END + OPTION_TOKEN_FILE},
        {"public-url", required_argument, NULL, BROKER_OPTION_END + OPTION_PUBLIC_URL},
        {"read-only", no_argument, NULL, BROKER_OPTION_END + OPTION_READ_ONLY},
        {"timeout", required_argument, NULL, BROKER_OPTION_END + OPTION_TIMEOUT},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    optind = 0;
    for (int code; (code = getopt_long(argc, argv, ":h", options, NULL)) != -1;) {
        if (code >= BROKER_OPTION_END) {
            arguments->values[code - BROKER_OPTION_END] = optarg != NULL ? optarg : "";
        } else if (code == 'h') {
            arguments->help = true;
        } else if (!broker_options_take(&arguments->broker, code, optarg)) {
            const char *given = argv[optind - 1];
            text_format(problem, MESSAGE_SIZE, "%.*s %s; see --help", (int)strcspn(given, "="),
                        given, code == ':' ? "needs a value" : "isn't an option");
            return false;
        }
    }
    if (optind < argc)
        text_format(problem, MESSAGE_SIZE, "it takes only options; see --help");
    return optind == argc;
}

static bool configure(struct console *console, struct console_arguments *arguments,
                      char problem[MESSAGE_SIZE])
{
    int64_t *timeout = &console->command_timeout;
    if (!duration_parse(arguments->values[OPTION_TIMEOUT], timeout) || *timeout < SECOND ||
        *timeout > HOUR) {
        text_format(problem, MESSAGE_SIZE, "--timeout must be 1s to 1h, with its unit, not '%s'",
                    arguments->values[OPTION_TIMEOUT]);
        return false;
    }
    if (!broker_options_resolve(&arguments->broker, &arguments->settings, problem))
        return false;
    console->prefix = arguments->settings.prefix;
    console->read_only = arguments->values[OPTION_READ_ONLY] != NULL;
    console->run_id = (uint64_t)clock_wall();
    return arguments->values[OPTION_PUBLIC_URL] == NULL ||
           access_set_public_url(&console->access, arguments->values[OPTION_PUBLIC_URL], problem);
}

static void print_message(const char *message, const char *detail)
{
    fprintf(stderr, "panelctl console: %s%s\n", message, detail);
}

static void on_loaded(void *context, const char *missing)
{
    struct console *console = context;
    if (console->broker_error[0] != '\0')
        print_message("connected to the broker", "");
    if (missing != NULL)
        print_message("the picture of the fleet is incomplete: ", missing);
    console->broker_error[0] = '\0';
}

static void on_lost(void *context, const char *reason)
{
    struct console *console = context;
    if (console->broker_error[0] == '\0')
        print_message("no connection to the broker: ", reason);
    text_format(console->broker_error, MESSAGE_SIZE, "%s", reason);
    command_log_broker_lost(&console->commands, clock_monotonic());
    history_proxy_expire(&console->history, NEVER);
}

static void on_message(void *context, const struct topic *topic, const struct mqtt_message *message)
{
    struct console *console = context;
    if (topic->kind == TOPIC_RESULTS)
        command_log_take_result(&console->commands, topic->site, message->payload, message->length);
    else if (topic->kind == TOPIC_HISTORY)
        history_proxy_take_page(&console->history, topic->site, message->payload, message->length);
}

static void on_published(void *context, uint64_t tag, const char *refusal)
{
    struct console *console = context;
    if (refusal != NULL) {
        command_log_refused(&console->commands, tag, refusal);
        history_proxy_refused(&console->history, tag, refusal);
    }
}

static void on_expiry_timer(uv_timer_t *timer)
{
    struct server *server = timer->data;
    history_proxy_expire(&server->console.history, clock_monotonic());
}

static void on_signal(uv_signal_t *signal, int number)
{
    struct server *server = signal->data;
    (void)number;
    history_proxy_expire(&server->console.history, NEVER);
    http_stop(server->http);
    fleet_session_stop(server->console.session);
    uv_close((uv_handle_t *)&server->expiry_timer, NULL);
    for (size_t i = 0; i < COUNT_OF(server->signals); i++)
        uv_close((uv_handle_t *)&server->signals[i], NULL);
}

/* A token from a file isn't printed, because the output may be going to a log. */
static void print_url(const struct access *access, const char *public_url)
{
    const struct listener *listener = &access->listener;
    char *local = alloc_format("http://%s:%u/", listener->host, listener->port);
    if (public_url != NULL)
        print_message("listening on ", local);
    else if (!listener->loopback)
        print_message("the token will cross the network in the clear; ",
                      "use a reverse proxy with TLS");
    const char *url = public_url != NULL ? public_url : local;
    printf("Console: %s%s%s%s\n", url, url[strlen(url) - 1] == '/' ? "" : "/",
           access->token.fresh ? "#token=" : "", access->token.fresh ? access->token.text : "");
    fflush(stdout);
    free(local);
}

static bool run(struct server *server, const struct console_arguments *arguments,
                char problem[MESSAGE_SIZE])
{
    static const struct fleet_session_scope scope = {
        .topics = TOPICS_STATUS | TOPIC_BIT(TOPIC_DISPLAY_INFO) | TOPIC_BIT(TOPIC_RESULTS) |
                  TOPIC_BIT(TOPIC_HISTORY),
        .keep_alive_s = KEEP_ALIVE_S,
        .follows_new_sites = true};
    static const struct fleet_session_callbacks callbacks = {
        .loaded = on_loaded, .lost = on_lost, .message = on_message, .published = on_published};
    struct access *access = &server->console.access;
    if (!listener_open(&access->listener, arguments->values[OPTION_LISTEN], problem) ||
        !token_load(&access->token, arguments->values[OPTION_TOKEN_FILE], problem))
        return false;
    uv_loop_t *loop = uv_default_loop();

    server->http = http_start(loop, access->listener.socket, &routes_callbacks, &server->console);
    if (server->http == NULL) {
        text_format(problem, MESSAGE_SIZE, "libmicrohttpd couldn't start");
        return false;
    }
    server->console.session =
        fleet_session_start(loop, &arguments->settings.broker, server->console.prefix, &scope,
                            &callbacks, &server->console);
    uv_timer_init(loop, &server->expiry_timer);
    server->expiry_timer.data = server;
    uv_timer_start(&server->expiry_timer, on_expiry_timer, EXPIRY_CHECK_MS, EXPIRY_CHECK_MS);
    for (size_t i = 0; i < COUNT_OF(server->signals); i++) {
        uv_signal_init(loop, &server->signals[i]);
        server->signals[i].data = server;
        uv_signal_start(&server->signals[i], on_signal, i == 0 ? SIGINT : SIGTERM);
    }
    print_url(access, arguments->values[OPTION_PUBLIC_URL]);
    uv_run(loop, UV_RUN_DEFAULT);
    uv_loop_close(loop);
    command_log_release(&server->console.commands);
    return true;
}

int console_main(int argc, char **argv)
{
    struct console_arguments arguments = {
        .values = {[OPTION_LISTEN] = "127.0.0.1:8080", [OPTION_TIMEOUT] = "90s"}};
    struct server server = {0};
    char problem[MESSAGE_SIZE];
    int status = EXIT_SUCCESS;
    bool parsed = read_arguments(argc, argv, &arguments, problem);
    if (parsed && arguments.help)
        printf("%s%s%s", usage, broker_options_help(), examples);
    else if (!parsed || !configure(&server.console, &arguments, problem))
        status = EXIT_USAGE;
    else if (!run(&server, &arguments, problem))
        status = EXIT_FAILURE;
    if (status != EXIT_SUCCESS)
        print_message(problem, "");
    broker_settings_release(&arguments.settings);
    return status;
}
