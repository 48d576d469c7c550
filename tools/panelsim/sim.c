/*
 * The options of links and displays come first, as tables. Then the links are built word by word:
 * `tcp` or `pty` starts a link, a dialect adds a display to it, and KEY=VALUE applies to the last
 * link or display. Nothing is opened until sim_open.
 */
#include "tools/panelsim/sim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/base/text.h"

/* The longest text value. It is well beyond the manuals' 36 characters, but still fits a frame. */
#define MAX_TEXT 100

/* Each entry is one file's array of models, and the last is NULL: see model_files.c.in. */
extern const struct model *const model_files[];

struct option_target {
    struct model_option option;
    int64_t *value;
};

static bool is(const char *key, const char *name)
{
    return strcmp(key, name) == 0;
}

const struct model *sim_model_at(size_t index)
{
    for (const struct model *const *file = model_files; *file; file++)
        for (const struct model *model = *file; model->dialect; model++)
            if (index-- == 0)
                return model;
    return NULL;
}

void sim_append_dialects(char *message, bool only_with_alerts, const char *conjunction)
{
    /* Each name is written one turn late, when it is known whether it is the last. */
    const char *separator = "", *pending = NULL;
    const struct model *model;
    for (size_t i = 0; (model = sim_model_at(i)) != NULL; i++) {
        if (only_with_alerts && !model->framing->alerts)
            continue;
        if (pending) {
            text_append(message, MESSAGE_SIZE, "%s%s", separator, pending);
            separator = ", ";
        }
        pending = model->dialect;
    }
    if (pending)
        text_append(message, MESSAGE_SIZE, "%s%s", *separator ? conjunction : "", pending);
}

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

static bool set_option(const struct model_option *option, const char *word, int64_t *value,
                       char *error)
{
    if (!option->choices && !option->max)
        return parse_duration(option->name, word, value, error);
    int number = 0;
    if (option->choices ? !parse_choice(option->choices, option->name, word, &number, error)
                        : !parse_int(option->name, word, 1, option->max, &number, error))
        return false;
    *value = number;
    return true;
}

enum set_result sim_set_link(struct sim *sim, struct link *link, const char *key, const char *word,
                             char *error)
{
    if (is(key, "name")) {
        if (!is(link->name, word) && !check_name(sim, word, error))
            return SET_FAILED;
        free(link->name);
        link->name = alloc_string(word);
        return SET_DONE;
    }
    int64_t speed = UNSET;
    const struct option_target options[] = {
        {{.name = "baud", .choices = pty_speeds}, &speed},
        {{.name = "delay", .choices = choices_off_on}, &link->delay},
        {{.name = "server", .choices = choices_off_on}, &link->server},
        {{.name = "telnet", .choices = choices_off_on}, &link->telnet},
        {{.name = "latency"}, &link->latency},
        {{.name = "idle"}, &link->idle},
        {{.name = "interval"}, &link->timing.interval},
        {{.name = "cycle"}, &link->timing.cycle},
        {{.name = "retry"}, &link->timing.retry},
        {{.name = "tolerance"}, &link->timing.tolerance},
        {{.name = "strikes", .max = 1000}, &link->timing.strikes},
    };
    bool changes_rules = false; /* the options from "interval" on are the timing rules */
    for (const struct option_target *each = options; each < options + COUNT_OF(options); each++) {
        changes_rules |= each->value == &link->timing.interval;
        if (!is(key, each->option.name))
            continue;
        if (changes_rules)
            timing_reset(&link->timing);
        if (!set_option(&each->option, word, each->value, error))
            return SET_FAILED;
        if (speed == UNSET)
            return SET_DONE;
        link->baud = strtol(choice_by_code(pty_speeds, (int)speed)->name, NULL, 10);
        for (struct display *display = link->chain.first; display; display = display->next)
            display_use_baud(display, (unsigned)link->baud);
        return SET_DONE;
    }
    return SET_NO_SUCH_KEY;
}

