/*
 * For the broker's settings, this builds one mqtt section out of the overrides and the file, and
 * hands it to the agent's reader. For a policy, it only converts the YAML to JSON.
 */
#include "agent/config/client_files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/config/mqtt_section.h"
#include "drivers/base/json.h"

/* The tree's root is NULL after a fault. */
static void load(struct config_file *file, struct yaml_tree *tree)
{
    size_t length = 0;
    char *bytes = config_read_file(file->path, CONFIG_MAX_SIZE, &length);
    if (bytes == NULL)
        config_fault(file, 0, "can't read %s: %s", file->path, strerror(errno));
    else if (length > CONFIG_MAX_SIZE)
        config_fault(file, 0, "%s is larger than 1 MiB, which is the limit", file->path);
    else
        tree_parse(tree, file, bytes, length);
    free(bytes);
    if (file->faults > 0)
        tree->root = NULL;
}

/* Releases the file and its tree. Returns false, with the first fault, if there was one. */
static bool finish(struct config_file *file, struct yaml_tree *tree, char problem[MESSAGE_SIZE])
{
    problem[0] = '\0';
    for (size_t i = 0; i < file->diagnostic_count && problem[0] == '\0'; i++) {
        const struct diagnostic *diagnostic = &file->diagnostics[i];
        if (diagnostic->is_fault && diagnostic->line > 0)
            text_format(problem, MESSAGE_SIZE, "%s:%u: ", file->path, diagnostic->line);
        if (diagnostic->is_fault)
            text_append(problem, MESSAGE_SIZE, "%s", diagnostic->text);
    }
    config_file_finish(file, NULL, NULL);
    tree_release(tree);
    return file->faults == 0;
}

/* The two ways of giving a password replace each other. */
static bool is_given(const struct node *section, const char *key)
{
    if (text_same_word(key, "password") || text_same_word(key, "password_file"))
        return node_member(section, "password") != NULL ||
               node_member(section, "password_file") != NULL;
    return node_member(section, key) != NULL;
}

static void add_entry(struct yaml_tree *tree, struct node *section, const struct node *entry)
{
    struct node *copy = tree_copy(tree, entry, sizeof *entry);
    copy->secret = true;
    copy->next = section->first;
    section->first = copy;
}

static void add_override(struct config_file *file, struct yaml_tree *tree, struct node *section,
                         const struct broker_override *override)
{
    struct node entry = {.key = override->key, .text = override->text, .kind = NODE_SCALAR};
    /* A path is made absolute, or the reader would look for it beside the file. */
    if (strstr(entry.key, "_file") != NULL) {
        char *path = access(entry.text, R_OK) == 0 ? realpath(entry.text, NULL) : NULL;
        if (path == NULL) {
            config_fault(file, 0, "can't read the %s %s: %s", entry.key, entry.text,
                         strerror(errno));
            return;
        }
        entry.text = tree_copy(tree, path, strlen(path));
        free(path);
    }
    add_entry(tree, section, &entry);
}

/* A file with links is an agent's. A certificate in it is taken to be the site's own. */
static void find_site_login(const struct node *root, const struct node *overrides,
                            struct broker_settings *settings)
{
    const struct node *site = node_member(root, "site");
    const struct node *username = node_member(node_member(root, "mqtt"), "username");
    const struct node *login =
        username != NULL ? username : node_member(node_member(root, "mqtt"), "cert_file");
    if (login == NULL || node_member(root, "links") == NULL || is_given(overrides, login->key))
        return;
    char host[256] = "";
    if (gethostname(host, sizeof host - 1) == 0)
        host[strcspn(host, ".")] = '\0';
    if (username != NULL && strcmp(username->text, site != NULL ? site->text : host) != 0)
        return;
    settings->site_login_line = login->line;
    settings->site_login_is_certificate = username == NULL;
}

bool broker_settings_read(const char *path, const struct broker_override *overrides, size_t count,
                          struct broker_settings *settings, char problem[MESSAGE_SIZE])
{
    struct config_file file = {.path = path != NULL ? path : ""};
    struct yaml_tree tree = {0};
    if (path != NULL)
        load(&file, &tree);
    struct node merged = {.key = "mqtt", .text = "", .kind = NODE_MAPPING};
    *settings = (struct broker_settings){0};
    for (size_t i = 0; i < count; i++) {
        if (overrides[i].text != NULL && !is_given(&merged, overrides[i].key))
            add_override(&file, &tree, &merged, &overrides[i]);
    }
    const struct node overridden = merged;
    find_site_login(tree.root, &overridden, settings);

    const struct node *section = node_member(tree.root, "mqtt");
    if (section != NULL && section->kind == NODE_MAPPING) {
        for (const struct node *entry = section->first; entry != NULL; entry = entry->next) {
            if (!is_given(&overridden, entry->key))
                add_entry(&tree, &merged, entry);
        }
    } else if (tree.root != NULL) {
        config_fault(&file, tree.root->line,
                     "expected the broker's settings under 'mqtt:', as in the agent's file");
    }
    int64_t session_expiry = 0;
    if (file.faults == 0)
        mqtt_section_read(&file, &merged, &settings->broker, &settings->prefix, &session_expiry);
    settings->has_url = node_member(&merged, "url") != NULL;
    return finish(&file, &tree, problem);
}

void broker_settings_release(struct broker_settings *settings)
{
    mqtt_section_release(&settings->broker, settings->prefix);
    *settings = (struct broker_settings){0};
}

/* Scalars stay text, because the agent reads numbers and booleans from text too. */
static cJSON *to_json(const struct node *node)
{
    if (node->kind == NODE_EMPTY)
        return cJSON_CreateNull();
    if (node->kind == NODE_SCALAR)
        return cJSON_CreateString(node->text);
    bool is_list = node->kind == NODE_LIST;
    cJSON *json = is_list ? cJSON_CreateArray() : cJSON_CreateObject();
    for (const struct node *item = node->first; item != NULL; item = item->next) {
        if (is_list)
            cJSON_AddItemToArray(json, to_json(item));
        else
            cJSON_AddItemToObject(json, item->key, to_json(item));
    }
    return json;
}

char *policy_file_read(const char *path, char problem[MESSAGE_SIZE])
{
    struct config_file file = {.path = path};
    struct yaml_tree tree = {0};
    load(&file, &tree);
    const struct node *rules = node_member(tree.root, "policy");
    char *text = NULL;
    if (rules == NULL)
        rules = tree.root;
    if (rules != NULL && rules->kind == NODE_LIST)
        text = json_print(to_json(rules));
    else if (rules != NULL)
        config_fault(&file, rules->line,
                     "expected a list of rules, by itself or under 'policy:'; [] is no rules");
    finish(&file, &tree, problem);
    return text;
}
