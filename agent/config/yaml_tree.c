/*
 * Builds the tree from libyaml's stream of events; start reading at tree_parse, at the end. A stack
 * holds the lists and mappings that are still open. Each scalar, alias or opening event becomes a
 * node of the innermost one, and a mapping's merge key is expanded when the mapping closes.
 *
 * Many checks here guard passwords. One that starts with !, & or * is valid YAML with another
 * meaning, so it is refused rather than misread, and no message quotes it.
 */
#include "agent/config/yaml_tree.h"

#include <search.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

#include "agent/config/typography.h"
#include "drivers/base/alloc.h"

#define TREE_MAX_DEPTH 16
#define TREE_MAX_KEYS 100
#define TREE_MAX_NODES 100000
#define MERGE_KEY "<<"
#define QUOTE_IT "put the value in quotes"

/* Aliases share texts, and a refused entry has no parent, so the tree frees by this list. */
struct tree_allocation {
    struct tree_allocation *next;
    alignas(struct node) char bytes[];
};

struct anchor {
    const char *name;
    const struct node *node;
    const char *exact_text; /* a scalar's, with any spaces around it */
    bool used;
};

/* A list or a mapping that is still open. */
struct level {
    struct node *node;
    struct node *last;  /* child */
    struct node *entry; /* in a mapping, the one whose key has come but not yet its value */
    bool entry_is_refused;
    size_t start; /* its offset in the text */
};

struct builder {
    struct config_file *file;
    struct yaml_tree *tree;
    struct level levels[TREE_MAX_DEPTH];
    size_t depth;
    size_t nodes;
    size_t displays;
    size_t expanded_bytes;                 /* how many bytes the aliases have expanded to */
    void *anchors;                         /* a tsearch tree, with the latest anchor of each name */
    const struct anchor *login_anchors[2]; /* those on the username and on the password */
};

void *tree_copy(struct yaml_tree *tree, const void *bytes, size_t length)
{
    struct tree_allocation *added = alloc_zeroed(1, sizeof *added + length + 1);
    added->next = tree->allocations;
    tree->allocations = added;
    return memcpy(added->bytes, bytes, length);
}

void tree_release(struct yaml_tree *tree)
{
    while (tree->allocations != NULL) {
        struct tree_allocation *next = tree->allocations->next;
        free(tree->allocations);
        tree->allocations = next;
    }
}

/* Returns the pointer to the entry with that key, or else the pointer that ends the mapping. */
static struct node **find_entry(struct node *mapping, const char *key)
{
    struct node **place = &mapping->first;
    while (*place != NULL && !text_same_word((*place)->key, key))
        place = &(*place)->next;
    return place;
}

const struct node *node_member(const struct node *mapping, const char *key)
{
    bool is_mapping = mapping != NULL && mapping->kind == NODE_MAPPING;
    return is_mapping ? *find_entry((struct node *)mapping, key) : NULL;
}

/* A misplaced colon, comma or indent can put a password where other text belongs. */
static bool might_hold_password(const char *text)
{
    return strchr(text, '@') != NULL || strcasestr(text, "passw") != NULL;
}

bool node_key_is_public(const struct node *node)
{
    if (node->secret && node->kind == NODE_EMPTY)
        return false;
    return text_is_name(node->key) || !(node->secret || might_hold_password(node->key));
}

bool node_text_is_public(const struct node *node)
{
    return !node->secret && !might_hold_password(node->text);
}

static unsigned line_of(const yaml_event_t *event)
{
    return (unsigned)event->start_mark.line + 1;
}

static bool has_key(const struct node *node, const char *key)
{
    return node->key != NULL && text_same_word(node->key, key);
}

static const char *copy_text(struct yaml_tree *tree, const yaml_event_t *event, bool trim)
{
    const char *text = (const char *)event->data.scalar.value;
    size_t length = event->data.scalar.length;
    for (; trim && length > 0 && strchr(" \t\n", *text) != NULL; length--)
        text++;
    while (trim && length > 0 && strchr(" \t\n", text[length - 1]) != NULL)
        length--;
    return tree_copy(tree, text, length);
}

static struct node *new_node(struct builder *builder, unsigned line)
{
    struct node *node =
        tree_copy(builder->tree, &(struct node){.text = "", .line = line}, sizeof *node);
    node->secret = builder->depth > 0 && builder->levels[builder->depth - 1].node->secret;
    builder->nodes++;
    return node;
}

