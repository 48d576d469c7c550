/*
 * `scan` finds the displays on a link, by reading only. They share a framing and a baud rate, so it
 * first tries each of the registry's framings and rates until one display answers, and then asks
 * the other addresses. It prints what it found as a configuration, or as JSON.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/direct/direct_commands.h"
#include "tools/panelctl/direct/direct_link.h"

#define ADDRESS_COUNT 256
#define USUAL_ADDRESSES "1-9"

/* A framing's first two rates are factory settings, so they are tried first at every address. */
#define FACTORY_RATES 2

struct found_display {
    uint8_t address;
    const struct dialect *dialect;
    bool guessed;                /* its framing is known, but not its table */
    char model[VALUE_TEXT_SIZE]; /* "" if it gave none */
};

struct scan {
    struct direct_link link;
    const struct dialect *only; /* or NULL */
    const char *address_list;
    bool is_default_list;
    bool wanted[ADDRESS_COUNT];
    const struct dialect *dialect; /* of the framing that answered, or NULL */
    struct found_display found[ADDRESS_COUNT];
    size_t count;
    bool broken;      /* the link failed */
    bool explained;   /* and the cause has been printed */
    bool only_errors; /* some address gave nothing else */
};

/* Describes the model in ASCII, and says if the dialect is a guess. Returns `text`. */
static const char *describe(const struct found_display *found, char text[MESSAGE_SIZE])
{
    const char *name = found->dialect->name;
    if (found->guessed && found->model[0] != '\0')
        text_format(text, MESSAGE_SIZE,
                    "can't tell which model \"%s\" is, so %s is a guess: its codes may differ",
                    found->model, name);
    else if (found->guessed)
        text_format(text, MESSAGE_SIZE,
                    "can't tell the model, as it gave no name, so %s is a guess", name);
    else if (found->model[0] == '\0' && dialect_row(found->dialect, PROP_MODEL) != NULL)
        text_format(text, MESSAGE_SIZE, "can't tell the model, as it gave no name");
    else if (found->model[0] == '\0')
        text_format(text, MESSAGE_SIZE, "can't tell the model, as a %s doesn't report one", name);
    else
        text_format(text, MESSAGE_SIZE, "%s %s", found->dialect->manufacturer, found->model);
    /* YAML ends a comment at Unicode's line separators too. */
    for (char *at = text; *at != '\0'; at++) {
        if ((unsigned char)*at > '~')
            *at = '?';
    }
    return text;
}

/* A serial port gets its full path, since the agent runs elsewhere. The caller frees it. */
static char *link_name(const struct direct_link *link)
{
    if (link->serial == NULL || link->serial[0] == '/')
        return alloc_string(link->name);
    char *folder = getcwd(NULL, 0);
    char *path = alloc_format("%s/%s", folder != NULL ? folder : ".", link->serial);
    free(folder);
    return path;
}

static void print_link(const struct direct_link *link)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-:";
    char *name = link_name(link);
    printf("  - %s: ", link->serial != NULL ? "serial" : "tcp");
    if (name[strspn(name, plain)] == '\0' && name[strlen(name) - 1] != ':')
        puts(name);
    else
        print_json_line(cJSON_CreateString(name));
    if (strstr(name, "/dev/ttyUSB") == name || strstr(name, "/dev/ttyACM") == name)
        puts("    # That number can change; the adapter's name in /dev/serial/by-id doesn't.");
    if (link->baud != link->framing->baud)
        printf("    baud: %u\n", link->baud);
    free(name);
}

static void print_configuration(const struct scan *scan, const char *site)
{
    char text[MESSAGE_SIZE];
    puts("# From panelctl scan. Name the displays, and give your broker's URL.");
    if (site != NULL)
        printf("site: \"%s\"\n", site);
    puts("mqtt:\n  url: mqtt://localhost:1883\nlinks:");
    print_link(&scan->link);
    puts("    displays:");
    for (size_t i = 0; i < scan->count; i++) {
        const struct found_display *found = &scan->found[i];
        printf("      - name: display%u\n        dialect: %s  # %s\n", found->address,
               found->dialect->name, describe(found, text));
        if (framing_has_addresses(scan->link.framing))
            printf("        address: %u\n", found->address);
    }
}

