/*
 * The help texts. Whatever depends on the dialects is a placeholder, such as {dialects}, which
 * print_text fills in from the registry.
 */
#include "tools/panelctl/cli/help.h"

#include <stdio.h>
#include <string.h>

#include "drivers/base/text.h"
#include "drivers/dialect.h"
#include "tools/panelctl/cli/broker_options.h"

/* The texts are laid out as they print, in 80 columns. */
/* clang-format off */
#define JSON_OPTION \
    "  --json                print the result as JSON\n"
#define SITE_OPTION \
    "  --site SITE           another way to name the site\n"
#define TARGET_OPTIONS \
    SITE_OPTION \
    "  --display DISPLAY     another way to name the display\n"
#define BROKER_TIMEOUT \
    "  --timeout DURATION    how long to wait for each answer (default 30s)\n"
#define REPLY_TIMEOUT \
    "  --timeout DURATION    how long to wait for a reply (default: the dialect's)\n"
#define COMMAND_TIMEOUT \
    "  --timeout DURATION    how long to wait for results (default 90s), or on a link\n" \
    "                        for each reply (default: the dialect's)\n"
#define DISPLAY_OPTIONS \
    "  --dialect NAME        {dialects}\n" \
    "  --address N           the display's address (default: the dialect's)\n"
#define BAD_USAGE \
    "  2  the command line is wrong\n"

const struct help help_scan = {
    .summary = "find the displays on a link, and print their configuration",
    .usage =
        "Usage: panelctl scan --serial PORT|--tcp HOST:PORT [OPTION...]\n"
        "\n"
        "Finds the dialect, baud rate, addresses and models on a link, using reads only.\n"
        "Progress goes to standard error, and a configuration for paneld to standard\n"
        "output. Switch the displays on first: some don't answer in standby.\n"
        "\n"
        "  --addresses LIST      the addresses to try, such as 1-4,16 (default 1-9)\n"
        "  --dialect NAME        try only this dialect; --baud narrows the search too\n"
        "  --site SITE           the site's name, for the configuration\n"
        REPLY_TIMEOUT
        JSON_OPTION,
    .on_link = true,
    .exit_codes =
        "  0  it found displays, and could tell what each is\n"
        "  1  it found none, or had to guess a dialect\n"
        BAD_USAGE
        "  3  the link couldn't be opened, or was lost\n",
    .examples =
        "  panelctl scan --serial /dev/ttyUSB0 > paneld.yaml\n"
        "  panelctl scan --tcp 192.0.2.10:5000 --addresses 1-4\n",
};

const struct help help_get = {
    .summary = "read a display, on its link or through the broker",
    .usage =
        "Usage: panelctl get --serial PORT|--tcp HOST:PORT --dialect NAME [PROPERTY...]\n"
        "       panelctl get SITE/DISPLAY [PROPERTY...] [OPTION...]\n"
        "\n"
        "Reads the properties now, or all that the display has if none is named.\n"
        "\n"
        DISPLAY_OPTIONS
        TARGET_OPTIONS
        COMMAND_TIMEOUT
        JSON_OPTION,
    .on_link = true,
    .through_broker = true,
    .exit_codes =
        "  0  everything was read\n"
        "  1  the display refused, or didn't answer\n"
        BAD_USAGE
        "  3  the link or the broker couldn't be reached\n",
    .examples =
        "  panelctl get --serial /dev/ttyUSB0 --dialect neovo-po temperature --trace\n"
        "  panelctl get lobby/wall volume input --url mqtt://broker.example.net\n",
};

const struct help help_set = {
    .summary = "change a display on its link; or a display, a group or the fleet",
    .usage =
        "Usage: panelctl set --serial PORT|--tcp HOST:PORT --dialect NAME\n"
        "                    PROPERTY=VALUE... [OPTION...]\n"
        "       panelctl set SITE/DISPLAY PROPERTY=VALUE... [OPTION...]\n"
        "       panelctl set [--site SITE] --group GROUP PROPERTY=VALUE... [OPTION...]\n"
        "\n"
        "Sets the values, and reports what each display then has. It names each display\n"
        "that failed or never answered. Through the broker, clear_alert=NAME ends an\n"
        "alert that the display announced.\n"
        "\n"
        DISPLAY_OPTIONS
        "  --allow-service       on a link: permit address, baud_rate and reset\n"
        TARGET_OPTIONS
        "  --group GROUP         at every site, or at --site; 'all' is every display\n"
        "  --expires DURATION    a site that gets the command later than this doesn't run\n"
        "                        it (default: the timeout)\n"
        COMMAND_TIMEOUT
        JSON_OPTION,
    .on_link = true,
    .through_broker = true,
    .exit_codes =
        "  0  every display took every value\n"
        "  1  one failed or never answered, or there is no such display or group\n"
        BAD_USAGE
        "  3  the link or the broker couldn't be reached, or the broker refused\n",
    .examples =
        "  panelctl set --tcp 192.0.2.10:5000 --dialect neovo-qx power=on input=hdmi2\n"
        "  panelctl set lobby/wall volume=30 --url mqtt://broker.example.net\n"
        "  panelctl set lobby/wall clear_alert=backlight_fault\n"
        "  panelctl set --site lobby --group menu input=hdmi1\n"
        "  panelctl set --group all power=off --expires 10m\n",
};

