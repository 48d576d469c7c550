/*
 * Builds the links word by word: `tcp` or `pty` starts a link, a dialect adds a display to it, and
 * KEY=VALUE applies to the last link or display. Nothing is opened until sim_open.
 */
#include "tools/panelsim/sim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "tools/panelsim/options.h"
#include "tools/panelsim/parse.h"
#include "tools/panelsim/registry.h"

struct link *sim_find(const struct sim *sim, const char *name, struct display **display)
{
    *display = NULL;
    for (struct link *link = sim->links; link; link = link->next)
        for (*display = link->chain.first; *display; *display = (*display)->next)
            if (strcmp((*display)->name, name) == 0)
                return link;
    for (struct link *link = sim->links; link; link = link->next)
        if (strcmp(link->name, name) == 0)
            return link;
    return NULL;
}

/* Whether a new link or display may have this name. */
static bool check_name(const struct sim *sim, const char *name, char *error)
{
    if (!text_is_name(name) || strcmp(name, "all") == 0)
        return fail(error, "a name is letters, digits, - and _, and isn't all: not \"%s\"", name);
    struct display *display;
    if (sim_find(sim, name, &display))
        return fail(error, "the name %s is used twice", name);
    return true;
}

bool sim_set_link_option(struct sim *sim, struct link *link, const char *key, const char *word,
                         char *error)
{
    if (strcmp(key, "name") != 0)
        return options_set_link(link, key, word, error);
    if (strcmp(link->name, word) != 0 && !check_name(sim, word, error))
        return false;
    free(link->name);
    link->name = alloc_string(word);
    return true;
}

static bool add_link(struct sim *sim, bool tcp, const char *place, char *error)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "link%u", ++sim->link_count);
    struct link *link = link_new(&sim->endpoints, &sim->log, tcp, name);
    link->delay = sim->delay;
    *(sim->last_link ? &sim->last_link->next : &sim->links) = link;
    sim->last_link = link;
    sim->last_display = NULL;
    if (tcp && place)
        return parse_int("the port", place, 0, 65535, &link->endpoint.port, error);
    link->endpoint.symlink = alloc_string(place);
    return true;
}

static bool add_display(struct sim *sim, const char *name, const struct model *model,
                        const char *address, char *error)
{
    struct link *link = sim->last_link;
    char usual_name[NAME_SIZE], usual_address[16];
    snprintf(usual_name, sizeof usual_name, "display%u", ++sim->display_count);
    snprintf(usual_address, sizeof usual_address, "%u", link->chain.count + 1);
    name = name ? name : usual_name;
    if (!check_name(sim, name, error))
        return false;
    if (link->chain.framing && link->chain.framing != model->framing)
        return fail(error, "%s can't share a link with %s", model->dialect,
                    link->chain.first->model->dialect);

    struct display *display = chain_add(&link->chain, model, name, sim->display_count);
    sim->last_display = display;
    display->seed = (uint32_t)sim->seed * 65599 + sim->display_count;
    display->drift = sim->drift;
    display->standby =
        link->endpoint.tcp ? model->framing->tcp_standby : model->framing->serial_standby;
    display_use_baud(display, (unsigned)option_or(link->baud, model->framing->baud));
    return options_set_display(link, display, "address", address ? address : usual_address, error);
}

static bool names_endpoint(const char *word, const char *kind)
{
    return strncmp(word, kind, 3) == 0 && (word[3] == '\0' || word[3] == ':');
}

/* The model of a word DIALECT[@ADDRESS], or NULL if there is none. */
static const struct model *model_named(const char *word)
{
    char *dialect = alloc_copy(word, strcspn(word, "@"));
    const struct model *model = registry_find(dialect);
    free(dialect);
    return model;
}

bool sim_add_word(struct sim *sim, char *word, char *error)
{
    bool tcp = names_endpoint(word, "tcp");
    if (tcp || names_endpoint(word, "pty"))
        return add_link(sim, tcp, split_at(word, ':'), error);
    if (!sim->last_link)
        return fail(error, "a link starts with tcp or pty, not \"%s\"", word);

    char *value = split_at(word, '=');
    char *last_part = value ? value : word;
    const struct model *model = model_named(last_part);
    if (value && strcmp(word, "name") == 0)
        return sim_set_link_option(sim, sim->last_link, word, value, error);
    if (model)
        return add_display(sim, value ? word : NULL, model, split_at(last_part, '@'), error);
    if (value && options_is_link_key(word))
        return sim_set_link_option(sim, sim->last_link, word, value, error);
    if (value && sim->last_display)
        return options_set_display(sim->last_link, sim->last_display, word, value, error);
    fail(error, "\"%s\" is no dialect: use ", last_part);
    registry_append_dialects(error);
    return false;
}

