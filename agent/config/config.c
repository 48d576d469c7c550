/*
 * Reads the top level of the file, and the sections that are too small for a module: `storage` and
 * `policy`. Reading goes on after a fault, so that one run reports as many as it can.
 *
 * Rules also arrive over MQTT as JSON. So that one reader serves both, the file's policy is
 * converted to JSON, and each fault in it is traced back to its line.
 */
#include "agent/config/config.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "agent/config/field.h"
#include "agent/config/links_section.h"
#include "agent/config/mqtt_section.h"
#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define DEFAULT_STORAGE_PATH "/var/lib/paneld/paneld.db"
#define DEFAULT_MAX_SIZE INT64_C(256000000)

/*
 * A setting's value is this deep: the list, a rule, its settings, the value. Only there do numbers
 * and booleans get their JSON types, since a display may be called 007 or true.
 */
#define VALUE_DEPTH 3

/* The policy section, and the JSON that was made from it. */
struct policy_source {
    struct config_file *file;
    const struct node *node;
    const cJSON *json;
};

/* A lower bound on the node's size as JSON, so that the limit is no tighter than over MQTT. */
static size_t json_size(const struct node *node)
{
    size_t size = 2 + strlen(node->text) + (node->key != NULL ? strlen(node->key) + 2 : 0);
    for (const struct node *child = node->first; child != NULL; child = child->next)
        size += json_size(child);
    return size;
}

static bool holds_refused(const struct node *node)
{
    bool found = node->kind == NODE_REFUSED;
    for (const struct node *child = node->first; child != NULL && !found; child = child->next)
        found = holds_refused(child);
    return found;
}

static cJSON *node_to_json(const struct node *node, unsigned depth)
{
    if (node->kind == NODE_LIST || node->kind == NODE_MAPPING) {
        cJSON *json = node->kind == NODE_LIST ? cJSON_CreateArray() : cJSON_CreateObject();
        for (const struct node *child = node->first; child != NULL; child = child->next) {
            cJSON *item = node_to_json(child, depth + 1);
            if (child->key == NULL)
                cJSON_AddItemToArray(json, item);
            else
                cJSON_AddItemToObject(json, node_key_is_public(child) ? child->key : "(hidden)",
                                      item);
        }
        return json;
    }
    if (node->kind != NODE_SCALAR)
        return cJSON_CreateNull();
    if (!node_text_is_public(node))
        return cJSON_CreateString("(hidden)");
    int number = 0;
    bool typed = !node->quoted && depth >= VALUE_DEPTH && node->key != NULL;
    if (typed && (strcasecmp(node->text, "true") == 0 || strcasecmp(node->text, "false") == 0))
        return cJSON_CreateBool(strcasecmp(node->text, "true") == 0);
    if (typed && integer_parse(node->text, &number))
        return cJSON_CreateNumber(number);
    return cJSON_CreateString(node->text);
}

/* Finds the node that `wanted` was made from, by walking both trees in step. */
static const struct node *find_node(const struct node *node, const cJSON *json, const cJSON *wanted)
{
    if (json == wanted)
        return node;
    const struct node *found = NULL;
    const cJSON *item = json->child;
    for (node = node->first; node != NULL && found == NULL; node = node->next, item = item->next)
        found = find_node(node, item, wanted);
    return found;
}

/* A value that the YAML reader has already refused isn't reported a second time. */
static void on_policy_fault(void *context, const struct policy_fault *fault)
{
    const struct policy_source *source = context;
    unsigned first_line = source->node->line;
    const struct node *node = find_node(source->node, source->json, fault->where);
    if (node == NULL || !holds_refused(node))
        config_fault(source->file, node != NULL ? node->line : first_line, "%s", fault->message);
}

static void on_policy_warning(void *context, size_t rule, const char *message)
{
    const struct policy_source *source = context;
    const struct node *node = source->node->first;
    for (; rule > 0; rule--)
        node = node->next;
    config_warn(source->file, node->line, "%s", message);
}

/* `node` may be NULL. */
static struct policy *read_policy(struct config_file *file, const struct node *node,
                                  const struct site_config *site)
{
    static const struct node none = {.text = "", .kind = NODE_LIST};
    if (node == NULL || node->kind == NODE_EMPTY)
        node = &none;
    if (json_size(node) > POLICY_MAX_SIZE) {
        config_fault(file, node->line,
                     "the policy is larger than 256 KiB, which is the limit; use groups");
        return NULL;
    }
    cJSON *json = node_to_json(node, 0);
    struct policy_source source = {file, node, json};
    struct policy *policy = policy_read_reporting(json, site, on_policy_fault, &source);
    if (policy != NULL && file->faults == 0)
        policy_review(policy, site, on_policy_warning, &source);
    cJSON_Delete(json);
    return policy;
}

