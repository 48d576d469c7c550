#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/config/parts.h"
#include "drivers/base/alloc.h"

/* Sets the link's framing only if every display has a dialect, and they all share one. */
static void find_framing(struct reader *reader, const struct node *first_node,
                         struct link_config *link)
{
    const struct dialect *first = NULL;
    bool complete = true;
    const struct display_config *display = link->displays;
    for (const struct node *node = first_node; node != NULL; node = node->next, display++) {
        const struct dialect *dialect = display->dialect;
        first = first != NULL ? first : dialect;
        if (dialect != NULL && dialect->framing != first->framing)
            reader_fault(reader, node->line,
                         "%s can't share a link with %s, as their framings differ; give it a link "
                         "of its own",
                         dialect->name, first->name);
        complete = complete && dialect != NULL && dialect->framing == first->framing;
    }
    link->framing = complete && first != NULL ? first->framing : NULL;
}

static void read_displays(struct field field, struct config *config, struct claims *claims,
                          struct link_config *link)
{
    unsigned lines[UINT8_MAX + 1] = {0}; /* where each address was first used */
    if (field.node == NULL || !field_is_list(field, "name: menu-left"))
        return;
    link->displays = alloc_zeroed(field.node->count, sizeof *link->displays);
    for (const struct node *node = field.node->first; node != NULL; node = node->next) {
        struct display_config *display = &link->displays[link->display_count++];
        if (!display_read(field.reader, node, config, claims, display))
            continue;
        if (lines[display->address] == 0)
            lines[display->address] = display->address_line;
        else
            reader_fault(field.reader, display->address_line,
                         "address %u is already used on this link, on line %u; give each display "
                         "its own address (the default is 1)",
                         display->address, lines[display->address]);
    }
    find_framing(field.reader, field.node->first, link);
}

/* Such as tcp://host:4001 or socket://host:4001, which other programs take for a port. */
static bool looks_like_network(const char *text)
{
    struct endpoint endpoint;
    return strstr(text, "://") != NULL || strncasecmp(text, "tcp:", 4) == 0 ||
           (endpoint_parse(text, &endpoint) &&
            (endpoint.port != 0 || strchr(endpoint.host, '.') != NULL));
}

static void read_serial(struct field field, struct link_config *link)
{
    const char *text = field.node->text;
    if ((strncasecmp(text, "COM", 3) == 0 && isdigit((unsigned char)text[3])) ||
        strncmp(text, "ttyUSB", 6) == 0 || strncmp(text, "dev/", 4) == 0) {
        field_refuse(field, "the port's full path, such as /dev/ttyUSB0");
        return;
    }
    if (looks_like_network(text))
        reader_warn(field.reader, field.node->line,
                    "serial looks like a network address, but is taken as the path of a port on "
                    "this host; for a display or a serial server on the network, use tcp: "
                    "HOST:PORT");
    link->serial = field_path(field);
    link->name = alloc_string(link->serial);
    if (link->serial != NULL && (strncmp(text, "tty", 3) == 0 || strncmp(text, "serial", 6) == 0) &&
        (field.reader->isolated || access(link->serial, F_OK) != 0) &&
        node_text_is_public(field.node) && !looks_like_network(text))
        reader_warn(field.reader, field.node->line,
                    "serial is taken as %.200s, beside this file, and there is none; for a port of "
                    "this host, write /dev/%.80s",
                    link->serial, text);
}

static void read_tcp(struct field field, struct link_config *link)
{
    struct endpoint endpoint;
    if (field.node->text[0] == '/') {
        field_refuse(field, "HOST or HOST:PORT (for a serial port, use serial in place of tcp)");
        return;
    }
    if (!field_endpoint(field, &endpoint)) {
        field_refuse(field, "HOST or HOST:PORT, as in 192.168.1.20:5000 or, for IPv6, "
                            "\"[fd00::20]:5000\" with the quotes");
        return;
    }
    if (endpoint.port == 0 && link->framing == NULL)
        return;
    link->port = endpoint.port != 0 ? endpoint.port : link->framing->tcp_port;
    if (link->port == 0) {
        reader_fault(field.reader, field.node->line,
                     "%s has no network port of its own; add the serial server's, as in HOST:4001",
                     link->displays[0].dialect->name);
        return;
    }
    link->host = alloc_string(endpoint.host);
    link->name = strchr(link->host, ':') != NULL ? alloc_format("[%s]:%u", link->host, link->port)
                                                 : alloc_format("%s:%u", link->host, link->port);
}