/* This is checked as the tree grows, so that an oversized file costs little. */
static bool within_limits(const struct builder *builder, const struct node *parent,
                          const struct node *node)
{
    struct config_file *file = builder->file;
    bool opens = node->kind == NODE_LIST || node->kind == NODE_MAPPING;
    if (builder->displays > CONFIG_MAX_DISPLAYS)
        return config_fault(file, node->line,
                            "there are more than 1,024 displays, the limit for one agent; share "
                            "them among several agents");
    if (builder->nodes > TREE_MAX_NODES)
        return config_fault(file, node->line,
                            "there are more than 100,000 values%s, the limit for a configuration; "
                            "share the displays among several agents",
                            builder->expanded_bytes > 0 ? " with the aliases written out" : "");
    if (builder->expanded_bytes > CONFIG_MAX_SIZE)
        return config_fault(
            file, node->line,
            "the aliases stand for more than 1 MiB of text, which is the limit; use fewer");
    if (parent != NULL && parent->kind == NODE_MAPPING && parent->count > TREE_MAX_KEYS)
        return config_fault(
            file, node->line,
            "there are more than %d keys in one place, which is the limit; check the indentation",
            TREE_MAX_KEYS);
    if (opens && builder->depth == TREE_MAX_DEPTH)
        return config_fault(
            file, node->line,
            "this is nested more than %d deep, which is the limit; check the brackets",
            TREE_MAX_DEPTH);
    return true;
}

/* Adds a node to an open list or mapping, unless its key is refused or repeated. */
static void attach(struct builder *builder, struct level *level, struct node *node)
{
    level->entry = NULL;
    if (node->key != NULL && level->entry_is_refused)
        return;
    const struct node *twin = node->key != NULL ? node_member(level->node, node->key) : NULL;
    if (twin != NULL) {
        config_fault(builder->file, node->line,
                     "%.64s is repeated from line %u; keep one, or if a new list item starts "
                     "here, put \"- \" before it",
                     node_key_is_public(node) ? node->key : "this key", twin->line);
        return;
    }
    *(level->last != NULL ? &level->last->next : &level->node->first) = node;
    level->last = node;
    level->node->count++;
    if (level->node->kind == NODE_LIST && has_key(level->node, "displays"))
        builder->displays++;
}

/* ---- Syntax errors, in words that say what to change and that quote none of the file ---- */

static const struct explanation {
    const char *phrase; /* to look for in libyaml's problem or context */
    bool at_start;      /* the fault is where the construct began, not where libyaml gave up */
    const char *text;
} explanations[] = {
    {"escape", false, "a backslash between double quotes starts an escape; use single quotes"},
    {"quoted scalar", true, "a quote opens here and never closes; end it with a straight quote"},
    {"simple key", true, "this line isn't a key and a value; write key: value, with the space"},
    {"flow sequence", true, "a [ opens here, and a comma or its ] is missing"},
    {"flow mapping", true, "a { opens here, and a comma or its } is missing"},
    {"mapping values are not allowed", false,
     "a key can't start here; line it up with its neighbours, check that the line above has a "
     "colon and a space after its key, and put a value that holds \": \" in quotes"},
    {"sequence entries are not allowed", false,
     "a list can't start here; begin each \"- \" on a line of its own, or " QUOTE_IT},
    {"cannot start any token", false, "a value can't start with @, ` or %; " QUOTE_IT},
    {"tag", false, "a value that starts with ! is a YAML tag; " QUOTE_IT},
    {"anchor", false, "a value that starts with & is a YAML anchor; " QUOTE_IT},
    {"alias", false, "a value that starts with * is a YAML alias; " QUOTE_IT},
    {"block scalar", false, "a value that starts with | or > is a YAML block; " QUOTE_IT},
    {"while parsing a block", false,
     "this line doesn't fit those above; line it up with its neighbours, and put a value that "
     "holds punctuation wholly in quotes"},
};

static const char *next_line(const char *text)
{
    text += strcspn(text, "\n");
    return *text == '\n' ? text + 1 : text;
}

static const char *find_line(const char *text, unsigned line)
{
    for (; line > 1 && strchr(text, '\n') != NULL; line--)
        text = next_line(text);
    return text;
}

