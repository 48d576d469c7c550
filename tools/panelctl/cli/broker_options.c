/* Lays the command line and the environment over the file, and has the agent's reader check it. */
#include "tools/panelctl/cli/broker_options.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/config/parts.h"
#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/document.h"
#include "tools/panelctl/cli/output.h"

/* A password has no option, because every user of a machine can see a command line. */
#define NO_OPTION 0

static const struct setting {
    const char *key;
    const char *variable;
    int option;
    bool is_path;
} settings[] = {
    {"url", "PANELCTL_URL", BROKER_URL, false},
    {"prefix", "PANELCTL_PREFIX", BROKER_PREFIX, false},
    {"version", "PANELCTL_MQTT_VERSION", BROKER_MQTT_VERSION, false},
    {"username", "PANELCTL_USERNAME", BROKER_USERNAME, false},
    {"password_file", "PANELCTL_PASSWORD_FILE", BROKER_PASSWORD_FILE, true},
    {"password", "PANELCTL_PASSWORD", NO_OPTION, false},
    {"ca_file", "PANELCTL_CA_FILE", BROKER_CA_FILE, true},
    {"cert_file", "PANELCTL_CERT_FILE", BROKER_CERT_FILE, true},
    {"key_file", "PANELCTL_KEY_FILE", BROKER_KEY_FILE, true},
};

struct merger {
    struct node mapping;
    struct node entries[COUNT_OF(settings) + TREE_MAX_KEYS];
    char *paths[COUNT_OF(settings)];
};

bool broker_options_take(struct broker_options *options, int code, const char *argument)
{
    if (code < BROKER_URL || code >= BROKER_OPTION_END)
        return false;
    options->given[code - BROKER_URL] = argument;
    return true;
}

static const char *chosen(const struct broker_options *options, int option, const char *variable)
{
    if (option != NO_OPTION && options->given[option - BROKER_URL] != NULL)
        return options->given[option - BROKER_URL];
    const char *value = getenv(variable);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

/* The usual file is passed over for another URL, which must not be sent that file's password. */
static char *path_of_file(const struct broker_options *options)
{
    const char *named = chosen(options, BROKER_CONFIG, "PANELCTL_CONFIG");
    const char *folder = chosen(options, NO_OPTION, "XDG_CONFIG_HOME");
    const char *home = chosen(options, NO_OPTION, "HOME");
    if (named != NULL || chosen(options, BROKER_URL, "PANELCTL_URL") != NULL)
        return alloc_string(named);
    if (folder == NULL && home == NULL)
        return NULL;
    char *path = folder != NULL ? alloc_format("%s/panelctl.yaml", folder)
                                : alloc_format("%s/.config/panelctl.yaml", home);
    if (access(path, F_OK) == 0)
        return path;
    free(path);
    return NULL;
}

static void append(struct merger *merger, const struct node *node)
{
    struct node *entry = &merger->entries[merger->mapping.count++];
    *entry = *node;
    entry->secret = true;
    entry->next = merger->mapping.first;
    merger->mapping.first = entry;
}

/* The two ways of giving a password replace each other. */
static bool is_settled(const struct merger *merger, const char *key)
{
    const struct node *mapping = &merger->mapping;
    if (text_same_word(key, "password") || text_same_word(key, "password_file"))
        return document_member(mapping, "password") != NULL ||
               document_member(mapping, "password_file") != NULL;
    return document_member(mapping, key) != NULL;
}

static void merge_overrides(struct merger *merger, const struct broker_options *options,
                            struct reader *reader)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        const char *text = chosen(options, settings[i].option, settings[i].variable);
        if (text == NULL || is_settled(merger, settings[i].key))
            continue;
        /* In full, or it would be looked for beside the file. */
        if (settings[i].is_path) {
            merger->paths[i] = access(text, R_OK) == 0 ? realpath(text, NULL) : NULL;
            if (merger->paths[i] == NULL) {
                reader_fault(reader, 0, "can't read the %s %s: %s", settings[i].key, text,
                             strerror(errno));
                continue;
            }
            text = merger->paths[i];
        }
        append(merger, &(struct node){.key = settings[i].key, .text = text, .kind = NODE_SCALAR});
    }
}

