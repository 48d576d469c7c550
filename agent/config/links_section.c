/*
 * A link is read in three steps, each of which needs the one before. Its displays come first, and
 * their dialects give the link's framing. Its port is next, with the framing's default TCP port.
 * Its timing is last, since the framing and the number of displays decide what poll cycle fits.
 */
#include "agent/config/links_section.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define MAX_GROUPS 64
#define MAX_INPUTS 32
#define INPUT_NAME_SIZE 32
#define DEFAULT_MAX_TEMPERATURE 70
#define DEFAULT_WAKE_PORT 9
#define DEFAULT_POLL_CYCLE (10 * SECOND)
#define BITS_IN_BYTE 10 /* 8N1, with the start and stop bits */

/* With gap pacing, an exchange takes the gap, these bytes, and the display's time to answer. */
#define GAP_EXCHANGE_BYTES 24
#define GAP_TURNAROUND (15 * MILLISECOND)

/* With grid pacing, a slot must hold a write and its reply. These are the PO's lengths. */
#define GRID_EXCHANGE_BYTES 32

/* The site so far, and the names and ports that it has used. */
struct links_reader {
    struct site_config *site;
    void *display_names; /* two tsearch trees, of the node that first had each name */
    void *group_names;
    struct used_port {
        char *name;
        unsigned line;
    } * ports;
    size_t port_count;
};

/* ---- A display ---- */

static int compare_names(const void *a, const void *b)
{
    return strcasecmp(((const struct node *)a)->text, ((const struct node *)b)->text);
}

/* Returns the first node that had this name, in any letter case. That is `node` if it is new. */
static const struct node *first_use(void **names, const struct node *node)
{
    const struct node **found = tsearch(node, names, compare_names);
    if (found == NULL) /* out of memory */
        abort();
    return *found;
}

static char *read_display_name(struct field field, struct links_reader *links)
{
    if (field.node == NULL || field_name(field) == NULL)
        return NULL;
    const struct node *other = first_use(&links->display_names, field.node);
    if (other != field.node)
        field_fault(field, "the display on line %u is already called %s%s; give each its own name",
                    other->line, other->text,
                    strcmp(field.text, other->text) != 0 ? ", and letter case doesn't count" : "");
    return alloc_string(field.text);
}

static const struct dialect *read_dialect(struct field field, unsigned line)
{
    const struct dialect *dialect = dialect_find(field.text);
    if (dialect != NULL)
        return dialect;
    char list[MESSAGE_SIZE] = "";
    const char **names = alloc_zeroed(dialect_count(), sizeof *names);
    for (size_t i = 0; i < dialect_count(); i++) {
        names[i] = dialect_at(i)->name;
        text_append(list, sizeof list, "%s%s", i > 0 ? ", " : "", names[i]);
    }
    const char *near = text_nearest(field.text, names, dialect_count());
    free(names);
    if (field.node == NULL)
        config_fault(field.file, line, "this display has no dialect; add one of %s", list);
    else if (near != NULL && strlen(field.text) > 2 && node_text_is_public(field.node))
        field_fault(field, "dialect must be %s, not \"%s\"; did you mean %s?",
                    dialect_list_names(list, sizeof list), field.text, near);
    else
        field_refuse(field, "%s", dialect_list_names(list, sizeof list));
    return NULL;
}

/* "HDMI 1" becomes hdmi1, and "USB-C" usb_c, as the dialects spell them. */
static bool normalize_input_name(const char *key, char name[INPUT_NAME_SIZE])
{
    size_t length = 0;
    for (; *key != '\0' && length + 1 < INPUT_NAME_SIZE; key++) {
        bool separates = strchr(" -_", *key) != NULL;
        if (separates && isdigit((unsigned char)key[1]))
            continue;
        name[length++] = (char)(separates ? '_' : tolower((unsigned char)*key));
    }
    name[length] = '\0';
    return *key == '\0' && text_is_name(name) && isalpha((unsigned char)name[0]);
}