/* For a line that is known to be wrong: if `text` starts a C-style comment, reports that. */
static bool syntax_refuse_comment(struct config_file *file, unsigned line, const char *text)
{
    text += strspn(text, " ");
    if (strncmp(text, "//", 2) != 0 && strncmp(text, "/*", 2) != 0)
        return false;
    /* The line has a fault already if libyaml took the comment for a value, and failed later. */
    for (size_t i = 0; i < file->diagnostic_count; i++) {
        if (file->diagnostics[i].is_fault && file->diagnostics[i].line == line)
            return true;
    }
    config_fault(file, line, "%.2s doesn't start a comment here; start one with #", text);
    return true;
}

/* For another program's variable, such as {{ name }}, which YAML can't read. */
static bool syntax_refuse_variable(struct config_file *file, unsigned line, const char *form)
{
    return config_fault(
        file, line,
        "this looks like %s, but nothing is expanded in this file; write the value out, or keep a "
        "password in a file of its own and name that with password_file",
        form);
}

/* Returns false, with a fault, at a line that libyaml mustn't be given. */
static bool syntax_precheck(struct config_file *file, const char *text)
{
    for (unsigned line = 1; *text != '\0'; line++, text = next_line(text)) {
        /* libyaml's time for %TAG lines grows as the square of their number. */
        bool is_directive = strncmp(text, "%TAG", 4) == 0;
        if (is_directive || strncmp(text, "```", 3) == 0)
            return config_fault(file, line, "%s isn't part of a configuration; remove this line",
                                is_directive ? "a %TAG directive" : "a Markdown fence");
    }
    return true;
}

/* Looks first for causes that libyaml doesn't know of, and then translates its own message. */
static void syntax_report(struct config_file *file, const yaml_parser_t *parser, const char *text)
{
    const char *problem = parser->problem != NULL ? parser->problem : "unreadable";
    const char *context = parser->context != NULL ? parser->context : "";
    const struct explanation *found = NULL;
    for (size_t i = 0; i < COUNT_OF(explanations) && found == NULL; i++) {
        if (strstr(problem, explanations[i].phrase) != NULL ||
            strstr(context, explanations[i].phrase) != NULL)
            found = &explanations[i];
    }
    unsigned last = (unsigned)parser->problem_mark.line + 1;
    unsigned line =
        found != NULL && found->at_start ? (unsigned)parser->context_mark.line + 1 : last;

    /* A tab or a control character can't be seen in an editor. */
    const char *at = find_line(text, line);
    if (memchr(at, '\t', strspn(at, " \t")) != NULL) {
        config_fault(
            file, line,
            "this line is indented with a tab, whose width is uncertain; indent with spaces");
        return;
    }
    if (!config_check_marks(file, line, at, strcspn(at, "\n")))
        return;
    /* libyaml may fail several lines after a C-style comment. */
    at = text;
    for (unsigned above = 1; above <= last && *at != '\0'; above++, at = next_line(at)) {
        if (syntax_refuse_comment(file, above, at))
            return;
    }
    /* Inside brackets, libyaml fails at the brace of ${NAME}. Its columns count characters. */
    at = find_line(text, last);
    for (size_t column = 1; column < parser->problem_mark.column && *at != '\0'; column++)
        at += text_character_length(at, strnlen(at, 4));
    if (strncmp(at, "${", 2) == 0)
        syntax_refuse_variable(file, last, "${NAME}");
    else if (found != NULL)
        config_fault(file, line, "%s", found->text);
    else
        config_fault(file, line,
                     "this isn't valid YAML (%s); check the indentation, brackets and quotes",
                     problem);
}

/* ---- Tags and scalars ---- */

static bool is_tag(const yaml_char_t *tag, const char *type)
{
    static const char standard[] = "tag:yaml.org,2002:";
    return tag != NULL && strncmp((const char *)tag, standard, strlen(standard)) == 0 &&
           strcmp((const char *)tag + strlen(standard), type) == 0;
}