static void merge_file(struct merger *merger, struct document *document)
{
    const struct node *root = document->tree.root;
    const struct node *section = document_member(root, "mqtt");
    if (section == NULL || section->kind != NODE_MAPPING) {
        if (root != NULL)
            reader_fault(&document->reader, root->line,
                         "expected the broker's settings under 'mqtt:', as in the agent's file");
        return;
    }
    const struct node *kept[TREE_MAX_KEYS];
    size_t count = 0;
    for (const struct node *node = section->first; node != NULL; node = node->next) {
        if (!is_settled(merger, node->key) && count < COUNT_OF(kept))
            kept[count++] = node;
    }
    for (size_t i = 0; i < count; i++)
        append(merger, kept[i]);
}

/*
 * The example broker uses an account's name as the client id, so logging in as a site disconnects
 * its agent. Other brokers allow it, and nothing tells them apart before it is too late.
 */
static void warn_of_site_login(const struct document *document, const struct merger *overrides)
{
    const struct node *root = document->tree.root;
    const struct node *section = document_member(root, "mqtt");
    const struct node *site = document_member(root, "site");
    const struct node *username = document_member(section, "username");
    const struct node *login = username != NULL ? username : document_member(section, "cert_file");
    if (login == NULL || document_member(root, "links") == NULL ||
        is_settled(overrides, username != NULL ? "username" : "cert_file"))
        return;
    char host[256] = "";
    if (gethostname(host, sizeof host - 1) == 0)
        host[strcspn(host, ".")] = '\0';
    if (username != NULL && strcmp(username->text, site != NULL ? site->text : host) != 0)
        return;
    complain("warning: %s:%u: this is the site's own login. A broker that allows each account one "
             "connection will disconnect the agent, and show the site as offline; give another "
             "login with %s",
             document->reader.path, login->line,
             username != NULL ? "--username and --password-file" : "--cert-file and --key-file");
}

bool broker_options_resolve(struct broker_options *options, char problem[MESSAGE_SIZE])
{
    struct merger merger = {.mapping = {.key = "mqtt", .text = "", .kind = NODE_MAPPING}};
    struct document document;
    struct config config = {0};
    char *path = path_of_file(options);
    document_open(&document, path);
    merge_overrides(&merger, options, &document.reader);
    warn_of_site_login(&document, &merger);
    merge_file(&merger, &document);
    if (document.reader.faults == 0)
        broker_read(&document.reader, &merger.mapping, &config);
    if (document.reader.faults == 0 && document_member(&merger.mapping, "url") == NULL)
        reader_fault(&document.reader, 0,
                     "name the broker with --url mqtt://HOST, PANELCTL_URL or --config FILE");
    options->broker = config.broker;
    options->prefix = config.prefix;
    bool fine = document_close(&document, problem);
    for (size_t i = 0; i < COUNT_OF(merger.paths); i++)
        free(merger.paths[i]);
    free(path);
    return fine;
}

void broker_options_release(struct broker_options *options)
{
    struct mqtt_broker *broker = &options->broker;
    char *owned[] = {options->prefix, broker->url,       broker->username, broker->password,
                     broker->ca_file, broker->cert_file, broker->key_file, broker->password_file};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    *options = (struct broker_options){0};
}

const char *broker_options_help(void)
{
    return "The broker:\n"
           "  --url URL             mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS\n"
           "  --prefix TOPIC        the agents' topic prefix (default paneld)\n"
           "  --username NAME       the account\n"
           "  --password-file FILE  a file that holds its password\n"
           "  --ca-file FILE        the authority to trust (default: the system's)\n"
           "  --cert-file FILE      a client certificate\n"
           "  --key-file FILE       its key\n"
           "  --mqtt-version V      auto (the default), 5 or 3.1.1\n"
           "  --config FILE         a YAML file with these under 'mqtt:', as the agent's has\n"
           "Each has an environment variable, such as PANELCTL_URL or PANELCTL_CA_FILE, and\n"
           "so has the password: PANELCTL_PASSWORD. With no URL and no --config, the file is\n"
           "~/.config/panelctl.yaml.\n";
}