/* Returns the dialect, with the display's own inputs if it has any; or NULL after a fault. */
static const struct dialect *read_inputs(struct field inputs, const struct dialect *dialect,
                                         struct site_config *site)
{
    const struct node *node = inputs.node;
    if (node == NULL)
        return dialect;
    if (node->kind != NODE_MAPPING) {
        field_refuse(inputs, "names and their codes, as in {hdmi1: 0x05}");
        return NULL;
    }
    if (node->count == 0 || node->count > MAX_INPUTS) {
        field_fault(inputs, "inputs must list 1 to %d inputs", MAX_INPUTS);
        return NULL;
    }
    struct choice choices[MAX_INPUTS];
    char names[MAX_INPUTS][INPUT_NAME_SIZE];
    size_t count = 0;
    int most = dialect != NULL ? dialect_max_input_code(dialect) : UINT8_MAX;
    for (const struct node *entry = node->first; entry != NULL; entry = entry->next) {
        struct field input = {inputs.file, names[count], entry, entry->text};
        int code = 0;
        if (!normalize_input_name(entry->key, names[count])) {
            field_fault(input,
                        "an input's name must start with a letter, and be up to %d letters, digits "
                        "and _, as in {hdmi1: 0x05}",
                        INPUT_NAME_SIZE - 1);
        } else if (!integer_parse(input.text, &code) || code < 0 || code > most) {
            field_refuse(input, "a code from 0x00 to 0x%X, with 0x before it if it is hexadecimal",
                         (unsigned)most);
        } else {
            for (size_t i = 0; i < count; i++) {
                if (choices[i].code == code)
                    field_fault(
                        input,
                        "%s has the same code as %s, so a reply couldn't tell them apart; keep one",
                        input.key, choices[i].name);
            }
            choices[count++] = (struct choice){input.key, (uint16_t)code};
        }
    }
    if (dialect == NULL || count < node->count)
        return NULL;
    return site_config_dialect_with_inputs(site, dialect, choices, count);
}

/* A group keeps the spelling that it first had in the file. */
static void join_group(struct config_file *file, const struct node *node,
                       struct links_reader *links, struct display_config *display)
{
    if (strcasecmp(node->text, "all") == 0) {
        config_fault(
            file, node->line,
            "the group \"all\" is reserved, and every display is in it already; remove it");
        return;
    }
    const char *name = field_name((struct field){file, "a group's name", node, node->text});
    if (name == NULL || display_config_in_group(display, name))
        return;
    const struct node *first = first_use(&links->group_names, node);
    display->groups[display->group_count++] = alloc_string(first->text);
}

static void read_groups(struct field field, struct links_reader *links,
                        struct display_config *display)
{
    const struct node *node = field.node;
    if (node == NULL || node->kind == NODE_EMPTY)
        return;
    bool is_single = node->kind == NODE_SCALAR && text_is_name(node->text);
    if (!is_single && node->kind != NODE_LIST) {
        field_refuse(field, "a list of names, as in [menu, window]");
        return;
    }
    if (node->count > MAX_GROUPS) {
        field_fault(field, "a display may be in %d groups at most", MAX_GROUPS);
        return;
    }
    display->groups = alloc_zeroed(is_single ? 1 : node->count, sizeof *display->groups);
    if (is_single)
        join_group(field.file, node, links, display);
    for (const struct node *item = node->first; item != NULL; item = item->next)
        join_group(field.file, item, links, display);
}

/* Reads twelve hexadecimal digits, with any of the usual separators between the bytes. */
static bool parse_mac(const char *text, uint8_t mac[6])
{
    for (size_t i = 0; i < 6; i++, text += 2) {
        if (i > 0 && *text != '\0' && strchr(":-. ", *text) != NULL)
            text++;
        if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]))
            return false;
        mac[i] = (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16);
    }
    return *text == '\0';
}