/* An unquoted value that starts with ! would otherwise lose its first word silently. */
static bool check_tag(struct config_file *file, unsigned line, const yaml_char_t *tag)
{
    /* Other programs fetch a value with these tags. Any other may be a password, so isn't named. */
    static const char *const fetchers[] = {"!secret", "!env_var", "!ENV", "!include", "!vault"};
    /* Programs that write YAML add these, as in !!int "5". They name only a value's type. */
    static const char *const types[] = {"str",  "int", "float", "bool",
                                        "null", "seq", "map",   "python/tuple"};
    if (tag == NULL)
        return true;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (is_tag(tag, types[i]))
            return true;
    }
    for (size_t i = 0; i < COUNT_OF(fetchers); i++) {
        if (strcasecmp((const char *)tag, fetchers[i]) == 0)
            return config_fault(
                file, line,
                "YAML tags such as %s fetch nothing here; write the value out, or keep a password "
                "in a file of its own and name that with password_file",
                fetchers[i]);
    }
    return config_fault(file, line,
                        "YAML tags aren't supported, but for types such as !!str; if the ! is part "
                        "of the value, put the value in quotes");
}

static bool refuse_anchor(struct config_file *file, unsigned line, const char *problem)
{
    return config_fault(file, line,
                        "a value that starts with & is a YAML anchor, and this one %s; if the & is "
                        "part of the value, put the value in quotes",
                        problem);
}

static bool check_scalar(struct config_file *file, const yaml_event_t *event)
{
    const char *text = (const char *)event->data.scalar.value;
    size_t length = event->data.scalar.length;
    unsigned line = line_of(event);
    bool is_plain = event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
    if (is_plain && length > 0 && event->end_mark.line > event->start_mark.line &&
        strstr(text, MARK_UNDECODED) == NULL && strstr(text, MARK_CONTROL) == NULL) {
        if (!syntax_refuse_comment(file, line, text))
            config_fault(file, line,
                         "this value runs on into the next line; write each as key: value, with a "
                         "space after the colon, and a long value on one line or in quotes");
        return false;
    }
    if (!text_is_valid(text, length))
        return config_fault(file, line, "an escape in this value gives a NUL; use single quotes");
    if (is_plain && length == 0 && event->data.scalar.anchor != NULL)
        return refuse_anchor(file, line, "has nothing after it");
    return check_tag(file, line, event->data.scalar.tag) &&
           config_check_marks(file, line, text, length);
}

/* ---- Anchors, aliases and merge keys ---- */

static int compare_anchors(const void *a, const void *b)
{
    return strcmp(((const struct anchor *)a)->name, ((const struct anchor *)b)->name);
}

static void add_anchor(struct builder *builder, struct node *node, const yaml_char_t *name,
                       const yaml_event_t *event)
{
    if (name == NULL)
        return;
    struct anchor *anchor =
        tree_copy(builder->tree, &(struct anchor){.node = node}, sizeof *anchor);
    anchor->name = tree_copy(builder->tree, name, strlen((const char *)name));
    if (node->kind == NODE_SCALAR)
        anchor->exact_text = copy_text(builder->tree, event, false);
    struct anchor **place = tsearch(anchor, &builder->anchors, compare_anchors);
    if (place == NULL) /* out of memory */
        abort();
    *place = anchor;
    if (node->kind == NODE_SCALAR && (has_key(node, "username") || has_key(node, "password")))
        builder->login_anchors[has_key(node, "password") ? 1 : 0] = anchor;
    node->holds_anchor = true;
    for (size_t i = 0; i < builder->depth; i++)
        builder->levels[i].node->holds_anchor = true;
}

/* Returns NULL after a fault. The name may be a password that starts with *, so it isn't quoted. */
static const struct anchor *follow_alias(struct builder *builder, const struct node *node,
                                         const yaml_event_t *event)
{
    struct anchor wanted = {.name = (const char *)event->data.alias.anchor};
    struct anchor **place = tfind(&wanted, &builder->anchors, compare_anchors);
    if (place == NULL) {
        config_fault(builder->file, line_of(event),
                     "a value that starts with * is a YAML alias, and no anchor above has this "
                     "one's name; if the * is part of the value, put the value in quotes");
        return NULL;
    }
    struct anchor *anchor = *place;
    anchor->used = true;
    for (size_t i = 0; i < builder->depth; i++) {
        if (builder->levels[i].node == anchor->node) {
            config_fault(builder->file, line_of(event),
                         "this alias is inside the value that it names, so it would never end; "
                         "write the value out");
            return NULL;
        }
    }
    if (has_key(node, "password") && builder->file->straightened) {
        config_fault(builder->file, line_of(event),
                     "this file's curly quotes, dashes or odd spaces were straightened, which may "
                     "have changed the password; write it here, between straight quotes");
        return NULL;
    }
    return anchor;
}