/* The default is the host's name, up to its first dot. */
static char *read_site_name(struct field field, unsigned line)
{
    if (field.node != NULL)
        return alloc_string(field_name(field));
    char host[256] = "";
    if (gethostname(host, sizeof host - 1) != 0)
        host[0] = '\0';
    host[strcspn(host, ".")] = '\0';
    if (!text_is_name(host) || strcasecmp(host, "all") == 0)
        config_fault(field.file, line,
                     "the host name \"%s\" can't be the site's name; add one, as in site: lobby",
                     host);
    return alloc_string(host);
}

static void read_storage(struct config_file *file, const struct node *node, struct config *config)
{
    struct section section;
    section_open(&section, file, SECTION_STORAGE, node);
    config->storage_path = field_path(section_field(&section, "path"));
    if (config->storage_path == NULL)
        config->storage_path = alloc_string(DEFAULT_STORAGE_PATH);
    config->keep = 90 * DAY;
    struct field keep = section_field(&section, "keep");
    if (field_duration(keep, SECOND, 36500 * DAY, &config->keep) &&
        strchr("mM", keep.text[strlen(keep.text) - 1]) != NULL)
        field_warn(keep, "keep %.40s is in minutes, not months; for months, give days, as in 180d",
                   keep.text);
    config->max_size = DEFAULT_MAX_SIZE;
    field_size(section_field(&section, "max_size"), &config->max_size);
}

static void read_top_level(struct config_file *file, const struct node *root, struct config *config)
{
    struct section top;
    if (!section_open(&top, file, SECTION_TOP, root))
        return;
    config->site.name = read_site_name(section_field(&top, "site"), root->line);
    mqtt_section_read(file, section_field(&top, "mqtt").node, &config->broker, &config->prefix,
                      &config->session_expiry);
    read_storage(file, section_field(&top, "storage").node, config);
    config->telemetry_interval = MINUTE;
    field_duration(section_field(&top, "telemetry_interval"), 100 * MILLISECOND, 365 * DAY,
                   &config->telemetry_interval);
    field_boolean(section_field(&top, "home_assistant"), &config->home_assistant);

    struct field links = section_field(&top, "links");
    if (links.node == NULL)
        config_fault(file, root->line,
                     "%s; add links, with a serial port or a TCP address and its displays",
                     root->kind == NODE_EMPTY ? "the file is empty" : "there are no links");
    if (links_section_read(links, &config->site))
        config->policy = read_policy(file, section_field(&top, "policy").node, &config->site);
}

static struct config *read_bytes(struct config_file *file, const void *bytes, size_t length)
{
    if (length > CONFIG_MAX_SIZE) {
        config_fault(file, 1,
                     "the file is larger than 1 MiB, the limit for a configuration; check that it "
                     "is the right file");
        return NULL;
    }
    struct yaml_tree tree = {0};
    struct config *config = alloc_zeroed(1, sizeof *config);
    config->site.path = alloc_string(file->path);
    tree_parse(&tree, file, bytes, length);
    if (tree.root != NULL)
        read_top_level(file, tree.root, config);
    tree_release(&tree);
    if (file->faults == 0)
        return config;
    config_free(config);
    return NULL;
}

struct config *config_load(const char *path, config_reporter *report, void *context)
{
    struct config_file file = {.path = path};
    struct config *config = NULL;
    size_t length = 0;
    char *bytes = config_read_file(path, CONFIG_MAX_SIZE, &length);
    if (bytes != NULL)
        config = read_bytes(&file, bytes, length);
    else
        config_fault(&file, 0, "can't read it (%s); check the path and its permissions",
                     strerror(errno));
    free(bytes);
    config_file_finish(&file, report, context);
#ifdef __GLIBC__
    /* Otherwise glibc keeps the pages that the text and its tree took while the agent runs. */
    malloc_trim(0);
#endif
    return config;
}

struct config *config_parse(const char *path, const void *bytes, size_t length,
                            config_reporter *report, void *context)
{
    struct config_file file = {.path = path, .isolated = true};
    struct config *config = read_bytes(&file, bytes, length);
    config_file_finish(&file, report, context);
    return config;
}

void config_free(struct config *config)
{
    if (config == NULL)
        return;
    site_config_release(&config->site);
    mqtt_section_release(&config->broker, config->prefix);
    policy_free(config->policy);
    free(config->storage_path);
    free(config);
}