static void read_wake_on_lan(const struct section *section, struct display_config *display)
{
    struct field mac = section_field(section, "mac");
    struct field address = section_field(section, "wake_address");
    display->has_mac = mac.node != NULL;
    if (!parse_mac(mac.text, display->mac))
        field_refuse(mac, "six hexadecimal bytes, as in 00:1a:2b:3c:4d:5e");

    struct host_port endpoint = {.host = "255.255.255.255"};
    struct in_addr parsed;
    if (address.node != NULL &&
        (!field_host_port(address, &endpoint) || inet_pton(AF_INET, endpoint.host, &parsed) != 1))
        field_refuse(address,
                     "a numeric IPv4 address with an optional port, as in 192.168.1.255:9");
    else if (address.node != NULL && mac.node == NULL)
        field_warn(address, "wake_address does nothing by itself; add the display's mac");
    display->wake_address = alloc_string(endpoint.host);
    display->wake_port = endpoint.port != 0 ? endpoint.port : DEFAULT_WAKE_PORT;
}

static bool read_address(struct field field, const struct dialect *dialect, uint8_t *result)
{
    /* After a fault in the dialect, the address is still checked as far as it can be. */
    static const struct framing unknown = {
        .min_address = 1, .max_address = UINT8_MAX, .default_address = 1};
    const struct framing *framing = dialect != NULL ? dialect->framing : &unknown;
    int address = framing->default_address;
    if (field.node != NULL && dialect != NULL && !framing_has_addresses(framing))
        return field_fault(field, "%s has no addresses; remove address", dialect->name);
    if (field.node != NULL &&
        !field_integer(field, framing->min_address, framing->max_address, &address))
        return false;
    if (field.node != NULL && dialect != NULL && !dialect_address_valid(dialect, (unsigned)address))
        return field_fault(field,
                           "%s can't use address %d, a byte that marks its frames; give the "
                           "display another from %u to %u",
                           dialect->name, address, framing->min_address, framing->max_address);
    *result = (uint8_t)address;
    return true;
}

/* Returns false if the display's address is unknown. */
static bool read_display(struct config_file *file, const struct node *node,
                         struct links_reader *links, struct display_config *display)
{
    struct section section;
    if (!section_open(&section, file, SECTION_DISPLAY, node))
        return false;
    struct field name = section_field(&section, "name");
    struct field address = section_field(&section, "address");
    if (name.node == NULL)
        config_fault(file, node->line, "this display has no name; add one, as in name: menu-left");
    display->name = read_display_name(name, links);
    const struct dialect *dialect = read_dialect(section_field(&section, "dialect"), node->line);
    display->dialect = read_inputs(section_field(&section, "inputs"), dialect, links->site);
    display->address_line = address.node != NULL ? address.node->line : node->line;
    read_groups(section_field(&section, "groups"), links, display);
    display->max_temperature = DEFAULT_MAX_TEMPERATURE;
    field_integer(section_field(&section, "max_temperature"), 0, 150, &display->max_temperature);
    field_boolean(section_field(&section, "allow_service"), &display->allow_service);
    read_wake_on_lan(&section, display);
    return read_address(address, dialect, &display->address);
}

/* Sets the link's framing only if every display has a dialect, and they all share one framing. */
static void find_framing(struct config_file *file, const struct node *first_node,
                         struct link_config *link)
{
    const struct dialect *first = NULL;
    bool complete = true;
    const struct display_config *display = link->displays;
    for (const struct node *node = first_node; node != NULL; node = node->next, display++) {
        const struct dialect *dialect = display->dialect;
        first = first != NULL ? first : dialect;
        if (dialect != NULL && dialect->framing != first->framing)
            config_fault(file, node->line,
                         "%s can't share a link with %s, as their framings differ; give it a link "
                         "of its own",
                         dialect->name, first->name);
        complete = complete && dialect != NULL && dialect->framing == first->framing;
    }
    link->framing = complete && first != NULL ? first->framing : NULL;
}