const struct help help_raw = {
    .summary = "send any command code to a display, and show the frames",
    .usage =
        "Usage: panelctl raw --serial PORT|--tcp HOST:PORT --dialect NAME\n"
        "                    get|set CODE [DATA...] [OPTION...]\n"
        "\n"
        "Sends one request, once, with the dialect's framing and checksum. CODE and DATA\n"
        "are hexadecimal bytes. No table checks them, so a set can do whatever the\n"
        "manual says. {broadcast}\n"
        "\n"
        DISPLAY_OPTIONS
        REPLY_TIMEOUT
        JSON_OPTION,
    .on_link = true,
    .exit_codes =
        "  0  the display accepted it, or a broadcast was sent\n"
        "  1  it answered with an error, or not at all\n"
        BAD_USAGE
        "  3  the link couldn't be opened, or was lost\n",
    .examples =
        "  panelctl raw --serial /dev/ttyUSB0 --dialect neovo-qx get 20\n"
        "  panelctl raw --serial /dev/ttyUSB0 --dialect neovo-po set 06 00 32\n",
};

const struct help help_auto_id = {
    .summary = "number the displays of a {auto-id} chain",
    .usage =
        "Usage: panelctl auto-id --serial PORT|--tcp HOST:PORT [OPTION...]\n"
        "\n"
        "Clears the address of every display on a {auto-id} chain, then numbers them from\n"
        "1 in the order of the cable, and checks that each answers.\n"
        "\n"
        "  --count N             fail unless there are this many displays\n"
        REPLY_TIMEOUT
        JSON_OPTION,
    .on_link = true,
    .exit_codes =
        "  0  the chain is numbered\n"
        "  1  no display answered, or not as many as --count\n"
        BAD_USAGE
        "  3  the link couldn't be opened, or was lost\n",
    .examples =
        "  panelctl auto-id --serial /dev/ttyUSB0 --count 4\n",
};

const struct help help_status = {
    .summary = "list the sites and displays, problems first",
    .usage =
        "Usage: panelctl status [SITE] [OPTION...]\n"
        "\n"
        "Lists sites and displays, problems first. A display is alerting, unreachable,\n"
        "unknown (as at an offline site), standby, on, or answering with its power\n"
        "unknown. A '?' marks a power state that the display hasn't confirmed. A site is\n"
        "silent, and its displays unknown, once its health is three intervals old. A\n"
        "remark in brackets is no problem. An account that may only read is enough.\n"
        "\n"
        "  --problems            list only what needs attention\n"
        SITE_OPTION
        BROKER_TIMEOUT
        JSON_OPTION,
    .through_broker = true,
    .exit_codes =
        "  0  all is well\n"
        "  1  a site or a display has a problem\n"
        BAD_USAGE
        "  3  unknown: no broker or site, an incomplete picture, or a display unread\n",
    .examples =
        "  panelctl status --url mqtt://broker.example.net\n"
        "  panelctl status lobby --problems --json\n",
};

const struct help help_watch = {
    .summary = "print events and results as they happen",
    .usage =
        "Usage: panelctl watch [SITE[/DISPLAY]] [OPTION...]\n"
        "\n"
        "Prints events and results until Ctrl-C. It also says when a site comes, goes or\n"
        "turns silent, and when its agent's problems change. It reconnects by itself.\n"
        "\n"
        "  --telemetry           print telemetry too\n"
        "  --state               print each new state too\n"
        "  --count N             stop after N lines\n"
        "  --timeout DURATION    stop after this long\n"
        TARGET_OPTIONS
        "  --json                print one JSON object a line\n",
    .through_broker = true,
    .exit_codes =
        "  0  it stopped as asked\n"
        "  1  --timeout came before --count\n"
        BAD_USAGE
        "  3  the broker couldn't be reached\n",
    .examples =
        "  panelctl watch --url mqtt://broker.example.net\n"
        "  panelctl watch lobby/wall --telemetry --json\n",
};

const struct help help_history = {
    .summary = "print a site's stored events, telemetry or results",
    .usage =
        "Usage: panelctl history SITE[/DISPLAY] [OPTION...]\n"
        "\n"
        "Prints records from an online site's own database, oldest first.\n"
        "\n"
        "  --kind KIND           events (the default), telemetry or results\n"
        "  --since TIME          24h (ago), 2026-01-05 (UTC) or 2026-01-05T09:30:00Z\n"
        "  --until TIME          up to but not including that time\n"
        "  --limit N             only the first N records\n"
        "  --csv                 print CSV that is safe to open in a spreadsheet\n"
        TARGET_OPTIONS
        BROKER_TIMEOUT
        JSON_OPTION,
    .through_broker = true,
    .exit_codes =
        "  0  every matching record was printed, if there were any\n"
        "  1  the site refused the request, or has no such display and no records of one\n"
        BAD_USAGE
        "  3  the broker or the site couldn't be reached; the output may be partial\n",
    .examples =
        "  panelctl history lobby --since 24h --url mqtt://broker.example.net\n"
        "  panelctl history lobby/wall --kind telemetry --since 7d --csv > wall.csv\n",
};

