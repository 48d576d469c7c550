/* Hands the file's policy to the reader that MQTT's goes through, and finds its faults' lines. */
#include <string.h>

#include "agent/config/parts.h"
#include "agent/policy/review.h"

/* The list, a rule, its settings, a value. Above that, 007 and true are names. */
#define VALUE_DEPTH 3

struct conversion {
    struct reader *reader;
    const struct node *node;
    const cJSON *json;
};

/* A lower bound on its size as JSON, so that the limit is no tighter than over MQTT. */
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

static cJSON *convert_scalar(const struct node *node, unsigned depth)
{
    int number = 0;
    if (!node_text_is_public(node))
        return cJSON_CreateString("(hidden)");
    if (node->quoted || depth < VALUE_DEPTH || node->key == NULL)
        return cJSON_CreateString(node->text);
    if (strcasecmp(node->text, "true") == 0 || strcasecmp(node->text, "false") == 0)
        return cJSON_CreateBool(strcasecmp(node->text, "true") == 0);
    if (integer_parse(node->text, &number))
        return cJSON_CreateNumber(number);
    return cJSON_CreateString(node->text);
}

static cJSON *convert(const struct node *node, unsigned depth)
{
    if (node->kind == NODE_SCALAR)
        return convert_scalar(node, depth);
    if (node->kind != NODE_LIST && node->kind != NODE_MAPPING)
        return cJSON_CreateNull();
    cJSON *json = node->kind == NODE_LIST ? cJSON_CreateArray() : cJSON_CreateObject();
    for (const struct node *child = node->first; child != NULL; child = child->next) {
        if (child->key == NULL)
            cJSON_AddItemToArray(json, convert(child, depth + 1));
        else
            cJSON_AddItemToObject(json, node_key_is_public(child) ? child->key : "(hidden)",
                                  convert(child, depth + 1));
    }
    return json;
}

/* The two trees have the same shape. */
static const struct node *find_source(const struct node *node, const cJSON *json,
                                      const cJSON *wanted)
{
    if (json == wanted)
        return node;
    const struct node *found = NULL;
    const cJSON *item = json->child;
    for (node = node->first; node != NULL && found == NULL; node = node->next, item = item->next)
        found = find_source(node, item, wanted);
    return found;
}

static void report_fault(void *context, const struct policy_fault *fault)
{
    const struct conversion *conversion = context;
    unsigned first_line = conversion->node->line;
    const struct node *node = find_source(conversion->node, conversion->json, fault->where);
    if (node == NULL || !holds_refused(node))
        reader_fault(conversion->reader, node != NULL ? node->line : first_line, "%s",
                     fault->message);
}

static void report_warning(void *context, size_t rule, const char *message)
{
    const struct conversion *conversion = context;
    const struct node *node = conversion->node->first;
    for (; rule > 0; rule--)
        node = node->next;
    reader_warn(conversion->reader, node->line, "%s", message);
}

struct policy *rules_read(struct reader *reader, const struct node *node,
                          const struct config *config)
{
    static const struct node none = {.text = "", .kind = NODE_LIST};
    if (node == NULL || node->kind == NODE_EMPTY)
        node = &none;
    if (json_size(node) > POLICY_MAX_SIZE) {
        reader_fault(reader, node->line,
                     "the policy is larger than 256 KiB, which is the limit; use groups");
        return NULL;
    }
    cJSON *json = convert(node, 0);
    struct conversion conversion = {reader, node, json};
    struct policy *policy = policy_read_reporting(json, &config->site, report_fault, &conversion);
    if (policy != NULL && reader->faults == 0)
        policy_review(policy, &config->site, report_warning, &conversion);
    cJSON_Delete(json);
    return policy;
}