static void read_displays(struct field field, struct links_reader *links, struct link_config *link)
{
    unsigned lines[UINT8_MAX + 1] = {0}; /* where each address was first used */
    if (field.node == NULL || !field_is_list(field, "name: menu-left"))
        return;
    link->displays = alloc_zeroed(field.node->count, sizeof *link->displays);
    for (const struct node *node = field.node->first; node != NULL; node = node->next) {
        struct display_config *display = &link->displays[link->display_count++];
        if (!read_display(field.file, node, links, display))
            continue;
        const struct dialect *dialect = display->dialect;
        if (lines[display->address] == 0)
            lines[display->address] = display->address_line;
        else if (dialect != NULL && !framing_has_addresses(dialect->framing))
            config_fault(field.file, display->address_line,
                         "%s has no addresses, so it can't share a link; give this display a link "
                         "of its own",
                         dialect->name);
        else
            config_fault(field.file, display->address_line,
                         "address %u is already used on this link, on line %u; give each display "
                         "its own address (the default is %u)",
                         display->address, lines[display->address],
                         dialect != NULL ? dialect->framing->default_address : 1U);
    }
    find_framing(field.file, field.node->first, link);
}

/* ---- A link's port ---- */

/* Other programs take text such as tcp://host:4001 or socket://host:4001 for a serial port. */
static bool looks_like_network(const char *text)
{
    struct host_port endpoint;
    return strstr(text, "://") != NULL || strncasecmp(text, "tcp:", 4) == 0 ||
           (host_port_parse(text, &endpoint) &&
            (endpoint.port != 0 || strchr(endpoint.host, '.') != NULL));
}

static void read_serial(struct field field, struct link_config *link)
{
    const char *text = field.text;
    if ((strncasecmp(text, "COM", 3) == 0 && isdigit((unsigned char)text[3])) ||
        strncmp(text, "ttyUSB", 6) == 0 || strncmp(text, "dev/", 4) == 0) {
        field_refuse(field, "the port's full path, such as /dev/ttyUSB0");
        return;
    }
    if (looks_like_network(text))
        field_warn(
            field,
            "serial looks like a network address, but is taken as the path of a port on this host; "
            "for a display or a serial server on the network, use tcp: HOST:PORT");
    link->serial = field_path(field);
    link->name = alloc_string(link->serial);
    if (link->serial != NULL && (strncmp(text, "tty", 3) == 0 || strncmp(text, "serial", 6) == 0) &&
        (field.file->isolated || access(link->serial, F_OK) != 0) &&
        node_text_is_public(field.node) && !looks_like_network(text))
        field_warn(field,
                   "serial is taken as %.200s, beside this file, and there is none; for a port of "
                   "this host, write /dev/%.80s",
                   link->serial, text);
}

static void read_tcp(struct field field, struct link_config *link)
{
    struct host_port endpoint;
    if (field.text[0] == '/') {
        field_refuse(field, "HOST or HOST:PORT (for a serial port, use serial in place of tcp)");
        return;
    }
    if (!field_host_port(field, &endpoint)) {
        field_refuse(field, "HOST or HOST:PORT, as in 192.168.1.20:5000 or, for IPv6, "
                            "\"[fd00::20]:5000\" with the quotes");
        return;
    }
    if (endpoint.port == 0 && link->framing == NULL)
        return;
    if (endpoint.port == 0)
        endpoint.port = link->framing->tcp_port;
    if (endpoint.port == 0) {
        field_fault(field,
                    "%s has no network port of its own; add the serial server's, as in HOST:4001",
                    link->displays[0].dialect->name);
        return;
    }
    link->host = alloc_string(endpoint.host);
    link->port = endpoint.port;
    char name[HOST_PORT_TEXT_SIZE];
    link->name = alloc_string(host_port_format(&endpoint, name));
}

