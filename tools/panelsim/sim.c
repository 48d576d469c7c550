#include "tools/panelsim/sim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "tools/panelsim/endpoint.h"
#include "tools/panelsim/journal.h"
#include "tools/panelsim/keys.h"
#include "tools/panelsim/words.h"

struct link *sim_link(const struct sim *sim, const char *name)
{
    struct link *link = sim->links;
    while (link && strcmp(link->name, name) != 0)
        link = link->next;
    return link;
}

struct display *sim_display(const struct sim *sim, const char *name)
{
    for (const struct link *link = sim->links; link; link = link->next)
        for (struct display *display = link->displays; display; display = display->next)
            if (strcmp(display->name, name) == 0)
                return display;
    return NULL;
}

static bool add_link(struct sim *sim, bool tcp, const char *place, char *error)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "link%u", ++sim->link_count);
    struct link *link = link_new(sim, tcp, name);
    *(sim->last_link ? &sim->last_link->next : &sim->links) = link;
    sim->last_link = link;
    sim->last_display = NULL;
    if (tcp && place)
        return word_number("the port", place, 0, 65535, &link->port, error);
    link->symlink = alloc_string(place);
    return true;
}

static bool add_display(struct sim *sim, const char *name, const struct model *model,
                        const char *address, char *error)
{
    struct link *link = sim->last_link;
    char usual_name[NAME_SIZE], usual_address[16];
    snprintf(usual_name, sizeof usual_name, "display%u", ++sim->display_count);
    snprintf(usual_address, sizeof usual_address, "%u", link->display_count + 1);
    name = name ? name : usual_name;
    if (!keys_check_name(sim, name, error))
        return false;
    if (link->framing && link->framing != model->framing)
        return fail(error, "%s can't share a link with %s", model->dialect,
                    link->displays->model->dialect);

    struct display *display = display_new(model, name, sim->display_count);
    *(sim->last_display ? &sim->last_display->next : &link->displays) = display;
    sim->last_display = display;
    link->framing = model->framing;
    link->display_count++;
    display->link = link;
    display->seed = (uint32_t)sim->seed * 65599 + sim->display_count;
    display->drift = sim->drift;
    display->standby = link->tcp ? model->framing->tcp_standby : model->framing->serial_standby;
    display_use_baud(display, (unsigned)option_or(link->baud, model->framing->baud));
    return keys_set_display(display, "address", address ? address : usual_address, error);
}

static bool names_endpoint(const char *word, const char *kind)
{
    return strncmp(word, kind, 3) == 0 && (word[3] == '\0' || word[3] == ':');
}

/* DIALECT[@ADDRESS], or NULL. */
static const struct model *model_named(const char *word)
{
    char *dialect = alloc_copy(word, strcspn(word, "@"));
    const struct model *model = model_find(dialect);
    free(dialect);
    return model;
}

bool sim_add_word(struct sim *sim, char *word, char *error)
{
    bool tcp = names_endpoint(word, "tcp");
    if (tcp || names_endpoint(word, "pty"))
        return add_link(sim, tcp, word_split(word, ':'), error);
    if (!sim->last_link)
        return fail(error, "a link starts with tcp or pty, not \"%s\"", word);

    char *value = word_split(word, '=');
    char *last_part = value ? value : word;
    const struct model *model = model_named(last_part);
    if (value && strcmp(word, "name") == 0)
        return keys_set_link(sim->last_link, word, value, error);
    if (model)
        return add_display(sim, value ? word : NULL, model, word_split(last_part, '@'), error);
    if (value && keys_is_link_option(word))
        return keys_set_link(sim->last_link, word, value, error);
    if (value && sim->last_display)
        return keys_set_display(sim->last_display, word, value, error);
    return fail(error, "\"%s\" is no dialect: use neovo-pd, neovo-qx, neovo-qm, neovo-po or ctouch",
                last_part);
}

static bool add_line(struct sim *sim, char *line, char *error)
{
    char *words[MAX_WORDS];
    size_t count = 0;
    bool good = words_split(line, words, &count, error);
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

bool sim_open(struct sim *sim, char *error)
{
    if (!sim->links)
        return fail(error, "no links: try \"panelsim tcp neovo-qx\", or --help");
    for (struct link *link = sim->links; link; link = link->next) {
        if (!link->displays)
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
    cJSON_AddStringToObject(entry, "kind", link->tcp ? "tcp" : "pty");
    if (link->tcp) {
        cJSON_AddStringToObject(entry, "host", "127.0.0.1");
        cJSON_AddNumberToObject(entry, "port", link->port);
    } else {
        cJSON_AddStringToObject(entry, "path", link->symlink ? link->symlink : link->device);
    }
    cJSON_AddBoolToObject(entry, "connected", link->connected);
    cJSON_AddNumberToObject(entry, "connections", link->connections);
    cJSON_AddNumberToObject(entry, "requests", link->requests);
    cJSON *chain = cJSON_AddArrayToObject(entry, "displays");
    for (const struct display *display = link->displays; display; display = display->next) {
        cJSON *member = cJSON_CreateObject();
        cJSON_AddStringToObject(member, "name", display->name);
        cJSON_AddStringToObject(member, "dialect", display->model->dialect);
        cJSON_AddNumberToObject(member, "address", display->address->number);
        journal_add_mac(member, display->mac);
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