static void print_scan_json(const struct scan *scan)
{
    const struct direct_link *link = &scan->link;
    cJSON *json = cJSON_CreateObject();
    char *name = link_name(link);
    json_add_text(json, link->serial != NULL ? "serial" : "tcp", name);
    free(name);
    if (link->serial != NULL && scan->count > 0)
        cJSON_AddNumberToObject(json, "baud", link->baud);
    cJSON *displays = cJSON_AddArrayToObject(json, "displays");
    for (size_t i = 0; i < scan->count; i++) {
        const struct found_display *found = &scan->found[i];
        cJSON *display = cJSON_CreateObject();
        cJSON_AddNumberToObject(display, "address", found->address);
        json_add_text(display, "dialect", found->dialect->name);
        cJSON_AddBoolToObject(display, "guessed", found->guessed);
        json_add_text(display, "model", found->model[0] != '\0' ? found->model : NULL);
        cJSON_AddItemToArray(displays, display);
    }
    print_json_line(json);
}

/* 0 if some dialect can have that address, or else 1. */
static unsigned lowest_address(void)
{
    for (size_t i = 0; i < dialect_count(); i++) {
        if (dialect_address_valid(dialect_at(i), 0))
            return 0;
    }
    return 1;
}

static bool read_addresses(struct scan *scan, const struct arguments *arguments)
{
    const char *given = arguments->values[OPTION_ADDRESSES];
    scan->is_default_list = given == NULL;
    scan->address_list = given != NULL ? given : USUAL_ADDRESSES;
    char *list = alloc_string(scan->address_list);
    bool fine = true;
    for (char *rest = list; fine && rest != NULL;) {
        unsigned first = 0;
        unsigned last = 0;
        char *to = strsep(&rest, ",");
        to += strspn(to, " ");
        const char *from = strsep(&to, "-");
        fine = parse_number(from, lowest_address(), ADDRESS_COUNT - 1, &first) &&
               parse_number(to != NULL ? to : from, first, ADDRESS_COUNT - 1, &last);
        while (fine && first <= last)
            scan->wanted[first++] = true;
    }
    free(list);
    if (!fine)
        usage_error(arguments, "--addresses must be like 1-4,16, from %u to 255, not '%s'",
                    lowest_address(), given);
    return fine;
}

/* Without --addresses, a dialect is also tried at its factory address, which may be 0. */
static bool is_wanted(const struct scan *scan, const struct dialect *dialect, unsigned address)
{
    bool is_factory = scan->is_default_list && address == dialect->framing->default_address;
    return (scan->wanted[address] || is_factory) && dialect_address_valid(dialect, address);
}

static bool read_dialect(struct scan *scan, const struct arguments *arguments)
{
    if (!arguments_has(arguments, OPTION_DIALECT))
        return true;
    scan->only = direct_read_dialect(arguments);
    if (scan->only == NULL)
        return false;
    for (unsigned address = 0; address < ADDRESS_COUNT; address++) {
        if (is_wanted(scan, scan->only, address))
            return true;
    }
    usage_error(arguments, "no %s can have the address %s", scan->only->name, scan->address_list);
    return false;
}

/* Asks for the model at this address. If a display is there, records it and returns true. */
static bool probe(struct scan *scan, const struct dialect *dialect, uint8_t address, unsigned tries)
{
    const struct dialect_row *row = dialect_probe_row(dialect);
    struct single_request read = {.retries = tries - 1};
    dialect_read_request(dialect, row, address, &read.request);
    if (!direct_link_send(&scan->link, &read)) {
        scan->broken = !scan->link.up;
        return false;
    }
    /* A display that refuses to give its model is still there, if the error is surely its own. */
    if (!reply_proves_presence(dialect->framing, &read.reply) &&
        !direct_link_finds_display(&scan->link, dialect, address, row)) {
        scan->only_errors = true;
        return false;
    }
    char text[MESSAGE_SIZE];
    struct row_value values[REPLY_MAX_VALUES];
    struct found_display *found = &scan->found[scan->count++];
    found->address = address;
    if (row->property == PROP_MODEL &&
        dialect_reply_values(dialect, &read.request, &read.reply, values) > 0 &&
        values[0].value.type == VALUE_TEXT)
        text_format(found->model, sizeof found->model, "%s", values[0].value.text);
    found->dialect = dialect_identify(dialect, found->model, &found->guessed);
    progress("Address %u: found a %s (%s)", address, found->dialect->name, describe(found, text));
    scan->dialect = dialect;
    return true;
}