static bool add_line(struct sim *sim, char *line, char *error)
{
    char *words[MAX_WORDS];
    size_t count = 0;
    bool good = parse_words(line, words, &count, error);
    for (size_t i = 0; good && i < count; i++)
        good = sim_add_word(sim, words[i], error);
    return good;
}

bool sim_add_file(struct sim *sim, const char *path, char *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return fail(error, "%s: %s", path, strerror(errno));
    char *line = NULL;
    size_t size = 0;
    char cause[MESSAGE_SIZE];
    bool good = true;
    for (unsigned number = 1; good && getline(&line, &size, file) >= 0; number++)
        good = add_line(sim, line, cause) || fail(error, "%s:%u: %s", path, number, cause);
    free(line);
    fclose(file);
    return good;
}

#define WOL_LENGTH ((size_t)17 * MAC_LENGTH)

/* A Wake-on-LAN packet is six bytes of FF, and then the MAC address sixteen times. */
static bool is_magic(const uint8_t *packet)
{
    for (size_t i = 0; i < WOL_LENGTH; i++)
        if (packet[i] != (i < MAC_LENGTH ? 0xFF : packet[MAC_LENGTH + i % MAC_LENGTH]))
            return false;
    return true;
}

static void on_wol_packet(void *context)
{
    struct sim *sim = context;
    uint8_t packet[WOL_LENGTH];
    if (recv(sim->wol->fd, packet, sizeof packet, 0) != sizeof packet || !is_magic(packet))
        return;
    const uint8_t *mac = packet + MAC_LENGTH;
    for (struct link *link = sim->links; link; link = link->next) {
        for (struct display *display = link->chain.first; display; display = display->next) {
            if (memcmp(display->mac, mac, MAC_LENGTH) != 0)
                continue;
            event_log_wol(&sim->log, link->name, mac, display);
            if (!link->unplugged) {
                display_switch_on(display);
                link_service(link);
            }
            return;
        }
    }
    event_log_wol(&sim->log, NULL, mac, NULL);
}

static bool wol_open(struct sim *sim, char *error)
{
    int fd = loopback_socket(SOCK_DGRAM, &sim->wol_port);
    if (fd < 0)
        return fail(error, "can't bind UDP port %d: %s", sim->wol_port, strerror(errno));
    sim->wol = fd_poll_start(&sim->loop, fd, on_wol_packet, sim);
    return true;
}

bool sim_open(struct sim *sim, char *error)
{
    if (!sim->links)
        return fail(error, "no links: try \"panelsim tcp neovo-qx\", or --help");
    for (struct link *link = sim->links; link; link = link->next) {
        if (!link->chain.first)
            return fail(error, "%s has no display: name a dialect after it", link->name);
        if (!link_open(link, error))
            return false;
    }
    return sim->wol_port == UNSET || wol_open(sim, error);
}

static cJSON *describe_link(const struct link *link)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON_AddStringToObject(entry, "name", link->name);
    cJSON_AddStringToObject(entry, "kind", link->endpoint.tcp ? "tcp" : "pty");
    if (link->endpoint.tcp) {
        cJSON_AddStringToObject(entry, "host", "127.0.0.1");
        cJSON_AddNumberToObject(entry, "port", link->endpoint.port);
    } else {
        cJSON_AddStringToObject(entry, "path", endpoint_path(&link->endpoint));
    }
    cJSON_AddBoolToObject(entry, "connected", link->connected);
    cJSON_AddNumberToObject(entry, "connections", link->connections);
    cJSON_AddNumberToObject(entry, "requests", link->requests);
    cJSON *chain = cJSON_AddArrayToObject(entry, "displays");
    for (const struct display *display = link->chain.first; display; display = display->next) {
        cJSON *member = cJSON_CreateObject();
        cJSON_AddStringToObject(member, "name", display->name);
        cJSON_AddStringToObject(member, "dialect", display->model->dialect);
        cJSON_AddNumberToObject(member, "address", display->address->number);
        add_mac_member(member, display->mac);
        cJSON_AddItemToArray(chain, member);
    }
    return entry;
}

cJSON *sim_describe_links(const struct sim *sim)
{
    cJSON *list = cJSON_CreateArray();
    for (const struct link *link = sim->links; link; link = link->next)
        cJSON_AddItemToArray(list, describe_link(link));
    return list;
}
