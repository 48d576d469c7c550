/* A display's own list of inputs, which replaces its dialect's. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "agent/config/parts.h"
#include "drivers/base/alloc.h"

#define MOST_INPUTS 32
#define INPUT_NAME_SIZE 32

struct input_list {
    struct choice choices[MOST_INPUTS];
    char names[MOST_INPUTS][INPUT_NAME_SIZE];
    size_t count;
};

static bool offers(const struct dialect *dialect, const struct choice *choices, size_t count)
{
    const struct dialect_row *row = dialect_row(dialect, PROP_INPUT);
    if (row == NULL || row->choice_count != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (row->choices[i].code != choices[i].code ||
            strcmp(row->choices[i].name, choices[i].name) != 0)
            return false;
    }
    return true;
}

bool inputs_same_dialect(const struct dialect *a, const struct dialect *b)
{
    const struct dialect_row *row = dialect_row(b, PROP_INPUT);
    return strcmp(a->name, b->name) == 0 &&
           (row == NULL || offers(a, row->choices, row->choice_count));
}

/* "HDMI 1" becomes hdmi1, and "USB-C" usb_c, as the dialects spell them. */
static bool plain_name(const char *key, char name[INPUT_NAME_SIZE])
{
    size_t length = 0;
    for (; *key != '\0' && length + 1 < INPUT_NAME_SIZE; key++) {
        bool separates = strchr(" -_", *key) != NULL;
        if (separates && isdigit((unsigned char)key[1]))
            continue;
        name[length++] = (char)(separates ? '_' : tolower((unsigned char)*key));
    }
    name[length] = '\0';
    return *key == '\0' && text_is_name(name) && isalpha((unsigned char)name[0]);
}

static void read_input(struct reader *reader, const struct node *entry, struct input_list *list)
{
    char *name = list->names[list->count];
    int code = 0;
    if (!plain_name(entry->key, name)) {
        reader_fault(reader, entry->line,
                     "an input's name must start with a letter, and be up to %d letters, digits "
                     "and _, as in {hdmi1: 0x05}",
                     INPUT_NAME_SIZE - 1);
        return;
    }
    if (!integer_parse(entry->text, &code) || code < 0 || code > UINT8_MAX) {
        field_refuse((struct field){reader, name, entry},
                     "a code from 0x00 to 0xFF, with 0x before it if it is hexadecimal");
        return;
    }
    for (size_t i = 0; i < list->count; i++) {
        if (list->choices[i].code == code)
            reader_fault(
                reader, entry->line,
                "%s has the same code as %s, so a reply couldn't tell them apart; keep one", name,
                list->choices[i].name);
    }
    list->choices[list->count++] = (struct choice){name, (uint16_t)code};
}

/*
 * Equal lists always give one dialect, the built-in one included. A reload relies on that when it
 * swaps a running link's copy for its twin: both are then owned, or they are the same.
 */
static const struct dialect *share_dialect(struct config *config, const struct dialect *dialect,
                                           const struct input_list *list)
{
    if (offers(dialect, list->choices, list->count))
        return dialect;
    for (size_t i = config->site.own_dialect_count; i-- > 0;) {
        const struct dialect *known = config->site.own_dialects[i];
        if (strcmp(known->name, dialect->name) == 0 && offers(known, list->choices, list->count))
            return known;
    }
    struct dialect *made = dialect_with_inputs(dialect, list->choices, list->count);
    config->site.own_dialects = alloc_resize(
        config->site.own_dialects, config->site.own_dialect_count + 1, sizeof(struct dialect *));
    config->site.own_dialects[config->site.own_dialect_count++] = made;
    return made;
}

const struct dialect *inputs_read(struct field inputs, const struct dialect *dialect,
                                  struct config *config)
{
    const struct node *node = inputs.node;
    if (node->kind != NODE_MAPPING) {
        field_refuse(inputs, "names and their codes, as in {hdmi1: 0x05}");
        return NULL;
    }
    if (node->count == 0 || node->count > MOST_INPUTS) {
        reader_fault(inputs.reader, node->line, "inputs must list 1 to %d inputs", MOST_INPUTS);
        return NULL;
    }
    struct input_list list = {.count = 0};
    for (const struct node *entry = node->first; entry != NULL; entry = entry->next)
        read_input(inputs.reader, entry, &list);
    if (dialect == NULL || list.count < node->count)
        return NULL;
    return share_dialect(config, dialect, &list);
}
