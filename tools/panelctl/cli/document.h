/* A YAML or JSON file, read as forgivingly as the agent reads its configuration. Main thread. */
#ifndef PANELCTL_FLEET_DOCUMENT_H
#define PANELCTL_FLEET_DOCUMENT_H

#include "agent/config/tree.h"

struct document {
    struct reader reader; /* takes further faults */
    struct tree tree;     /* its root is NULL after a fault, or if there is no file */
};

/* `path` may be NULL, and must outlive the document. */
void document_open(struct document *document, const char *path);

/* Releases it. False if there was a fault; `problem` then has the first. */
bool document_close(struct document *document, char problem[MESSAGE_SIZE]);

/* NULL unless `mapping` is one, and has that key. */
const struct node *document_member(const struct node *mapping, const char *key);

/* Scalars stay text, which the agent reads as people type it. The caller frees the result. */
char *document_as_json(const struct node *node);

#endif