static void claim_port(struct field field, struct claims *claims, const struct link_config *link)
{
    /* A by-id name and the device that it points to are one port. */
    char *device =
        link->serial != NULL && !field.reader->isolated ? realpath(link->serial, NULL) : NULL;
    const struct claim *other =
        claim_name(&claims->ports, device != NULL ? device : link->name, false, field_line(field));
    if (other != NULL)
        reader_fault(field.reader, field_line(field),
                     "the link on line %u already uses %.200s; list all of a port's displays "
                     "under one link",
                     other->line, other->name);
    free(device);
}

static void read_port(const struct section *section, unsigned line, struct claims *claims,
                      struct link_config *link)
{
    struct field serial = section_field(section, "serial");
    struct field tcp = section_field(section, "tcp");
    if (serial.node == NULL && tcp.node == NULL)
        reader_fault(section->reader, line,
                     "this link has no port; add serial: /dev/ttyUSB0, or tcp: HOST:PORT");
    else if (serial.node != NULL && tcp.node != NULL)
        reader_fault(section->reader, line,
                     "this link has both serial and tcp; keep one, or start a second link with "
                     "\"- \"");
    else if (serial.node != NULL)
        read_serial(serial, link);
    else
        read_tcp(tcp, link);
    if (link->name != NULL)
        claim_port(serial.node != NULL ? serial : tcp, claims, link);
}

static void read_link(struct reader *reader, const struct node *node, struct config *config,
                      struct claims *claims, struct link_config *link)
{
    struct section section;
    if (!section_open(&section, reader, SECTION_LINK, node))
        return;
    struct field displays = section_field(&section, "displays");
    if (displays.node == NULL)
        reader_fault(reader, node->line, "this link has no displays; add displays, with a list");
    read_displays(displays, config, claims, link);
    read_port(&section, node->line, claims, link);
    link->baud_line = node->line;
    timing_read(&section, link);
    field_boolean(section_field(&section, "broadcast"), &link->broadcast);
}

static bool all_named(const struct link_config *link)
{
    for (size_t i = 0; i < link->display_count; i++) {
        if (link->displays[i].name == NULL)
            return false;
    }
    return link->display_count > 0;
}

bool links_read(struct field links, struct config *config)
{
    if (!field_is_list(links, "serial: /dev/ttyUSB0"))
        return false;
    if (links.node->count > CONFIG_MAX_DISPLAYS) {
        reader_fault(links.reader, links.node->line,
                     "there are more than 1,024 links, the limit for one agent; share them among "
                     "several agents");
        return false;
    }
    struct claims claims = {0};
    bool complete = true;
    config->site.links = alloc_zeroed(links.node->count, sizeof *config->site.links);
    for (const struct node *node = links.node->first; node != NULL; node = node->next) {
        struct link_config *link = &config->site.links[config->site.link_count++];
        read_link(links.reader, node, config, &claims, link);
        complete = complete && all_named(link);
    }
    claims_release(&claims);
    return complete;
}

static bool same_display(const struct display_config *a, const struct display_config *b)
{
    return strcmp(a->name, b->name) == 0 && inputs_same_dialect(a->dialect, b->dialect) &&
           a->address == b->address && a->has_mac == b->has_mac &&
           memcmp(a->mac, b->mac, sizeof a->mac) == 0 &&
           strcmp(a->wake_address, b->wake_address) == 0 && a->wake_port == b->wake_port;
}

bool link_config_same_wiring(const struct link_config *a, const struct link_config *b)
{
    bool same = strcmp(a->name, b->name) == 0 && a->port == b->port && a->baud == b->baud &&
                a->poll_cycle == b->poll_cycle && a->packet_interval == b->packet_interval &&
                a->reply_timeout == b->reply_timeout && a->broadcast == b->broadcast &&
                a->display_count == b->display_count;
    for (size_t i = 0; same && i < a->display_count; i++)
        same = same_display(&a->displays[i], &b->displays[i]);
    return same;
}