struct property *sim_find_property(const struct display *display, const char *key, char *error)
{
    struct property *property = display_property(display, key);
    if (property)
        return property;
    const char **names = alloc_zeroed(display->property_count, sizeof *names);
    for (size_t i = 0; i < display->property_count; i++)
        names[i] = display->properties[i].row->name;
    const char *nearest = text_nearest(key, names, display->property_count);
    fail(error, "%s, a %s, has no %s", display->name, display->model->dialect, key);
    if (nearest)
        text_append(error, MESSAGE_SIZE, ": did you mean %s?", nearest);
    free(names);
    return NULL;
}

static bool set_value(struct link *link, struct display *display, const char *key, const char *word,
                      char *error)
{
    struct property *property = sim_find_property(display, key, error);
    if (!property)
        return false;
    const struct row *row = property->row;
    struct bytes bytes;
    if (row->raw && (!bytes_from_hex(word, &bytes) || bytes.length != row->raw->length))
        return fail(error, "%s must be %s", row->name, row->raw->description);
    if (row->text && (!bytes_from_escaped(word, &bytes) || bytes.length > MAX_TEXT))
        return fail(error, "%s must be up to %d bytes, with no escapes but \\xNN, \\\\ and \\\"",
                    row->name, MAX_TEXT);
    if (row->raw || row->text) {
        property_write_blob(property, bytes.at, bytes.length);
        return true;
    }

    /* A word such as 0x20 is a raw code, which is taken even if the manual doesn't list it. */
    int number = 0;
    if (strncmp(word, "0x", 2) == 0 && bytes_from_hex(word + 2, &bytes) &&
        bytes.length <= (row->wide ? 2U : 1U))
        number = bytes.length == 2 ? bytes.at[0] << 8 | bytes.at[1] : bytes.at[0];
    else if (row->choices ? !parse_choice(row->choices, row->name, word, &number, error)
                          : !parse_int(row->name, word, row->min, row->max, &number, error))
        return false;
    const struct model *model = display->model;
    if (property == display->address && model->check_address && model->check_address(number))
        return fail(error, "%s", model->check_address(number));
    const struct choice *alerts = model->framing->alerts;
    const struct choice *signal_loss = alerts ? choice_by_name(alerts, "signal_loss") : NULL;
    if (signal_loss && is(row->name, "signal") && !number)
        link_announce(link, display, signal_loss->code);
    display_write(display, property, number);
    return true;
}

bool sim_set_display(struct link *link, struct display *display, const char *key, const char *word,
                     char *error)
{
    static const struct choice standbys[] = {{"answer", STANDBY_ANSWER},
                                             {"power", STANDBY_POWER},
                                             {"deaf", STANDBY_DEAF},
                                             {"refuse", STANDBY_REFUSE},
                                             {0}};
    static const struct choice temperatures[] = {{"real", 0}, {"zero", 1}, {0}};
    int64_t mains = !display->no_mains;
    struct option_target common[] = {
        {{.name = "standby", .choices = standbys}, &display->standby},
        {{.name = "wake"}, &display->wake},
        {{.name = "settle"}, &display->settle},
        {{.name = "act"}, &display->act},
        {{.name = "mains", .choices = choices_off_on}, &mains},
        {{.name = "cold_start", .choices = choices_power_on_state}, &display->cold_start},
        {{.name = "standby_temperature", .choices = temperatures}, &display->cold_in_standby},
        {{.name = "drift", .choices = choices_off_on}, &display->drift},
    };
    for (const struct option_target *each = common; each < common + COUNT_OF(common); each++) {
        if (!is(key, each->option.name))
            continue;
        if (!set_option(&each->option, word, each->value, error))
            return false;
        display_set_mains(display, mains);
        for (size_t i = 0; is(key, "drift") && i < display->property_count; i++)
            display->properties[i].pinned = false;
        return true;
    }
    const struct model_option *own = display->model->options;
    for (size_t i = 0; i < MAX_MODEL_OPTIONS; i++)
        if (own[i].name && is(key, own[i].name))
            return set_option(&own[i], word, &display->options[i], error);
    if (!is(key, "mac"))
        return set_value(link, display, key, word, error);
    struct bytes mac;
    if (!bytes_from_hex(word, &mac) || mac.length != MAC_LENGTH)
        return fail(error, "mac must be like 02:00:00:00:00:01, not \"%s\"", word);
    memcpy(display->mac, mac.at, MAC_LENGTH);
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
    if (display->address->row->max == 0)
        return (!address && link->chain.count == 1) ||
               fail(error, "%s has no addresses: give it a link of its own, and no @ADDRESS",
                    model->dialect);
    snprintf(usual_address, sizeof usual_address, "%u", link->chain.count);
    return sim_set_display(link, display, "address", address ? address : usual_address, error);
}

