#include "tools/panelctl/cli/document.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "agent/config/encoding.h"

void document_open(struct document *document, const char *path)
{
    *document = (struct document){.reader = {.path = path != NULL ? path : ""}};
    if (path == NULL)
        return;
    size_t length = 0;
    char *bytes = reader_slurp(path, CONFIG_MAX_SIZE, &length);
    if (bytes == NULL) {
        reader_fault(&document->reader, 0, "can't read %s: %s", path, strerror(errno));
    } else if (length > CONFIG_MAX_SIZE) {
        reader_fault(&document->reader, 0, "%s is larger than 1 MiB, which is the limit", path);
    } else {
        char *text = encoding_decode(bytes, length);
        typography_straighten(&document->reader, text);
        document->tree = tree_parse(&document->reader, text);
        free(text);
    }
    free(bytes);
    if (document->reader.faults > 0)
        tree_release(&document->tree);
}

bool document_close(struct document *document, char problem[MESSAGE_SIZE])
{
    struct reader *reader = &document->reader;
    problem[0] = '\0';
    for (size_t i = 0; i < reader->remark_count && problem[0] == '\0'; i++) {
        const struct remark *remark = &reader->remarks[i];
        if (remark->is_fault && remark->line > 0)
            text_format(problem, MESSAGE_SIZE, "%s:%u: ", reader->path, remark->line);
        if (remark->is_fault)
            text_append(problem, MESSAGE_SIZE, "%s", remark->text);
    }
    reader_finish(reader, NULL, NULL);
    tree_release(&document->tree);
    return reader->faults == 0;
}

const struct node *document_member(const struct node *mapping, const char *key)
{
    const struct node *node =
        mapping != NULL && mapping->kind == NODE_MAPPING ? mapping->first : NULL;
    while (node != NULL && !text_same_word(node->key, key))
        node = node->next;
    return node;
}

static cJSON *json_of(const struct node *node)
{
    if (node->kind == NODE_EMPTY)
        return cJSON_CreateNull();
    if (node->kind == NODE_SCALAR)
        return cJSON_CreateString(node->text);
    bool is_list = node->kind == NODE_LIST;
    cJSON *json = is_list ? cJSON_CreateArray() : cJSON_CreateObject();
    for (const struct node *item = node->first; item != NULL; item = item->next) {
        if (is_list)
            cJSON_AddItemToArray(json, json_of(item));
        else
            cJSON_AddItemToObject(json, item->key, json_of(item));
    }
    return json;
}

char *document_as_json(const struct node *node)
{
    cJSON *json = json_of(node);
    char *text = cJSON_PrintUnformatted(json);
    cJSON_Delete(json);
    return text;
}