static void refuse_if_port_is_used(struct field field, struct links_reader *links,
                                   const struct link_config *link)
{
    /* A by-id name and the device that it points to are one port. */
    char *device =
        link->serial != NULL && !field.file->isolated ? realpath(link->serial, NULL) : NULL;
    struct used_port port = {device != NULL ? device : alloc_string(link->name), field.node->line};
    for (size_t i = 0; i < links->port_count; i++) {
        if (strcmp(links->ports[i].name, port.name) != 0)
            continue;
        config_fault(field.file, port.line,
                     "the link on line %u already uses %.200s; list all of a port's displays "
                     "under one link",
                     links->ports[i].line, port.name);
        break;
    }
    links->ports[links->port_count++] = port;
}

static void read_port(const struct section *section, unsigned line, struct links_reader *links,
                      struct link_config *link)
{
    struct field serial = section_field(section, "serial");
    struct field tcp = section_field(section, "tcp");
    if (serial.node == NULL && tcp.node == NULL)
        config_fault(section->file, line,
                     "this link has no port; add serial: /dev/ttyUSB0, or tcp: HOST:PORT");
    else if (serial.node != NULL && tcp.node != NULL)
        config_fault(section->file, line,
                     "this link has both serial and tcp; keep one, or start a second link with "
                     "\"- \"");
    else if (serial.node != NULL)
        read_serial(serial, link);
    else
        read_tcp(tcp, link);
    if (link->name != NULL)
        refuse_if_port_is_used(serial.node != NULL ? serial : tcp, links, link);
}

/* ---- A link's timing ---- */

static int64_t round_up(int64_t duration, int64_t step)
{
    return (duration + step - 1) / step * step;
}

static int64_t wire_time(int64_t bytes, unsigned baud)
{
    return bytes * BITS_IN_BYTE * SECOND / baud;
}

static void read_baud(struct field field, struct link_config *link)
{
    static const int rates[] = {1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200};
    int baud = 0;
    integer_parse(field.text, &baud);
    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        if (rates[i] == baud)
            link->baud = (unsigned)baud;
    }
    if (link->baud == 0)
        field_refuse(field, "1200, 2400, 4800, 9600, 19200, 38400, 57600 or 115200");
}

static int64_t shortest_cycle(const struct link_config *link)
{
    int64_t reads = 0;
    for (size_t i = 0; i < link->display_count; i++)
        reads += (int64_t)dialect_live_reads(link->displays[i].dialect);
    /*
     * Commands and the slower polls need time too. On a grid they get every second slot, and with
     * gaps a quarter as many exchanges as the live polls.
     */
    if (link->framing->pacing == PACING_GRID)
        return 2 * reads * link->packet_interval;
    int64_t slack = wire_time(GAP_EXCHANGE_BYTES, link->baud) + GAP_TURNAROUND;
    return round_up((reads + later(1, reads / 4)) * (link->packet_interval + slack),
                    100 * MILLISECOND);
}

/* Checks that the poll cycle fits, or chooses one if the file gave no valid one. */
static void fit_cycle(struct field field, struct link_config *link)
{
    int64_t cycle = link->poll_cycle;
    int64_t shortest = shortest_cycle(link);
    int64_t step = link->framing->pacing == PACING_GRID ? link->packet_interval : 1;
    if (cycle == 0)
        link->poll_cycle = later(shortest, round_up(DEFAULT_POLL_CYCLE, step));
    else if (cycle < shortest)
        field_fault(
            field,
            "poll_cycle %s is too short for this link's displays; the shortest that fits is %s",
            DURATION_TEXT(cycle), DURATION_TEXT(shortest));
    else if (cycle % step != 0)
        field_fault(field,
                    "poll_cycle %s isn't a whole number of %s packet intervals; use %s or %s",
                    DURATION_TEXT(cycle), DURATION_TEXT(step), DURATION_TEXT(cycle - cycle % step),
                    DURATION_TEXT(round_up(cycle, step)));
}

static void warn_if_below(struct field field, int64_t given, int64_t usual, const char *risk)
{
    if (field.node != NULL && given < usual)
        field_warn(field, "%s %s is below the %s that the manual calls for; it is obeyed, but %s",
                   field.key, DURATION_TEXT(given), DURATION_TEXT(usual), risk);
}