static bool names_endpoint(const char *word, const char *kind)
{
    return strncmp(word, kind, 3) == 0 && (word[3] == '\0' || word[3] == ':');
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
    char *dialect = alloc_copy(last_part, strcspn(last_part, "@"));
    const struct model *model = sim_model_at(0);
    for (size_t i = 1; model && !text_same_word(model->dialect, dialect); i++)
        model = sim_model_at(i);
    free(dialect);
    if (model && !(value && is(word, "name")))
        return add_display(sim, value ? word : NULL, model, split_at(last_part, '@'), error);
    enum set_result result =
        value ? sim_set_link(sim, sim->last_link, word, value, error) : SET_NO_SUCH_KEY;
    if (result != SET_NO_SUCH_KEY)
        return result == SET_DONE;
    if (value && sim->last_display)
        return sim_set_display(sim->last_link, sim->last_display, word, value, error);
    fail(error, "\"%s\" is no dialect: use ", last_part);
    sim_append_dialects(error, false, " or ");
    return false;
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
    for (unsigned number = 1; good && getline(&line, &size, file) >= 0; number++) {
        char *words[MAX_WORDS];
        size_t count = 0;
        good = parse_words(line, words, &count, cause);
        for (size_t i = 0; good && i < count; i++)
            good = sim_add_word(sim, words[i], cause);
        if (!good)
            fail(error, "%s:%u: %s", path, number, cause);
    }
    free(line);
    fclose(file);
    return good;
}

/* A Wake-on-LAN packet is six bytes of FF, and then the MAC address sixteen times. */
static void on_wol_packet(void *context)
{
    struct sim *sim = context;
    uint8_t packet[17 * MAC_LENGTH];
    const uint8_t *mac = packet + MAC_LENGTH;
    if (recv(sim->wol->fd, packet, sizeof packet, 0) != sizeof packet)
        return;
    for (size_t i = 0; i < sizeof packet; i++)
        if (packet[i] != (i < MAC_LENGTH ? 0xFF : mac[i % MAC_LENGTH]))
            return;
    struct link *link = NULL;
    struct display *display = NULL;
    for (struct link *each = sim->links; each && !display; each = each->next) {
        display = each->chain.first;
        while (display && memcmp(display->mac, mac, MAC_LENGTH) != 0)
            display = display->next;
        link = display ? each : NULL;
    }
    cJSON *entry = event_new(&sim->log, link ? link->name : NULL, "wol", clock_monotonic());
    add_mac_member(entry, mac);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    event_write(&sim->log, entry);
    if (link && !link->unplugged) {
        display_switch_on(display);
        link_service(link);
    }
}

bool sim_open(struct sim *sim, char *error)
{
    if (!sim->links)
        return fail(error, "no links: try \"panelsim tcp neovo-qx\", or --help");
    for (struct link *link = sim->links; link; link = link->next) {
        if (!link->chain.first)
            return fail(error, "%s has no display: name a dialect after it", link->name);
        if (!endpoint_open(&link->endpoint, error))
            return false;
        link_service(link);
    }
    if (sim->wol_port == UNSET)
        return true;
    int fd = loopback_socket(SOCK_DGRAM, &sim->wol_port);
    if (fd < 0)
        return fail(error, "can't bind UDP port %d: %s", sim->wol_port, strerror(errno));
    sim->wol = fd_poll_start(&sim->loop, fd, on_wol_packet, sim);
    return true;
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
        cJSON_AddStringToObject(entry, "path", link->endpoint.path);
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