static void copy_value(struct builder *builder, struct node *node, const struct node *source)
{
    node->kind = source->kind;
    node->text = source->text;
    node->quoted = source->quoted;
    node->secret = node->secret || has_key(source, "password");
    builder->expanded_bytes += 1 + strlen(node->text) + (node->key != NULL ? strlen(node->key) : 0);
}

/*
 * An alias is expanded as if its value had been typed on its line. So the usual limits stop aliases
 * that multiply, and no node has two parents.
 */
static bool copy_children(struct builder *builder, struct node *node, const struct node *source)
{
    if (source->first == NULL)
        return true;
    struct level *level = &builder->levels[builder->depth++];
    *level = (struct level){.node = node};
    for (const struct node *child = source->first; child != NULL; child = child->next) {
        struct node *copy = new_node(builder, node->line);
        copy->key = child->key;
        copy_value(builder, copy, child);
        attach(builder, level, copy);
        if (!within_limits(builder, node, copy) || !copy_children(builder, copy, child))
            return false;
    }
    builder->depth--;
    return true;
}

/* Copies the entries of `source` whose keys `mapping` lacks. It stops once past TREE_MAX_KEYS. */
static void merge_entries(struct config_file *file, struct yaml_tree *tree, struct node *mapping,
                          const struct node *source)
{
    if (source->kind != NODE_MAPPING) {
        if (source->kind != NODE_REFUSED)
            config_fault(file, source->line,
                         MERGE_KEY " brings in keys and values; give it the alias of a mapping, as "
                                   "in <<: *defaults, or a list of those");
        return;
    }
    for (const struct node *entry = source->first; entry != NULL && mapping->count <= TREE_MAX_KEYS;
         entry = entry->next) {
        struct node **place = find_entry(mapping, entry->key);
        if (*place != NULL)
            continue;
        /* The entry is copied and not moved, since a later alias may name the source. */
        *place = tree_copy(tree, entry, sizeof *entry);
        (*place)->next = NULL;
        mapping->count++;
    }
}

/* Replaces a finished mapping's << entry. The mapping's own keys win, and then earlier sources. */
static void expand_merge_key(struct config_file *file, struct yaml_tree *tree, struct node *mapping)
{
    struct node **place = find_entry(mapping, MERGE_KEY);
    struct node *merge = *place;
    if (merge == NULL)
        return;
    *place = merge->next;
    mapping->count--;
    merge->next = NULL;
    const struct node *source = merge->kind == NODE_LIST ? merge->first : merge;
    for (; source != NULL; source = source->next)
        merge_entries(file, tree, mapping, source);
}

/* ---- libyaml's events ---- */

static void fill_node(struct builder *builder, struct node *node, const yaml_event_t *event)
{
    const yaml_char_t *anchor = NULL;
    if (event->type == YAML_SEQUENCE_START_EVENT) {
        node->kind = NODE_LIST;
        anchor = event->data.sequence_start.anchor;
        check_tag(builder->file, line_of(event), event->data.sequence_start.tag);
    } else if (event->type == YAML_MAPPING_START_EVENT) {
        node->kind = NODE_MAPPING;
        anchor = event->data.mapping_start.anchor;
        check_tag(builder->file, line_of(event), event->data.mapping_start.tag);
    } else if (!check_scalar(builder->file, event)) {
        node->kind = NODE_REFUSED;
        anchor = event->data.scalar.anchor;
    } else {
        anchor = event->data.scalar.anchor;
        node->text = copy_text(builder->tree, event, !has_key(node, "password"));
        const yaml_char_t *tag = event->data.scalar.tag;
        node->quoted =
            tag != NULL ? is_tag(tag, "str") : event->data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
        bool is_null = node->text[0] == '\0' || strcmp(node->text, "~") == 0 ||
                       strcasecmp(node->text, "null") == 0;
        node->kind = is_null && !node->quoted ? NODE_EMPTY : NODE_SCALAR;
    }
    add_anchor(builder, node, anchor, event);
}

static bool add_key(struct builder *builder, struct level *level, const yaml_event_t *event)
{
    if (event->type == YAML_MAPPING_START_EVENT && level->node->count == 0 &&
        event->start_mark.index == level->start + 1)
        return syntax_refuse_variable(builder->file, line_of(event), "{{ name }}");
    if (event->type != YAML_SCALAR_EVENT)
        return config_fault(
            builder->file, line_of(event),
            "a key must be a plain word; put a value that starts with {, [ or * in quotes");
    if (event->data.scalar.anchor != NULL)
        return config_fault(builder->file, line_of(event),
                            "this anchor names only the key beside it; to name the whole mapping, "
                            "start that key on the next line");
    level->entry = new_node(builder, line_of(event));
    level->entry_is_refused = !check_scalar(builder->file, event);
    level->entry->key = copy_text(builder->tree, event, true);
    level->entry->secret = level->entry->secret || has_key(level->entry, "mqtt");
    return true;
}