/* If the link's framing is unknown because of a fault, each value is only checked by itself. */
static void read_timing(const struct section *section, struct link_config *link)
{
    const struct framing *framing = link->framing;
    struct field interval = section_field(section, "packet_interval");
    struct field timeout = section_field(section, "reply_timeout");
    struct field cycle = section_field(section, "poll_cycle");
    bool on_grid = framing != NULL && framing->pacing == PACING_GRID;
    bool has_interval =
        field_duration(interval, on_grid ? MILLISECOND : 0, MINUTE, &link->packet_interval);
    bool has_timeout = field_duration(timeout, MILLISECOND, MINUTE, &link->reply_timeout);
    field_duration(cycle, MILLISECOND, DAY, &link->poll_cycle);
    if (framing == NULL || (interval.node != NULL && !has_interval))
        return;

    if (link->baud == 0)
        link->baud = framing->baud;
    if (!has_interval)
        link->packet_interval = framing->packet_interval;
    warn_if_below(interval, link->packet_interval, framing->packet_interval,
                  "displays may miss requests");
    int64_t usual_timeout = framing->reply_timeout;
    if (on_grid) {
        usual_timeout = earlier(usual_timeout, link->packet_interval * 4 / 5);
        int64_t exchange = round_up(wire_time(GRID_EXCHANGE_BYTES, link->baud), MILLISECOND);
        if (link->serial != NULL && link->packet_interval < exchange)
            config_warn(
                section->file, interval.node != NULL ? interval.node->line : link->baud_line,
                "packet_interval %s is shorter than a request and its reply take at %u baud; "
                "allow at least %s",
                DURATION_TEXT(link->packet_interval), link->baud, DURATION_TEXT(exchange));
    }
    if (!has_timeout)
        link->reply_timeout = usual_timeout;
    warn_if_below(timeout, link->reply_timeout, usual_timeout, "slow replies will be missed");
    fit_cycle(cycle, link);
}

/* ---- The list of links ---- */

static void read_link(struct config_file *file, const struct node *node, struct links_reader *links,
                      struct link_config *link)
{
    struct section section;
    if (!section_open(&section, file, SECTION_LINK, node))
        return;
    struct field displays = section_field(&section, "displays");
    if (displays.node == NULL)
        config_fault(file, node->line, "this link has no displays; add displays, with a list");
    read_displays(displays, links, link);
    read_port(&section, node->line, links, link);
    struct field baud = section_field(&section, "baud");
    link->baud_line = baud.node != NULL ? baud.node->line : node->line;
    read_baud(baud, link);
    read_timing(&section, link);
    struct field broadcast = section_field(&section, "broadcast");
    if (field_boolean(broadcast, &link->broadcast) && link->broadcast && link->framing != NULL &&
        !link->framing->has_broadcast)
        field_fault(broadcast, "%s has no broadcast address; remove broadcast",
                    link->displays[0].dialect->name);
}

bool links_section_read(struct field field, struct site_config *site)
{
    if (!field_is_list(field, "serial: /dev/ttyUSB0"))
        return false;
    if (field.node->count > CONFIG_MAX_DISPLAYS)
        return field_fault(field, "there are more than 1,024 links, the limit for one agent; share "
                                  "them among several agents");
    struct links_reader links = {.site = site};
    bool all_named = true;
    links.ports = alloc_zeroed(field.node->count, sizeof *links.ports);
    site->links = alloc_zeroed(field.node->count, sizeof *site->links);
    for (const struct node *node = field.node->first; node != NULL; node = node->next) {
        struct link_config *link = &site->links[site->link_count++];
        read_link(field.file, node, &links, link);
        all_named = all_named && link->display_count > 0;
        for (size_t i = 0; i < link->display_count; i++)
            all_named = all_named && link->displays[i].name != NULL;
    }
    tdestroy(links.display_names, alloc_free_nothing);
    tdestroy(links.group_names, alloc_free_nothing);
    for (size_t i = 0; i < links.port_count; i++)
        free(links.ports[i].name);
    free(links.ports);
    return all_named;
}
