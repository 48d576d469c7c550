/*
 * The table of commands. A command has a direct form, which opens a link itself, or a remote form,
 * which goes through the broker, or both. This picks the command and its form, and checks that the
 * options go with it.
 */
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/help.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/console/console.h"
#include "tools/panelctl/direct/direct_commands.h"
#include "tools/panelctl/remote/remote_commands.h"

#define WITH(name) OPTION_BIT(OPTION_##name)
#define ALWAYS (WITH(JSON) | WITH(TIMEOUT))
#define LINK (ALWAYS | WITH(SERIAL) | WITH(TCP) | WITH(BAUD) | WITH(TRACE))
#define ONE_DISPLAY (LINK | WITH(DIALECT) | WITH(ADDRESS))
#define FLEET (ALWAYS | WITH(BROKER) | WITH(SITE))

struct form {
    int (*run)(struct arguments *arguments);
    uint32_t options; /* those that it allows */
};

static const struct command {
    const char *name;
    const struct help *help;
    struct form direct, remote;
} commands[] = {
    {"status", &help_status, .remote = {run_status, FLEET | WITH(PROBLEMS)}},
    {"watch", &help_watch,
     .remote = {run_watch, FLEET | WITH(DISPLAY) | WITH(TELEMETRY) | WITH(STATE) | WITH(COUNT)}},
    {"history", &help_history,
     .remote = {run_history, FLEET | WITH(DISPLAY) | WITH(KIND) | WITH(SINCE) | WITH(UNTIL) |
                                 WITH(LIMIT) | WITH(CSV)}},
    {"policy", &help_policy, .remote = {run_policy, FLEET | WITH(FORCE)}},
    {"forget", &help_forget, .remote = {run_forget, FLEET | WITH(FORCE)}},
    {"get", &help_get, .direct = {run_direct_get, ONE_DISPLAY},
     .remote = {run_remote_get, FLEET | WITH(DISPLAY)}},
    {"set", &help_set, .direct = {run_direct_set, ONE_DISPLAY | WITH(ALLOW_SERVICE)},
     .remote = {run_remote_set, FLEET | WITH(DISPLAY) | WITH(GROUP) | WITH(EXPIRES)}},
    {"scan", &help_scan, .direct = {run_scan, LINK | WITH(DIALECT) | WITH(ADDRESSES) | WITH(SITE)}},
    {"raw", &help_raw, .direct = {run_raw, ONE_DISPLAY}},
    {"auto-id", &help_auto_id, .direct = {run_auto_id, LINK | WITH(COUNT)}},
};

static void print_overview(FILE *out)
{
    fputs("Usage: panelctl COMMAND [OPTION...]\n"
          "\n"
          "Commissions displays on their link, and runs a fleet of paneld sites through its\n"
          "MQTT broker.\n"
          "\n"
          "Commands:\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        help_print_summary(out, commands[i].name, commands[i].help);
    fputs("  console   serve the fleet to browsers and Prometheus\n"
          "\n"
          "'panelctl COMMAND --help' gives its options, exit codes and examples.\n"
          "'panelctl --version' prints the version.\n"
          "\n"
          "Examples:\n"
          "  panelctl scan --serial /dev/ttyUSB0 > paneld.yaml\n"
          "  panelctl status --url mqtt://broker.example.net\n",
          out);
}

static int run_form(const struct command *command, struct arguments *arguments)
{
    bool names_link =
        arguments_has(arguments, OPTION_SERIAL) || arguments_has(arguments, OPTION_TCP);
    bool direct = command->direct.run != NULL && (command->remote.run == NULL || names_link);
    const struct form *form = direct ? &command->direct : &command->remote;
    const char *name = command->name;
    if (command->direct.run != NULL && command->remote.run != NULL)
        name = direct ? "--serial or --tcp" : "a broker; a link needs --serial or --tcp";
    return arguments_allow(arguments, form->options, name) ? form->run(arguments) : EXIT_USAGE;
}

static int run_command(const struct command *command, int argc, char **argv)
{
    struct arguments arguments;
    int code = EXIT_FINE;
    if (!arguments_parse(&arguments, argc, argv))
        code = EXIT_USAGE;
    else if (arguments_has(&arguments, OPTION_HELP))
        help_print(command->help);
    else
        code = run_form(command, &arguments);
    return code;
}

static int dispatch(int argc, char **argv)
{
    const char *names[COUNT_OF(commands) + 1] = {"console"};
    if (strcmp(argv[0], "console") == 0)
        return console_main(argc, argv);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return run_command(&commands[i], argc, argv);
        names[i + 1] = commands[i].name;
    }
    const char *nearest = text_nearest(argv[0], names, COUNT_OF(names));
    if (argv[0][0] == '-')
        complain("the command comes first, and its options after it; try 'panelctl --help'");
    else if (nearest != NULL)
        complain("there is no command '%s'; did you mean '%s'?", argv[0], nearest);
    else
        complain("there is no command '%s'; try 'panelctl --help'", argv[0]);
    return EXIT_USAGE;
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    bool wants_help = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
                      strcmp(argv[1], "help") == 0;
    if (wants_help && argc > 2)
        return dispatch(2, (char *[]){argv[2], "--help", NULL});
    if (wants_help)
        print_overview(stdout);
    else if (strcmp(argv[1], "--version") == 0)
        puts("panelctl " PANELD_VERSION);
    else
        return dispatch(argc - 1, argv + 1);
    return EXIT_FINE;
}

int main(int argc, char **argv)
{
    alloc_adopt_cjson();
    signal(SIGPIPE, SIG_IGN);
    int code = run(argc, argv);
    if (output_finish())
        return code;
    complain("can't write the output");
    return EXIT_UNKNOWN;
}
