/*
 * For the broker's settings, this builds one mqtt section out of the overrides and the file, and
 * hands it to the agent's reader. For a policy, it only converts the YAML to JSON.
 */
#include "agent/config/client_files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/config/encoding.h"
#include "agent/config/parts.h"
#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

/* The tree's root is NULL after a fault. */
static struct tree load(struct reader *reader)
{
    struct tree tree = {0};
    size_t length = 0;
    char *bytes = reader_slurp(reader->path, CONFIG_MAX_SIZE, &length);
    if (bytes == NULL) {
        reader_fault(reader, 0, "can't read %s: %s", reader->path, strerror(errno));
    } else if (length > CONFIG_MAX_SIZE) {
        reader_fault(reader, 0, "%s is larger than 1 MiB, which is the limit", reader->path);
    } else {
        char *text = encoding_decode(bytes, length);
        typography_straighten(reader, text);
        tree = tree_parse(reader, text);
        free(text);
    }
    free(bytes);
    if (reader->faults > 0)
        tree.root = NULL;
    return tree;
}

/* Releases the file and its tree. Returns false, with the first fault, if there was one. */
static bool finish(struct reader *reader, struct tree *tree, char problem[MESSAGE_SIZE])
{
    problem[0] = '\0';
    for (size_t i = 0; i < reader->remark_count && problem[0] == '\0'; i++) {
        const struct remark *remark = &reader->remarks[i];
        if (remark->is_fault && remark->line > 0)
            text_format(problem, MESSAGE_SIZE, "%s:%u: ", reader->path, remark->line);
        if (remark->is_fault)
            text_append(problem, MESSAGE_SIZE, "%s", remark->text);
    }
    reader_finish(reader, NULL, NULL);
    tree_release(tree);
    return reader->faults == 0;
}

/* NULL unless `mapping` is a mapping, and has that key. */
static const struct node *member(const struct node *mapping, const char *key)
{
    const struct node *node =
        mapping != NULL && mapping->kind == NODE_MAPPING ? mapping->first : NULL;
    while (node != NULL && !text_same_word(node->key, key))
        node = node->next;
    return node;
}

/* The two ways of giving a password replace each other. */
static bool is_given(const struct node *section, const char *key)
{
    if (text_same_word(key, "password") || text_same_word(key, "password_file"))
        return member(section, "password") != NULL || member(section, "password_file") != NULL;
    return member(section, key) != NULL;
}

static void add_entry(struct tree *tree, struct node *section, const struct node *entry)
{
    struct node *copy = tree_allocate(tree, sizeof *copy);
    *copy = *entry;
    copy->secret = true;
    copy->next = section->first;
    section->first = copy;
}

static void add_override(struct reader *reader, struct tree *tree, struct node *section,
                         const struct broker_override *override)
{
    struct node entry = {.key = override->key, .text = override->text, .kind = NODE_SCALAR};
    /* A path is made absolute, or the reader would look for it beside the file. */
    if (strstr(entry.key, "_file") != NULL) {
        char *path = access(entry.text, R_OK) == 0 ? realpath(entry.text, NULL) : NULL;
        if (path == NULL) {
            reader_fault(reader, 0, "can't read the %s %s: %s", entry.key, entry.text,
                         strerror(errno));
            return;
        }
        entry.text = memcpy(tree_allocate(tree, strlen(path) + 1), path, strlen(path));
        free(path);
    }
    add_entry(tree, section, &entry);
}

/* A file with links is an agent's. A certificate in it is taken to be the site's own. */
static void find_site_login(const struct node *root, const struct node *overrides,
                            struct broker_settings *settings)
{
    const struct node *site = member(root, "site");
    const struct node *username = member(member(root, "mqtt"), "username");
    const struct node *login =
        username != NULL ? username : member(member(root, "mqtt"), "cert_file");
    if (login == NULL || member(root, "links") == NULL || is_given(overrides, login->key))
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
    struct reader reader = {.path = path != NULL ? path : ""};
    struct tree tree = path != NULL ? load(&reader) : (struct tree){0};
    struct node merged = {.key = "mqtt", .text = "", .kind = NODE_MAPPING};
    *settings = (struct broker_settings){0};
    for (size_t i = 0; i < count; i++) {
        if (overrides[i].text != NULL && !is_given(&merged, overrides[i].key))
            add_override(&reader, &tree, &merged, &overrides[i]);
    }
    const struct node overridden = merged;
    find_site_login(tree.root, &overridden, settings);

    const struct node *section = member(tree.root, "mqtt");
    if (section != NULL && section->kind == NODE_MAPPING) {
        for (const struct node *entry = section->first; entry != NULL; entry = entry->next) {
            if (!is_given(&overridden, entry->key))
                add_entry(&tree, &merged, entry);
        }
    } else if (tree.root != NULL) {
        reader_fault(&reader, tree.root->line,
                     "expected the broker's settings under 'mqtt:', as in the agent's file");
    }
    struct config config = {0};
    if (reader.faults == 0)
        broker_read(&reader, &merged, &config);
    settings->broker = config.broker;
    settings->prefix = config.prefix;
    settings->has_url = member(&merged, "url") != NULL;
    return finish(&reader, &tree, problem);
}

void broker_settings_release(struct broker_settings *settings)
{
    struct mqtt_broker *broker = &settings->broker;
    char *owned[] = {settings->prefix, broker->url,       broker->username, broker->password,
                     broker->ca_file,  broker->cert_file, broker->key_file, broker->password_file};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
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
    struct reader reader = {.path = path};
    struct tree tree = load(&reader);
    const struct node *rules = member(tree.root, "policy");
    char *text = NULL;
    if (rules == NULL)
        rules = tree.root;
    if (rules != NULL && rules->kind == NODE_LIST)
        text = json_print(to_json(rules));
    else if (rules != NULL)
        reader_fault(&reader, rules->line,
                     "expected a list of rules, by itself or under 'policy:'; [] is no rules");
    finish(&reader, &tree, problem);
    return text;
}