const struct help help_policy = {
    .summary = "show, apply or clear a site's rules",
    .usage =
        "Usage: panelctl policy show [SITE] [OPTION...]\n"
        "       panelctl policy apply FILE SITE [OPTION...]\n"
        "       panelctl policy clear SITE [OPTION...]\n"
        "\n"
        "'show' prints the rules in force. 'apply' offers those in a YAML or JSON file,\n"
        "and retains them at the broker once the site has taken them. 'clear' returns the\n"
        "site to the rules in its own configuration.\n"
        "\n"
        "  --force               leave the change, unchecked, for a site that is offline\n"
        SITE_OPTION
        BROKER_TIMEOUT
        JSON_OPTION,
    .through_broker = true,
    .exit_codes =
        "  0  shown, applied, or left for an offline site\n"
        "  1  a site refused the rules, or the last ones that it was offered\n"
        "  2  the command line or the file is wrong\n"
        "  3  the broker or the site couldn't be reached\n",
    .examples =
        "  panelctl policy show lobby --url mqtt://broker.example.net > hours.yaml\n"
        "  panelctl policy apply hours.yaml lobby\n",
};

const struct help help_forget = {
    .summary = "clear the retained topics of a retired site",
    .usage =
        "Usage: panelctl forget SITE [OPTION...]\n"
        "\n"
        "Clears everything that the broker retains for a site, its policy and its Home\n"
        "Assistant devices included. Stop the site's agent first.\n"
        "\n"
        "  --force               even if the site is marked online\n"
        SITE_OPTION
        BROKER_TIMEOUT
        JSON_OPTION,
    .through_broker = true,
    .exit_codes =
        "  0  it is gone\n"
        "  1  it is online, or unknown, or a topic is still there\n"
        BAD_USAGE
        "  3  the broker couldn't be reached, or refused\n",
    .examples =
        "  panelctl forget old-shop --url mqtt://broker.example.net\n",
};
/* clang-format on */

#define WIDTH 80
#define DESCRIPTION_COLUMN 24 /* where an option's description starts */

static void print_dialects(FILE *out)
{
    char names[2 * MESSAGE_SIZE];
    const char *rest = dialect_list_names(names, sizeof names);
    while (strlen(rest) > WIDTH - DESCRIPTION_COLUMN) {
        const char *space = memrchr(rest, ' ', WIDTH - DESCRIPTION_COLUMN + 1);
        fprintf(out, "%.*s\n%*s", (int)(space - rest), rest, DESCRIPTION_COLUMN, "");
        rest = space + 1;
    }
    fputs(rest, out);
}

static void print_auto_id_dialects(FILE *out)
{
    for (size_t i = 0, printed = 0; i < dialect_count(); i++) {
        if (dialect_at(i)->has_auto_id)
            fprintf(out, "%s%s", printed++ > 0 ? " or " : "", dialect_at(i)->name);
    }
}

/* The address is given only if it is the same in every dialect. */
static void print_broadcast(FILE *out)
{
    unsigned address = dialect_at(0)->framing->broadcast_address;
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct framing *framing = dialect_at(i)->framing;
        if (!framing->has_broadcast || framing->broadcast_address != address) {
            fputs("A broadcast, if the dialect has one, gets no reply.", out);
            return;
        }
    }
    fprintf(out, "Address %u is a broadcast, and gets no reply.", address);
}

/* Each '{' in a help text starts one of these three placeholders. */
static void print_text(FILE *out, const char *text)
{
    for (const char *brace; (brace = strchr(text, '{')) != NULL; text = strchr(brace, '}') + 1) {
        fwrite(text, 1, (size_t)(brace - text), out);
        if (strstr(brace, "{dialects}") == brace)
            print_dialects(out);
        else if (strstr(brace, "{auto-id}") == brace)
            print_auto_id_dialects(out);
        else
            print_broadcast(out);
    }
    fputs(text, out);
}

void help_print_summary(FILE *out, const char *name, const struct help *help)
{
    fprintf(out, "  %-9s ", name);
    print_text(out, help->summary);
    fputc('\n', out);
}

void help_print(const struct help *help)
{
    print_text(stdout, help->usage);
    if (help->on_link)
        fputs("\nThe link (stop the agent first, if it uses the same one):\n"
              "  --serial PORT         a serial port, such as /dev/ttyUSB0\n"
              "  --baud RATE           its rate (default: the dialect's)\n"
              "  --tcp HOST:PORT       a display's network port, or a serial server\n"
              "  --trace               show each frame on standard error\n",
              stdout);
    if (help->through_broker)
        printf("\n%s", broker_options_help());
    printf("\nExit codes:\n%s\nExamples:\n%s", help->exit_codes, help->examples);
}