static bool add_node(struct builder *builder, const yaml_event_t *event)
{
    struct level *level = builder->depth > 0 ? &builder->levels[builder->depth - 1] : NULL;
    bool in_mapping = level != NULL && level->node->kind == NODE_MAPPING;
    if (in_mapping && level->entry == NULL)
        return add_key(builder, level, event);
    struct node *node = in_mapping ? level->entry : new_node(builder, line_of(event));
    const struct anchor *anchor = NULL;
    if (event->type != YAML_ALIAS_EVENT) {
        fill_node(builder, node, event);
    } else if ((anchor = follow_alias(builder, node, event)) == NULL) {
        node->kind = NODE_REFUSED;
    } else {
        copy_value(builder, node, anchor->node);
        if (has_key(node, "password") && anchor->exact_text != NULL)
            node->text = anchor->exact_text;
    }
    if (level != NULL) {
        attach(builder, level, node);
    } else if (builder->tree->root == NULL || builder->tree->root->kind == NODE_EMPTY) {
        builder->tree->root = node;
    } else if (node->kind != NODE_EMPTY) {
        return config_fault(builder->file, node->line,
                            "a second YAML document starts here; remove the --- above it");
    }
    if (!within_limits(builder, level != NULL ? level->node : NULL, node))
        return false;
    if (anchor != NULL)
        return copy_children(builder, node, anchor->node);
    if (node->kind == NODE_LIST || node->kind == NODE_MAPPING)
        builder->levels[builder->depth++] =
            (struct level){.node = node, .start = event->start_mark.index};
    return true;
}

/* Returns false if parsing should stop. */
static bool handle_event(struct builder *builder, const yaml_event_t *event)
{
    switch (event->type) {
    case YAML_SCALAR_EVENT:
    case YAML_ALIAS_EVENT:
    case YAML_SEQUENCE_START_EVENT:
    case YAML_MAPPING_START_EVENT:
        return add_node(builder, event) && builder->file->faults <= CONFIG_MAX_FAULTS;
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT: {
        if (builder->depth == 0)
            return true;
        struct node *closed = builder->levels[--builder->depth].node;
        if (closed->kind == NODE_MAPPING)
            expand_merge_key(builder->file, builder->tree, closed);
        return within_limits(builder, closed, closed);
    }
    case YAML_STREAM_END_EVENT:
        if (builder->tree->root == NULL)
            builder->tree->root = new_node(builder, 1);
        /* A password such as "&a b" would otherwise be read as "b". */
        for (size_t i = 0; i < COUNT_OF(builder->login_anchors); i++) {
            const struct anchor *anchor = builder->login_anchors[i];
            if (anchor != NULL && !anchor->used)
                refuse_anchor(builder->file, anchor->node->line, "has no alias");
        }
        return true;
    default:
        return true;
    }
}

void tree_parse(struct yaml_tree *tree, struct config_file *file, const void *bytes, size_t length)
{
    char problem[MESSAGE_SIZE];
    char *text = config_decode(bytes, length, problem);
    if (text == NULL) {
        config_fault(file, 1, "the file %s", problem);
        return;
    }
    typography_straighten(file, text);
    struct builder builder = {.file = file, .tree = tree};
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser)) /* out of memory */
        abort();
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
    yaml_parser_set_encoding(&parser, YAML_UTF8_ENCODING);
    bool fine = syntax_precheck(file, text);
    for (bool ended = false; fine && !ended;) {
        yaml_event_t event;
        fine = yaml_parser_parse(&parser, &event);
        if (!fine) {
            syntax_report(file, &parser, text);
            break;
        }
        ended = event.type == YAML_STREAM_END_EVENT;
        fine = handle_event(&builder, &event);
        yaml_event_delete(&event);
    }
    if (!fine)
        tree->root = NULL;
    tdestroy(builder.anchors, alloc_free_nothing);
    yaml_parser_delete(&parser);
    free(text);
}