/* The dialect that --dialect names, or else the first, stands for all with its framing. */
static bool is_candidate(const struct scan *scan, size_t index)
{
    if (scan->only != NULL)
        return dialect_at(index) == scan->only;
    for (size_t i = 0; i < index; i++) {
        if (dialect_at(i)->framing == dialect_at(index)->framing)
            return false;
    }
    return true;
}

static void try_rate(struct scan *scan, const struct dialect *dialect, unsigned baud,
                     unsigned address, unsigned tries)
{
    if (!direct_link_open(&scan->link, dialect->framing, baud)) {
        scan->broken = scan->explained = true;
        return;
    }
    if (scan->link.serial != NULL)
        progress("Address %u: trying %s frames at %u baud", address, dialect->framing->name,
                 scan->link.baud);
    else
        progress("Address %u: trying %s frames", address, dialect->framing->name);
    probe(scan, dialect, (uint8_t)address, tries);
}

/* Tries each framing at its factory rates, or at the others. False if none has this address. */
static bool try_address(struct scan *scan, unsigned address, bool factory, unsigned tries)
{
    bool rate_is_fixed = scan->link.serial == NULL || scan->link.given_baud != 0;
    bool tried = false;
    for (size_t i = 0; i < dialect_count(); i++) {
        const struct dialect *dialect = dialect_at(i);
        if (!is_candidate(scan, i) || !is_wanted(scan, dialect, address))
            continue;
        tried = true;
        size_t rates = rate_is_fixed ? 1 : dialect->framing->baud_count;
        for (size_t j = 0; j < rates && scan->dialect == NULL && !scan->broken; j++) {
            if ((j < FACTORY_RATES) == factory)
                try_rate(scan, dialect, rate_is_fixed ? 0 : dialect->framing->bauds[j], address,
                         tries);
        }
    }
    return tried;
}

/* The first address is asked twice, as another framing's bytes may have spoilt a request. */
static void find_framing(struct scan *scan, bool factory)
{
    unsigned tries = factory ? 2 : 1;
    for (unsigned address = 0; address < ADDRESS_COUNT; address++) {
        if (try_address(scan, address, factory, tries))
            tries = 1;
    }
}

static int compare_addresses(const void *left, const void *right)
{
    return ((const struct found_display *)left)->address -
           ((const struct found_display *)right)->address;
}

static int conclude(struct scan *scan, const struct arguments *arguments)
{
    size_t guesses = 0;
    if (scan->broken)
        return scan->explained ? EXIT_UNKNOWN : direct_link_explain_silence(&scan->link, NULL);
    qsort(scan->found, scan->count, sizeof *scan->found, compare_addresses);
    if (arguments_has(arguments, OPTION_JSON))
        print_scan_json(scan);
    else if (scan->count > 0)
        print_configuration(scan, arguments->values[OPTION_SITE]);
    if (scan->count == 0) {
        const char *advice = "no byte came: check the cable, and that the displays are on";
        if (scan->link.bytes_heard > 0)
            advice = "bytes came, but no reply: check the baud rate and the wiring";
        complain("no display answered at addresses %s; --addresses tries others, as in --addresses "
                 "10-30",
                 scan->address_list);
        return direct_link_explain_silence(&scan->link, scan->only_errors ? ONLY_ERRORS : advice);
    }
    for (size_t i = 0; i < scan->count; i++)
        guesses += scan->found[i].guessed;
    progress("Found %zu display%s. Addresses %s were asked; --addresses tries others.", scan->count,
             scan->count == 1 ? "" : "s", scan->address_list);
    if (guesses > 0)
        complain("the dialect of %zu is a guess; check the model's label before you use it",
                 guesses);
    return guesses > 0 ? EXIT_PROBLEM : EXIT_FINE;
}

int run_scan(struct arguments *arguments)
{
    struct scan scan = {0};
    if (!direct_link_read_options(&scan.link, arguments) || !arguments_finish(arguments) ||
        !arguments_take_target(arguments) || !read_addresses(&scan, arguments) ||
        !read_dialect(&scan, arguments))
        return EXIT_USAGE;
    find_framing(&scan, true);
    find_framing(&scan, false);
    for (unsigned address = 0; scan.count > 0 && address < ADDRESS_COUNT && !scan.broken;
         address++) {
        if (address != scan.found[0].address && is_wanted(&scan, scan.dialect, address) &&
            !probe(&scan, scan.dialect, (uint8_t)address, 2))
            progress("Address %u: no answer", address);
    }
    int code = conclude(&scan, arguments);
    direct_link_close(&scan.link);
    return code;
}
